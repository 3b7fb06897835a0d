"""CDISC's Dataset-JSON: versions 1.0 and 1.1, and 1.1 with a row to a line (NDJSON)."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.cautions import caution
from pairtrial.basics.decoding import IF_GARBLED, find_encoding
from pairtrial.basics.numerals import read_with
from pairtrial.basics.text import counted, quoted, spell
from pairtrial.data.tables import layout, stored_formats
from pairtrial.data.tables.cells import NESTED, Column, Sheet
from pairtrial.data.tables.frames import column_of, with_stated_types
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

_LINE = re.compile(r"\S[^\n]*")
_AGAIN = " Export it again."


class _DataSet(NamedTuple):
    columns: list[dict[str, Any]]
    rows: list[Any]
    records: Any


def read_dataset_json(
    content: bytes, name: str, options: ReadOptions, expect: Sequence[str]
) -> Sheet:
    """The data set in an unpacked file. Rows are numbered from 1."""
    # Parsing takes many times the file's size, so its marks are counted first.
    limits.check_shape(name, content.count(b"[") + content.count(b"{") - limits.COLUMNS, 1)
    if content.count(b",") > limits.SHEET_CELLS:
        raise limits.too_many(name, limits.SHEET_CELLS, "cells")
    encoding = find_encoding(content, name, options.encoding)
    if encoding.guessed:
        caution(f"{name} is not UTF-8, so it was read as cp1252 (Western European)." + IF_GARBLED)
    sets = _data_sets(content.decode(encoding.name).lstrip(), name)
    headers = {title: [spell(c["name"]) for c in each.columns] for title, each in sets.items()}
    title = layout.choose(name, "data set", headers, options, expect)
    (columns, rows, records), header = sets[title], headers[title]
    limits.check_shape(name, len(rows), len(header), limits.SHEET_CELLS)
    if records not in (None, len(rows)):
        raise InputError(
            f"{name} says that it has {spell(records)[:20]} records, but holds {len(rows):,}. "
            "It may be cut short." + _AGAIN
        )
    for i, row in enumerate(rows):
        if isinstance(row, dict) and {*row} <= {*header}:
            rows[i] = list(map(row.get, header))
        elif not isinstance(row, list) or len(row) != len(header):
            values = counted(len(header), "value")
            raise InputError(f"{name} row {i + 1} is not a list of {values}, one for each column.")
    cells = [_column([row[j] for row in rows], about) for j, about in enumerate(columns)]
    notes = [f"Read the data set {quoted(title)} as Dataset-JSON."]
    index = np.arange(1, len(rows) + 1)
    sheet = Sheet(name, header, with_stated_types(cells), index, notes, kind="Dataset-JSON")
    if header[:1] == ["ITEMGROUPDATASEQ"]:
        # Version 1.0 numbers the rows in a column that is no part of the data.
        del sheet.header[0], sheet.columns[0]
    return sheet


def _data_sets(text: str, name: str) -> dict[str, _DataSet]:
    first, end = json.JSONDecoder().raw_decode(text)
    lines = (found[0] for found in _LINE.finditer(text, end))
    sets = {}
    if "columns" in first:
        rows = [*(first.get("rows") or ()), *_parsed(lines, name)]
        sets[spell(first.get("name", 1))] = _DataSet(first["columns"], rows, first.get("records"))
    elif any(lines):
        raise ValueError("text follows its end")
    for part in ("clinicalData", "referenceData"):
        for key, group in (first.get(part) or {}).get("itemGroupData", {}).items():
            title = spell(group.get("name", key))
            found = _DataSet(group["items"], group.get("itemData", []), group.get("records"))
            sets[key if title in sets else title] = found
    if not sets or not all("name" in c for each in sets.values() for c in each.columns):
        raise InputError(f"{name} is Dataset-JSON, but does not name its columns." + _AGAIN)
    return sets


def _parsed(lines: Iterable[str], name: str) -> list[Any]:
    rows: list[Any] = []
    for line in lines:
        if len(rows) == limits.ROWS:
            raise limits.too_many(name, limits.ROWS, "rows")
        try:
            rows.append(json.loads(line))
        except json.JSONDecodeError as error:
            fault = f"{name} row {len(rows) + 1} is not valid JSON ({error.msg})."
            raise InputError(fault + " It may be cut short." + _AGAIN) from None
    return rows


def _column(cells: list[Any], about: dict[str, Any]) -> Column:
    kind = about.get("dataType") or about.get("type")
    if {list, dict} & set(map(type, cells)):
        cells = [NESTED if isinstance(cell, list | dict) else cell for cell in cells]
    if kind in ("decimal", "integer", "float", "double"):
        # A number that is stored as text has a decimal point, so no mark has to be guessed.
        texts = list({cell for cell in cells if isinstance(cell, str) and cell.isascii()})
        both = zip(texts, read_with(pl.Series(texts, dtype=pl.String), ".").tolist(), strict=True)
        numbers = {text: number for text, number in both if abs(number) < 2**53}
        cells = list(map(numbers.get, cells, cells)) if numbers else cells
    # Version 1.0 has no type for dates. It keeps SAS's numbers, and their format.
    cells = stored_formats.dates_shown(cells, "SAS", str(about.get("displayFormat"))) or cells
    return replace(column_of(cells), textual=kind == "string", label=str(about.get("label") or ""))
