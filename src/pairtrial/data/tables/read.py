"""The one reader: any file or frame to a `Table`."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.decoding import read_bytes
from pairtrial.basics.text import shortened
from pairtrial.data.tables import dates, exports, layout, packed
from pairtrial.data.tables.applying import settle_options
from pairtrial.data.tables.cells import Sheet
from pairtrial.data.tables.dataset_json import read_dataset_json
from pairtrial.data.tables.delimited import read_delimited
from pairtrial.data.tables.frames import read_frame, with_stated_types
from pairtrial.data.tables.statistical import PROGRAMS, check_whole, read_statistical
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError, PairtrialError, missing_extra
from pairtrial.protocol.read_options import ReadOptions

_MARKS = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
# R's header for a workspace, or for one object in binary or as text.
_R = re.compile(rb"RD[XA][23]\r?\n[XA]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23](\r?\n[0-9]{6}){2}\r?\n")
_JSON_OBJECT = re.compile(rb'(\xef\xbb\xbf)?\s{0,99}\{\s{0,99}"')
_DATASET_KEYS = re.compile(rb'"(datasetJSONVersion|itemGroupData|itemGroupOID|itemOID)"\s*:')
_FOREIGN = re.compile(
    rb"(?P<packed>\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\(\xb5/\xfd)"
    rb"|(?P<pdf>%PDF-)|(?P<db>SQLite format 3)"
    rb"|(?P<cport>\*\*COMPRESSED\*\*)"
    rb"|(?:\xef\xbb\xbf)?\s{0,99}(?:(?P<page>(?i:<(?:\?xml|!doctype|html|table)))"
    rb'|(?P<json>(?:\[\s{0,99})?\{\s{0,99}"))'
)
_FOREIGN_NAMES = {
    "packed": "a compressed file",
    "cport": "a SAS CPORT file",
    "pdf": "a PDF document",
    "db": "a database or a trial file",
    "page": "HTML or XML",
    "json": "JSON of another kind than CDISC's Dataset-JSON",
}


def read_table(
    source: Any, options: ReadOptions | None = None, *, expect: Sequence[str] = (), **how: Any
) -> Table:
    """One row for each person, from a path, a pandas or polars frame, or a dict of columns.

    A `Table` is returned as it is. Without ``expect``, a long export is shown whole until the
    options choose among its rows. The other arguments are those of `read_whole`.
    """
    if isinstance(source, Table):
        return source
    whole = read_whole(source, options, expect=expect, **how)
    table = exports.pool_rows(whole) if expect else exports.overview(whole)
    dates.add_elapsed(table)
    return table


def read_whole(
    source: Any,
    options: ReadOptions | None = None,
    *,
    expect: Sequence[str] = (),
    key: str | None = None,
    standing: ReadOptions | None = None,
    strict: bool = False,
    by_visit: bool = False,
    visit_named: bool = False,
    name: str | None = None,
    keep_empty: bool = False,
) -> Table:
    """Every row of a source.

    ``expect`` names the wanted columns, which helps to find the sheet, the separator and the
    header, and ``key`` is the id among them. ``options`` override ``standing``, the protocol's;
    ``strict`` is as for `settle_options`, and the visit's two flags as for `exports.recognized`.
    ``name`` is what messages call the source. ``keep_empty`` keeps all of a frame's rows, for
    callers whose answer must line up with it.
    """
    given = ReadOptions().overridden(options)
    options = (standing or ReadOptions()).overridden(given)
    if isinstance(source, str | PathLike):
        path = Path(source)
        sheet = _read_file(path, name or path.name, options, dates.sources_of(options, expect))
    else:
        sheet = read_frame(source, name)
        if not keep_empty:
            layout.drop_empty_rows(sheet)
            layout.drop_label_rows(sheet)
    for words in (column.words for column in sheet.columns):
        # A column's bytes are at least its longest cell's characters, and cost nothing to count.
        if words.estimated_size() <= limits.CELL_CHARACTERS:
            continue
        long = words.str.len_chars().to_numpy() > limits.CELL_CHARACTERS
        if long.any():
            raise limits.long_cell(f"{sheet.name} row {sheet.rows[long.argmax()]}")
    table = exports.recognized(Table(sheet, options), key, expect, by_visit, visit_named)
    settle_options(table, sheet.kind, given, strict=strict)
    return table


def _read_file(path: Path, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    """Choose the format by a file's first bytes, since exports often carry the wrong ending."""
    data = read_bytes(path, name=name if name != path.name else None)
    kind = next((kind for mark, kind in _MARKS.items() if data.startswith(mark)), None)
    if kind is None and b"\0" in data[:100] and Path(name).suffix.lower() in (".dta", ".sas7bdat"):
        kind = Path(name).suffix.lower()[1:]
    # PAR1 alone could be a column's name.
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        kind = "Parquet"
    if b"SPSS PORT FILE" in data[:200]:
        kind = "por"
    kind = kind or _packable_kind(packed.head_of(data) or data)
    if (
        kind is None
        and Path(name).suffix.lower() in (".rds", ".rda", ".rdata")
        and _FOREIGN.match(data)
    ):
        raise InputError(
            f"{name} is cut short, or is not saved as R usually does. Save it again with "
            "saveRDS(), compressed with gzip, bzip2 or xz."
        )
    if kind is None:
        if foreign := _FOREIGN.match(data):
            raise InputError(
                f"{name} is {_FOREIGN_NAMES[foreign.lastgroup or '']}, which is not read. "
                "Save the table as CSV or xlsx."
            )
        return read_delimited(data, name, options, expect)
    try:
        if kind == "Excel":
            from pairtrial.data.tables.workbook import read_workbook

            return read_workbook(data, name, options, expect)
        if kind == "Parquet":
            sheet = _read_parquet(data, name)
        elif kind == "R":
            sheet = _read_r(packed.unpacked(data, name), name, options, expect)
        elif kind == "Dataset-JSON":
            sheet = read_dataset_json(packed.unpacked(data, name), name, options, expect)
        else:
            check_whole(data, kind, name)
            sheet = read_statistical(path, kind, name, options)
    except (PairtrialError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise InputError(f"{name} does not fit in memory. Save only what the trial uses.") from None
    except RecursionError:
        raise InputError(
            f"{name} is nested too deeply, or holds too many objects. Save the table by itself."
        ) from None
    except BaseException as error:
        # Each library fails in its own ways, and a Rust panic is not even an Exception.
        cause = shortened((str(error) or type(error).__name__).splitlines()[0])
        if re.search("not supported|unsupported compression|timed out", str(error), re.IGNORECASE):
            raise InputError(
                f"{name} is of a version or a size that cannot be read ({cause}). Save it as CSV."
            ) from None
        raise InputError(
            f"{name} begins as {PROGRAMS.get(kind, kind)} files do, but cannot be read ({cause}). "
            "It may be damaged or cut short. Save it again, or as CSV."
        ) from None
    layout.drop_empty_rows(sheet)
    return sheet


def _packable_kind(content: bytes) -> str | None:
    """The formats that may come compressed."""
    if _JSON_OBJECT.match(content) and _DATASET_KEYS.search(content):
        return "Dataset-JSON"
    return "R" if _R.match(content) else None


def _read_r(content: bytes, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    try:
        from pairtrial.data.tables.r_frames import read_r
    except ImportError:
        raise missing_extra("stat", f"Reading the R file {name}") from None
    return read_r(content, name, options, expect)


def _read_parquet(data: bytes, name: str) -> Sheet:
    scan = pl.scan_parquet(io.BytesIO(data))
    limits.check_shape(name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    frame = scan.collect()
    for series in frame.select(pl.col(pl.String)):
        if (series.str.len_bytes().cast(pl.Int64).sum()) > limits.FILE_BYTES:
            raise limits.unpacks_too_far(name, limits.FILE_BYTES)
    sheet = read_frame({series.name: series for series in frame}, name)
    both = zip(sheet.columns, frame.dtypes, strict=True)
    typed = [replace(column, textual=dtype == pl.String) for column, dtype in both]
    sheet.columns, sheet.kind = with_stated_types(typed), "Parquet"
    sheet.notes = ["Read as Parquet."]
    return sheet
