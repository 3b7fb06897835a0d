"""A data frame from R's .rds or .RData, with its factors, dates, labels and missing values."""

import datetime
import unicodedata
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.arrays import Bools
from pairtrial.basics.text import clean, listed, quoted, spell
from pairtrial.data.tables import layout, r_objects
from pairtrial.data.tables.cells import IMPOSSIBLE_DATE, NESTED, Column, Sheet
from pairtrial.data.tables.frames import column_of, with_stated_types
from pairtrial.data.tables.r_objects import attributes, type_of
from pairtrial.data.tables.statistical import Decoder
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

_EPOCH = datetime.datetime(1970, 1, 1)
_VECTORS = ("LGL", "INT", "REAL", "STR")
_INTEGER64_NA = -(2**63)


def read_r(content: bytes, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    """The one data frame in an unpacked file, or the one that is named or has the columns."""
    decoder = Decoder(options.encoding)
    frames = _frames(r_objects.parse(content, name, decoder))
    if not frames:
        raise InputError(
            f"{name} is an R file, but holds no data frame. Make the table one, with "
            "as.data.frame(), and save it with saveRDS()."
        )
    headers = {title: _values(frame, "names") for title, frame in frames.items()}
    title = "" if "" in frames else layout.choose(name, "data frame", headers, options, expect)
    frame, header = frames[title], [clean(key or "") for key in headers[title]]
    row_names = _values(frame, "row.names")
    # R writes the row names 1 to n as NA and n.
    numbered = len(row_names) == 2 and row_names[0] is None
    height = abs(row_names[1]) if numbered else len(row_names)
    limits.check_shape(name, height, len(frame.value), limits.SHEET_CELLS)
    if len(header) != len(frame.value):
        raise ValueError("its columns and their names do not match")
    notes = [f"Read the data frame {quoted(title)} from R." if title else "Read as a file from R."]
    if others := [other for other in frames if other != title]:
        notes.append(f"Other data frames: {listed(others)}.")
    columns = [_column(vector, height, name) for vector in frame.value]
    if row_names and isinstance(row_names[0], str):
        header, columns = [*header, "row.names"], [*columns, column_of(row_names)]
    decoder.warn(name)
    sheet = Sheet(name, header, with_stated_types(columns), np.arange(1, height + 1), notes)
    sheet.kind = "R" if title else "rds"
    return sheet


def _frames(thing: Any) -> dict[str, Any]:
    """The data frames by name: a file's one object, a workspace's objects, or those of a list."""
    if _is_frame(thing):
        return {"": thing}
    found = {}
    for title, member in _members(thing):
        if _is_frame(member):
            found[title] = member
        elif not _values(member, "class"):
            found |= {f"{title}${key}": each for key, each in _members(member) if _is_frame(each)}
    return found


def _members(thing: Any) -> list[tuple[str, Any]]:
    if type_of(thing) != "VEC":
        return list(r_objects.items(thing))
    names = _values(thing, "names") or [None] * len(thing.value)
    both = enumerate(zip(names, thing.value, strict=True), start=1)
    return [(key or str(number), member) for number, (key, member) in both]


def _is_frame(thing: Any) -> bool:
    return type_of(thing) == "VEC" and "data.frame" in _values(thing, "class")


def _values(thing: Any, attribute: str) -> list[Any]:
    """An attribute that is a vector, or else nothing."""
    found = attributes(thing).get(attribute)
    return _cells(found) if type_of(found) in _VECTORS else []


def _cells(vector: Any) -> list[Any]:
    """A vector's values, with None for NA."""
    if type_of(vector) == "STR":
        return list(vector.value)
    return [None if value != value else value for value in vector.value.tolist()]


def _column(vector: Any, height: int, name: str) -> Column:
    # A matrix of one column, as scale() gives, is a vector like any other.
    if type_of(vector) not in _VECTORS or len(vector.value) != height:
        return Column(pl.repeat(NESTED, height, eager=True))
    classes, label = _values(vector, "class"), next(iter(_values(vector, "label")), None)
    if "factor" in classes:
        levels = [clean(level or "") for level in _values(vector, "levels")]
        named = _named(_cells(vector), dict(enumerate(levels, start=1)), name)
        order, column = tuple(filter(None, levels)), Column(named.fill_null(""), textual=True)
        if "ordered" in classes:
            column = replace(column, order=order)
        elif not _alphabetical(order):
            column = replace(column, levels=order)
    elif "integer64" in classes:
        numbers = pl.Series(vector.value.view(np.int64))
        column = Column.of_numbers(numbers.set(numbers == _INTEGER64_NA, None))
    elif {"Date", "POSIXct", "hms"} & {*classes}:
        column = column_of(_moments(vector, classes))
    else:
        column = _labeled(vector, name)
    return replace(column, label=label if isinstance(label, str) else "")


def _alphabetical(levels: Sequence[str]) -> bool:
    """Whether R chose this order. Its rules for case, accents and spaces vary with the locale."""

    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))

    return any(list(levels) == sorted(levels, key=key) for key in (str, str.casefold, letters))


