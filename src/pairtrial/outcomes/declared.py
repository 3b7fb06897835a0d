"""What the outcomes that take one of a few declared values have in common."""

from collections.abc import Sequence

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.entries import Entry
from pairtrial.outcomes.values import NOT_IN, Outcome


class Declared(OutcomeSpec):
    """An outcome is stored as its position among the declared values, from 0."""

    allows = ("blank",)
    numeric = False

    def is_blank(self, entry: Entry, event: Entry) -> bool:
        if self.blank is None:
            return super().is_blank(entry, event)
        return entry.text == NOT_IN and self._side(entry) is None

    def read(self, entry: Entry, event: Entry) -> Outcome:
        # A declared value outranks a keyword or a missing code that is spelled the same.
        side = self._side(entry)
        return super().read(entry, event) if side is None else Outcome(float(side))

    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        raise self._undeclared(entry)

    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        values = [outcome.value for outcome in outcomes]
        return {f"{self.name}: {label}": values.count(i) for i, label in enumerate(self.labels)}

    def coding(self, outcomes: Sequence[Outcome]) -> str:
        values = [outcome.value for outcome in outcomes]
        counts = [f'"{label}" ({values.count(i):,})' for i, label in enumerate(self.labels)]
        blank = f' A blank is "{self.blank}".' if self.blank else ""
        ranked = counts if self.better == "higher" else counts[::-1]
        return f"{self.name}, from worst to best: {', '.join(ranked)}.{blank}"
