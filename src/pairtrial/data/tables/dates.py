"""Dates, and the covariates that are worked out from them."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.numerals import looks_unknown
from pairtrial.basics.text import fold, listed, quoted, shortened
from pairtrial.data.tables.advice import declare_missing
from pairtrial.data.tables.cells import Column
from pairtrial.data.tables.table import Fault, Table
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ELAPSED, ReadOptions

_MONTHS = "january february march april may june july august september october november december"
_TIME = r"[T :]\s*[0-9]{1,2}:[0-9]{2}.*$"
_YEAR_FIRST = re.compile(
    r"([0-9]{4})([-/.]|(?=[0-9]{4}$))([0-9]{1,2}?)\2([0-9]{2}|(?<![0-9])[0-9])"
)
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4})")
_NAMED = re.compile(r"(?:([0-9]{1,2})[-/. ]*)?([a-z]{3,9})[-/. ]*(?:([0-9]{1,2}),? +)?([0-9]{4})")
_NO_DAY = re.compile(r"[-/.09]+|-[0-9]+")
_REWRITE = "Write it as 2024-03-31."
_ORDERS = {"dmy": "day first", "mdy": "month first"}
# No study has a date outside these years. Castor writes 2995 to 2999 for its missing codes.
_YEARS = range(1200, 2200)
# The first and last days of other programs' calendars, and what people type for "unknown".
_PLACEHOLDER = re.compile(
    r"1582-10-1[45]|(1753|1800|1900|1901|1904|1960|1970|2099|2100)-01-01|1899-12-3[01]|2099-12-31"
    r"|1900-12-31|(1909|1999|2099)-09-09|1911-11-11"
)
_LIVING = range(1902, 2099)
_APART = datetime.timedelta(days=3653)


def readings(text: str) -> dict[str, datetime.date]:
    """The date that some text stands for under each order of day and month that gives one."""
    parts: dict[str, tuple[str | int, ...]] = {}
    if found := _YEAR_FIRST.fullmatch(text):
        parts = dict.fromkeys(_ORDERS, found.group(1, 3, 4))
    elif found := _YEAR_LAST.fullmatch(text):
        parts = {"dmy": found.group(4, 3, 1), "mdy": found.group(4, 1, 3)}
    elif (found := _NAMED.fullmatch(text.lower())) and bool(found[1]) != bool(found[3]):
        for number, month in enumerate(_MONTHS.split(), start=1):
            if month.startswith(found[2]):
                parts = dict.fromkeys(_ORDERS, (found[4], number, found[1] or found[3]))
    dates = {}
    for order, numbers in parts.items():
        try:
            dates[order] = datetime.date(*map(int, numbers))
        except ValueError:
            continue
    return dates


def dates_in(table: Table, column: str) -> pl.Series:
    """A column's dates, with null for a blank. One order of day and month holds for all of it."""
    typed = table.cells(column).text().set(pl.Series(table.declared_missing(column)), "")
    text = typed.str.replace(_TIME, "")
    read = {cell: readings(cell) for cell in text.unique(maintain_order=True) if cell}
    proofs = {next(iter(found)): cell for cell, found in read.items() if len(found) == 1}

    def remedy(cells: Collection[str]) -> str:
        codes = typed.filter(text.is_in(list(cells))).unique(maintain_order=True).head(10)
        return declare_missing(table.options, codes.to_list())

    unreal = [c for c, found in read.items() if any(d.year not in _YEARS for d in found.values())]
    order: str | None = table.options.date_order
    if order is None and len(proofs) == 1:
        ((order, proof),) = proofs.items()
        remark(
            f"{table.name}: {shortened(column)} has the {_ORDERS[order]}, as {quoted(proof)} shows."
        )
    dates: dict[str, datetime.date] = {}
    problems = dict.fromkeys(unreal, "which is no real date. " + remedy(unreal)) if unreal else {}
    for cell, found in read.items():
        if cell in problems:
            continue
        meant = {day for each, day in found.items() if order in (None, each)}
        if len(meant) == 1 and (order or len(found) == 2):
            dates[cell] = meant.pop()
        elif not found:
            problems[cell] = "not a whole date with a four-digit year. " + _REWRITE
            if looks_unknown(cell) or _NO_DAY.fullmatch(cell):
                problems[cell] = "not a date. " + declare_missing(table.options, [cell])
        elif order:
            problems[cell] = f"which is no date with the {_ORDERS[order]}. " + phrase(
                "Check {date_order:option}.", _REWRITE
            )
        elif len(found) == 1:
            problems[cell] = "but other rows have the day and month the other way. Use one order."
        elif not proofs:
            problems[cell] = f"which could be {found['dmy']} or {found['mdy']}. " + phrase(
                "Say which comes first, dmy or mdy, with {date_order:setting}.", _REWRITE
            )
    bad = text.is_in(list(problems)).arg_true().to_list()
    table.refuse([Fault(i, column, f"is {quoted(text[i])}, " + problems[text[i]]) for i in bad])
    if odd := _placeholders(dates):
        at = text.is_in(odd).arg_true()
        rows = listed([table.row_of(i, column) for i in at])
        caution(
            f"{table.name} row {rows}: {shortened(column)} is {listed(odd)}, far from the other "
            "dates, and was read as a date. " + remedy(odd)
        )
    return text.replace_strict(dates, default=None, return_dtype=pl.Date)


