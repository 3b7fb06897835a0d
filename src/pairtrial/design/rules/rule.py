"""Readable rules, such as ``age < 50 and site in ["A", "B"]``. They are parsed, never run."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, NoReturn, Self

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.data.people import BLANK, Columns
from pairtrial.design.rules import conditions
from pairtrial.design.rules.conditions import Among, Blank, Condition, Cut, Joined, Range
from pairtrial.errors import InputError

_NUMBER = r"[-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<number>{_NUMBER})(?![\w.])
    |(?P<word>{conditions.WORD})
    |(?P<name>`(?:[^`]|``)*`)
    |(?P<label>"(?:[^"]|"")*"|'(?:[^']|'')*')
    |(?P<symbol><=|>=|==|!=|[<>=≤≥≠()\[\],])
    |(?P<space>\s+)""",
    re.VERBOSE,
)
_SAME_AS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_DEEPEST = 50
_EXAMPLE = 'A rule looks like: 18 <= age < 50 and site in ["A", "B"]'


@dataclass(frozen=True)
class Rule:
    """A statement about covariates. ``str(rule)`` is its ``text``, which parses back to it.

    Every comparison with a blank is false, ``!=`` and ``not in`` too. ``is blank`` finds blanks,
    and ``not (...)`` takes exactly those whom the part leaves out.
    """

    text: str
    _condition: Condition = field(repr=False, compare=False)
    _columns: Columns = field(repr=False, compare=False)

    @classmethod
    def parse(cls, text: str, columns: Columns, *, any_label: bool = False) -> Self:
        """Read a rule about these covariates. Unknown columns and labels are refused.

        With ``any_label``, one that nobody has is taken, and nobody meets it.
        """
        return cls.of(_Parser(text, columns, any_label).rule(), columns)

    @classmethod
    def of(cls, condition: Condition, columns: Columns) -> Self:
        """The rule that states a condition."""
        return cls(str(condition), condition, columns)

    def holds(self, x: Floats) -> Bools:
        """Who meets the rule. ``x`` has shape (people, covariates), coded as its columns were."""
        return self._condition.holds(self._columns, x)

    def __str__(self) -> str:
        return self.text


def names_in(text: str) -> set[str]:
    """The columns that a rule speaks of."""
    return {token.text for token in _Parser(text, Columns(())).tokens if token.kind == "name"}


def compared_by_size(text: str) -> set[str]:
    """The columns that stand beside <, <=, > or >= in a rule."""
    beside = pairwise(_Parser(text, Columns(())).tokens)
    ordered = [both for both in beside if any(token.kind[0] in "<>" for token in both)]
    return {token.text for both in ordered for token in both if token.kind == "name"}


