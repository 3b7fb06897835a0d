"""The arms of a study that was randomized elsewhere."""

from collections import Counter

from pairtrial.basics.text import likeness, listed, quoted
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError


def arm_label(table: Table, column: str, arm: str, wanted: str) -> str:
    """The label in ``column`` that the user means by ``wanted``, for the arm named ``arm``.

    Another spelling will do if only one label is like it. A labeled column of a statistical file
    may be named by its labels or by its codes.
    """
    labels = table.labels(column)
    present = [label for label, _ in Counter(labels).most_common() if label]
    codes = zip(table.cells(column).codes().to_list(), labels, strict=True)
    by_code = {code: label for code, label in codes if label}
    for spellings in ({label: label for label in present}, by_code):
        if wanted in spellings:
            return spellings[wanted]
        alike = {label for text, label in spellings.items() if likeness(text) == likeness(wanted)}
        if len(alike) == 1:
            return alike.pop()
    raise InputError(
        f"{table.name}: {column} is never {quoted(wanted)}, the value given for the {arm} arm. "
        f"Its values are: {listed(present) or 'all blank'}."
    )
