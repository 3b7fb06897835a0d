"""A look inside an xlsx file, for its true size and for what the workbook library leaves out.

That library allocates a sheet's whole rectangle, hands over ``#DIV/0!`` as a blank and ignores
number formats, so each of these is found here first.
"""

import copy
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple
from xml.etree import ElementTree

from pairtrial.basics import limits
from pairtrial.basics.text import listed
from pairtrial.data.tables.cells import UNCALCULATED
from pairtrial.errors import InputError

_BLOCK = 1 << 22
_SMALL_PART = 30_000_000
_CELL = rb"""<(?:\w+:)?c\s(?=[^<>]*?\br=["']([A-Za-z]+)([0-9]+))"""
_USED = re.compile(_CELL + rb"[^<>/]*>")
_ERROR = re.compile(_CELL + rb'[^<>/]*t="e"[^<>/]*>(?:<[^<>]*>[^<]*){0,3}?<(?:\w+:)?v>([^<]*)')
_UNCOMPUTED = re.compile(
    _CELL + rb'(?![^<>]*t="(?:str|e)")[^<>/]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_PLACEHOLDER = re.compile(_CELL + rb"[^<>/]*><f\b[^<>]*>[^<]*</f><v>0</v>")
_SHARED = re.compile(rb't="s"[^<>]*>\s*<(?:\w+:)?v>([0-9]{1,9})<')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+([0-9]+):[A-Z]+([0-9]+))"')
_HIDDEN = re.compile(rb'row r="([0-9]+)"[^<>]*hidden="(?:1|true)"')


class Overlooked(NamedTuple):
    """What a sheet shows that the library misses. Cells are (row from 1, column from 0)."""

    errors: dict[tuple[int, int], str]
    digits: dict[tuple[int, int], int]
    merged: dict[str, int]
    hidden: list[int]


class Archive:
    """An xlsx file's parts."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {
            info.filename.lower().replace("\\", "/"): info for info in self._zip.infolist()
        }
        if "xl/workbook.xml" not in self._parts:
            raise InputError(
                f"{name} is not an xlsx workbook. It is an archive that holds "
                f"{listed(self._zip.namelist(), 3)}. Unpack it, or save the table as xlsx or CSV."
            )
        self._check_size(sum(info.file_size for info in self._parts.values()))
        # A part may understate its size, so each is unpacked and counted as well.
        size = 0
        for part in self._parts:
            for block in self._blocks(part):
                size += len(block)
                self._check_size(size)

    def _check_size(self, size: int, limit: int | None = None) -> None:
        limit = limit or limits.UNPACKED_BYTES
        if size > limit:
            raise InputError(
                f"{self.name} unpacks to more than {limit // 10**6} MB, which is the limit. "
                "Save the sheet as CSV."
            )

    def _blocks(self, part: str) -> Iterator[bytes]:
        if part in self._parts:
            info = copy.copy(self._parts[part])
            info.file_size = limits.UNPACKED_BYTES + 2 * _BLOCK
            with self._zip.open(info) as file:
                yield from iter(lambda: file.read(_BLOCK), b"")

    def _pieces(self, part: str, end: bytes) -> Iterator[bytes]:
        """A part in pieces that are cut only where an element named ``end`` closes."""
        rest, closing = b"", re.compile(rb"(?s).*</(?:\w+:)?" + end + b">")
        for block in self._blocks(part):
            rest += block
            if whole := closing.match(rest):
                yield whole[0]
                rest = rest[whole.end() :]
            if len(rest) > 4 * _BLOCK:
                raise limits.long_cell(self.name)
        yield rest

    def _elements(self, part: str, path: str) -> list[dict[str, str]]:
        content = b""
        for block in self._blocks(part):
            content += block
            self._check_size(len(content), _SMALL_PART)
        found = ElementTree.fromstring(content).findall(path) if content else []
        return [{key.rpartition("}")[2]: value for key, value in e.items()} for e in found]

    @cached_property
    def _sheet_parts(self) -> dict[str, str]:
        links = self._elements("xl/_rels/workbook.xml.rels", "{*}Relationship")
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]) for link in links}
        return {
            sheet["name"]: posixpath.normpath(targets[sheet["id"]])[1:].lower()
            for sheet in self._elements("xl/workbook.xml", "{*}sheets/{*}sheet")
        }

    @cached_property
    def _padded_styles(self) -> dict[bytes, int]:
        """The styles, such as ``000``, that show 7 as 007, and their numbers of digits."""
        formats = self._elements("xl/styles.xml", "{*}numFmts/{*}numFmt")
        codes = {f.get("numFmtId"): f.get("formatCode", "") for f in formats}
        return {
            str(number).encode(): len(code)
            for number, style in enumerate(self._elements("xl/styles.xml", "{*}cellXfs/{*}xf"))
            if re.fullmatch("0{2,30}", code := codes.get(style.get("numFmtId"), ""))
        }

    @cached_property
    def _long_strings(self) -> dict[bytes, int]:
        """The lengths of long shared strings: stored once, but copied for each cell."""
        long, number = {}, 0
        for piece in self._pieces("xl/sharedstrings.xml", b"si"):
            for item in re.split(rb"<(?:\w+:)?si\b", piece)[1:]:
                if len(item) > 200:
                    long[str(number).encode()] = len(item)
                number += 1
        return long

    def examine(self, sheet: str) -> Overlooked:
        """Refuse a sheet that is past the limits. Otherwise, say what the library will miss."""
        found = Overlooked({}, {}, {}, [])
        height = width = copied = 0
        # Libraries that cannot calculate save 0 for each formula and ask for a recalculation.
        calculation = self._elements("xl/workbook.xml", "{*}calcPr")
        stale = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in calculation)
        styles = b"|".join(self._padded_styles)
        padded = re.compile(_CELL + rb'[^<>/]*\bs="(' + styles + rb')"[^<>/]*>')
        for piece in self._pieces(self._sheet_parts[sheet], b"row"):
            if used := _USED.findall(piece):
                letters, rows = map(set, zip(*used, strict=True))
                width = max(width, 1 + max(map(_column, letters)))
                height = max(height, *map(int, rows))
                limits.check_shape(
                    f'{self.name} sheet "{sheet}"', height, width, limits.SHEET_CELLS
                )
            if self._long_strings:
                copied += sum(self._long_strings.get(i, 0) for i in _SHARED.findall(piece))
                self._check_size(copied)
            for letter, row, error in _ERROR.findall(piece) if b't="e"' in piece else ():
                found.errors[int(row), _column(letter)] = error.decode("utf-8", "replace")
            for letter, row in _UNCOMPUTED.findall(piece) if b"<f" in piece else ():
                found.errors[int(row), _column(letter)] = UNCALCULATED
            for letter, row in _PLACEHOLDER.findall(piece) if stale and b"<f" in piece else ():
                found.errors[int(row), _column(letter)] = UNCALCULATED
            for letter, row, style in padded.findall(piece) if styles else ():
                found.digits[int(row), _column(letter)] = self._padded_styles[style]
            for cells, top, bottom in _MERGED.findall(piece):
                if top != bottom:
                    found.merged[cells.decode()] = int(top)
            if b"hidden=" in piece:
                found.hidden.extend(map(int, _HIDDEN.findall(piece)))
        return found


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
