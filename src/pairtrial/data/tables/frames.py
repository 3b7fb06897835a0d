"""Data frames and dicts of columns."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics.text import quoted, spell
from pairtrial.data.tables.cells import Column, Sheet
from pairtrial.errors import InputError


def read_frame(source: Any, name: str | None) -> Sheet:
    """The columns of a frame or a dict. Rows are numbered from 1."""
    if isinstance(source, Mapping):
        name, note, named = name or "the table", "Read from a dict of columns.", [*source.items()]
    else:
        name, note = name or "the data frame", "Read from a data frame."
        named = _frame_columns(source, name)
    header = [spell(key) for key, _ in named]
    columns = []
    for key, (_, values) in zip(header, named, strict=True):
        unordered = isinstance(values, str | bytes | Mapping | Set)
        if unordered or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
            raise InputError(f"In {name}, {quoted(key)} must be a list with a value for each row.")
        columns.append(replace(column_of(values), order=_order(values)))
        if len(columns[-1]) != len(columns[0]):
            raise InputError(
                f"In {name}, {quoted(header[0])} has {len(columns[0])} values but {quoted(key)} "
                f"has {len(columns[-1])}. Give every column a value for each row."
            )
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Sheet(name, header, columns, rows, [note])


def with_stated_types(columns: list[Column]) -> list[Column]:
    """If every column is text, the types say nothing: the file was copied from a CSV file."""
    if all(column.textual for column in columns):
        return [replace(column, textual=False) for column in columns]
    return columns


def _frame_columns(source: Any, name: str) -> list[tuple[Any, Any]]:
    import narwhals as nw

    try:
        frame = nw.from_native(source)
        frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    except nw.exceptions.DuplicateError:
        raise InputError(f"Two columns of {name} have the same name. Rename one.") from None
    except TypeError:
        raise InputError(
            f"A {type(source).__name__} cannot be read as a table. "
            "Give a file's path, a pandas or polars frame, or a dict of columns."
        ) from None
    native = frame.implementation.is_pandas() or frame.implementation.is_polars()
    named: list[tuple[Any, Any]] = [
        (series.name, series.to_native() if native else series.to_list())
        for series in frame.iter_columns()
    ]
    # pandas users often keep the id in the index.
    index = nw.maybe_get_index(frame)
    for level in reversed(getattr(index, "names", ())):
        if index is not None and level is not None and level not in frame.columns:
            named.insert(0, (level, index.get_level_values(level)))
    return named


def _order(values: Any) -> tuple[str, ...]:
    """The categories of a polars enum, or of a pandas column that calls them ordered."""
    dtype: Any = getattr(values, "dtype", None)
    ordered = isinstance(dtype, pl.Enum) or getattr(dtype, "ordered", False)
    return tuple(map(spell, dtype.categories)) if ordered else ()


def column_of(values: Any) -> Column:
    """A column from a series, an array or a list. Numbers are kept as they are, never respelled."""
    if isinstance(values, pl.Series):
        if values.dtype.is_integer() or values.dtype in (pl.Float32, pl.Float64):
            return Column.of_numbers(values)
        if values.dtype in (pl.String, pl.Categorical, pl.Enum):
            return Column.of_text(values.cast(pl.String))
        return _mixed(values.to_list())
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(values):
        if dtype.kind in "iuf":
            native = dtype.newbyteorder("=") if dtype.kind != "f" or dtype == "f4" else np.float64
            return Column.of_numbers(pl.Series(np.asarray(values, dtype=native)))
        if dtype.kind in "mM":
            # tolist would turn nanosecond dates into plain integers.
            return _mixed(list(values))
    return _mixed(values.tolist() if hasattr(values, "tolist") else list(values))


def _mixed(values: list[Any]) -> Column:
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds == {str}:
            return Column.of_text(pl.Series(values, dtype=pl.String))
        if kinds in ({float}, {int}):
            dtype = pl.Int64 if int in kinds else pl.Float64
            return Column.of_numbers(pl.Series(values, dtype=dtype))
    except (OverflowError, TypeError, ValueError):
        pass  # Huge integers and broken Unicode take the slow way.
    words, stored = zip(*map(_cell, values), strict=True) if values else ((), ())
    return Column(pl.Series(words, dtype=pl.String), pl.Series(stored, dtype=pl.Float64))


def _cell(value: Any) -> tuple[str | None, float | None]:
    """A value's text and its number."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None, None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else str(value), None
    if isinstance(value, bool | np.bool_):
        return spell(value), float(value)
    if isinstance(value, numbers.Integral) and abs(int(value)) > 2**53:
        return spell(value), None
    if isinstance(value, Decimal) and not (value.is_finite() and abs(value) <= 2**53):
        return None if value.is_nan() else spell(value), None
    if isinstance(value, numbers.Real | Decimal):
        return None, None if math.isnan(value) else float(value)
    return spell(value), None
