"""SPSS, Stata and SAS files, with their value labels and declared missing values."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.text import clean, counted
from pairtrial.data.tables.cells import Column, Sheet
from pairtrial.data.tables.frames import column_of
from pairtrial.errors import missing_extra
from pairtrial.protocol.read_options import ReadOptions

PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}


def check_whole(data: bytes, kind: str) -> None:
    """The library reads some cut files without complaint, less their last rows or labels."""
    cut_stata = data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-100:]
    if cut_stata or (kind == "xport" and len(data) % 80):
        raise EOFError("its end is missing")


def read_statistical(path: Path, kind: str, name: str, options: ReadOptions) -> Sheet:
    """The table in a file of one of the ``PROGRAMS``' kinds. Rows are numbered as cases, from 1."""
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra("stat", f"Reading the {PROGRAMS[kind]} file {name}") from None
    read = getattr(pyreadstat, f"read_{kind}")
    settings: dict[str, Any] = {"output_format": "dict"}
    if options.encoding and kind != "por":
        settings["encoding"] = options.encoding
    _, about = read(str(path), metadataonly=True, **settings)
    limits.check_shape(name, about.number_rows or 0, about.number_columns, limits.SHEET_CELLS)
    if kind in ("sav", "dta", "sas7bdat"):
        settings["user_missing"] = True
    values, about = read(str(path), **settings)

    notes = [f"Read as a file from {PROGRAMS[kind]}."]
    labels = about.variable_value_labels
    # SAS keeps value labels in a catalog of their own.
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind == "sas7bdat" and (catalog := next(filter(Path.is_file, catalogs), None)):
        formats = pyreadstat.read_sas7bcat(str(catalog), output_format="dict")[1].value_labels
        labels = {key: formats.get(used, {}) for key, used in about.variable_to_label.items()}
        notes.append(f"Value labels come from {catalog.name}.")
    columns = [_column(key, cells, labels.get(key, {}), about) for key, cells in values.items()]
    if labeled := sum(map(bool, labels.values())):
        notes.append(f"Value labels stand for the codes in {counted(labeled, 'column')}.")
    if absent := sum(int(c.absent.sum()) for c in columns if c.absent is not None):
        notes.append(f"The file declares {counted(absent, 'value')} missing.")
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Sheet(name, [clean(key) for key in values], columns, rows, notes)


def _column(key: str, values: Any, labels: dict[Any, str], about: Any) -> Column:
    cells = values.tolist() if hasattr(values, "tolist") else list(values)
    if about.readstat_variable_types.get(key) == "float":
        # Stata's default type has seven digits. 22.1 is what was typed, not 22.100000381.
        cells = [float(str(np.float32(v))) if isinstance(v, float) else v for v in cells]
    tagged, ranges = about.missing_user_values.get(key, ()), about.missing_ranges.get(key, ())
    absent = None
    if tagged or ranges:
        absent = np.array([v in tagged or any(_within(v, r) for r in ranges) for v in cells], bool)
    column = column_of(cells)
    words = column.words
    if labels:
        shown = pl.Series([clean(labels.get(v, "")) or None for v in cells], dtype=pl.String)
        words = shown.fill_null(words)
    return Column(words, column.stored, absent)


def _within(value: Any, limits: dict[str, Any]) -> bool:
    comparable = isinstance(value, str if isinstance(limits["lo"], str) else int | float)
    return comparable and bool(limits["lo"] <= value <= limits["hi"])
