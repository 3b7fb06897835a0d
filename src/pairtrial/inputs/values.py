"""One person's outcome, to and from what a user types."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

from pairtrial.errors import InputError
from pairtrial.outcomes import MISSING, WORST, Outcome
from pairtrial.protocol import OutcomeSpec
from pairtrial.tables.words import fold, likeness, quoted, shortened, spell

WORDS = {"missing": MISSING, "worst": WORST}
_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
# Squares of anything larger overflow in the estimates.
_LARGEST = 1e100


class BadValueError(InputError):
    """A value that cannot be an outcome. ``text`` continues a sentence begun by ``column``."""

    def __init__(self, column: str, text: str) -> None:
        super().__init__(f"{shortened(column)} {text}")
        self.column, self.text = column, text


def parse_outcome(spec: OutcomeSpec, value: Any, event: Any = None) -> Outcome:
    """A number, a declared label, ``(time, event)``, an `Outcome`, "missing" or "worst"."""
    if isinstance(value, Outcome):
        return _checked(spec, value)
    if spec.type == "time-to-event" and isinstance(value, tuple | list) and len(value) == 2:
        value, event = value
    if isinstance(event, str) and not event.strip():
        event = None
    if event is not None and spec.type != "time-to-event":
        raise BadValueError(spec.name, f"is a {spec.type} outcome, so it takes no event.")
    if spec.type == "binary" and (side := side_of(spec, value)) is not None:
        return Outcome(float(side))
    if isinstance(value, str) and fold(value) in WORDS:
        return WORDS[fold(value)]
    if value is None or spell(value) in ("", "nan", "<NA>"):
        raise BadValueError(
            spec.name, 'has no value. Leave the person out until it is in, or give "missing".'
        )
    if spec.type == "binary":
        raise undeclared(spec, spell(value))
    number = _number(spec, value)
    if spec.type == "continuous":
        return observed(spec, number)
    if event is None:
        raise no_event(spec)
    if (side := side_of(spec, event)) is None:
        raise undeclared(spec, spell(event))
    return observed(spec, number, bool(side))


def format_outcome(spec: OutcomeSpec, outcome: Outcome) -> str:
    """An outcome in the user's own terms, with every digit."""
    if outcome.value is None:
        return outcome.kind
    if spec.type == "binary":
        return _values(spec)[int(outcome.value)]
    if spec.type == "time-to-event":
        return f"{spell(outcome.value)} ({'event' if outcome.event else 'censored'})"
    return spell(outcome.value)


def side_of(spec: OutcomeSpec, value: Any) -> int | None:
    """Which of the two declared values this is, if either."""
    text = spell(value)
    for compare in (str, likeness):
        declared = [compare(label) for label in _values(spec)]
        if compare(text) in declared:
            return declared.index(compare(text))
    truth = {"false": "0", "true": "1"}.get(text.lower())
    if truth and sorted(declared) == ["0", "1"]:
        return declared.index(truth)
    # A Python bool says whether the event happened, whatever a file would call it.
    if truth and spec.type == "time-to-event" and not isinstance(value, str):
        return int(truth)
    return None


def observed(spec: OutcomeSpec, number: float, event: bool | None = None) -> Outcome:
    """A measurement or a time, if it is possible under the protocol."""
    if not abs(number) <= _LARGEST:
        raise BadValueError(spec.name, f"is {number:g}, which cannot be analyzed. Fix the value.")
    if spec.bounds and not spec.bounds[0] <= number <= spec.bounds[1]:
        low, high = map(spell, spec.bounds)
        raise BadValueError(
            spec.name, f"is {spell(number)}, outside the bounds {low} to {high}. Fix the value."
        )
    if spec.type == "time-to-event" and number < 0:
        raise BadValueError(spec.name, f"is {spell(number)}, but a time cannot be negative.")
    return Outcome(number + 0.0, event)


def undeclared(spec: OutcomeSpec, text: str) -> BadValueError:
    low, high = map(quoted, _values(spec))
    return BadValueError(
        spec.event or spec.name,
        f"is {quoted(text)}, but the declared values are {low} and {high}. Use one of them.",
    )


def no_event(spec: OutcomeSpec) -> BadValueError:
    low, high = map(quoted, _values(spec))
    return BadValueError(
        spec.event or spec.name, f"is blank beside a time. Give {high} (event) or {low} (censored)."
    )


def _values(spec: OutcomeSpec) -> tuple[str, str]:
    return spec.values or ("0", "1")


def _checked(spec: OutcomeSpec, outcome: Outcome) -> Outcome:
    if outcome in (MISSING, WORST):
        return outcome
    timed, value = spec.type == "time-to-event", outcome.value
    fits = outcome.kind == "observed" and isinstance(value, numbers.Real)
    fits &= outcome.event in ((False, True) if timed else (None,))
    if not fits or (spec.type == "binary" and value not in (0, 1)):
        raise BadValueError(spec.name, f"is {outcome}, which is not a {spec.type} outcome.")
    return observed(spec, _number(spec, value), bool(outcome.event) if timed else None)


def _number(spec: OutcomeSpec, value: Any) -> float:
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except (OverflowError, ValueError):
            return math.inf
    text = spell(value)
    if _PLAIN.fullmatch(text):
        return float(text)
    import polars as pl

    from pairtrial.tables.numbers import readings

    both = readings(pl.Series([text]))
    point, comma = float(both.point[0]), float(both.comma[0])
    if both.ambiguous()[0]:
        raise BadValueError(
            spec.name, f"is {quoted(text)}. Write {spell(point)} or {spell(comma)}, as you mean."
        )
    if math.isnan(point) and math.isnan(comma):
        raise BadValueError(
            spec.name, f'is {quoted(text)}, not a number. Give a number, "missing" or "worst".'
        )
    return comma if math.isnan(point) else point
