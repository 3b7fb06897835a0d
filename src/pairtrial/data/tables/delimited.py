"""CSV and its relatives.

The standard library's parser is used because it hands over each row as it stands. Rows of
uneven length are how titles and slipped cells show, and a frame reader pads or drops them.
A large file goes to polars instead, if it proves to have no such rows.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import numpy as np
import polars as pl

from pairtrial.basics import limits
from pairtrial.basics.arrays import Ints
from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.decoding import IF_GARBLED, find_encoding
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import clean, counted, listed
from pairtrial.data.tables import layout
from pairtrial.data.tables.cells import Column, Sheet, cleaned
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import DELIMITERS, ReadOptions

_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_CHUNK_CELLS = 200_000
_LARGE_BYTES = 1_000_000
_REGULAR_WIDTH = 500


def read_delimited(data: bytes, name: str, options: ReadOptions, expect: Sequence[str]) -> Sheet:
    """The table in a text file. Rows are numbered as a spreadsheet would show them."""
    encoding = find_encoding(data, name, options.encoding)
    height = max(data.count(b"\n"), data.count(b"\r")) - 1
    limits.check_shape(name, height, 1)
    # Old DOS programs end a file with Ctrl-Z.
    content = data[:-1] if data.endswith(b"\n\x1a") else data
    stream = io.TextIOWrapper(io.BytesIO(content), encoding=encoding.name, newline="")
    declared = _SEP_LINE.fullmatch(stream.readline(1000))
    if not declared:
        stream.seek(0)
    start = stream.tell()
    if declared:
        delimiter = declared[1]
        if options.delimiter and DELIMITERS[options.delimiter] != delimiter:
            caution(f"{name} names its own separator on its first line, and was read with that.")
    elif options.delimiter:
        delimiter = DELIMITERS[options.delimiter]
    else:
        delimiter = _find_delimiter(stream.read(limits.ROW_CHARACTERS // 4), expect)
        stream.seek(start)
    large = len(content) > _LARGE_BYTES and not declared
    grid = _regular(content, encoding.name, delimiter, name) if large else None
    columns, widths = grid or _columns(_records(stream, delimiter, name), name, height)

    sheet = Sheet(
        name, [], columns, np.arange(1, len(widths) + 1), delimiter=delimiter, kind="text"
    )
    word = next((word for word, mark in DELIMITERS.items() if mark == delimiter), delimiter)
    sheet.notes.append(f"Read as {word}-separated text in {encoding.name.removesuffix('-sig')}.")
    if options.encoding and encoding.name != options.encoding and encoding.name.startswith("utf"):
        remark(f"{name} is valid Unicode, so it was read as that, and not as {options.encoding}.")
    if encoding.guessed:
        sheet.settled["encoding"] = encoding.name
        caution(f"{name} is not UTF-8, so it was read as cp1252 (Western European)." + IF_GARBLED)
    layout.take_header(sheet, expect, options.header_row)
    _check_widths(sheet, widths)
    layout.tidy(sheet)
    return sheet


def _split(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(sample: str, expect: Sequence[str]) -> str:
    """The mark that shows the expected names, or else the one that makes the most even rows."""
    lines = [line for line in re.findall(r"[^\r\n]+", sample) if line.strip(" \t,;")]
    for rows in (layout.HEAD_ROWS, layout.DEEP_ROWS):
        scores = _scores(lines, rows, expect)
        best = max(scores, key=scores.__getitem__, default=",")
        if scores and layout.names_enough(scores[best][0], expect):
            break
    return best


def _scores(
    lines: Sequence[str], depth: int, expect: Sequence[str]
) -> dict[str, tuple[int, bool, float]]:
    """For each mark: the expected names in its header, whether that reads as names, how even."""
    scores: dict[str, tuple[int, bool, float]] = {}
    for delimiter in DELIMITERS.values():
        try:
            records = itertools.islice(_split(lines, delimiter), depth)
            head = [[clean(cell) for cell in row[: limits.COLUMNS + 1]] for row in records]
        except csv.Error:
            continue
        if not (head := [row for row in head if any(row)]):
            continue
        header = head[at := layout.find_header(head, expect)]
        head = head[at:] if at >= layout.HEAD_ROWS else head[: layout.HEAD_ROWS]
        width, rows = Counter(map(len, head)).most_common(1)[0]
        # Spaces occur in every kind of file, so they must win clearly.
        evenness = (rows / len(head) if width > 1 else 0) - (0.3 if delimiter == " " else 0)
        named = sum(map(bool, header)) > 1 and not layout.has_figures(header)
        named &= delimiter != " " or (evenness > 0.3 and not re.search("[,;|]", "".join(header)))
        if len(header) > 1 or delimiter == ",":
            scores[delimiter] = (layout.matches(header, expect), named, evenness)
    return scores


def _regular(
    content: bytes, encoding: str, delimiter: str, name: str
) -> tuple[list[Column], Ints] | None:
    """What `_columns` would give, if each line is one full row and quotes only wrap cells."""
    if delimiter == " " or not delimiter.isascii():
        return None
    if not encoding.startswith("utf-8"):
        content = content.decode(encoding).encode("utf-8", "replace")
    width = content.count(delimiter.encode(), 0, max(content.find(b"\n"), 0)) + 1
    if not 1 < width <= _REGULAR_WIDTH:
        return None
    height = content.count(b"\n") + (not content.endswith(b"\n"))
    limits.check_shape(name, height - 1, width)
    mark = f"\\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{mark}\r\n]*)'
    lines = rf"^\x{{feff}}?(?:{cell}(?:{mark}{cell}){{{width - 1}}}(?:\r?\n|$))*$"
    start = 0
    while start < len(content):
        end = content.find(b"\n", start + 16 * _LARGE_BYTES) + 1 or len(content)
        if not pl.Series([content[start:end].decode()]).str.contains(lines)[0]:
            return None
        start = end
    frame = pl.read_csv(content, separator=delimiter, has_header=False, infer_schema=False)
    columns = [Column.of_text(frame.drop_in_place(key), unguard=True) for key in frame.columns]
    return columns, np.full(height, width)


def _records(stream: TextIO, delimiter: str, name: str) -> Iterator[list[str]]:
    """Each row's cells. Refuses a stray quotation mark, which would swallow the rows after it."""
    pending: list[str] = []
    row, ended = 1, False

    def lines() -> Iterator[str]:
        nonlocal ended
        size = 0
        while line := stream.readline(limits.ROW_CHARACTERS + 1):
            size = size + len(line) if pending else len(line)
            if size > limits.ROW_CHARACTERS:
                raise InputError(
                    f"{name} row {row} is longer than {limits.ROW_CHARACTERS:,} characters, "
                    "which is the limit. Check that the file is a table."
                )
            pending.append(line)
            yield line
        ended = True

    try:
        for record in _split(lines(), delimiter):
            if ended or len(pending) > 1:
                _check_quotes(pending, delimiter, len(record), f"{name} row {row}")
            pending.clear()
            yield record
            row += 1
    except csv.Error:
        raise limits.long_cell(f"{name} row {row}") from None


