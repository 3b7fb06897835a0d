"""SPSS, Stata and SAS files, with their value labels and declared missing values."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.cautions import caution
from pairtrial.basics.decoding import IF_GARBLED
from pairtrial.basics.text import clean, counted
from pairtrial.data.tables import stored_formats
from pairtrial.data.tables.cells import Column, Sheet
from pairtrial.data.tables.frames import column_of
from pairtrial.errors import InputError, missing_extra
from pairtrial.protocol.read_options import ReadOptions

PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}
# Under this encoding each byte is one character, so Python's own codecs can take over.
_EVERY_BYTE = "ISO-8859-1"
_TAGS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_"


def check_whole(data: bytes, kind: str, name: str) -> None:
    """The library reads some cut files without complaint, less their last rows or labels."""
    cut_stata = data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-100:]
    if cut_stata or (kind == "xport" and len(data) % 80):
        raise EOFError("its end is missing")
    # It would also read a second data set's header as more rows of the first.
    if kind == "xport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(
            f"{name} holds several data sets. Export the one that is needed by itself."
        )


def read_statistical(path: Path, kind: str, name: str, options: ReadOptions) -> Sheet:
    """The table in a file of one of the ``PROGRAMS``' kinds. Rows are numbered as cases, from 1."""
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra("stat", f"Reading the {PROGRAMS[kind]} file {name}") from None
    read = getattr(pyreadstat, f"read_{kind}")
    settings: dict[str, Any] = {"output_format": "dict"}

    def cells(**more: Any) -> Any:
        _, about = read(str(path), metadataonly=True, **settings, **more)
        limits.check_shape(name, about.number_rows or 0, about.number_columns, limits.SHEET_CELLS)
        if kind in ("sav", "dta", "sas7bdat"):
            more["user_missing"] = True
        # The library would fail on the whole file for one impossible date.
        return read(str(path), disable_datetime_conversion=True, **settings, **more)

    decoder = Decoder(options.encoding)
    decode: Callable[[Any], Any] = decoder
    try:
        if kind == "por" or (_names_encoding(path, kind) and not options.encoding):
            (values, about), decode = cells(), lambda text: text
        else:
            values, about = cells(encoding=_EVERY_BYTE)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if kind == "por":
            raise
        # The file may be wrong about its encoding. If it is damaged, this fails as well.
        values, about = cells(encoding=_EVERY_BYTE)

    if kind == "xport":
        _restore_special_missing(path.read_bytes(), values, about)
    notes = [f"Read as a file from {PROGRAMS[kind]}."]
    labels = {
        key: {code: decode(label) for code, label in found.items()}
        for key, found in about.variable_value_labels.items()
    }
    # SAS keeps value labels in a catalog of their own.
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if kind == "sas7bdat" and (catalog := next(filter(Path.is_file, catalogs), None)):
        try:
            found = pyreadstat.read_sas7bcat(str(catalog), encoding=_EVERY_BYTE, **settings)[1]
        except pyreadstat.ReadstatError as error:
            caution(f"{catalog.name} cannot be read ({error}), so {name} has codes and no labels.")
        else:
            labels = {
                key: {
                    code: decoder(text) for code, text in found.value_labels.get(used, {}).items()
                }
                for key, used in about.variable_to_label.items()
            }
            notes.append(f"Value labels come from {catalog.name}.")
    columns = [
        _column(key, cells, labels.get(key, {}), about, kind, decode)
        for key, cells in values.items()
    ]
    if labeled := sum(map(bool, labels.values())):
        notes.append(f"Value labels stand for the codes in {counted(labeled, 'column')}.")
    if absent := sum(int(c.absent.sum()) for c in columns if c.absent is not None):
        notes.append(f"The file declares {counted(absent, 'value')} missing.")
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    sheet = Sheet(name, [clean(decode(key)) for key in values], columns, rows, notes, kind=kind)
    decoder.warn(name)
    return sheet


