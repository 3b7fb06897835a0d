"""REDCap's raw exports, which give a record one row for each event and each repeat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Bools
from pairtrial.basics.cautions import caution
from pairtrial.basics.text import counted, fold, listed, quoted, suggestion
from pairtrial.data.tables.cells import Sheet
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

_EVENT, _INSTANCE = "redcap_event_name", "redcap_repeat_instance"


def one_row_a_record(sheet: Sheet, options: ReadOptions, expect: Sequence[str]) -> None:
    """Reduce an export to the chosen event and instance. Other tables are left alone."""
    names = [fold(name) for name in sheet.header]
    if _EVENT not in names and _INSTANCE not in names:
        return
    if _EVENT in names:
        _choose_event(sheet, names.index(_EVENT), options.redcap_event, bool(expect))
    if _INSTANCE in names and sheet.columns[names.index(_INSTANCE)].filled().any():
        _fold_repeats(sheet, names, options.redcap_instance, expect)


def _choose_event(sheet: Sheet, position: int, chosen: str | None, needed: bool) -> None:
    events = sheet.columns[position].text()
    known = events.unique(maintain_order=True).to_list()
    choose = f"Its events are: {listed(known, 30)}. Choose one with --redcap-event."
    if chosen is None or not known:
        if len(known) > 1 and needed:
            raise InputError(f"{sheet.name} is a REDCap export with a row for each event. {choose}")
        if len(known) > 1:
            sheet.notes.append(f"This is a REDCap export, shown whole. {choose}")
        return
    same = [event for event in known if fold(event) == fold(chosen)]
    if not same:
        hint = suggestion(chosen, known)
        raise InputError(f"{sheet.name} has no event {quoted(chosen)}.{hint} {choose}")
    sheet.notes.append(f"Read only the REDCap event {quoted(same[0])}.")
    _keep(sheet, events.is_in(same).to_numpy(), f"the event {quoted(same[0])}")


def _keep(sheet: Sheet, wanted: Bools, what: str) -> None:
    # REDCap always puts the record's id first.
    records = sheet.columns[0].codes()
    kept = set(records.filter(wanted).to_list())
    lost = [record for record in records.unique(maintain_order=True) if record not in kept]
    if lost:
        caution(
            f"{sheet.name}: left out {counted(len(lost), 'record')} with no row for {what} "
            f"({listed(lost)})."
        )
    sheet.keep(wanted)


def _fold_repeats(
    sheet: Sheet, names: list[str], chosen: int | None, expect: Sequence[str]
) -> None:
    """Join each record's rows. A column's value comes from the one row that holds it."""
    instances = sheet.columns[names.index(_INSTANCE)].codes()
    records = sheet.columns[0].codes()
    usable = (
        instances.is_in(["", str(chosen)]).to_numpy() if chosen else np.full(len(records), True)
    )
    # A repeated row that is not a repeat stays apart, to be refused as a duplicate id.
    plain = instances == ""
    twice = (plain & ~records.set(~plain, None).is_first_distinct()).to_numpy()
    first = records.is_first_distinct().to_numpy() | twice
    order = {record: k for k, record in enumerate(records.filter(first).to_list())}
    group = np.array([order[record] for record in records.to_list()])
    group[first] = np.arange(first.sum())

    wanted, repeating, columns = {fold(name) for name in expect}, [], []
    for j, (name, column) in enumerate(zip(names, sheet.columns, strict=True)):
        source = np.flatnonzero(first)
        holds = np.flatnonzero(column.filled() & usable)
        groups, earliest = np.unique(group[holds], return_index=True)
        source[groups] = holds[earliest]
        taken = replace(column.take(source), rows=sheet.rows[source])
        if j and not name.startswith("redcap_"):
            if len(groups) < len(holds):
                repeating += [sheet.header[j]] if name in wanted or not expect else []
            other = pl.Series(~usable[source])
            stored = None if taken.stored is None else taken.stored.set(other, None)
            taken = replace(taken, words=taken.words.set(other, ""), stored=stored)
        columns.append(taken)
    choose = f"several values of {listed(repeating)} for one record. Choose with --redcap-instance."
    if repeating and expect:
        raise InputError(f"{sheet.name} is a REDCap export with {choose}")
    sheet.notes.append(
        "Joined each REDCap record's rows" + (f", with instance {chosen}." if chosen else ".")
    )
    if repeating:
        sheet.notes.append(f"The first is shown where there are {choose}")
    sheet.columns, sheet.rows = columns, sheet.rows[first]
