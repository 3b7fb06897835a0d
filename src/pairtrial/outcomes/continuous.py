"""A measurement, such as blood pressure or a test's score."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from pairtrial.basics.arrays import Floats
from pairtrial.basics.strays import fences
from pairtrial.basics.text import spell
from pairtrial.outcomes.base import OutcomeSpec, PotentialOutcomes
from pairtrial.outcomes.contrasts import Contrast, Means, by_ranks, leads
from pairtrial.outcomes.entries import BadValueError, Entry
from pairtrial.outcomes.regressions import Fit, least_squares
from pairtrial.outcomes.scoring import RAW, Scoring
from pairtrial.outcomes.values import Outcome

# A change score carries the rounding of the larger numbers that it came from: 108.4 − 108.1 is
# 0.30000000000001137, and 82.7 − 82.4 is 0.29999999999999716. Nobody measures to so many digits.
_NOISE_IN_GAMMAS = 1e-9
_MEASURED_DIGITS = 12
_LEAST_RATIO = 0.01


class Continuous(OutcomeSpec):
    """A pair's difference is in the outcome's own units. A simulated level is the outcome."""

    allows = ("spread", "bounds", "scale")
    discrete = False
    classical_tests = ("wilcoxon",)

    @model_validator(mode="after")
    def _bounds_fit_the_scale(self) -> Self:
        if self.bounds and not self._on_the_scale(self.bounds[0]):
            raise ValueError(f"the lowest of the bounds is {self.bounds[0]:g}, {self._off_scale}")
        return self

    def _on_the_scale(self, value: float) -> bool:
        return not self.scale or value > 0 or (value == 0 and self.scale == "log1p")

    @property
    def _off_scale(self) -> str:
        if self.scale == "log":
            return 'but scale = "log" takes only values above 0. For counts, "log1p" allows 0.'
        return 'but scale = "log1p" takes no value below 0.'

    @property
    def _shift(self) -> float:
        """What is added before the logarithm is taken."""
        return float(self.scale == "log1p")

    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        number = self._number(entry)
        if not self._on_the_scale(number):
            raise BadValueError(self.name, f"is {spell(number)}, {self._off_scale}")
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            low, high = map(spell, self.bounds)
            problem = f"is {spell(number)}, outside the bounds {low} to {high}. Fix the value."
            raise BadValueError(self.name, problem)
        return Outcome(number)

    @property
    def bound(self) -> float | None:
        return self.bounds[1] - self.bounds[0] if self.bounds else None

    def believable(self, others: Sequence[float]) -> tuple[float, float]:
        return fences(others, 2 * self.gamma) if others else super().believable(others)

    def _tied(self, first: float, second: float) -> bool:
        if not math.isclose(first, second, rel_tol=1e-13, abs_tol=_NOISE_IN_GAMMAS * self.gamma):
            return False
        computed = (float(f"{score:.{_MEASURED_DIGITS}g}") != score for score in (first, second))
        return first == second or any(computed)

    def mark(self, outcome: Outcome) -> float:
        score = super().mark(outcome)
        if not (self.scale and math.isfinite(score)):
            return score
        if not self._on_the_scale(value := self.sign * score):
            raise BadValueError(self.name, f"is {spell(value)}, {self._off_scale}")
        return self.sign * math.log(value + self._shift)

    def scoring(self, marks: Floats) -> Scoring:
        """A logarithm is stretched so that a gain of gamma for the median person stays gamma."""
        if not self.scale:
            return RAW
        known = np.sort(marks[np.isfinite(marks)])
        median = math.exp(self.sign * known[len(known) // 2]) if len(known) else 4 * self.gamma
        return Scoring(stretch=self.gamma / math.log1p(self.gamma / median))

    def contrast(self, marks: Floats, adjustments: Floats, ranked: bool) -> Contrast:
        if ranked:
            return by_ranks(marks[:, 0], marks[:, 1], 0.0)
        # Two worst outcomes tie.
        tied = np.isinf(marks) & (marks[:, :1] == marks[:, 1:])
        values = leads(np.where(tied, 0.0, marks)) - adjustments
        if self.scale:
            return Means(values, "log ratio")
        return Means(values, "difference", self.bound or math.inf)

    def regression(self, marks: Floats, design: Floats) -> Fit:
        fitted = least_squares(self.sign * marks, design)
        if self.scale:
            return Fit(
                "linear regression of the logarithm", "ratio of geometric means", True, *fitted
            )
        return Fit("linear regression", f"mean {self.name}, treated less control", False, *fitted)

    @property
    def average_meaning(self) -> str:
        if not self.scale:
            return self.effect_meaning
        name = f"{self.name} + 1" if self._shift else self.name
        return (
            f"the geometric mean of {name} under treatment over that under control, which is "
            "about typical values, and not about the mean or the total"
        )

    def moved(self, untreated: Floats, gain: Floats) -> Floats:
        if not self.scale:
            return untreated + gain
        # On a ratio scale a gain is that of the median person, and others' are in proportion.
        shifted = untreated + self._shift
        ratios = np.maximum(1 + gain / np.median(shifted), _LEAST_RATIO)
        return np.maximum(shifted * ratios - self._shift, 0)

    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        values = arms.clip(*self.bounds) if self.bounds else arms
        return lambda row, arm: Outcome(float(values[int(arm), row]))

    def confirmed_measure(self, scored: bool, clipped: bool) -> str:
        if scored:
            return "the effect on the clipped logarithm (in a typical person's units)"
        return super().confirmed_measure(scored, clipped)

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
