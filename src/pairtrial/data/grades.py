"""The order of an ordinal outcome's grades, where a table itself gives one."""

from collections.abc import Sequence

import numpy as np

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import likeness, listed
from pairtrial.data.codes import flag_undeclared_codes
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.outcomes.values import WORDS


def stated_order(table: Table, columns: Sequence[str]) -> tuple[str, ...] | None:
    """The categories of ordered pandas columns or polars enums, if these columns are such."""
    orders = {table.cells(column).order for column in columns} - {()}
    if len(orders) > 1:
        raise InputError(
            f"In {table.name}, {listed(columns)} have different ordered categories. "
            "Give them the same, or list the grades as values."
        )
    return orders.pop() if orders else None


def grades_of(table: Table, columns: Sequence[str]) -> tuple[str, ...]:
    """Low to high: ordered categories, or else numbers by size. Words are never sorted."""
    absent = {*table.options.missing_codes, "missing"}
    if order := stated_order(table, columns):
        return tuple(grade for grade in order if grade not in absent)
    sizes: dict[str, tuple[float, str]] = {}
    for column in columns:
        cells, (numbers, _) = table.cells(column), table.try_numbers(column)
        flag_undeclared_codes(table, column, numbers)
        codes, labels = cells.codes().to_list(), cells.text().to_list()
        for i in np.flatnonzero(cells.filled() & ~table.declared_missing(column)).tolist():
            if codes[i].lower() not in WORDS and labels[i].lower() != "missing":
                sizes.setdefault(likeness(codes[i]), (numbers[i], codes[i]))
    if len(sizes) < 2 or any(np.isnan(size) for size, _ in sizes.values()):
        arranged = {table.cells(column).levels for column in columns}
        if len(arranged) == 1 and (levels := [g for g in arranged.pop() if g not in absent]):
            caution(
                f"{table.name}: {listed(columns)} is not an ordered factor. Its levels were taken "
                f"as the grades from low to high: {listed(levels, 20)}."
                + phrase(" If that is wrong, give {values:argument}.")
            )
            return tuple(levels)
        found = listed([code for _, code in sizes.values()]) or "no value"
        raise InputError(
            f"{table.name}: {listed(columns)} holds {found}, which shows no order. "
            "List the grades from low to high, "
            + phrase("with {values:argument}.", values=["LOW", "...", "HIGH"])
        )
    return tuple(code for _, code in sorted(sizes.values()))
