"""Choosing a table's rows, and joining those of one person."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Bools, Ints
from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import Term, phrase
from pairtrial.basics.numerals import looks_unknown
from pairtrial.basics.settings import several
from pairtrial.basics.text import counted, fold, likeness, listed, quoted, shortened, suggestion
from pairtrial.data.tables.cells import Column
from pairtrial.data.tables.structure import Structure, names_visit, same_visit
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError

Conditions = Mapping[str, str | Sequence[str]]
# The CDISC and REDCap columns that tell a person's rows apart without regard to their values.
_CHOOSERS = re.compile(
    r"paramcd|a?visit|atpt|dtype|basetype|aperiod|..testcd|..tpt|(abl|anl[0-9]+)fl"
    r"|(redcap.)?(event.name|repeat.instrument)"
)


def values_of(table: Table, column: str) -> list[str]:
    """A column's different values, as they first appear. A blank is none."""
    return [value for value in table.cells(column).text().unique(maintain_order=True) if value]


def people_in(table: Table) -> int:
    key = table.structure.key
    return table.cells(key).codes().n_unique() if key else len(table)


def meeting(table: Table, conditions: Conditions, *, quietly: bool = False) -> Table:
    """The rows that meet every condition. A value that never occurs is refused, as a likely typo.

    The conditions are said back, unless ``quietly`` and every row meets them.
    """
    if not conditions or not len(table):
        return table
    table.require(conditions)
    tests = [_holds(table, column, several(wanted)) for column, wanted in conditions.items()]
    kept = table.keep(np.logical_and.reduce(tests))
    if quietly and len(kept) == len(table):
        return kept
    shown = {c: " or ".join(map(quoted, several(wanted))) for c, wanted in conditions.items()}
    words = " and ".join(f"{shortened(column)} is {values}" for column, values in shown.items())
    remark(f"{table.name}: kept {people_in(kept):,} of {people_in(table):,} people, where {words}.")
    return kept


def may_meet(table: Table, conditions: Conditions) -> bool:
    """Whether each of these columns that the table has holds one of the values asked of it."""
    for column in filter(table.has, conditions):
        cells, wanted = table.cells(column), {*map(likeness, several(conditions[column]))}
        found = (likeness(cell) for text in (cells.text(), cells.codes()) for cell in text.unique())
        if "" not in wanted and wanted.isdisjoint(found):
            return False
    return True


def visit_option(structure: Structure, column: str | None) -> Term:
    """The reading option that chooses among the values of a column of visits or parameters."""
    if structure.redcap and column == structure.visit:
        return Term("option", "redcap_event")
    return Term("option", "where", {column: "VALUE"})


def _holds(table: Table, column: str, wanted: Sequence[str]) -> Bools:
    cells, structure = table.cells(column), table.structure
    holds = np.zeros(len(table), dtype=bool)
    for value in wanted:
        found = np.zeros(len(table), dtype=bool)
        for text in (cells.text(), cells.codes()):
            alike = [cell for cell in text.unique() if likeness(cell) == likeness(value)]
            found |= text.is_in(alike).to_numpy()
        if value and not found.any():
            present = values_of(table, column)
            raise InputError(
                f"{table.name}: {shortened(column)} is never {quoted(value)}."
                f"{suggestion(value, present[:1000])} Its values are: "
                f"{listed(present, 20) or 'all blank'}."
                + phrase(" Check {where:option}, or where in the protocol.")
            )
        holds |= found
    own = fold(column) not in map(fold, filter(None, (structure.visit, structure.instance)))
    if structure.redcap and structure.long and structure.key and own and "" not in wanted:
        # A REDCap field is filled in on one of a record's rows, and speaks for the others.
        keys = table.cells(structure.key).codes()
        holds |= ~cells.filled() & keys.is_in(keys.filter(holds).implode()).to_numpy()
    return holds


def at_visits(table: Table, visits: Sequence[str]) -> Table:
    """The rows of these visits. There may be none."""
    column = table.structure.visit or ""
    found = [name for name in values_of(table, column) if any(names_visit(v, name) for v in visits)]
    return table.keep(table.cells(column).text().is_in(found).to_numpy())


def absent_visit(table: Table, visits: Sequence[str]) -> str | None:
    """A complaint about the first of these visits that the table lacks."""
    known = values_of(table, table.structure.visit or "")
    for visit in visits:
        if not any(names_visit(visit, name) for name in known):
            alike = [name for name in known if same_visit(visit, name)]
            hint = suggestion(alike[0] if alike else visit, known)
            noun = "event" if table.structure.redcap else "visit"
            return (
                f"{table.name} has no {noun} {quoted(visit)}.{hint} "
                f"Its {noun}s are: {listed(known, 30) or 'none'}."
            )
    return None


