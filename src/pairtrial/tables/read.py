"""The one reader: any file or frame to a `Table`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pairtrial.tables import layout, limits
from pairtrial.tables.cells import Sheet
from pairtrial.tables.delimited import read_delimited
from pairtrial.tables.frames import read_frame
from pairtrial.tables.options import ReadOptions
from pairtrial.tables.table import Table
from pairtrial.tables.text import read_bytes

__all__ = ["Table", "read_table"]


def read_table(
    source: Any,
    options: ReadOptions | None = None,
    *,
    expect: Sequence[str] = (),
    name: str | None = None,
    keep_empty: bool = False,
) -> Table:
    """Read a path, a pandas or polars frame, or a dict of columns. A `Table` is returned as it is.

    ``expect`` names the wanted columns, which helps to find the sheet, the separator and the
    header. ``name`` is what messages call the source. ``keep_empty`` keeps a frame's empty rows,
    for callers whose answer must line up with it.
    """
    if isinstance(source, Table):
        return source
    options = options or ReadOptions()
    if isinstance(source, str | PathLike):
        path = Path(source)
        sheet = _read_file(read_bytes(path, name=name), name or path.name, options, expect)
    else:
        sheet = read_frame(source, name)
        if not keep_empty:
            layout.drop_empty_rows(sheet)
    for column in sheet.columns:
        long = column.words.str.len_chars() > limits.CELL_CHARACTERS
        if long.any():
            raise limits.long_cell(f"{sheet.name} row {sheet.rows[long.arg_true()[0]]}")
    return Table(sheet, options)


def _read_file(data: bytes, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    return read_delimited(data, name, options, expect)