def _restore_special_missing(data: bytes, values: dict[str, Any], about: Any) -> None:
    """The library gives a transport file's .A to .Z as blanks. Each is its letter, then zeros."""
    widths = [about.variable_storage_width[key] for key in values]
    height = len(next(iter(values.values()), ()))
    start = data.index(b"HEADER RECORD*******OBS") + 80
    rows = np.frombuffer(data, np.uint8, height * sum(widths), start).reshape(height, sum(widths))
    for key, at in zip(values, np.cumsum([0, *widths]), strict=False):
        if about.readstat_variable_types[key] != "string":
            values[key] = [
                chr(first) if (value is None or value != value) and first in _TAGS else value
                for value, first in zip(values[key], rows[:, at].tolist(), strict=True)
            ]
            about.missing_user_values[key] = {v for v in values[key] if isinstance(v, str)}


def _names_encoding(path: Path, kind: str) -> bool:
    """SAS transport files do not, nor do Stata's before its release 14, which are format 118."""
    if kind != "dta":
        return kind != "xport"
    with path.open("rb") as file:
        head = file.read(31)
    return head.startswith(b"<stata_dta>") and head[28:] >= b"118"


class Decoder:
    """Text from the bytes that the library handed over: UTF-8 if it is valid, else a code page."""

    def __init__(self, given: str | None) -> None:
        self.encoding, self._given = given or "cp1252", given
        self.guessed = self.failed = False

    def __call__(self, value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        data = value.encode(_EVERY_BYTE, "replace")
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode(self.encoding, "replace")
        self.guessed |= not self._given
        self.failed |= "\ufffd" in text
        return text

    def warn(self, name: str) -> None:
        """Of any text so far that was in doubt."""
        if self.guessed:
            caution(
                f"{name} has text that is not UTF-8, which was read as cp1252 (Western European)."
                + IF_GARBLED
            )
        if self.failed:
            caution(f"{name} has text that is not valid {self.encoding}. It is shown as \ufffd.")


def _column(
    key: str,
    values: Any,
    labels: dict[Any, str],
    about: Any,
    kind: str,
    decode: Callable[[Any], Any],
) -> Column:
    cells = values.tolist() if hasattr(values, "tolist") else list(values)
    stored_as, form = about.readstat_variable_types.get(key), about.original_variable_types.get(key)
    program, inexact = PROGRAMS[kind], 2.0**53
    if stored_as == "float":
        # Stata's default type has seven digits. 22.1 is what was typed, not 22.100000381.
        cells = [float(str(np.float32(v))) if isinstance(v, float) else v for v in cells]
        inexact = 2.0**24
    elif program == "SAS" and 2 < (size := about.variable_storage_width.get(key) or 8) < 8:
        # SAS saves space by cutting a number's last bytes off.
        inexact = 2.0 ** (8 * size - (8 if kind == "xport" else 11))
    tagged, ranges = about.missing_user_values.get(key, ()), about.missing_ranges.get(key, ())
    absent = None
    if tagged or ranges:
        absent = np.array([v in tagged or any(_within(v, r) for r in ranges) for v in cells], bool)
    if stored_as == "string":
        column = column_of(list(map(decode, cells)))
    else:
        column = column_of(stored_formats.dates_shown(cells, program, form or "") or cells)
    words, shown = column.words, None
    if labels:
        named = pl.Series([clean(labels.get(v, "")) or None for v in cells], dtype=pl.String)
        words = named.fill_null(words)
    if column.stored is not None and (template := stored_formats.padding(program, form or "")):
        shown = pl.Series(
            [stored_formats.padded(v, template) for v in column.stored], dtype=pl.String
        )
    label = decode(about.column_names_to_labels.get(key) or "")
    column = replace(column, words=words, absent=absent, shown=shown, inexact=inexact)
    return replace(column, textual=stored_as == "string", label=label)


def _within(value: Any, limits: dict[str, Any]) -> bool:
    comparable = isinstance(value, str if isinstance(limits["lo"], str) else int | float)
    return comparable and bool(limits["lo"] <= value <= limits["hi"])
