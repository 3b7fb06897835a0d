"""Long lists, a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar
from urllib.parse import urlencode

from flask import request

Row = TypeVar("Row")
_ROWS = 50


@dataclass(frozen=True)
class Slice(Generic[Row]):
    rows: Sequence[Row]
    number: int
    pages: int
    total: int

    def link(self, number: int) -> str:
        return "?" + urlencode({**request.args.to_dict(), "page": number})


def paged(rows: Sequence[Row]) -> Slice[Row]:
    """The rows that the address asks for, or the nearest page that exists."""
    pages = max(-(-len(rows) // _ROWS), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), pages)
    return Slice(rows[(number - 1) * _ROWS : number * _ROWS], number, pages, len(rows))
