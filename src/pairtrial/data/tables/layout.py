"""Finding the table in a grid of cells: its header, and the rows and columns that are not data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.numerals import beyond_limit, looks_unknown
from pairtrial.basics.text import counted, fold, listed, quoted, suggestion
from pairtrial.data.tables.cells import Sheet
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions

HEAD_ROWS = 60
# OpenClinica puts a line for each event and form above the header.
DEEP_ROWS = 5_000
DEEP_CELLS = 300_000
_FIGURE = re.compile(r"[-+−]?[0-9.,][0-9.,:/ eE+-]*")
_ROWS_COMPARED = 500
_CHOOSE = phrase(" Choose one with {sheet:option}.")


def matches(row: Sequence[str], expect: Sequence[str]) -> int:
    """How many of the expected names a row holds."""
    return len({fold(cell) for cell in row if cell} & set(map(fold, expect))) if expect else 0


def choose(
    name: str,
    noun: str,
    headers: Mapping[str, Sequence[str]],
    options: ReadOptions,
    expect: Sequence[str],
) -> str:
    """Of a file's tables, whose column names are known, the one to read."""
    if options.sheet:
        return table_named(name, noun, list(headers), options.sheet)
    scores = {title: matches(header, expect) for title, header in headers.items()}
    return likeliest_table(name, noun, scores)


def table_named(name: str, noun: str, titles: Sequence[str], wanted: str) -> str:
    """A table by its title, or by its position from 1."""
    numbered = {str(number): title for number, title in enumerate(titles, start=1)}
    alike = [title for title in titles if fold(title) == fold(wanted)]
    if alike or wanted in numbered:
        return wanted if wanted in alike else alike[0] if alike else numbered[wanted]
    raise InputError(
        f"{name} has no {noun} {quoted(wanted)}.{suggestion(wanted, titles)} "
        f"Its {noun}s are: {listed(titles, 20)}." + _CHOOSE
    )


def likeliest_table(name: str, noun: str, scores: Mapping[str, int]) -> str:
    """The one table with the most of the expected columns."""
    most = max(scores.values())
    best = [title for title, score in scores.items() if score == most]
    if len(best) > 1 and most:
        raise InputError(
            f"{name} has the wanted columns on {len(best)} {noun}s: {listed(best, 20)}." + _CHOOSE
        )
    if len(best) > 1:
        caution(
            f"{name} has several {noun}s ({listed(best, 20)}), and {quoted(best[0])} was "
            "read." + phrase(" Choose another with {sheet:option}.")
        )
    return best[0]


def names_enough(count: int, expect: Sequence[str]) -> bool:
    """Whether a row with so many of the expected names is surely the header."""
    return count >= min(2, len(expect)) > 0


def has_figures(row: Sequence[str]) -> bool:
    return any(_FIGURE.fullmatch(cell) for cell in row)


def find_header(head: Sequence[Sequence[str]], expect: Sequence[str]) -> int:
    """The header's position among the first rows that are not empty."""
    found = [matches(row, expect) for row in head]
    if names_enough(max(found), expect):
        return found.index(max(found))
    filled = [sum(map(bool, row)) for row in head]
    widest = filled.index(max(filled))
    if widest >= HEAD_ROWS and not has_figures(head[widest]):
        below = filled[widest + 1 :]
        # After a long preamble, the rows are wider than any before them.
        if 2 * sum(count > max(filled[:widest]) for count in below) > len(below):
            return widest
    filled = filled[:HEAD_ROWS]
    wide = [i for i, count in enumerate(filled) if 2 * count > max(filled)]
    first = wide[0]
    if found[first]:
        return first
    # A wide title gives way to a wider row of names just under it.
    if len(wide) > 2 and filled[wide[1]] > filled[first]:
        names, data = head[wide[1]], head[wide[2]]
        first = wide[1] if not has_figures(names) and has_figures(data) else first
    # A narrow row of names, above rows that have more cells than it, is still the header.
    if has_figures(head[first]) and first and not has_figures(head[first - 1]):
        return first - 1 if filled[first - 1] > 1 or first == 1 else first
    return first


def _head(sheet: Sheet, rows: int) -> tuple[list[int], list[tuple[str, ...]]]:
    """The positions and the text of the first rows that are not empty."""
    index = np.flatnonzero(sheet.filled())[:rows]
    cells = [column.take(index).text().to_list() for column in sheet.columns]
    return index.tolist(), list(zip(*cells, strict=True))


