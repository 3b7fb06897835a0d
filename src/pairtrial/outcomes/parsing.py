"""One person's outcome, from what was typed or filed, and back again."""

import numbers
from abc import abstractmethod
from typing import Any

from pairtrial.basics.messages import phrase
from pairtrial.basics.text import quoted, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.entries import BadValueError, Entry, side_of, typed_number
from pairtrial.outcomes.settings import OutcomeSettings
from pairtrial.outcomes.values import (
    MISSING,
    WORDS,
    WORST,
    Outcome,
)

# Squares of anything larger overflow in the estimates.
_LARGEST = 1e100


class OutcomeParser(OutcomeSettings):
    """What every type reads and writes alike. Each says how it reads a value that was observed."""

    @property
    def coding_doubt(self) -> str | None:
        """Why the default coding cannot be assumed, if it cannot."""
        return None

    def require_clear_coding(self) -> None:
        """Refuse a `coding_doubt`, while the settings can still be changed."""
        if doubt := self.coding_doubt:
            remedy = phrase(
                " Name the value that means the event, with {event_value:argument} (or "
                "event_value under {section}). In CDISC's CNSR, it is 0.",
                section=self.section,
            )
            raise InputError(doubt + remedy)

    def parse(self, value: Any, event: Any = None) -> Outcome:
        """What a user typed: a number, a label, an `Outcome`, "missing" or "worst"."""
        if isinstance(value, Outcome):
            return self._checked(value)
        if self.event and isinstance(value, tuple | list) and len(value) == 2:
            value, event = value
        ended = Entry.typed(event)
        if ended.text and not self.event:
            raise BadValueError(self.name, f"is {self.described}, so it takes no event.")
        entry = Entry.typed(value)
        if entry.text in ("", "nan", "<NA>") and entry.text not in self.labels:
            advice = 'Leave the person out until it is in, or give "missing".'
            raise BadValueError(self.name, f"has no value. {advice}")
        if self.numeric and entry.text.lower() not in WORDS:
            entry = entry._replace(number=typed_number(value))
        return self.read(entry, ended)

    def is_blank(self, entry: Entry, event: Entry) -> bool:
        """Whether a row of a file has no outcome yet."""
        return not (entry.text or entry.word)

    def read(self, entry: Entry, event: Entry) -> Outcome:
        """The outcome in a row that is not blank."""
        return entry.word or self._observed(entry, event)

    @abstractmethod
    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        """The outcome in a row that holds neither a keyword nor a missing code."""

    def _number(self, entry: Entry) -> float:
        if isinstance(number := entry.number, str):
            raise BadValueError(self.name, number)
        if not abs(number) <= _LARGEST:
            raise BadValueError(
                self.name, f"is {number:g}, which cannot be analyzed. Fix the value."
            )
        return number + 0.0

    def _side(self, entry: Entry) -> int | None:
        """Which declared value this is. A labeled cell may be declared by its label or its code."""
        blank = not (entry.text or entry.declared_missing)
        side = side_of(self.labels, self.blank if blank and self.blank else entry.text)
        return side_of(self.labels, entry.code) if side is None else side

    def _undeclared(self, entry: Entry) -> BadValueError:
        *others, last = map(quoted, self.labels)
        declared = f"{', '.join(others)} and {last}"
        problem = f"is {quoted(entry.text)}, but the declared values are {declared}."
        return BadValueError(self.columns[-1], f"{problem} Use one of them.")

    def _checked(self, outcome: Outcome) -> Outcome:
        if outcome in (MISSING, WORST):
            return outcome
        fits = outcome.kind == "observed" and isinstance(outcome.value, numbers.Real)
        fits &= outcome.event in ((False, True) if self.event else (None,))
        if not fits or not (self.numeric or outcome.value in range(len(self.labels))):
            raise BadValueError(self.name, f"is {outcome}, which is not {self.described}.")
        value, *event = self.cells(outcome)
        return self.read(Entry(spell(value), number=typed_number(outcome.value)), Entry(*event))

    def cells(self, outcome: Outcome) -> list[Any]:
        """An outcome as a file would hold it, with one cell for each of `columns`."""
        value: Any = outcome.kind if outcome.value is None else outcome.value
        if outcome.value is not None and not self.numeric:
            value = self.labels[int(value)]
        event = None if outcome.event is None else self.labels[int(outcome.event)]
        return [value, event][: len(self.columns)]

    def format(self, outcome: Outcome) -> str:
        """An outcome in the user's own terms, with every digit."""
        return spell(self.cells(outcome)[0])
