"""A clinical export as a pool: one row for each person, from the rows that the options choose."""

from collections.abc import Sequence
from dataclasses import replace

from pairtrial.basics.cautions import remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.settings import several
from pairtrial.basics.text import counted, fold, listed, quoted
from pairtrial.data.tables import selection
from pairtrial.data.tables.cells import Column
from pairtrial.data.tables.previews import flag_previews
from pairtrial.data.tables.structure import looks_like_baseline, structure_of
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError


def recognized(
    table: Table, key: str | None, expect: Sequence[str], by_visit: bool, visit_named: bool
) -> Table:
    """The table with its structure.

    A column with an everyday name, such as ``visit``, counts only if people have several rows or
    a visit is named. If the table is read ``by_visit``, a baseline in that column is enough.
    """
    structure = structure_of(table.columns, key if key and table.has(key) else None, expect)
    if structure.doubtful and structure.visit:
        chosen = fold(structure.visit) in map(fold, table.options.where or ())
        named = visit_named or chosen or table.options.redcap_event
        repeats = structure.key and table.cells(structure.key).codes().is_duplicated().any()
        visits = selection.values_of(table, structure.visit) if by_visit else []
        if not (named or repeats or any(map(looks_like_baseline, visits))):
            structure = replace(structure, visit=None)
    table.structure = structure
    if structure.instance and (table.cells(structure.instance).words == "NA").any():
        # REDCap leaves this column blank or writes a number. R writes NA for every blank.
        remark(f'{table.name} was saved by R, so "NA" was read as a blank.')

        def restored(name: str, cells: Column) -> Column:
            blank = (cells.words == "NA").fill_null(False).to_numpy()
            return cells if name == structure.key else cells.blanked(blank)

        table = table.derived(table.rows, restored)
    return table.as_whole()


def pool_rows(whole: Table) -> Table:
    """One row for each person whom the table's options choose."""
    structure, options = whole.structure, whole.options
    table = at_events(eligible_rows(whole))
    if structure.redcap and structure.visit and not options.redcap_event:
        events = selection.values_of(table, structure.visit)
        chosen = fold(structure.visit) in map(fold, options.where or ())
        if len(events) > 1 and not chosen:
            raise InputError(
                f"{table.name} is a REDCap export with a row for each event. Its events are: "
                f"{listed(events, 30)}. "
                + phrase("Choose one with {redcap_event:option}: ")
                + "the baseline, since a covariate must come from before the treatment."
            )
    return selection.one_row_each(table, options.redcap_instance)


def eligible_rows(whole: Table) -> Table:
    """The rows that meet the options' conditions."""
    structure, options = whole.structure, whole.options
    # Someone who fails a flag is meant to be left out. Someone who lacks a row may not be.
    places = {fold(name) for name in (structure.visit, structure.parameter) if name}
    conditions = options.where or {}
    eligible = selection.meeting(
        whole, {c: v for c, v in conditions.items() if fold(c) not in places}
    )
    placed = {c: v for c, v in conditions.items() if fold(c) in places}
    table = selection.meeting(eligible, placed)
    if placed:
        selection.report_lost(eligible, table, f"the chosen {' and '.join(placed)}")
    flag_previews(table)
    return table


def at_events(table: Table) -> Table:
    """The rows of the options' REDCap events, if they name any."""
    structure, whole = table.structure, table.whole
    if (events := several(table.options.redcap_event)) and len(table):
        if complaint := selection.absent_visit(whole, events):
            raise InputError(complaint + phrase(" Choose one with {redcap_event:option}."))
        before, table = table, selection.at_visits(table, events)
        found = selection.values_of(table, structure.visit or "")
        names = " or ".join(map(quoted, found or events))
        selection.report_lost(before, table, f"the event {names}")
        people = counted(selection.people_in(table), "record")
        remark(f"{table.name}: read the REDCap event {names}, for {people}.")
        table.settled["redcap_event"] = found[0] if len(found) == 1 else found or events
    return table


def overview(whole: Table) -> Table:
    """For a look at a file: its rows are joined only once the choice among them is made."""
    table, structure = at_events(eligible_rows(whole)), whole.structure
    unchosen = False
    for column in filter(None, (structure.parameter, structure.visit)):
        found = selection.values_of(table, column)
        events = structure.redcap and column == structure.visit
        if len(found) > 1 and not (events and table.options.redcap_event):
            how = selection.visit_option(structure, column)
            rows = f"It has rows for each {column}: {listed(found, 30)}."
            table.notes.append(rows + phrase(" Choose with {how}.", how=how))
            unchosen = True
    return table if unchosen else selection.one_row_each(table, table.options.redcap_instance)
