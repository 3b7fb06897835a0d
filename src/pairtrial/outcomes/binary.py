"""One of two declared values, such as no and yes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.base import OutcomeSpec, PotentialOutcomes
from pairtrial.outcomes.entries import Entry
from pairtrial.outcomes.values import Outcome


class Binary(OutcomeSpec):
    """The low value is stored as 0 and the high one as 1. A simulated level is the chance of 1."""

    needs: ClassVar[dict[str, Any]] = {"values": ("0", "1")}
    numeric = False
    classical_tests = ("mcnemar",)

    def read(self, entry: Entry, event: Entry) -> Outcome:
        # A declared value outranks a keyword or a missing code that is spelled the same.
        side = self._side(entry)
        return super().read(entry, event) if side is None else Outcome(float(side))

    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        raise self._undeclared(entry)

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

    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        values = [outcome.value for outcome in outcomes]
        return {f"{self.name}: {label}": values.count(i) for i, label in enumerate(self.labels)}
