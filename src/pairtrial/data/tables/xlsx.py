"""A look inside an xlsx file, for its true size and for what the workbook library leaves out.

That library allocates a sheet's whole rectangle, hands over ``#DIV/0!`` as a blank and ignores
number formats, so each of these is found here first. openpyxl reports errors and formats, but
takes longer than this scan and has no limits.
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
from pairtrial.data.tables.stored_formats import excel_padding
from pairtrial.errors import InputError

_BLOCK = 1 << 22
_SMALL_PART = 30_000_000
_CELL = rb"""<(?:\w+:)?c\s(?=[^<>]*?\br=["']([A-Za-z]+)([0-9]+))"""
_TAG = re.compile(rb"<((?:\w+:)?(c|row))(?=[\s>/])([^<>]*)>")
_UNPLACED = re.compile(rb"""<(?:\w+:)?c(?=[\s>/])(?![^<>]*?\br=["'])""")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]*)([0-9]+)""")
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
    templates: dict[tuple[int, int], str]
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
        self._check_size(sum(info.file_size for info in self._parts.values()))
        # A part may understate its size, so each is unpacked and counted as well.
        size = 0
        for part in self._parts:
            for block in self._blocks(part):
                size += len(block)
                self._check_size(size)
        self._workbook = self._linked("", "officeDocument") or "xl/workbook.xml"
        if self._workbook not in self._parts or not re.search(r"workbook\w*\.xml$", self._workbook):
            raise InputError(
                f"{name} is not an xlsx workbook. It is an archive that holds "
                f"{listed(self._zip.namelist(), 3)}. Unpack it, or save the table as xlsx or CSV."
            )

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

    def _links(self, part: str) -> list[tuple[str, str, str]]:
        """The id, the kind and the place of each part that this one refers to."""
        folder, file = posixpath.split(part)
        links = self._elements(posixpath.join(folder, "_rels", f"{file}.rels"), "{*}Relationship")
        return [
            (
                link["Id"],
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, link["Target"])).lstrip("/").lower(),
            )
            for link in links
        ]

    def _linked(self, part: str, kind: str) -> str | None:
        return next((place for _, found, place in self._links(part) if found == kind), None)

    def _beside_workbook(self, kind: str) -> str:
        usual = posixpath.join(posixpath.dirname(self._workbook), f"{kind.lower()}.xml")
        return usual if usual in self._parts else self._linked(self._workbook, kind) or usual

    @cached_property
    def _sheet_parts(self) -> dict[str, str]:
        places = {key: place for key, _, place in self._links(self._workbook)}
        sheets = self._elements(self._workbook, "{*}sheets/{*}sheet")
        return {sheet["name"]: places[sheet["id"]] for sheet in sheets}

    @cached_property
    def _padded_styles(self) -> dict[bytes, str]:
        """The styles, such as ``000``, that show 7 as 007, and their templates."""
        styles = self._beside_workbook("styles")
        formats = self._elements(styles, "{*}numFmts/{*}numFmt")
        templates = {f.get("numFmtId"): excel_padding(f.get("formatCode", "")) for f in formats}
        return {
            str(number).encode(): template
            for number, style in enumerate(self._elements(styles, "{*}cellXfs/{*}xf"))
            if (template := templates.get(style.get("numFmtId")))
        }

    def _rows(self, sheet: str) -> Iterator[bytes]:
        """A sheet in pieces, with each cell's place written in where a program has left it out."""
        row = column = 0

        def placed(tag: re.Match[bytes]) -> bytes:
            nonlocal row, column
            place = _PLACE.search(tag[3])
            if tag[2] == b"row":
                row, column = int(place[2]) if place else row + 1, 0
            else:
                column = _column(place[1]) + 1 if place else column + 1
            own = _letters(column) + b"%d" % row
            return tag[0] if place else b'<%s r="%s"%s>' % (tag[1], own, tag[3])

        for piece in self._pieces(self._sheet_parts[sheet], b"row"):
            usual = piece.count(b"<c") == piece.count(b'<c r="') and b":c" not in piece
            if not usual and _UNPLACED.search(piece):
                piece = _TAG.sub(placed, piece)
            elif last := _PLACE.search(piece, max(piece.rfind(b' r="'), 0)):
                row = int(last[2])
            yield piece

    @cached_property
    def _long_strings(self) -> dict[bytes, int]:
        """The lengths of long shared strings: stored once, but copied for each cell."""
        long, number = {}, 0
        for piece in self._pieces(self._beside_workbook("sharedStrings"), b"si"):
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
        calculation = self._elements(self._workbook, "{*}calcPr")
        stale = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in calculation)
        styles = b"|".join(self._padded_styles)
        padded = re.compile(_CELL + rb'[^<>/]*\bs="(' + styles + rb')"[^<>/]*>')
        for piece in self._rows(sheet):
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
                found.templates[int(row), _column(letter)] = self._padded_styles[style]
            for cells, top, bottom in _MERGED.findall(piece):
                if top != bottom:
                    found.merged[cells.decode()] = int(top)
            if b"hidden=" in piece:
                found.hidden.extend(map(int, _HIDDEN.findall(piece)))
        return found


def _letters(number: int) -> bytes:
    """A column's name, from its number counted from 1."""
    return _letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
