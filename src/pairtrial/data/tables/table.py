"""A table whose columns are typed on request: as ids, labels or numbers."""

import copy
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import Message, Place, phrase
from pairtrial.basics.numerals import Readings, beyond_limit, other_mark, read_with, readings
from pairtrial.basics.text import (
    clean,
    counted,
    fold,
    likeness,
    listed,
    quoted,
    shortened,
    suggestion,
)
from pairtrial.data.tables.advice import SHEET_ERRORS, not_a_number
from pairtrial.data.tables.cells import Column, Sheet
from pairtrial.data.tables.choices import lists_choices, may_list_choices
from pairtrial.data.tables.structure import Structure, checkbox
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

_ROUNDED = re.compile(r"[0-9][.,][0-9]+E\+[0-9]{2}")
_MARK_NAMES = {".": "point", ",": "comma"}
_SETTLE_MARK = phrase(
    'Name the decimal mark, "." or ",", with {decimal:setting}.',
    otherwise="Leave out a mark for thousands, or add a zero after decimals.",
)


class Fault(NamedTuple):
    """A cell that cannot be used: its position, its column, and the rest of the sentence."""

    at: int
    column: str
    text: str


class Table:
    """A file's or a frame's cells. Nothing is converted, or refused, until a column is asked for.

    `ids`, `labels` and `numbers` refuse bad cells. Their ``try_`` forms return the faults instead,
    so that a caller can `refuse` those of several columns at once.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.name = sheet.name
        self.columns = tuple(sheet.header)
        self.rows = sheet.rows
        self.notes = sheet.notes
        self.settled: dict[str, Any] = sheet.settled
        self.options = options
        self.structure = Structure()
        self._whole: Table | None = None
        self._cells = sheet.columns
        self._makers: list[Callable[[], Column]] = [
            partial(self._cells.__getitem__, j) for j in range(len(self._cells))
        ]
        self._delimiter = sheet.delimiter
        self._in_file = sheet.kind != "frame"
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            self._positions.setdefault(fold(name), []).append(position)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def whole(self) -> "Table":
        """The table before any of its rows were chosen or joined."""
        return self if self._whole is None else self._whole

    def as_whole(self) -> "Table":
        self._whole = None
        return self

    def derived(self, rows: Ints, change: Callable[[str, Column], Column]) -> "Table":
        """A table with these row numbers. Each column is changed when it is first asked for."""

        def changed(name: str, make: Callable[[], Column]) -> Column:
            return change(name, make())

        table = copy.copy(self)
        table.rows, table._whole = rows, self.whole
        both = zip(self.columns, self._makers, strict=True)
        table._makers = [cache(partial(changed, *column)) for column in both]
        return table

    def take(self, index: Ints) -> "Table":
        return self.derived(self.rows[index], lambda _, cells: cells.take(index))

    def keep(self, wanted: Bools) -> "Table":
        return self.take(np.flatnonzero(wanted))

    def add(self, column: str, make: Callable[[], Column]) -> None:
        """Add a column, which is made when it is first asked for."""
        self._positions = self._positions | {fold(column): [len(self.columns)]}
        self.columns, self._makers = (*self.columns, column), [*self._makers, cache(make)]

    def has(self, column: str) -> bool:
        return fold(column) in self._positions

    def place(self, row: int | str | None = None) -> Place:
        """The table, or these rows of it, for a message to name."""
        return Place(self.name, self._in_file, row)

    def about(self, text: str) -> Message:
        """The text, after the table's name."""
        return Message(self.place(), ": ") + text

    def explain(self, fault: Fault, person: str = "") -> Message:
        """A fault, after where the user finds its cell, such as ``pool.csv row 14``."""
        at, column, text = fault
        cells, row = self.cells(column), self.row_of(at, column)
        place = Place(self.name, self._in_file, row, column, cells.texts[at], shortened(person))
        return Message(Message(place, ": "), f"{shortened(column)} ", text)

    def row_of(self, at: int, column: str) -> int:
        """The row of the file that holds a cell."""
        rows = self.cells(column).rows
        return int((self.rows if rows is None else rows)[at])

    def source_rows(self, column: str) -> set[int]:
        """The rows of the file from which a column has its values."""
        cells = self.cells(column)
        return set((self.rows if cells.rows is None else cells.rows)[cells.filled()].tolist())

    def require(self, columns: Iterable[str]) -> None:
        """Refuse, naming each of these columns that is not here."""
        problems = [self._not_found(column) for column in columns if not self.has(column)]
        if problems:
            present = f"Its columns are: {listed(self.columns, 20) or 'none'}."
            if row := self.options.header_row:
                present += phrase(" The header was set with {header_row:option}.", header_row=row)
            if len(problems) == 1:
                raise InputError(f"{self.name} has {problems[0]} " + present)
            raise InputError(f"{self.name} lacks {len(problems)} columns. " + present, problems)

    def checkboxes(self, field: str) -> list[str]:
        """The columns into which an export splits a checkbox field."""
        boxes = {name: checkbox(name) for name in self.columns}
        return [name for name, box in boxes.items() if box and box.field == fold(field)]

    def _not_found(self, column: str) -> str:
        if boxes := self.checkboxes(column):
            return f"no column {quoted(column)}, but one for each choice. Name {listed(boxes)}."
        return f"no column {quoted(column)}.{suggestion(column, self.columns)}"

    def cells(self, column: str) -> Column:
        """A column as it was read."""
        return self.at(self.position(column))

    def at(self, position: int) -> Column:
        return self._makers[position]()

    def position(self, column: str) -> int:
        """Case matters only between names that differ by nothing else."""
        self.require([column])
        found = self._positions[fold(column)]
        if len(found) > 1:
            exact = [j for j in found if self.columns[j] == clean(column)]
            if len(exact) != 1:
                raise InputError(
                    f"{self.name} has {len(found)} columns named {quoted(column)}. "
                    "Rename or remove all but one."
                )
            found = exact
        return found[0]

    def refuse(self, faults: Sequence[Fault], ids: Sequence[str] | None = None) -> None:
        """Raise one error that lists every fault in row order, if there is any."""
        if faults:
            ordered = sorted(faults, key=lambda fault: fault.at)
            count = f" has {counted(len(faults), 'bad cell')}:"
            raise InputError(
                Message(self.place(), count, otherwise="Nothing was stored."),
                [self.explain(fault, ids[fault.at] if ids else "") for fault in ordered],
            )

    def declared_missing(self, column: str) -> Bools:
        """Cells that hold a missing code, the user's or the file's own."""
        return self.missing_in(self.cells(column))

    def missing_in(self, cells: Column) -> Bools:
        missing = np.zeros(len(cells), dtype=bool) if cells.absent is None else cells.absent.copy()
        if not cells.computed and (codes := list(map(clean, self.options.missing_codes))):
            alike = {likeness(code) for code in codes}
            missing |= cells.words.is_in(codes).fill_null(False).to_numpy()
            values = readings(pl.Series(sorted(alike), dtype=pl.String)).point
            if not np.isnan(values).all():
                # -999 also covers -999.0 and -999,00. It does not cover -999,000.
                short = cells.words.str.replace("−", "-").str.replace(r",([0-9]{1,2})$", ".${1}")
                missing |= np.isin(short.cast(pl.Float64, strict=False).to_numpy(), values)
                if cells.stored is not None:
                    missing |= np.isin(cells.stored.cast(pl.Float64).to_numpy(), values)
        return missing & cells.filled()

    def ids(self, column: str) -> list[str]:
        """Text that is never blank and never repeated. No code means missing here."""
        ids, faults = self.try_ids(column)
        self.refuse(faults)
        return ids

    def try_ids(self, column: str, *, unique: bool = True) -> tuple[list[str], list[Fault]]:
        cells = self.cells(column)
        text = cells.codes()
        ids: list[str] = text.to_list()
        faults = [Fault(i, column, "is blank. Give every row an id.") for i in _at(text == "")]
        faults += _sheet_errors(column, text)
        if unique and text.n_unique() < len(text):
            first: dict[str, int] = {}
            for i in _at(text.is_duplicated() & (text != "")):
                if first.setdefault(ids[i], i) != i:
                    row = self.rows[first[ids[i]]]
                    problem = f"{quoted(ids[i])} is also in row {row}. Give each person one row."
                    faults.append(Fault(i, column, problem))
        if cells.stored is not None and cells.stored.dtype.is_float():
            problem = "is too long for its type of number, and may be rounded. Store ids as text."
            faults += [Fault(i, column, problem) for i in _at(cells.stored.abs() >= cells.inexact)]
        if rounded := [
            i for i, each in enumerate(ids) if "E+" in each and _ROUNDED.fullmatch(each)
        ]:
            doubt = (
                f"{quoted(ids[rounded[0]])} looks like a long number that a spreadsheet has "
                "rounded. If so, export again with ids as text."
            )
            caution(self.explain(Fault(rounded[0], column, doubt)))
        return ids, faults

    def labels(self, column: str) -> list[str]:
        """Categories as text, with ``""`` for a blank or a missing code."""
        labels, faults = self.try_labels(column)
        self.refuse(faults)
        return labels.to_list()

    def try_labels(self, column: str) -> tuple[pl.Series, list[Fault]]:
        text = self.cells(column).text()
        if (missing := self.declared_missing(column)).any():
            text = text.set(pl.Series(missing), "")
        text = text.rename("label")
        faults = _sheet_errors(column, text)
        if self.options.similar_labels == "keep" or len(text) < 2:
            return text, faults
        usual: dict[str, str] = {}
        counts = text.value_counts().sort("count", "label", descending=[True, False])
        rarer = {
            label: first
            for label in counts["label"].to_list()
            if (first := usual.setdefault(likeness(label), label)) != label
        }
        if self.options.similar_labels == "merge":
            return (text.replace(rarer) if rarer else text), faults
        return text, faults + [
            Fault(i, column, similar_label(text[i], rarer[text[i]], "other rows have"))
            for i in _at(text.is_in(list(rarer)))
        ]

    def numbers(self, column: str) -> Floats:
        """Finite numbers, with NaN for a blank or a missing code."""
        values, faults = self.try_numbers(column)
        self.refuse(faults)
        return values

    def try_numbers(self, column: str) -> tuple[Floats, list[Fault]]:
        cells = self.cells(column)
        wanted = cells.filled() & ~self.declared_missing(column)
        values = np.full(len(self), np.nan)
        if cells.stored is not None:
            values[wanted] = cells.stored.cast(pl.Float64).to_numpy()[wanted]
        self._substitute(column, values)
        written = np.flatnonzero(wanted & np.isnan(values))
        doubts: dict[int, str] = {}
        if len(written):
            text = cells.take(written).words
            values[written], unsettled = self._parse(column, text)
            doubts = {int(written[k]): problem for k, problem in unsettled.items()}
        bad = np.flatnonzero(wanted & ~np.isfinite(values))
        if not len(bad):
            return values, []
        values[bad] = np.nan
        cell_texts = cells.take(bad).text().to_list()
        among_words = bool(2 * len(bad) > wanted.sum() > 1)
        advice = {cell: not_a_number(cell, among_words=among_words) for cell in set(cell_texts)}
        return values, [
            Fault(i, column, f"is {quoted(cell)}, " + (doubts.get(i) or advice[cell]))
            for i, cell in zip(bad.tolist(), cell_texts, strict=True)
        ]

    def _substitute(self, column: str, values: Floats) -> None:
        """Put in the numbers that were declared for some texts, whatever their case and spacing."""
        words, options = self.cells(column).words, self.options
        for code in filter(beyond_limit, options.missing_codes):
            if (words == code).any():
                doubt = self.about(
                    f"{quoted(code)} in {shortened(column)} is declared missing, but is beyond a "
                    "detection limit. Leaving out only the extremes can reverse a result."
                )
                caution(doubt + phrase(" Give it a number with {substitutes:option} instead."))
        for text, number in (options.substitutes or {}).items():
            plain = words.str.replace_all(" ", "", literal=True).str.to_lowercase()
            found = (plain == clean(text).replace(" ", "").lower()).fill_null(False).to_numpy()
            if count := int((found := found & ~self.declared_missing(column)).sum()):
                values[found] = number
                remark(
                    f"{self.name}: {quoted(text)} in {shortened(column)} was read as {number:g}, "
                    f"in {counted(count, 'row')}."
                )

    def _parse(self, column: str, text: pl.Series) -> tuple[Floats, dict[int, str]]:
        """Read text under one decimal mark. Also gives why cells that could be numbers are not."""
        # A long column nearly always shows its mark at once, and then needs only one reading.
        early = readings(text.head(1000)).marks() if len(text) > 1000 else set()
        if len(early) == 1 and self.options.decimal in (None, *early):
            values = read_with(text, mark := early.pop())
            if not np.isnan(values).any():
                return self._with_commas(column, text, values) if mark == "," else (values, {})
        both = readings(text)
        marks, given = both.marks(), self.options.decimal
        if len(marks) == 2:
            usual = given or ("," if both.only(",").sum() > both.only(".").sum() else ".")
            problem = f"but this column's decimal mark is a {_MARK_NAMES[usual]}. Use one mark."
            return both.under(usual), dict.fromkeys(_at(both.only(other_mark(usual))), problem)
        if marks:
            mark = marks.pop()
            if given and given != mark:
                proof = text[_at(both.only(mark))[0]]
                doubt = f"{shortened(column)} holds {quoted(proof)}, so it was read with a decimal"
                caution(self.about(f"{doubt} {_MARK_NAMES[mark]}, whatever the setting."))
            return self._with_commas(column, text, both.comma) if mark == "," else (both.point, {})
        return self._settle(column, text, both)

    def _with_commas(
        self, column: str, text: pl.Series, values: Floats
    ) -> tuple[Floats, dict[int, str]]:
        """A decimal comma that nobody declared is said back, as it also parts a list of choices."""
        if self.options.decimal == ",":
            return values, {}
        if lists_choices(column, self.cells(column), text):
            problem = (
                "a list of choices and not a number. As a covariate, it is categorical."
                + phrase(" If it is a number, say so with {decimal:setting}.", decimal=",")
            )
            lists = _at(text.str.contains("[^0-9]"))
            values[lists] = np.nan
            return values, dict.fromkeys(lists, problem)
        commas = (k for k, cell in enumerate(text) if "," in cell and np.isfinite(values[k]))
        if (at := next(commas, None)) is not None:
            said = self.about(
                f"{shortened(column)} was read with a decimal comma, so {quoted(text[at])} is "
                f"{values[at]:.15g}."
            )
            if self._delimiter != ";" and len(text) > 2 and may_list_choices(text):
                doubt = " If such cells list a question's choices, the column is categorical."
                caution(said + doubt + phrase(" If not, say {decimal:setting}.", decimal=","))
            else:
                remark(said)
        return values, {}

    def _settle(
        self, column: str, text: pl.Series, both: Readings
    ) -> tuple[Floats, dict[int, str]]:
        """Read a column that fits both decimal marks."""
        doubtful = _at(both.ambiguous())
        if not doubtful:
            return both.point, {}
        given, commas = self.options.decimal, bool(text.str.contains(",", literal=True).any())
        mark: str | None = given
        if not given:
            shown = self._marks_shown
            if not commas and ("." in shown or (not shown and self._delimiter != ";")):
                return both.point, {}
            if shown == {"."} or (shown == {","} and self._delimiter in (";", "\t")):
                mark = next(iter(shown))
        if mark is None:
            values = np.where(both.ambiguous(), np.nan, both.point)
            return values, {
                k: f"which could be {both.point[k]:.15g} or {both.comma[k]:.15g}. " + _SETTLE_MARK
                for k in doubtful
            }
        # A protocol's decimal comma also meets files that programs wrote, with points.
        if not given or (mark == "," and not commas and self._delimiter != ";"):
            why = "the decimal mark is set to a comma" if given else "other columns suggest"
            cell, number = text[doubtful[0]], both.under(mark)[doubtful[0]]
            doubt = f"{quoted(cell)} in {shortened(column)} was read as {number:.15g}, as {why}. "
            caution(self.about(doubt) + _SETTLE_MARK)
        return both.under(mark), {}

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks that the table's numeric columns demand."""
        marks: set[str] = set()
        for cells in self._cells[:500]:
            text = cells.words.head(2000).drop_nulls()
            both = readings(text.filter(text != ""))
            if 2 * np.isfinite(np.fmax(*both)).sum() > len(both.point):
                marks |= both.marks()
        return marks


def similar_label(label: str, usual: str, source: str) -> str:
    """The complaint about a second spelling of a category."""
    return f"is {quoted(label)}, but {source} {quoted(usual)}. Spell them alike" + phrase(
        ", or use {similar_labels:option}: merge makes one category, and keep two.", otherwise="."
    )


def _sheet_errors(column: str, text: pl.Series) -> list[Fault]:
    if len(text) == 1 and text[0] not in SHEET_ERRORS:
        return []
    return [
        Fault(i, column, f"is {quoted(text[i])}, " + not_a_number(text[i]))
        for i in _at(text.is_in(SHEET_ERRORS))
    ]


def _at(marked: pl.Series | Bools) -> list[int]:
    if isinstance(marked, pl.Series):
        return marked.arg_true().to_list() if marked.any() else []
    return np.flatnonzero(marked).tolist()
