"""Events as the JSON that the trial file holds."""

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from pairtrial.design.evidence.bets import PairedBet, PredictiveBet, bet_from_dict, bet_to_dict
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import Outcome
from pairtrial.trial.log.events import CLASSES, Event, Frozen, Slot
from pairtrial.trial.log.old_files import TERMS_THEN


def encode(event: Event) -> str:
    """The event's fields as strict JSON. Every float survives the round trip exactly."""
    return json.dumps(event, default=_plain, allow_nan=False, separators=(",", ":"))


def decode(kind: str, text: str) -> Event:
    """The inverse of `encode`."""
    return CLASSES[kind](**_fields(json.loads(text)))


def _fields(data: dict[str, Any]) -> dict[str, Any]:
    for name, value in data.items():
        if value is not None and name in _PARTS:
            data[name] = _PARTS[name](value)
        elif isinstance(value, list):
            data[name] = tuple(value)
    return data


_PARTS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("outcome", "old", "new"), lambda value: Outcome(**value)),
    **dict.fromkeys(("bets", "harm_bets"), lambda value: tuple(map(bet_from_dict, value))),
    "terms": lambda value: Terms(**TERMS_THEN | _fields(value)),
    "scoring": lambda value: Scoring.stored(**value),
    "frozen": lambda value: Frozen(**_fields(value)),
    "drawn": lambda value: tuple(Slot(**_fields(slot)) for slot in value),
}


def _plain(value: Any) -> Any:
    if isinstance(value, PairedBet | PredictiveBet):
        return bet_to_dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return {field.name: getattr(value, field.name) for field in fields(value)}