def _check_quotes(lines: list[str], delimiter: str, width: int, where: str) -> None:
    padded = rf'" +(?=[{re.escape(delimiter)}\r\n]|$)'
    try:
        list(_split([re.sub(padded, '"', line) for line in lines], delimiter, strict=True))
    except csv.Error:
        raise InputError(
            f'{where} opens a quotation mark (") that is not closed. Remove it or close it.'
        ) from None
    if delimiter != " " and all(line.count(delimiter) >= width - 1 > 0 for line in lines):
        caution(
            f"{where} has a quoted cell that takes in {counted(len(lines) - 1, 'more line')}. "
            'If those are rows of their own, remove the quotation marks (").'
        )


def _columns(records: Iterator[list[str]], name: str, height: int) -> tuple[list[Column], Ints]:
    """Rows turned into columns, a chunk at a time, and each row's number of cells."""
    parts: list[list[pl.Series]] = []
    widths: list[int] = []
    chunk: list[list[str]] = []
    widest = 1

    def flush() -> None:
        before = len(widths) - len(chunk)
        # One long series is cleaned at once, then cut, so that wide files cost no more calls.
        by_column = itertools.zip_longest(*chunk, [""] * widest, fillvalue="")
        cells = list(itertools.chain.from_iterable(by_column))
        text = cleaned(pl.Series(cells, dtype=pl.String), unguard=True)
        for j in range(widest):
            if j == len(parts):
                parts.append([pl.Series(dtype=pl.String).extend_constant("", before)])
            parts[j].append(text.slice(j * (len(chunk) + 1), len(chunk)))
        chunk.clear()

    for record in records:
        chunk.append(record)
        widths.append(len(record))
        if len(record) > widest:
            widest = len(record)
            limits.check_shape(name, height, widest)
        if len(chunk) * widest >= _CHUNK_CELLS:
            flush()
    flush()
    return [Column(pl.concat(part)) for part in parts], np.array(widths, dtype=np.int64)


def _check_widths(sheet: Sheet, all_widths: Ints) -> None:
    """Refuse or flag rows whose cells may sit under the wrong names."""
    width = int(all_widths[len(all_widths) - len(sheet.rows) - 1])
    widths, filled = all_widths[sheet.rows - 1], sheet.filled()
    beyond = np.zeros(len(widths), dtype=bool)
    for column in sheet.columns[width:]:
        beyond |= column.filled()
    if beyond.any() and sheet.delimiter != "," and (widths[filled > 0] == width + 1).all():
        # R's write.table numbers the rows and gives that column no place in the header.
        numbers = sheet.columns[0].words.filter(filled > 0).cast(pl.Int64, strict=False)
        if not numbers.has_nulls() and numbers.to_list() == list(range(1, len(numbers) + 1)):
            sheet.header = ["", *sheet.header[:width], *sheet.header[width + 1 :]]
            return
    short = (widths < width) & (filled > 1 if width > 2 else filled > 0)
    if (bad := beyond | (short & (sheet.delimiter == " "))).any():
        remedy = {
            ",": "Put quotation marks around cells that hold a comma, decimal commas included",
            " ": "Put quotation marks around cells that hold a space, and a code in blank cells",
        }.get(sheet.delimiter or "", "Put quotation marks around cells that hold the separator")
        raise InputError(
            f"{sheet.name} has rows that do not fit its header of {counted(width, 'column')}. "
            + phrase("{fix}, or set {delimiter:option} or {header_row:option}.", fix=remedy),
            [
                f"{sheet.name} row {row} has {counted(count, 'cell')}."
                for row, count in zip(sheet.rows[bad].tolist(), widths[bad].tolist(), strict=True)
            ],
        )
    named = max(j for j, name in enumerate(sheet.header) if name) + 1
    long = (widths > width) & (filled > 0) & bool((widths[filled > 0] == width).any())
    if (uneven := long | (short & (widths < named) & (width > 2))).any():
        caution(
            f"{sheet.name} row {listed(sheet.rows[uneven].tolist())} has more or fewer cells "
            "than the header. Check that each value is in its own column."
        )
