"""From any result to its short form, its text and its HTML."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from itertools import groupby
from typing import Any

from pairtrial.basics.shown import Shown, display
from pairtrial.basics.text import printable
from pairtrial.display.sheet import Block, Grid, Heading, Sheet, cell, lines

_MOST_ITEMS, _ITEMS_SHOWN = 8, 3


def sheet_of(result: Shown) -> Sheet:
    if result._SHEET:
        sheet: Sheet = display(result._SHEET, result)
        return sheet
    return Sheet(type(result).__name__, [{n: _cut(v) for n, v in public(result).items()}])


def public(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name[0] != "_"}


def brief(result: Shown) -> str:
    if isinstance(result, list):
        return _short(list(result))
    if result._SHEET:
        return f"<{type(result).__name__}: {printable(sheet_of(result).gist)}>"
    given = ", ".join(f"{name}={_short(value)}" for name, value in public(result).items())
    return f"{type(result).__name__}({given})"


def _short(value: Any) -> str:
    if not isinstance(value, list | tuple | dict) or len(value) <= _MOST_ITEMS:
        return repr(value)
    first = type(value)(list(value.items() if isinstance(value, dict) else value)[:_ITEMS_SHOWN])
    return f"{repr(first)[:-1]}, ... {len(value):,} in all{repr(first)[-1]}"


def _cut(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) > _MOST_ITEMS:
        return f"{cell(value[:_ITEMS_SHOWN])}, ... {len(value):,} in all"
    return _short(value) if isinstance(value, dict) else value


def text(result: Shown) -> str:
    return "\n".join(lines(sheet_of(result).blocks))


def html(result: Shown) -> str:
    """A fragment with no style sheet or script, so that it takes the look of its notebook."""
    return html_of(sheet_of(result).blocks)


def html_of(blocks: Iterable[Block]) -> str:
    from pairtrial.display.page import render

    kinds = {Heading: "heading", Grid: "grid", Mapping: "fields", list: "points", str: "words"}
    named: list[tuple[str, Any]] = []
    for kind, run in groupby(blocks, lambda b: next(k for k in kinds if isinstance(b, k))):
        some = list(run)
        if kind is str:
            # Sentences that follow each other are one paragraph.
            some = [" ".join(map(str, some))]
        named += [(kinds[kind], block) for block in some]
    return render("sheet.html", blocks=named, cell=cell)
