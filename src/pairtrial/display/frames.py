"""Results as columns, and columns as data frames."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from pairtrial.basics.shown import Rows
from pairtrial.basics.text import counted
from pairtrial.display.sheet import Block, Grid, Sheet
from pairtrial.display.showing import public
from pairtrial.errors import PairtrialError

if TYPE_CHECKING:
    import polars

_ROWS_SHOWN = 20


class Columns(NamedTuple):
    """Values by column. ``key`` is the one that names a row."""

    values: dict[str, Sequence[Any]]
    key: str | None = None


def of_records(records: Iterable[dict[str, Any]], names: Iterable[str] = ()) -> Columns:
    """A record inside a record gives a column for each of its fields, as ``power_lower``."""
    rows = [_flat(record) for record in records]
    found = dict.fromkeys(name for row in rows for name in row) or dict.fromkeys(names)
    return Columns({name: [row.get(name) for row in rows] for name in found})


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in record.items():
        inner = public(value) if is_dataclass(value) else {"mean": value}
        flat |= {name if key == "mean" else f"{name}_{key}": v for key, v in inner.items()}
    return flat


def of_rows(rows: Rows[Any]) -> Columns:
    return of_records(map(public, rows), [f.name for f in fields(rows._kind)] if rows._kind else ())


def to_pandas(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError:
        raise PairtrialError("pandas is not installed. Install it, or use to_polars().") from None
    frame = pandas.DataFrame(columns.values)
    return frame.set_index(columns.key) if columns.key else frame


def to_polars(columns: Columns) -> "polars.DataFrame":
    import polars

    lists = {
        n: [list(v) if isinstance(v, tuple) else v for v in c] for n, c in columns.values.items()
    }
    return polars.DataFrame(lists, strict=False)


def head(columns: Columns) -> list[Block]:
    """The first rows, without the columns that hold nothing."""
    names, size = list(columns.values), max(map(len, columns.values.values()), default=0)
    rows = list(zip(*(column[:_ROWS_SHOWN] for column in columns.values.values()), strict=True))
    blank = (None, (), (None, None))
    kept = [j for j in range(len(names)) if not rows or any(row[j] not in blank for row in rows)]
    grid = Grid.of([names[j] for j in kept], ([row[j] for j in kept] for row in rows))
    more = f"The first {_ROWS_SHOWN} of {size:,} rows. to_pandas() and to_polars() give them all."
    return [grid, more] if size > _ROWS_SHOWN else [grid]


def rows_sheet(rows: Rows[Any]) -> Sheet:
    return Sheet(counted(len(rows), "row"), head(of_rows(rows)) if rows else ["None."])
