"""The largest files that are read. Each limit is checked before the memory is spent."""

from pairtrial.errors import InputError

FILE_BYTES = 600_000_000
TEXT_BYTES = 5_000_000
UNPACKED_BYTES = 400_000_000
ROWS = 5_000_000
COLUMNS = 10_000
CELLS = 50_000_000
SHEET_CELLS = 25_000_000
OBJECTS = 500_000
CELL_CHARACTERS = 100_000
ROW_CHARACTERS = 2_000_000


def check_shape(name: str, rows: int, columns: int, cells: int = CELLS) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, what in (
        (columns, COLUMNS, "columns"),
        (rows, ROWS, "rows"),
        (rows * columns, cells, "cells"),
    ):
        if count > limit:
            raise too_many(name, limit, what)


def too_many(name: str, limit: int, what: str) -> InputError:
    """The error for a count past its limit."""
    return InputError(
        f"{name} has more than {limit:,} {what}, which is the limit. "
        "Save a copy with only the rows and columns that the trial uses."
    )


def unpacks_too_far(name: str, limit: int | None = None) -> InputError:
    """The error for a small file that stands for a huge one."""
    return InputError(
        f"{name} unpacks to more than {(limit or UNPACKED_BYTES) // 10**6} MB, which is the limit. "
        "Save a copy with only the columns that the trial uses."
    )


def long_cell(where: str) -> InputError:
    """The error for a cell past the limit."""
    return InputError(
        f"{where} has a cell of more than {CELL_CHARACTERS:,} characters, which is the limit. "
        "Shorten it, or look for a quotation mark that is never closed."
    )
