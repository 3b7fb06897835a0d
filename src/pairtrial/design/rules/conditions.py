"""The parts of a rule: what each means for a row of covariates, and how it is written."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.data.people import BLANK, Columns

KEYWORDS = frozenset({"and", "or", "not", "in", "is", "blank", "everyone", "nobody"})
WORD = r"[^\W\d][\w.]*"


def write_name(name: str) -> str:
    """A column's name, in backticks unless it is a plain word."""
    plain = re.fullmatch(WORD, name) and name.lower() not in KEYWORDS
    return name if plain else "`" + name.replace("`", "``") + "`"


def write_value(value: float | str) -> str:
    """A label in quotes, or a number in the fewest digits that read back exactly."""
    if isinstance(value, str):
        return '"' + value.replace('"', '""') + '"'
    return repr(float(value) + 0.0).removesuffix(".0")


@dataclass(frozen=True, slots=True)
class Cut:
    """One end of a range, and whether the end itself is inside."""

    value: float
    inclusive: bool

    def sign(self, strict: Literal["<", ">"]) -> str:
        return f"{strict}=" if self.inclusive else strict


@dataclass(frozen=True, slots=True)
class Range:
    """A number lies between two ends, of which one may be absent."""

    column: str
    low: Cut | None
    high: Cut | None

    def holds(self, columns: Columns, x: Floats) -> Bools:
        values = x[:, columns.names.index(self.column)]
        inside = np.ones(len(x), dtype=bool)
        if self.low:
            inside &= values >= self.low.value if self.low.inclusive else values > self.low.value
        if self.high:
            inside &= values <= self.high.value if self.high.inclusive else values < self.high.value
        return inside

    def __str__(self) -> str:
        text = write_name(self.column)
        if self.high:
            text += f" {self.high.sign('<')} {write_value(self.high.value)}"
        if self.low and self.high:
            return f"{write_value(self.low.value)} {self.low.sign('<')} {text}"
        if self.low:
            text += f" {self.low.sign('>')} {write_value(self.low.value)}"
        return text


@dataclass(frozen=True, slots=True)
class Among:
    """A value is one of those listed or, if ``negated``, is known and none of them."""

    column: str
    values: tuple[float | str, ...]
    negated: bool = False

    def holds(self, columns: Columns, x: Floats) -> Bools:
        j = columns.names.index(self.column)
        listed = self.values
        if j >= len(columns.numeric):
            levels = columns.levels[j - len(columns.numeric)]
            listed = tuple(code for code, label in enumerate(levels) if label in self.values)
        known = Blank(self.column, negated=True).holds(columns, x)
        among: Bools = np.isin(x[:, j], listed) != self.negated
        return known & among

    def __str__(self) -> str:
        listed = ", ".join(map(write_value, self.values))
        if len(self.values) == 1:
            return f"{write_name(self.column)} {'!=' if self.negated else '=='} {listed}"
        return f"{write_name(self.column)} {'not in' if self.negated else 'in'} [{listed}]"


@dataclass(frozen=True, slots=True)
class Blank:
    """A value was not recorded."""

    column: str
    negated: bool = False

    def holds(self, columns: Columns, x: Floats) -> Bools:
        j = columns.names.index(self.column)
        blank: Bools = np.isnan(x[:, j])
        if j >= len(columns.numeric):
            levels = columns.levels[j - len(columns.numeric)]
            blank = x[:, j] == levels.index(BLANK) if BLANK in levels else blank
        return ~blank if self.negated else blank

    def __str__(self) -> str:
        return f"{write_name(self.column)} {'is not' if self.negated else 'is'} blank"


@dataclass(frozen=True, slots=True)
class Not:
    """Exactly the people whom another condition leaves out."""

    part: "Condition"

    def holds(self, columns: Columns, x: Floats) -> Bools:
        return ~self.part.holds(columns, x)

    def __str__(self) -> str:
        return f"not ({self.part})"


@dataclass(frozen=True, slots=True)
class Joined:
    """All of the parts, or any of them. All of none is everyone, and any of none is nobody."""

    word: Literal["and", "or"]
    parts: tuple["Condition", ...] = ()

    def holds(self, columns: Columns, x: Floats) -> Bools:
        result = np.full(len(x), self.word == "and")
        for part in self.parts:
            held = part.holds(columns, x)
            result = result & held if self.word == "and" else result | held
        return result

    def __str__(self) -> str:
        if not self.parts:
            return "everyone" if self.word == "and" else "nobody"
        return f" {self.word} ".join(
            f"({part})" if isinstance(part, Joined) and part.parts else str(part)
            for part in self.parts
        )


Condition = Range | Among | Blank | Not | Joined


def join(word: Literal["and", "or"], parts: list[Condition]) -> Condition:
    """The parts joined by a word. A single part stands for itself."""
    return parts[0] if len(parts) == 1 else Joined(word, tuple(parts))
