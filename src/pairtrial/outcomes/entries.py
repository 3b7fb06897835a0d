"""One value as it was entered, in a file's cell or by hand, before its type makes sense of it."""

import math
import numbers
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from pairtrial.basics.text import likeness, quoted, shortened, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING, WORDS, WORST, Outcome

_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


class BadValueError(InputError):
    """A value that cannot be an outcome. ``text`` continues a sentence begun by ``column``."""

    def __init__(self, column: str, text: str) -> None:
        super().__init__(f"{shortened(column)} " + text)
        self.column, self.text = column, text


class Entry(NamedTuple):
    """``code`` lies behind a labeled cell's ``text``. ``number`` is its value, or why it has none.

    ``truth`` is set for a Python bool, which says yes or no whatever a file would call them.
    """

    text: str = ""
    code: str = ""
    declared_missing: bool = False
    number: float | str = math.nan
    truth: bool | None = None

    @classmethod
    def typed(cls, value: Any) -> "Entry":
        text = "" if value is None else spell(value)
        is_bool = text in ("true", "false") and not isinstance(value, str)
        return cls(text, truth=text == "true" if is_bool else None)

    @property
    def word(self) -> Outcome | None:
        """What a keyword or a missing code stands for."""
        word = WORDS.get(self.text.lower())
        # "Worst" as the label of a number, such as a pain score of 10, names the end of its scale.
        if word is WORST and self.code not in ("", self.text):
            word = None
        return word or (MISSING if self.declared_missing else None)


@lru_cache(maxsize=1024)
def side_of(labels: tuple[str, ...], text: str) -> int | None:
    """Which of the declared values this is, if any."""
    for compare in (str, likeness):
        declared = [compare(label) for label in labels]
        if compare(text) in declared:
            return declared.index(compare(text))
    truth = {"false": "0", "true": "1"}.get(text.lower())
    return declared.index(truth) if truth and sorted(declared) == ["0", "1"] else None


def typed_number(value: Any) -> float | str:
    """A typed value as a number, or else what is wrong with it."""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except (OverflowError, ValueError):
            return math.inf
    text = spell(value)
    if _PLAIN.fullmatch(text):
        return float(text)
    import polars as pl

    from pairtrial.basics.numerals import beyond_limit, readings

    both = readings(pl.Series([text]))
    point, comma = float(both.point[0]), float(both.comma[0])
    if both.ambiguous()[0]:
        return f"is {quoted(text)}. Write {spell(point)} or {spell(comma)}, as you mean."
    if beyond_limit(text):
        return f"is {quoted(text)}, beyond a detection limit. Give the number that stands for it."
    if math.isnan(point) and math.isnan(comma):
        return f'is {quoted(text)}, not a number. Give a number, "missing" or "worst".'
    return comma if math.isnan(point) else point