def _labeled(vector: Any, name: str) -> Column:
    """Numbers or text, with the value labels and missing values that haven gives them."""
    cells = _cells(vector)
    column = replace(column_of(cells), textual=type_of(vector) == "STR")
    words, labels = column.words, attributes(vector).get("labels")
    if type_of(labels) in _VECTORS:
        both = zip(_cells(labels), _values(labels, "names"), strict=False)
        texts = {code: clean(text) for code, text in both if code is not None and text}
        words = _named(cells, texts, name).fill_null(words)
    tagged = _tagged(vector)
    words = words.clone().scatter(np.flatnonzero(tagged), "missing")
    codes, ends = {*_values(vector, "na_values")}, _values(vector, "na_range")
    if codes or ends:
        tagged |= np.array(
            [
                v is not None and (v in codes or (bool(ends) and ends[0] <= v <= ends[1]))
                for v in cells
            ],
            dtype=bool,
        )
    return replace(column, words=words, absent=tagged if tagged.any() else None)


def _named(codes: list[Any], texts: dict[Any, str], name: str) -> pl.Series:
    """Each code's text. A long one that is used in many rows takes little room in the file."""
    cells = list(map(texts.get, codes))
    if sum(map(len, filter(None, cells))) > limits.UNPACKED_BYTES:
        raise limits.unpacks_too_far(name)
    return pl.Series(cells, dtype=pl.String)


def _tagged(vector: Any) -> Bools:
    """Stata's .a and SAS's .D, which haven keeps as a letter within the bits of an NA."""
    if type_of(vector) != "REAL":
        return np.zeros(len(vector.value), dtype=bool)
    bits = vector.value.view(np.uint64)
    is_na = (bits >> 52 & 0x7FF == 0x7FF) & (bits & 0xFFFFFFFF == 1954)
    return np.asarray(is_na & (bits >> 32 & 0xFF > 0))


def _moments(vector: Any, classes: list[str]) -> list[str | None]:
    """Dates and times as R prints them: in the column's time zone, or else in this machine's."""
    zone, cells = next(iter(_values(vector, "tzone")), None), _cells(vector)
    try:
        where = zoneinfo.ZoneInfo(zone) if zone else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        where = None

    def shown(number: float) -> str:
        try:
            if "Date" in classes:
                return spell(_EPOCH + datetime.timedelta(days=number // 1))
            moment = _EPOCH + datetime.timedelta(seconds=number)
            if "hms" in classes:
                return moment.time().isoformat()
            return spell(moment.replace(tzinfo=datetime.UTC).astimezone(where).replace(tzinfo=None))
        except (OverflowError, ValueError, OSError):
            return IMPOSSIBLE_DATE

    return list(map({v: shown(v) for v in set(cells) if v is not None}.get, cells))