def take_header(sheet: Sheet, expect: Sequence[str], header_row: int | None) -> None:
    """Turn one of a grid's rows into its header, and drop the rows down to it."""
    positions, head = _head(sheet, HEAD_ROWS)
    if not head:
        raise InputError(f"{sheet.name} is empty. It needs a row of column names.")
    if header_row is None:
        if len(head) == HEAD_ROWS and not any(
            names_enough(matches(r, expect), expect) for r in head
        ):
            rows = min(DEEP_ROWS, DEEP_CELLS // len(sheet.columns))
            positions, head = _head(sheet, max(rows, HEAD_ROWS))
        at = positions[find_header(head, expect)]
    else:
        chosen = np.flatnonzero((sheet.rows == header_row) & (sheet.filled() > 0))
        if not len(chosen):
            raise InputError(
                f"{sheet.name} row {header_row} is empty, so it cannot be the header. "
                + phrase("Change {header_row:option}.")
            )
        at = int(chosen[0])
    sheet.header = [column.take(np.array([at])).text()[0] for column in sheet.columns]
    skipped = "; what is above it was skipped" if at > positions[0] else ""
    sheet.notes.append(f"The header is row {sheet.rows[at]}{skipped}.")
    above = [row for i, row in zip(positions, head, strict=True) if i < at]
    named = sum(map(bool, sheet.header))
    if not header_row and any(has_figures(r) and sum(map(bool, r)) >= named > 1 for r in above):
        caution(
            f"{sheet.name} has rows that look like data above its header, row {sheet.rows[at]}. "
            "They were not read. Move the header to the top"
            + phrase(", or confirm it with {header_row:option}.", ".")
        )
    sheet.keep(np.arange(len(sheet.rows)) > at)


def drop_empty_rows(sheet: Sheet) -> None:
    filled = sheet.filled() > 0
    if not filled.all():
        sheet.notes.append(f"Skipped {counted(int((~filled).sum()), 'empty row')}.")
        sheet.keep(filled)


def tidy(sheet: Sheet) -> None:
    """Drop what surrounds a grid's data: unnamed columns, repeated headers and footnotes."""
    drop_empty_rows(sheet)
    _drop_footnotes(sheet)
    first = next(j for j, name in enumerate(sheet.header) if name)
    for j, (name, column) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        if not name and (filled := column.filled()).any():
            sheet.notes.append(f"Column {j + 1} has no name and was skipped.")
            if j > first:
                caution(
                    f"{sheet.name} column {j + 1} has no name, so it was not read, but row "
                    f"{sheet.rows[filled.argmax()]} has a value in it. Check that no cell slipped."
                )
    sheet.columns = [c for name, c in zip(sheet.header, sheet.columns, strict=True) if name]
    sheet.header = [name for name in sheet.header if name]
    drop_empty_rows(sheet)
    repeated = np.full(len(sheet.rows), len(sheet.header) > 1)
    for name, column in zip(sheet.header, sheet.columns, strict=True):
        if repeated.any():
            repeated &= (column.words == name).fill_null(False).to_numpy()
    if repeated.any():
        rows = listed(sheet.rows[repeated].tolist())
        sheet.notes.append(f"Skipped the header where it is repeated, in row {rows}.")
        sheet.keep(~repeated)
    drop_label_rows(sheet)


def drop_label_rows(sheet: Sheet) -> None:
    """Drop the questions or labels that survey and statistics programs put under the names."""
    if len(sheet.rows) < 2 or len(sheet.header) < 2:
        return
    top = [column.words.head(2).to_list() for column in sheet.columns[:_ROWS_COMPARED]]
    # Qualtrics follows its questions with a row of {"ImportId": ...}.
    count = 2 if all((cells[1] or "").startswith('{"ImportId"') for cells in top) else 0
    if count or _is_label_row(sheet, [cells[0] for cells in top]):
        count = count or 1
        first = next(cells[0] for cells in top if cells[0])
        caution(
            f"{sheet.name} row {listed(sheet.rows[:count].tolist())} was skipped, as it labels the "
            f"columns ({quoted(first)}). If it is a person, move it further down."
        )
        sheet.columns = [replace(c, label=c.words[0] or "") for c in sheet.columns]
        sheet.keep(np.arange(len(sheet.rows)) >= count)


def _is_label_row(sheet: Sheet, row: list[str | None]) -> bool:
    """Whether the first row is all words, unlike anything below it, that read as labels."""
    filled = [cell for cell in row if cell]
    if None in row or len(filled) < 2 or len(set(filled)) == 1:
        return False
    for cell in filled:
        value = _FIGURE.fullmatch(cell) or looks_unknown(cell) or beyond_limit(cell)
        if value or cell.lower() == "worst" or not any(map(str.isalpha, cell)):
            return False
    over_digits = echoes = 0
    below = np.arange(1, min(len(sheet.rows), _ROWS_COMPARED))
    for name, cell, column in zip(
        sheet.header, [c or "" for c in row], sheet.columns, strict=False
    ):
        others = [fold(other) for other in column.take(below).text() if other]
        if not cell or not others:
            continue
        if fold(cell) in others:
            return False
        numbered = 10 * sum(any(map(str.isdigit, other)) for other in others) >= 8 * len(others)
        worded = not any(map(str.isdigit, cell)) or (
            " " in cell and all(map(_FIGURE.fullmatch, others))
        )
        over_digits += numbered and worded
        word = re.compile(rf"\b{re.escape(fold(name))}\b")
        echoes += bool(word.search(fold(cell))) and not any(map(word.search, others))
    phrases = sum(" " in cell for cell in filled)
    return over_digits + echoes >= 2 or (over_digits + echoes == 1 and phrases > 1)


def _drop_footnotes(sheet: Sheet) -> None:
    """Drop closing rows that hold only a sentence or a rule, under a column that has no spaces."""
    filled = sheet.filled()
    full = np.flatnonzero(filled > 1)
    if not len(full) or full[-1] == len(filled) - 1:
        return
    text = next(column for column in sheet.columns if column.filled().any()).text()
    end = int(full[-1]) + 1
    if text.head(end).str.contains(" ", literal=True).any():
        return
    notes = text.str.contains(r"^#.*[a-z]| .* |: |^[-=_*`~]{3,}$").to_numpy() & (
        np.arange(len(filled)) >= end
    )
    if notes.any():
        at = int(notes.argmax())
        caution(
            f"{sheet.name} row {listed(sheet.rows[notes].tolist())} was skipped as a footnote: "
            f"{quoted(text[at])}."
        )
        sheet.keep(~notes)
