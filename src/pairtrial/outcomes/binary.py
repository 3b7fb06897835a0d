"""One of two declared values, such as no and yes."""

from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.base import PotentialOutcomes
from pairtrial.outcomes.contrasts import Contrast, Means, leads
from pairtrial.outcomes.declared import Declared
from pairtrial.outcomes.regressions import Fit, proportional_odds
from pairtrial.outcomes.values import Outcome


class Binary(Declared):
    """The low value is stored as 0 and the high one as 1. A simulated level is the chance of 1."""

    needs: ClassVar[dict[str, Any]] = {"values": ("0", "1")}
    classical_tests = ("mcnemar",)

    def contrast(self, marks: Floats, adjustments: Floats, ranked: bool) -> Contrast:
        return Means(leads(marks) - adjustments, "risk difference", 1.0)

    def regression(self, marks: Floats, design: Floats) -> Fit:
        fitted = proportional_odds(self.sign * marks, design)
        return Fit(
            "logistic regression", f"for “{self.labels[1]}”, an odds ratio of", True, *fitted
        )

    @property
    def average_meaning(self) -> str:
        return self.effect_meaning

    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        luck = 1 - rng.random(len(arms[0]))
        return lambda row, arm: Outcome(float(luck[row] <= arms[int(arm), row]))

    @property
    def effect_label(self) -> str:
        return "Gain in the chance of the better outcome"

    @property
    def effect_meaning(self) -> str:
        return (
            f"the chance that {self.name} is “{self.labels[self.better == 'higher']}”, "
            "the better value, under treatment less that under control"
        )
