"""A grade on an ordered scale, such as none, mild and severe."""

import math
from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.base import PotentialOutcomes
from pairtrial.outcomes.contrasts import Contrast, by_ranks
from pairtrial.outcomes.declared import Declared
from pairtrial.outcomes.regressions import Fit, proportional_odds
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import Outcome


class Ordinal(Declared):
    """A score is a rank. The unadjusted effect asks only who has the better grade.

    A simulated level is the chance of a grade in the scale's upper half, and grades are equally
    likely within each half. Between levels p and q, P(win) − P(loss) is then p(1 − q) − q(1 − p),
    which is p − q: a stated effect is exactly the effect that the trial estimates.
    """

    needs: ClassVar[dict[str, Any]] = {"values": ("0", "1", "2", "3")}
    graded = True
    caveat = (
        "The unadjusted effect is P(win) − P(loss), which ignores how many grades apart a pair is."
    )

    @property
    def _upper(self) -> int:
        """The first grade of the upper half."""
        return len(self.labels) // 2

    def _score(self, outcome: Outcome) -> float:
        # A worst outcome is one step past the scale, so it loses to the worst grade too.
        return super()._score(outcome) - (outcome.value is None)

    def scoring(self, marks: Floats) -> Scoring:
        """Twice the mid-rank, so that a mean difference is P(win) − P(loss)."""
        # A worst outcome is a step past one end, and past the other for the harm signal.
        knots = np.sort(self.sign * np.arange(-1.0, len(self.labels) + 1))
        counts = np.bincount(knots[:-1].searchsorted(marks), minlength=len(knots)).astype(float)
        # Half a person in each grade keeps apart the grades that nobody has had yet.
        counts[1:-1] += 0.5
        heights = (2 * counts.cumsum() - counts) / counts.sum() - 1
        return Scoring(tuple(knots.tolist()), tuple(heights.round(4).tolist()))

    def contrast(self, marks: Floats, adjustments: Floats, ranked: bool) -> Contrast:
        return by_ranks(marks[:, 0], marks[:, 1], adjustments)

    def regression(self, marks: Floats, design: Floats) -> Fit:
        measure = f"for a grade nearer to “{self.labels[-1]}”, an odds ratio of"
        fitted = proportional_odds(self.sign * marks, design)
        return Fit("proportional-odds regression", measure, True, *fitted)

    @property
    def average_meaning(self) -> str:
        return (
            f"the chance that someone treated has a better grade of {self.name} than a control "
            "drawn from the whole trial, less the chance of a worse one: P(win) − P(loss)"
        )

    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        people = len(arms[0])
        luck = 1 - rng.random(people)
        low = rng.integers(self._upper, size=people)
        high = rng.integers(self._upper, len(self.labels), size=people)
        grades = np.where(luck <= arms, high, low)
        return lambda row, arm: Outcome(float(grades[int(arm), row]))

    def past_value(self, outcome: Outcome) -> float:
        return math.nan if outcome.value is None else float(outcome.value >= self._upper)

    @property
    def rate_of(self) -> str:
        return f'"{self.labels[self._upper]}" or a higher grade'

    @property
    def scores_name(self) -> str:
        return "mid-ranks among earlier participants"

    def confirmed_measure(self, scored: bool, clipped: bool) -> str:
        return "P(win) − P(loss) against earlier patients" if scored else self.effect_label

    @property
    def effect_meaning(self) -> str:
        best = self.labels[-1 if self.better == "higher" else 0]
        return (
            f"the chance that the treated member's {self.name} is the nearer to “{best}”, the best "
            "grade, less the chance that the control's is: P(win) − P(loss)"
        )
