"""Where each person's row is in REDCap: what an import needs in order to find it again."""

import re
from collections.abc import Sequence

import numpy as np

from pairtrial.basics.settings import several
from pairtrial.basics.text import fold
from pairtrial.data.people import RedcapKeys
from pairtrial.data.tables import selection
from pairtrial.data.tables.table import Table

_ID = re.compile(r"[A-Za-z_-]{0,10}[0-9][\w-]{0,20}")
_OWN = {"eventname", "repeatinstrument", "repeatinstance", "dataaccessgroup", "surveyidentifier"}


def redcap_keys(table: Table, id_column: str, ids: Sequence[str]) -> RedcapKeys | None:
    """The record, event and instance of each of a table's people, if it came from REDCap."""
    whole, structure = table.whole, table.structure
    if not ids or not (structure.redcap or table.has("record_id")):
        return None
    plain = [re.sub(r"[\W_]", "", fold(name)).removeprefix("redcap") for name in whole.columns]
    marks = [j for j, name in enumerate(plain) if name in _OWN]
    # The record's id is an export's first column, and REDCap's own columns follow it.
    record = plain.index("recordid") if "recordid" in plain else max(min(marks, default=0) - 1, 0)
    sure = "recordid" in plain or min(marks, default=0) > 0
    at = np.searchsorted(whole.rows, _rows(table, id_column, ids))

    def cells(name: str) -> list[str]:
        if name not in plain:
            return [""] * len(ids)
        return whole.at(plain.index(name)).take(at).codes().to_list()

    places = cells(plain[record]), cells("eventname"), cells("repeatinstance")
    if "recordid" not in plain and len({*zip(*places, strict=True)}) < len(ids):
        # People share its values, so the columns were reordered.
        record, sure = 0, False
    guessed = not sure and fold(whole.columns[record]) != fold(id_column)
    column, records = whole.columns[record], cells(plain[record])
    # A column that nobody asked for is kept only if it looks like ids. It could be people's names.
    if guessed and (len({*records}) < len(ids) or not all(map(_ID.fullmatch, records))):
        column, records = "", [""] * len(ids)
    # A repeating form's rows name it. Those of a repeating event have only their instance.
    both = zip(cells("repeatinstance"), cells("repeatinstrument"), strict=True)
    chosen = table.options.redcap_instance
    instances = [str(chosen or number) if number and not form else "" for number, form in both]
    rows = zip(records, cells("eventname"), instances, strict=True)
    return RedcapKeys(column, guessed, dict(zip(ids, rows, strict=True)))


def _rows(table: Table, id_column: str, ids: Sequence[str]) -> list[int]:
    """Each person's first row, or of several events, their first row at the last one named."""
    rows = dict(zip(ids, table.rows.tolist(), strict=True))
    events = several(table.options.redcap_event)
    for event in events if len(events) > 1 else ():
        there = selection.at_visits(table.whole, [event])
        both = zip(there.cells(id_column).codes(), there.rows.tolist(), strict=True)
        rows |= dict(reversed(list(both)))
    return [rows[person] for person in ids]
