"""What a table's columns hold, and which kind of covariate each would make."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from pairtrial.basics.arrays import Floats
from pairtrial.basics.messages import Message
from pairtrial.basics.numerals import beyond_limit, looks_like_date, readings
from pairtrial.basics.text import counted, listed, quoted
from pairtrial.data.codes import undeclared_codes
from pairtrial.data.tables.choices import lists_choices
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError

Kind = Literal["numeric", "categorical", "date", "empty", "unusable"]
# What statistical programs and spreadsheets write for a missing number.
_PROGRAM_CODES = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", ".", "#N/A", "<NA>")
_FEWEST_FOR_SKEW, _SKEWED = 30, 1.0


@dataclass(frozen=True)
class ColumnSummary:
    """One column. ``missing`` counts blanks and missing codes; ``values`` are the commonest.

    ``scale`` is the one that would suit it as an outcome, if it is skewed.
    """

    name: str
    kind: Kind
    missing: int = 0
    distinct: int = 0
    unique: bool = False
    lowest: float | None = None
    highest: float | None = None
    values: tuple[str, ...] = ()
    problem: str | None = None
    scale: str | None = None


@dataclass(frozen=True)
class FileSummary:
    """A file, how it was read, and its columns."""

    file: str
    rows: int
    notes: tuple[str, ...]
    columns: tuple[ColumnSummary, ...]


def describe(table: Table) -> FileSummary:
    """Summarize every column. A problem is reported, never raised."""
    columns = tuple(summarize(table, column) for column in table.columns)
    return FileSummary(table.name, len(table), tuple(table.notes), columns)


def summarize(table: Table, column: str) -> ColumnSummary:
    try:
        text = _present(table, column)
    except InputError as error:
        whole = Message(error.message, *("\n  " + each for each in error.problems))
        return ColumnSummary(column, "unusable", problem=whole)
    kind = kind_of(table, column)
    counts = text.value_counts().sort("count", "cell", descending=[True, False])
    lowest = highest = scale = None
    problem: str | None = None
    if kind == "numeric":
        numbers, faults = table.try_numbers(column)
        if not np.isnan(numbers).all():
            lowest, highest = float(np.nanmin(numbers)), float(np.nanmax(numbers))
        problem, scale = undeclared_codes(table, column, numbers), _scale_for(numbers)
    else:
        faults = table.try_labels(column)[1]
    if faults:
        first = min(faults)
        more = f" ({counted(len(faults), 'such cell')})" if len(faults) > 1 else ""
        problem = table.explain(first) + more
    return ColumnSummary(
        name=column,
        kind=kind,
        missing=len(table) - len(text),
        distinct=len(counts),
        unique=0 < len(counts) == len(table),
        lowest=lowest,
        highest=highest,
        values=tuple(counts["cell"].head(5).to_list()),
        problem=problem,
        scale=scale,
    )


def _scale_for(numbers: Floats) -> str | None:
    """The logarithm that takes most of the skew out of a long upper tail, if one does."""
    known = numbers[np.isfinite(numbers)]
    if len(known) < _FEWEST_FOR_SKEW or known.min() < 0 or len(np.unique(known)) < 4:
        return None

    def skewness(values: Floats) -> float:
        # One stray code or typo is no tail.
        values = np.minimum(values, np.sort(values)[-2]) / values.max()
        return float(np.mean((values - values.mean()) ** 3) / (values.std() ** 3 or 1.0))

    zeros = known.min() == 0
    logs = np.log1p(known) if zeros else np.log(known) - np.log(known.min())
    skewed = skewness(known) > max(_SKEWED, 2 * abs(skewness(logs)))
    return None if not skewed else "log1p" if zeros else "log"


def kind_of(table: Table, column: str) -> Kind:
    """A guess. A column of mostly numbers is numeric, so that a stray ``<5`` is refused."""
    text = _present(table, column)
    if text.is_empty():
        return "empty"
    words = text.filter(~text.is_in(_PROGRAM_CODES))
    if table.options.decimal != "," and lists_choices(column, table.cells(column), words):
        return "categorical"
    numbers = np.fmin(*readings(words))
    is_number = ~np.isnan(numbers)
    # Results beyond a detection limit may outnumber the rest, and do not make a column words.
    others = words.filter(~is_number).unique().head(200)
    declared = {*(table.options.substitutes or ())}
    limited = all(beyond_limit(word) or word in declared for word in others)
    if len(others) and limited and (is_number.any() or declared & {*others}):
        return "numeric"
    if 2 * is_number.sum() < max(len(words), 1):
        sample = words.head(200).to_list()
        return "date" if 2 * sum(map(looks_like_date, sample)) > len(sample) else "categorical"
    values = np.unique(numbers[is_number])
    if (values != np.round(values)).any():
        return "numeric"
    if table.cells(column).textual:
        return "categorical"
    # Codes such as 007 or 02139 are names. Ages padded to two digits are not.
    if words.str.contains("^0[0-9]{2,}$").any():
        return "categorical"
    if not is_number.all() and len(values) > 2:
        return "numeric"
    repeated = len(words) >= 2 * len(values)
    if set(values) <= {0, 1} or (len(values) <= 2 and repeated):
        return "categorical"
    like_codes = values[0] in (0, 1) or values[-1] == values[0] + len(values) - 1
    return "categorical" if len(values) <= 6 and repeated and like_codes else "numeric"


def program_codes(table: Table, column: str) -> list[str]:
    """The undeclared missing codes, of those that programs write, that a column holds."""
    text = _present(table, column)
    return sorted(text.filter(text.is_in(_PROGRAM_CODES)).unique().to_list())


def contents(column: ColumnSummary) -> str:
    """A column's values in a few words."""
    if column.unique and column.kind != "numeric":
        return f"all different, such as {quoted(column.values[0])}"
    if column.lowest is not None:
        return f"{column.lowest:.8g} to {column.highest:.8g}"
    shown = listed(
        [value if len(value) <= 24 else value[:21] + "..." for value in column.values[:4]]
    )
    return shown + (", ..." if column.distinct > 4 else "")


def _present(table: Table, column: str) -> pl.Series:
    cells = table.cells(column)
    return cells.text().filter(cells.filled() & ~table.declared_missing(column)).rename("cell")
