"""A result laid out once, for the terminal, a notebook and a page alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pairtrial.basics.text import printable


@dataclass(frozen=True, slots=True)
class Grid:
    """A table of text. With ``numbers``, every column after the first is aligned right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: bool = True

    @classmethod
    def of(
        cls, header: Sequence[str], rows: Iterable[Sequence[Any]], optional: Sequence[str] = ()
    ) -> "Grid":
        """From any values. An ``optional`` column is left out if it is empty."""
        rows = list(rows)
        kept = [
            j for j, name in enumerate(header) if name not in optional or any(r[j] for r in rows)
        ]
        return cls([header[j] for j in kept], [[cell(row[j]) for j in kept] for row in rows], False)


@dataclass(frozen=True, slots=True)
class Heading:
    text: str


# A sentence, a list of points, labeled values, a table or a heading.
Block = str | list[str] | Mapping[str, Any] | Grid | Heading


@dataclass(frozen=True, slots=True)
class Sheet:
    """``gist`` is the one line that stands for all the ``blocks``."""

    gist: str
    blocks: Sequence[Block]


def cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return ", ".join(map(cell, value)) or "-"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def lines(blocks: Iterable[Block]) -> Iterator[str]:
    """Plain text, which cannot drive a terminal. Nothing is cut short, so an id can be copied."""
    before: Block | None = None
    for block in blocks:
        sentences = isinstance(block, str) and isinstance(before, str)
        if before is not None and not sentences and not isinstance(before, Heading):
            yield ""
        yield from map(printable, _lines_of(before := block))


def _lines_of(block: Block) -> Iterable[str]:
    if isinstance(block, Grid):
        return _aligned([block.header, *block.rows])
    if isinstance(block, Mapping):
        return _aligned([[label, cell(value)] for label, value in block.items()])
    if isinstance(block, list):
        return (f"  - {point}" for point in block)
    return [block if isinstance(block, str) else f"{block.text}:"]


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    def width(text: str) -> int:
        if text.isascii():
            return len(text)
        from rich.cells import cell_len

        return cell_len(text)

    rows = [[printable(text) for text in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(t + " " * (w - width(t)) for t, w in zip(row, widths, strict=True)).rstrip()
