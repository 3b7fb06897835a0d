"""A measurement, such as blood pressure or a test's score."""

import math
from collections.abc import Sequence

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.text import spell
from pairtrial.outcomes.base import OutcomeSpec, PotentialOutcomes
from pairtrial.outcomes.entries import BadValueError, Entry
from pairtrial.outcomes.values import Outcome

# A change score carries the rounding of the larger numbers that it came from: 108.4 − 108.1 is
# 0.30000000000001137, and 82.7 − 82.4 is 0.29999999999999716. Nobody measures to so many digits.
_NOISE_IN_GAMMAS = 1e-9
_MEASURED_DIGITS = 12


class Continuous(OutcomeSpec):
    """A pair's difference is in the outcome's own units. A simulated level is the outcome."""

    allows = ("spread", "bounds")
    discrete = False
    classical_tests = ("wilcoxon",)

    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        number = self._number(entry)
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            low, high = map(spell, self.bounds)
            problem = f"is {spell(number)}, outside the bounds {low} to {high}. Fix the value."
            raise BadValueError(self.name, problem)
        return Outcome(number)

    @property
    def bound(self) -> float | None:
        return self.bounds[1] - self.bounds[0] if self.bounds else None

    def _tied(self, first: float, second: float) -> bool:
        if not math.isclose(first, second, rel_tol=1e-13, abs_tol=_NOISE_IN_GAMMAS * self.gamma):
            return False
        computed = (float(f"{score:.{_MEASURED_DIGITS}g}") != score for score in (first, second))
        return first == second or any(computed)

    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        values = arms.clip(*self.bounds) if self.bounds else arms
        return lambda row, arm: Outcome(float(values[int(arm), row]))

    @property
    def effect_label(self) -> str:
        return f"Mean {'rise' if self.better == 'higher' else 'reduction'} in {self.name}"

    @property
    def effect_meaning(self) -> str:
        if self.better == "higher":
            return f"the mean of the treated member's {self.name} less the control's"
        return (
            f"the mean of the control's {self.name} less the treated member's, as lower is better"
        )

    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        values = np.array([outcome.value for outcome in outcomes if outcome.value is not None])
        return {f"{self.name} as measured, mean (SD)": values}
