"""Text on its way out, to a file or a spreadsheet."""

import contextlib
import csv
import glob
import io
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pairtrial.errors import InputError

# A formula can start a cell, and also follow a mark at which a spreadsheet set to another
# language splits the line. Apostrophes already there get one more, so the guard can be undone.
_START, _FORMULA = r"(^|[;\t\r\n])", r"""('*[ "]*[=+\-@])"""
GUARDED = f"{_START}'{_FORMULA}"
_UNGUARDED = re.compile(f"{_START}(?={_FORMULA})")
# With four bytes to a letter, a draft's name and its journal's still fit in 255.
_LONGEST_STEM = 55
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def guard(text: str) -> str:
    """The text with an apostrophe before anything that a spreadsheet would run."""
    return text if _NEGATIVE.fullmatch(text) else _UNGUARDED.sub(r"\1'", text)


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return re.sub(GUARDED, r"\1\2", text)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """A CSV file's content. ``None`` and NaN are blank, and floats keep every digit."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel needs the byte-order mark to show accents. Without accents it only trips scripts.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write a CSV file that is safe to open in a spreadsheet."""
    write_whole(Path(path), csv_bytes(header, rows))


def write_whole(path: Path, content: bytes) -> None:
    """Write a file, or leave what was there as it is."""
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device is written to, never replaced.
            path.write_bytes(content)
            return
        with drafted(target := path.resolve()) as draft:
            with draft.open("xb") as file:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Check the folder, and close any program that has the file open."
        ) from None


@contextlib.contextmanager
def drafted(target: Path) -> Iterator[Path]:
    """A name under which to prepare a file. Nothing whose name begins with it is left afterward.

    A draft may hold a whole trial, and outlives a process that is killed. So it is in plain sight
    and named for its target, and goes once that target has been written.
    """
    stem, mark = glob.escape(target.name[:_LONGEST_STEM]), os.urandom(4).hex()
    draft = target.with_name(f"{target.name[:_LONGEST_STEM]}.{mark}.unfinished")
    try:
        yield draft
        mark = "[0-9a-f]" * len(mark)
    finally:
        with contextlib.suppress(OSError):
            for leftover in target.parent.glob(f"{stem}.{mark}.unfinished*"):
                leftover.unlink()


def _cell(value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        # Not guarded: "-inf" must stay a number, and nobody's text is in it.
        return str(value)
    return str(value).lower() if isinstance(value, bool) else guard(str(value))
