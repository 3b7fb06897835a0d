"""Rows that a survey tool marks as previews, tests or spam. They are exported like the rest."""

import re

import numpy as np

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import fold, listed, quoted, shortened
from pairtrial.data.tables.table import Table

# Each column that may mark a row, without case or punctuation, and the values that do. Qualtrics
# adds up its codes for Status: 1 is a preview, 2 a test and 8 spam.
_MARKS = {
    "status": r"preview|test|spam|^(1|2|8|9|12|17|40)$",
    "distributionchannel": r"^(preview|test)$",
    **dict.fromkeys(["istest", "istestdata", "ispreview"], r"^(1|true|yes)$"),
}
# Without one of these, a column named Status is the study's own.
_QUALTRICS = {"responseid", "distributionchannel"}


def flag_previews(table: Table) -> None:
    """Warn of such rows, with the condition that leaves them out."""
    names = {re.sub(r"[\W_]", "", fold(name)): j for j, name in enumerate(table.columns)}
    if not _QUALTRICS & {*names} or not {"startdate", "distributionchannel"} & {*names}:
        names.pop("status", None)
    marked, where, first = np.zeros(len(table), dtype=bool), {}, ""
    for j, pattern in ((names[key], _MARKS[key]) for key in _MARKS if key in names):
        column, text = table.columns[j], table.at(j).text()
        found = text.str.to_lowercase().str.contains(pattern).to_numpy()
        if (found & ~marked).any():
            first = first or f"{shortened(column)} is {quoted(text[int(found.argmax())])}"
            where[column] = text.filter(~found).unique(maintain_order=True).head(10).to_list()
            marked |= found
    if not marked.any():
        return
    doubt = (
        f"{table.name} row {listed(table.rows[marked].tolist())} is marked as a preview, a test or "
        f"spam ({first}), and was read like the rest. "
    )
    if marked.all():
        caution(doubt + "Check that this is the study's own export.")
        return
    where = {column: kept[0] if len(kept) == 1 else kept for column, kept in where.items()}
    delete = "Delete such rows."
    caution(doubt + phrase("Leave such rows out with {where:option}.", delete, where=where))
