"""Cells as every format hands them over: text, and numbers where the format stores numbers."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Bools, Ints
from pairtrial.basics.text import ODD_SPACES, PADDING
from pairtrial.basics.writing import GUARDED

# Stands for a formula whose result was never saved.
UNCALCULATED = "#UNCALCULATED"
IMPOSSIBLE_DATE = "#DATE!"
NESTED = "#NESTED"
# Cleaning is slow, and cannot change plain or accented Latin text that has no padding.
_UNTIDY = "^ | $|[^ -&(-~\u00a1-\u02ff]"
_NO_WORD = pl.Series([None], dtype=pl.String)


@dataclass(frozen=True, eq=False)
class Column:
    """One column.

    ``words`` is clean text, and null where a cell holds only a stored number. ``stored`` holds
    those numbers, which are never parsed. A cell with both is a code and its value label.
    ``absent`` marks values that the file itself declares missing. ``rows`` is set where the
    cells come from other rows than the table's. ``order`` lists a frame's ordered categories,
    and ``levels`` those of a factor that somebody arranged, but did not call ordered.
    ``shown`` is a number as its format pads it, such as 007. From ``inexact`` on, the file's type
    of number may have rounded a whole one. ``textual`` is set where the file's own type is text.
    ``label`` is the column's question or description. No missing code applies to a column that was
    ``computed`` from others.
    """

    words: pl.Series
    stored: pl.Series | None = None
    absent: Bools | None = None
    rows: Ints | None = None
    order: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    shown: pl.Series | None = None
    inexact: float = 2.0**53
    textual: bool = False
    label: str = ""
    computed: bool = False

    @classmethod
    def of_text(cls, text: pl.Series, *, unguard: bool = False) -> "Column":
        words = cleaned(text, unguard=unguard)
        return cls(words.fill_null("") if words.has_nulls() else words)

    @classmethod
    def of_numbers(cls, numbers: pl.Series) -> "Column":
        # Most steps in polars have a fixed cost, which for one arrival is nearly all the time.
        gaps = numbers.dtype.is_float() and np.isnan(numbers.to_numpy()).any()
        stored = numbers.fill_nan(None) if gaps else numbers
        words = _NO_WORD.clone() if len(stored) == 1 else _NO_WORD.clear(len(stored))
        return cls(words, stored, inexact=2.0**24 if stored.dtype == pl.Float32 else 2.0**53)

    def __len__(self) -> int:
        return len(self.words)

    def text(self) -> pl.Series:
        """Every cell as text, with value labels in place of their codes."""
        if self.stored is None:
            return self.words.fill_null("") if self.words.has_nulls() else self.words
        return self.words.fill_null(self._spelled(self.stored)).fill_null("")

    @cached_property
    def texts(self) -> pl.Series:
        """`text`, kept for looking up one cell after another."""
        return self.text()

    def codes(self) -> pl.Series:
        """Every cell as text, without value labels."""
        if self.stored is None:
            return self.text()
        return self._spelled(self.stored).fill_null(self.words).fill_null("")

    def _spelled(self, numbers: pl.Series) -> pl.Series:
        return _spelled(numbers) if self.shown is None else self.shown.fill_null(_spelled(numbers))

    def filled(self) -> Bools:
        return self._filled

    @cached_property
    def _filled(self) -> Bools:
        if self.stored is not None and not self.stored.has_nulls():
            return np.ones(len(self), dtype=bool)
        filled = ((self.words != "") & self.words.is_not_null()).to_numpy()
        return filled if self.stored is None else filled | self.stored.is_not_null().to_numpy()

    def take(self, index: Ints) -> "Column":
        """The cells at these positions."""
        # A slice shares memory, which matters for the usual case of dropping only the header.
        run = len(index) > 0 and bool((np.diff(index) == 1).all())

        def pick(cells: pl.Series) -> pl.Series:
            return cells.slice(int(index[0]), len(index)) if run else cells.gather(index)

        return replace(
            self,
            words=pick(self.words),
            stored=None if self.stored is None else pick(self.stored),
            shown=None if self.shown is None else pick(self.shown),
            absent=None if self.absent is None else self.absent[index],
            rows=None if self.rows is None else self.rows[index],
        )

    def blanked(self, where: Bools) -> "Column":
        """The same column, with nothing in these cells."""
        if not where.any():
            return self
        mask = pl.Series(where)
        stored, shown = (
            None if s is None else s.set(mask, None) for s in (self.stored, self.shown)
        )
        return replace(self, words=self.words.set(mask, ""), stored=stored, shown=shown)


@dataclass(eq=False)
class Sheet:
    """Named columns while they are being read, and an account of how.

    ``settled`` holds the options that would make the reader's own choices explicit.
    """

    name: str
    header: list[str]
    columns: list[Column]
    rows: Ints
    notes: list[str] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)
    delimiter: str | None = None
    kind: str = "frame"

    def keep(self, wanted: Bools) -> None:
        """Drop the other rows."""
        if not wanted.all():
            index = np.flatnonzero(wanted)
            self.columns = [column.take(index) for column in self.columns]
            self.rows = self.rows[index]

    def filled(self) -> Ints:
        """How many cells of each row hold something."""
        count = np.zeros(len(self.rows), dtype=np.int64)
        for column in self.columns:
            count += column.filled()
        return count


def cleaned(text: pl.Series, *, unguard: bool = False) -> pl.Series:
    """`words.clean` for a whole column. ``unguard`` also undoes `write.guard`."""
    if len(text) == 1 and not re.search(_UNTIDY, text[0] or ""):
        return text
    untidy = text.str.contains(_UNTIDY).arg_true()
    if untidy.is_empty():
        return text
    cells = text.gather(untidy)
    if unguard:
        cells = cells.str.replace_all(GUARDED, "${1}${2}")
    cells = cells.str.replace_all(ODD_SPACES, " ").str.normalize("NFC").str.strip_chars(PADDING)
    return text.clone().scatter(untidy, cells.str.replace_all("\r\n", "\n", literal=True))


def _spelled(numbers: pl.Series) -> pl.Series:
    text = numbers.cast(pl.String)
    if not numbers.dtype.is_float():
        return text
    whole = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    return whole.zip_with((numbers == numbers.floor()) & whole.is_not_null(), text)
