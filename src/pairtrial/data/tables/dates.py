"""Dates, and the covariates that are worked out from them."""

import datetime
import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from pairtrial.basics.cautions import remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import fold, quoted, shortened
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
_REWRITE = "Write it as 2024-03-31."
_ORDERS = {"dmy": "day first", "mdy": "month first"}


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
    text = table.cells(column).text().set(pl.Series(table.declared_missing(column)), "")
    text = text.str.replace(_TIME, "")
    read = {cell: readings(cell) for cell in text.unique(maintain_order=True) if cell}
    proofs = {next(iter(found)): cell for cell, found in read.items() if len(found) == 1}
    order: str | None = table.options.date_order
    if order is None and len(proofs) == 1:
        ((order, proof),) = proofs.items()
        remark(
            f"{table.name}: {shortened(column)} has the {_ORDERS[order]}, as {quoted(proof)} shows."
        )
    dates, problems = {}, {}
    for cell, found in read.items():
        meant = {found.get(order)} - {None} if order else set(found.values())
        if len(meant) == 1 and (order or len(found) == 2):
            dates[cell] = meant.pop()
        elif not found:
            problems[cell] = "not a whole date with a four-digit year. " + _REWRITE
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
    return text.replace_strict(dates, default=None, return_dtype=pl.Date)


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
        return Column.of_numbers(days)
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
    return Column.of_numbers(frame.select(whole + part).to_series())
