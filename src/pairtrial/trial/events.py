"""The vocabulary of a trial's log. Kinds and field names are part of the file format."""

import json
from dataclasses import dataclass, fields
from typing import Any, Generic, Literal, TypeVar

from pairtrial.evidence.bets import Bet, PairedBet, PredictiveBet, bet_from_dict, bet_to_dict
from pairtrial.outcomes import Outcome

NoteKind = Literal["adverse-event", "ineligible", "other"]


@dataclass(frozen=True, slots=True)
class Started:
    """The first event. ``protocol`` is as given, and ``settings`` has every default filled in.

    ``seed`` drives proposals and models. It drives the coins too in a rehearsal, and only there.
    """

    protocol: dict[str, Any]
    settings: dict[str, Any]
    seed: int
    rehearsal: bool
    components: dict[str, Any]
    version: str


@dataclass(frozen=True, slots=True)
class Added:
    """A batch of people joined the pool. ``digest`` is the hash of the batch's chunks."""

    people: int
    digest: str


@dataclass(frozen=True, slots=True)
class Proposed:
    """``members`` are the anchor and its partner, and ``rows`` their places in the pool."""

    pair: str
    members: tuple[str, str]
    rows: tuple[int, int]
    distance: float


@dataclass(frozen=True, slots=True)
class Declined:
    """These people are retired. ``pair`` is the proposal that this ends, if they were in one."""

    people: tuple[str, ...]
    pair: str | None
    reason: str


@dataclass(frozen=True, slots=True)
class Withdrawn:
    """Enrollment ended with these proposals open. Their members return to the pool."""

    pairs: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Randomized:
    pair: str
    treated: str
    control: str


@dataclass(frozen=True, slots=True)
class Recorded:
    person: str
    outcome: Outcome


@dataclass(frozen=True, slots=True)
class Expired:
    """The protocol's deadline passed without this person's outcome, which is now missing."""

    person: str


@dataclass(frozen=True, slots=True)
class Corrected:
    person: str
    old: Outcome
    new: Outcome
    reason: str


@dataclass(frozen=True, slots=True)
class Noted:
    """Something that befell a randomized person. It changes no analysis."""

    person: str
    kind: NoteKind
    text: str
    serious: bool


@dataclass(frozen=True, slots=True)
class Analyzed:
    """The stage's next pairs entered its analysis, in the order that they were randomized.

    Main-stage pairs each have a bet and a harm bet; a confirmation's have none. ``decided_at``
    counts the stage's pairs up to the one, among these, that rejected or confirmed, and
    ``e_value`` is the wealth there. A decision has no event of its own, so that a list of the
    events' kinds gives nothing away.
    """

    pairs: tuple[str, ...]
    bets: tuple[Bet, ...] = ()
    harm_bets: tuple[Bet, ...] = ()
    decided_at: int | None = None
    e_value: float | None = None


@dataclass(frozen=True, slots=True)
class Paused:
    reason: str


@dataclass(frozen=True, slots=True)
class Resumed:
    reason: str


@dataclass(frozen=True, slots=True)
class Reopened:
    """A rejection that corrections undid is set aside, and the trial goes on."""

    reason: str


@dataclass(frozen=True, slots=True)
class Frozen:
    """A confirmation stage begins, under this rule and a budget of its own."""

    rule: str
    budget: int
    learned: bool


@dataclass(frozen=True, slots=True)
class Closed:
    reason: str


@dataclass(frozen=True, slots=True)
class Unblinded:
    """Someone saw evidence, ``through`` status, report, screen, export, confirm or console."""

    through: str


Event = (
    Started
    | Added
    | Proposed
    | Declined
    | Withdrawn
    | Randomized
    | Recorded
    | Expired
    | Corrected
    | Noted
    | Analyzed
    | Paused
    | Resumed
    | Reopened
    | Frozen
    | Closed
    | Unblinded
)
E_co = TypeVar("E_co", bound=Event, covariant=True)

# Spelled out, so that renaming a class cannot change the format.
KINDS: dict[type[Event], str] = {
    Started: "started",
    Added: "added",
    Proposed: "proposed",
    Declined: "declined",
    Withdrawn: "withdrawn",
    Randomized: "randomized",
    Recorded: "recorded",
    Expired: "expired",
    Corrected: "corrected",
    Noted: "noted",
    Analyzed: "analyzed",
    Paused: "paused",
    Resumed: "resumed",
    Reopened: "reopened",
    Frozen: "frozen",
    Closed: "closed",
    Unblinded: "unblinded",
}
_CLASSES = {kind: cls for cls, kind in KINDS.items()}


@dataclass(frozen=True)
class Entry(Generic[E_co]):
    """An event in the log. ``time`` is ISO 8601 in UTC, and ``stage`` is 0 for the main trial."""

    number: int
    time: str
    user: str
    stage: int
    event: E_co
    hash: str


def encode(event: Event) -> str:
    """The event's fields as strict JSON. Every float survives the round trip exactly."""
    return json.dumps(event, default=_plain, allow_nan=False, separators=(",", ":"))


def decode(kind: str, text: str) -> Event:
    """The inverse of `encode`."""
    data = json.loads(text)
    for name, value in data.items():
        if name in ("outcome", "old", "new"):
            data[name] = Outcome(**value)
        elif name in ("bets", "harm_bets"):
            data[name] = tuple(map(bet_from_dict, value))
        elif isinstance(value, list):
            data[name] = tuple(value)
    return _CLASSES[kind](**data)


def _plain(value: Any) -> Any:
    if isinstance(value, PairedBet | PredictiveBet):
        return bet_to_dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return {field.name: getattr(value, field.name) for field in fields(value)}
