"""Excel workbooks, xlsx and xls."""

import re
import struct
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Literal

import fastexcel
import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.cautions import caution
from pairtrial.basics.text import listed, quoted
from pairtrial.data.tables import layout
from pairtrial.data.tables.cells import Column, Sheet, cleaned
from pairtrial.data.tables.stored_formats import padded
from pairtrial.data.tables.xlsx import Archive, Overlooked
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

# Excel keeps 15 digits, and turns any further ones to zeros.
_MOST_DIGITS = 1e15
_TRY_XLS = "import sys, fastexcel; fastexcel.read_excel(sys.stdin.buffer.read())"
_XLS_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
# An xls file's records: the start of a sheet, an error value, and a formula that gave one.
_XLS_RECORDS = re.compile(
    rb"(?s)\x09\x08\x10\x00\x00\x06[\x10\x20\x40]\x00"
    rb"|\x05\x02\x08\x00(...\x00)..(.)\x01"
    rb"|\x06\x00..(...\x00)..\x02\x00(.)...\xff\xff"
)


def read_workbook(data: bytes, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    """The table on one sheet, with the sheet's own row numbers."""
    if not data.startswith(b"PK"):
        _check_xls(data, name)
    book = _Book(data, name)
    if options.sheet:
        title = layout.table_named(name, "sheet", book.titles, options.sheet)
    else:
        title = _likeliest(book, expect)
    sheet = book.load(title)
    others = [other for other in book.titles if other != title]
    sheet.notes.append(f"Read the sheet {quoted(title)} of a workbook.")
    if others:
        sheet.notes.append(f"Other sheets: {listed(others)}.")
    layout.take_header(sheet, expect, options.header_row)
    layout.tidy(sheet)
    found = book.overlooked(title)
    if merged := [cells for cells, top in found.merged.items() if top in sheet.rows]:
        caution(
            f"{name} has cells merged across rows ({listed(merged)}). Only the top row has the "
            "value; the others were read as blank. Unmerge them and fill in each row."
        )
    if hidden := np.intersect1d(found.hidden, sheet.rows).astype(int).tolist():
        caution(
            f"{name} has rows that are hidden or filtered out ({listed(hidden)}). "
            "They were read like the rest. Delete any that do not belong."
        )
    return sheet


def _check_xls(data: bytes, name: str) -> None:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(f"{name} is protected by a password. Save a copy without one.")
    if "WordDocument".encode("utf-16-le") in data and "Workbook".encode("utf-16-le") not in data:
        raise InputError(f"{name} is a Word document. Save its table as CSV or xlsx.")
    # A damaged xls file can make the library abort its process, so another process tries first.
    command = [sys.executable, "-P", "-c", _TRY_XLS]
    status = subprocess.run(command, input=data, capture_output=True, timeout=60).returncode
    # Status 1 is an ordinary exception, which will be raised again here with its own message.
    if status not in (0, 1):
        raise ValueError("its records make no sense")


class _Book:
    def __init__(self, data: bytes, name: str) -> None:
        self.name, self._data = name, data
        self._archive = Archive(data, name) if data.startswith(b"PK") else None
        self._reader = fastexcel.read_excel(data)
        self.overlooked = cache(self._archive.examine if self._archive else self._xls_errors)
        self.titles = self._reader.sheet_names

    def _xls_errors(self, title: str) -> Overlooked:
        found, position, wanted = Overlooked({}, {}, {}, []), -1, self.titles.index(title)
        for record in _XLS_RECORDS.finditer(self._data):
            cell, code = record[1] or record[3], record[2] or record[4]
            if not cell:
                position += 1
            elif position == wanted and code[0] in _XLS_ERRORS:
                row, column = struct.unpack("<HH", cell)
                found.errors[row + 1, column] = _XLS_ERRORS[code[0]]
        return found

    def _as(self, title: str, kind: Literal["string", "float", "boolean"]) -> fastexcel.ExcelSheet:
        self.overlooked(title)
        sheet = self._reader.load_sheet(title, header_row=None, skip_rows=0, dtypes=kind)
        limits.check_shape(self.name, sheet.height, sheet.width, limits.SHEET_CELLS)
        return sheet

    def head(self, title: str) -> list[tuple[str, ...]]:
        """The first rows of a visible sheet that are not empty."""
        sheet = self._as(title, "string")
        if sheet.visible != "visible" or not sheet.width:
            return []
        cells = sheet.to_polars().filter(pl.any_horizontal(pl.all() != ""))
        head = cells.head(layout.HEAD_ROWS).fill_null("")
        return head.select(pl.all().str.replace_all("\0", "", literal=True)).rows()

    def load(self, title: str) -> Sheet:
        """Every cell. As text, the library rounds numbers; as numbers, it turns "007" into 7.

        So the sheet is read both ways, and a third time as booleans, which succeeds just for
        the cells that store a number.
        """
        strings = self._as(title, "string")
        text, numbers = strings.to_polars(), self._as(title, "float").to_polars()
        is_stored = self._as(title, "boolean").to_polars()
        positions = [column.absolute_index for column in strings.available_columns()]
        found = self.overlooked(title)
        shown, templates = _by_column(found.errors), _by_column(found.templates)

        blank = Column(pl.Series(dtype=pl.String).extend_constant("", text.height))
        columns = [blank] * (max(positions, default=-1) + 1)
        for k, j in enumerate(positions):
            if text.to_series(k).null_count() == text.height and j not in shown:
                continue
            # The library gives some old files' text with a NUL after each letter.
            words = text.to_series(k)
            words = words if self._archive else words.str.replace_all("\0", "", literal=True)
            words = cleaned(words, unguard=True).str.strip_suffix(" 00:00:00")
            stored = numbers.to_series(k).set(is_stored.to_series(k).is_null(), None)
            words = words.set(stored.is_not_null() & ~words.is_in(["true", "false"]), None)
            changed = {
                i: error
                for i, error in shown[j].items()
                if 0 <= i < len(words) and words[i] is None and not stored[i]
            }
            if changed:
                at = sorted(changed)
                words = words.scatter(at, [changed[i] for i in at])
                stored = stored.scatter(at, None)
            coded = None
            if templates[j]:
                forms = map(templates[j].get, range(len(stored)))
                both = zip(stored, forms, strict=True)
                coded = pl.Series([form and padded(v, form) for v, form in both], dtype=pl.String)
            columns[j] = Column(words, stored, shown=coded, inexact=_MOST_DIGITS)
        return Sheet(self.name, [], columns, np.arange(1, text.height + 1), kind="Excel")


def _by_column(cells: dict[tuple[int, int], str]) -> dict[int, dict[int, str]]:
    """Each column's cells, by their row counted from 0."""
    columns: dict[int, dict[int, str]] = defaultdict(dict)
    for (row, j), text in cells.items():
        columns[j][row - 1] = text
    return columns


def _likeliest(book: _Book, expect: Sequence[str]) -> str:
    """The one visible sheet with the most of the expected columns."""
    if len(book.titles) == 1:
        return book.titles[0]
    heads = {title: head for title in book.titles if (head := book.head(title))}
    scores = {title: max(layout.matches(row, expect) for row in heads[title]) for title in heads}
    return layout.likeliest_table(book.name, "sheet", scores) if scores else book.titles[0]