def _placeholders(dates: dict[str, datetime.date]) -> list[str]:
    """The cells whose date is a usual stand-in, and is years from every other."""
    suspects = {c: day for c, day in dates.items() if _PLACEHOLDER.fullmatch(day.isoformat())}
    rest = [day for cell, day in dates.items() if cell not in suspects]
    if not rest:
        return [cell for cell, day in suspects.items() if day.year not in _LIVING]
    first, last = min(rest), max(rest)
    # 1970-01-01 is also somebody's birthday, so it must stand further apart.
    wide = max(last - first, 2 * _APART)
    return [
        cell
        for cell, day in suspects.items()
        if max(first - day, day - last) > (wide if day.year in _LIVING else _APART)
    ]


def sources_of(options: ReadOptions, expect: Sequence[str]) -> list[str]:
    """The expected columns, and those from which some of them may be worked out."""
    ends = [end for text in (options.elapsed or {}).values() for two in _ends(text) for end in two]
    return [*expect, *ends] if expect else []


def add_elapsed(table: Table) -> None:
    """Give the table a column for each of its options' elapsed times."""
    for name, text in (table.options.elapsed or {}).items():
        splits = _ends(text)
        found = [two for two in splits if all(_stated(end) or table.has(end) for end in two)]
        if found and table.has(name):
            raise InputError(
                f"{table.name} has a column {quoted(name)} of its own, so the time worked out "
                "from dates needs another name." + phrase(" Change {elapsed:setting}.")
            )
        if found:
            table.add(
                name, partial(_elapsed, table.keep(np.ones(len(table), bool)), text, *found[0])
            )
        elif table.has(name):
            # An exported pool has the number, and not the dates that it came from.
            remark(
                f"{table.name} lacks the dates for {shortened(name)}, so its own column was read."
            )
        else:
            table.require(end for end in splits[0] if not _stated(end))


def _ends(text: str) -> list[tuple[str, str]]:
    """Each way to part the start from the end. A column's own name may hold the word "to"."""
    span = ELAPSED.fullmatch(text)
    both = span[2] if span else ""
    return [(both[: m.start()], both[m.end() :]) for m in re.finditer(" to ", both, re.IGNORECASE)]


def _stated(end: str) -> datetime.date | None:
    if not re.fullmatch(r"[0-9]+[-/.][0-9]+[-/.][0-9]+", end):
        return None
    if not _YEAR_FIRST.fullmatch(end) or not readings(end):
        raise InputError(f"The date {quoted(end)} for an elapsed time must be as in 2024-03-31.")
    return readings(end)["dmy"]


def _elapsed(table: Table, text: str, first: str, last: str) -> Column:
    ends = {
        key: pl.repeat(day, len(table), eager=True)
        if (day := _stated(end))
        else dates_in(table, end)
        for key, end in (("start", first), ("end", last))
    }
    frame, start, end = pl.DataFrame(ends), pl.col("start"), pl.col("end")
    days = frame.select((end - start).dt.total_days()).to_series()
    if fold(text).startswith("days"):
        return replace(Column.of_numbers(days), computed=True)
    column = last if _stated(first) else first
    negative = (days < 0).fill_null(False).arg_true()
    problem = "gives a negative age, from {} to {}. Fix the date."
    table.refuse([Fault(i, column, problem.format(*frame.row(i))) for i in negative])

    def birthday(years: pl.Expr) -> pl.Expr:
        return start.dt.offset_by(pl.format("{}y", years))

    # Whole years are counted by birthdays, so that nobody is 64.998 on turning 65.
    apart = end.dt.year() - start.dt.year()
    whole = apart - (birthday(apart) > end).cast(pl.Int32)
    last_one, next_one = birthday(whole), birthday(whole + 1)
    part = (end - last_one).dt.total_days() / (next_one - last_one).dt.total_days()
    return replace(Column.of_numbers(frame.select(whole + part).to_series()), computed=True)
