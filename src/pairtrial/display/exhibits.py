"""A report's tables and figures, numbered as they come, each with a file for a manuscript.

The file travels inside the page, as a link's address, so that the page still stands alone.
"""

import base64
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from pairtrial.basics.writing import csv_bytes
from pairtrial.display.sheet import Grid

_COUNTS: ContextVar[Counter[str] | None] = ContextVar("exhibits", default=None)
_MEDIA = {"CSV": "text/csv", "SVG": "image/svg+xml"}
# What an inline picture takes from its page.
_ON_ITS_OWN = (
    '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
    'stroke-linejoin="round"'
)


class Exhibit(NamedTuple):
    """Such as "Table 2", with its ``file`` of some ``kind`` at a data ``address``."""

    name: str
    kind: str
    file: str
    address: str


@contextmanager
def numbered() -> Iterator[None]:
    """Whatever is rendered inside is one document. Elsewhere nothing gets a number or a file."""
    token = _COUNTS.set(Counter())
    try:
        yield
    finally:
        _COUNTS.reset(token)


def table(grid: Grid) -> Exhibit | None:
    return _next("Table", "CSV", csv_bytes(grid.header, grid.rows))


def figure(svg: str) -> Exhibit | None:
    return _next("Figure", "SVG", (_ON_ITS_OWN + str(svg).removeprefix("<svg")).encode())


def _next(what: str, kind: str, content: bytes) -> Exhibit | None:
    if (counts := _COUNTS.get()) is None:
        return None
    counts[what] += 1
    address = f"data:{_MEDIA[kind]};base64,{base64.b64encode(content).decode()}"
    file = f"{what}-{counts[what]}.{kind}".lower()
    return Exhibit(f"{what} {counts[what]}", kind, file, address)