class _Token(NamedTuple):
    """``kind`` is name, number, label or end, or else the keyword or symbol itself."""

    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent: ``or`` binds loosest, then ``and``, then ``not``."""

    def __init__(self, text: str, columns: Columns, any_label: bool = False) -> None:
        self.text = text
        self.any_label = any_label
        self.columns = columns
        self.tokens = self._tokenize()[::-1]

    def _tokenize(self) -> list[_Token]:
        tokens, start = [], 0
        while start < len(self.text):
            if not (found := _TOKEN.match(self.text, start)):
                self._unreadable(start)
            kind, text = str(found.lastgroup), found[0]
            if kind in ("name", "label"):
                text = text[1:-1].replace(text[0] * 2, text[0])
            elif kind == "word":
                kind = text.lower() if text.lower() in conditions.KEYWORDS else "name"
            elif kind == "symbol":
                kind = _SAME_AS.get(text, text)
            if kind != "space":
                tokens.append(_Token(kind, text, start))
            start = found.end()
        return [*tokens, _Token("end", "", start)]

    def _unreadable(self, start: int) -> NoReturn:
        character = self.text[start]
        if character in "\"'`":
            self._fail(start, f"this {character} is never closed.")
        if character in "“”‘’":
            self._fail(start, 'put labels in straight quotes, as in "A".')
        if character in "&|!~":
            self._fail(start, f"write and, or and not in words, in place of {character}.")
        self._fail(
            start,
            "this is not a column, a number or a comparison. "
            "Put a column's name in `backticks` if it is not a plain word, and labels in quotes.",
        )

    def _fail(self, start: int, problem: str) -> NoReturn:
        rest = self.text[start:]
        shown = f"{rest[:30]}..." if len(rest) > 30 else rest
        where = f"at '{shown}'" if rest else "at its end"
        raise InputError(f"The rule cannot be read {where}: {problem}")

    def _accept(self, *kinds: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def _expect(self, wanted: str, *kinds: str) -> _Token:
        token = self._accept(*kinds)
        return token or self._fail(self.tokens[-1].start, f"expected {wanted}. {_EXAMPLE}")

    def rule(self) -> Condition:
        if self.tokens[-1].kind == "end":
            raise InputError(f"The rule is empty. To take in all, write everyone. {_EXAMPLE}")
        condition = self._either(0)
        self._expect('"and", "or" or the end of the rule', "end")
        return condition

    def _either(self, depth: int) -> Condition:
        parts = [self._both(depth)]
        while self._accept("or"):
            parts.append(self._both(depth))
        return conditions.join("or", parts)

    def _both(self, depth: int) -> Condition:
        parts = [self._single(depth)]
        while self._accept("and"):
            parts.append(self._single(depth))
        return conditions.join("and", parts)

    def _single(self, depth: int) -> Condition:
        if depth > _DEEPEST:
            self._fail(self.tokens[-1].start, "it is nested too deeply. Simplify it.")
        if self._accept("not"):
            # A "not" and its parenthesis are one level, as they are when the rule is written.
            return conditions.Not(self._single(depth + (self.tokens[-1].kind != "(")))
        if self._accept("("):
            condition = self._either(depth + 1)
            self._expect("a closing )", ")")
            return condition
        if constant := self._accept("everyone", "nobody"):
            return Joined("and" if constant.kind == "everyone" else "or")
        if value := self._accept("number", "label"):
            return self._value_first(value)
        return self._column_first(self._column())

    def _value_first(self, value: _Token) -> Condition:
        sign = self._expect("a comparison; a column's name takes no quotes", *_FLIPPED)
        column = self._column()
        first = self._compare(column, sign._replace(kind=_FLIPPED[sign.kind]), value)
        if not isinstance(first, Range) or not (second := self._accept("<", "<=", ">", ">=")):
            return first
        if second.kind[0] != sign.kind[0]:
            self._fail(second.start, "both signs of a range must point the same way.")
        last = self._compare(column, second, self._next_value())
        assert isinstance(last, Range)
        low, high = first.low or last.low, first.high or last.high
        if low and high and low.value > high.value:
            self._fail(value.start, "this range holds nobody. Exchange its ends.")
        return Range(column, low, high)

    def _column_first(self, column: str) -> Condition:
        if self._accept("is"):
            negated = bool(self._accept("not"))
            self._expect('"blank"', "blank")
            return Blank(column, negated)
        if self.tokens[-1].kind in ("not", "in"):
            negated = bool(self._accept("not"))
            self._expect('"in"', "in")
            closer = "]" if self._expect("a list in [ ]", "[", "(").kind == "[" else ")"
            values = [self._value(column, self._next_value())]
            while self._accept(","):
                values.append(self._value(column, self._next_value()))
            self._expect(f"a comma or a closing {closer}", closer)
            return Among(column, tuple(dict.fromkeys(values)), negated)
        sign = self._expect("one of <, <=, >, >=, ==, !=, in, not in, is blank", *_FLIPPED)
        return self._compare(column, sign, self._next_value())

    def _next_value(self) -> _Token:
        if self.tokens[-1].kind == "blank":
            self._fail(self.tokens[-1].start, "test for a blank with: COLUMN is blank")
        return self._expect("a number, or a label in quotes", "number", "label")

    def _compare(self, column: str, sign: _Token, token: _Token) -> Condition:
        if sign.kind in ("==", "!="):
            return Among(column, (self._value(column, token),), sign.kind == "!=")
        if column not in self.columns.numeric:
            name = conditions.write_name(column)
            problem = f"{name} is categorical and has no order. Use == or in [...]."
            self._fail(sign.start, problem)
        cut = Cut(float(self._value(column, token)), sign.kind.endswith("="))
        return Range(column, None, cut) if sign.kind[0] == "<" else Range(column, cut, None)

    def _column(self) -> str:
        token = self._expect("a covariate's name", "name")
        if token.text not in self.columns.names:
            hint = _hint(
                token.text, self.columns.names, [*map(conditions.write_name, self.columns.names)]
            )
            self._fail(
                token.start, f"{conditions.write_name(token.text)} is not a covariate. {hint}"
            )
        return token.text

    def _value(self, column: str, token: _Token) -> float | str:
        name = conditions.write_name(column)
        if column in self.columns.numeric:
            if token.kind != "number":
                self._fail(token.start, f"{name} is numeric. Give a number, without quotes.")
            if not math.isfinite(number := _number(token.text)):
                self._fail(token.start, "this number is too large.")
            return number
        levels = self.columns.levels[self.columns.categorical.index(column)]
        labels = [label for label in levels if label != BLANK]
        if token.text == BLANK:
            self._fail(token.start, f"test for a blank with: {name} is blank")
        if token.text not in labels and not self.any_label:
            hint = _hint(token.text, labels, [*map(conditions.write_value, labels)])
            self._fail(
                token.start, f"nobody's {name} is {conditions.write_value(token.text)}. {hint}"
            )
        return token.text


def _number(text: str) -> float:
    return float(text.replace("−", "-"))


def _hint(word: str, choices: Sequence[str], written: Sequence[str]) -> str:
    folded = [choice.casefold() for choice in choices]
    if close := difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7):
        return f"Did you mean {written[folded.index(close[0])]}?"
    if not choices:
        return "There is nothing to choose from."
    more = ", ..." if len(written) > 20 else ""
    return f"Choose from {', '.join(written[:20])}{more}."