def report_lost(before: Table, after: Table, what: str) -> None:
    """Warn of the people who had rows before, and have none now."""
    if key := before.structure.key:
        everyone = before.cells(key).codes().unique(maintain_order=True)
        lost = everyone.filter(~everyone.is_in(after.cells(key).codes().implode())).to_list()
        if lost:
            caution(
                f"{before.name}: left out {counted(len(lost), 'record')} with no row for {what} "
                f"({listed(lost)})."
            )


def one_row_each(table: Table, instance: int | None = None) -> Table:
    """Join each person's rows. A column on which they disagree is refused when it is asked for.

    In REDCap a field is blank on the rows of other forms, so only filled cells must agree. In
    other tables a blank disagrees too: it may be a baseline that a later value would replace.
    """
    structure = table.structure
    if not (structure.long and structure.key and len(table)):
        return table
    keys = table.cells(structure.key).codes()
    usable = np.ones(len(table), dtype=bool)
    if instance and structure.instance:
        usable = table.cells(structure.instance).codes().is_in(["", str(instance)]).to_numpy()
    rows = pl.DataFrame({"key": keys}).with_row_index()
    earliest = rows.select(pl.col("index").min().over("key")).to_series().to_numpy()
    # A row without an id stays apart, to be refused.
    earliest = np.where((keys == "").to_numpy(), np.arange(len(table)), earliest)
    first, person = np.unique(earliest, return_inverse=True)
    if len(first) == len(table) and usable.all():
        return table

    def join(name: str, cells: Column) -> Column:
        if name == structure.key:
            return cells.take(first)
        filled = cells.filled() & usable
        known = filled & ~table.missing_in(cells)
        source = first.copy()
        for holds in map(np.flatnonzero, (filled, known)):
            whose, at = np.unique(person[holds], return_index=True)
            source[whose] = holds[at]
        codes = cells.codes()
        differs = (codes != codes.gather(source[person])).to_numpy()
        if len(odd := np.flatnonzero(differs & (known if structure.redcap else usable))):
            raise _disagreement(table, name, np.array([source[person[odd[0]]], odd[0]]))
        return replace(cells.take(source).blanked(~usable[source]), rows=table.rows[source])

    joined = table.derived(table.rows[first], join)
    joined.notes.append(
        "Joined each record's rows" + (f", with instance {instance}." if instance else ".")
    )
    return joined


def _disagreement(table: Table, column: str, rows: Ints) -> InputError:
    two, structure = table.take(np.sort(rows)), table.structure
    values = two.cells(column).text().to_list()
    both = " and ".join(
        f"{quoted(value) if value else 'a blank'} in row {row}"
        for value, row in zip(values, two.rows, strict=True)
    )

    def differs(name: str | None) -> bool:
        return bool(name) and two.cells(name or "").codes().n_unique() > 1

    choosers = [name for name in table.columns if _CHOOSERS.fullmatch(fold(name)) and differs(name)]
    if code := next(filter(looks_unknown, values), None):
        declare = phrase("declare it with {missing_codes:option}.")
        remedy: str = f"If {quoted(code)} stands for a blank, " + declare
    elif differs(structure.instance):
        remedy = phrase("Choose with {redcap_instance:option}.")
    elif choosers:
        remedy = f"Those rows differ in {listed(choosers)}." + phrase(
            " Choose with {where:option}, or with where in the protocol.", where={"COLUMN": "VALUE"}
        )
    else:
        remedy = "Keep the right one."
    who = quoted(two.cells(structure.key or "").codes()[0])
    return InputError(
        f"{table.name} has several values of {shortened(column)} for {who}: {both}. " + remedy
    )


def rows_of(people: Table) -> Table:
    """Every row that the whole file has for these people."""
    structure, whole = people.structure, people.whole
    if not (structure.long and structure.key):
        return people
    theirs = people.cells(structure.key).codes().implode()
    return whole.keep(whole.cells(structure.key).codes().is_in(theirs).to_numpy())


def positions_in(table: Table, people: Table) -> list[int | None]:
    """Where another view of the same file has each of these people, if it has."""
    key = people.structure.key if people.structure.long else None
    there, here = (
        t.cells(key).codes().to_list() if key else t.rows.tolist() for t in (table, people)
    )
    return list(map({name: i for i, name in enumerate(there)}.get, here))


def from_any_event(people: Table, column: str) -> Table:
    """These people, with a fact such as the arm taken from whichever REDCap event records it."""
    structure = people.structure
    if not (structure.redcap and structure.visit and structure.key):
        return people
    if (people.cells(column).filled() & ~people.declared_missing(column)).all():
        return people
    everywhere = one_row_each(rows_of(people))
    return everywhere.take(np.array(positions_in(everywhere, people), dtype=np.int64))
