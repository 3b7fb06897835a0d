"""The vocabulary of a trial's log. Kinds and field names are part of the file format.

A new kind is a class here and a member of `Event`. Type checking then fails until `transitions`
says what it does to the state.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Generic, Literal, TypeVar, dataclass_transform, get_args

from pairtrial.basics.text import counted
from pairtrial.design.evidence.bets import Bet, PairedBet, PredictiveBet, bet_from_dict, bet_to_dict
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.outcomes.values import Outcome

NoteKind = Literal["adverse-event", "ineligible", "other"]


@dataclass_transform(frozen_default=True)
class _Record:
    """Each subclass is a frozen dataclass.

    ``kind`` is its name in the file, spelled out so that a class can be renamed. ``told`` is the
    template of its `summary`.
    """

    KIND: ClassVar[str]
    _TOLD: ClassVar[str]

    def __init_subclass__(cls, kind: str, told: str = "") -> None:
        cls.KIND, cls._TOLD = kind, told
        dataclass(frozen=True)(cls)

    def summary(self) -> str:
        """A line for the blind, without any outcome, arm or evidence."""
        return self._TOLD.format_map(vars(self))

    def history(self) -> str | None:
        """Its line in the report, if it concerns the trial as a whole."""
        return None


class _Steering(_Record, kind=""):
    reason: str

    def summary(self) -> str:
        return f"The trial was {self.KIND}."

    def history(self) -> str:
        return f"{self.KIND.capitalize()}: {self.reason}".removesuffix(": ")


class Started(_Record, kind="started"):
    """The first event. ``protocol`` is as given, and ``settings`` has every default filled in.

    ``seed`` drives proposals and models. It drives the coins too in a rehearsal, and only there.
    """

    protocol: dict[str, Any]
    settings: dict[str, Any]
    seed: int
    rehearsal: bool
    components: dict[str, Any]
    version: str

    def summary(self) -> str:
        return "A rehearsal began." if self.rehearsal else "The trial began."

    def history(self) -> str:
        return "Started, with the protocol fixed"


class Added(_Record, kind="added", told="The pool grew by {people:,}."):
    """A batch of people joined the pool. ``digest`` is the hash of the batch's chunks.

    Under ``[recruitment]`` they have ``arrived``, and begin to wait. Or else they are earlier
    patients, a ``reference`` for the scales, who are never enrolled.
    """

    people: int
    digest: str
    arrived: tuple[str, ...] = ()
    reference: bool = False

    def history(self) -> str | None:
        people = counted(self.people, "person", "people")
        if self.reference:
            return f"Took the scales from {people} seen earlier"
        return f"Added {people} to the pool" if self.people and not self.arrived else None


class Lapsed(_Record, kind="lapsed"):
    """Their time to wait ran out. Some were ``passed_over``, though a partner was to be had."""

    people: tuple[str, ...]
    passed_over: tuple[str, ...]

    def summary(self) -> str:
        return f"Lapsed: {', '.join(self.people)}."


class Frozen(_Record, kind="frozen"):
    """A confirmation begins, under this rule and a budget of its own.

    The ``terms`` are on the scales of the first ``scale`` people. Release 0.1.0 had none.
    """

    rule: str
    budget: int
    learned: bool
    terms: Terms | None = None
    scale: int = 0

    def summary(self) -> str:
        return f"A confirmation began, with a budget of {counted(self.budget, 'pair')}."

    def history(self) -> str:
        return f"Began a confirmation of: {self.rule}"


@dataclass(frozen=True, slots=True)
class Slot:
    """A pair that was drawn for a confirmation, and the outcomes ``expected`` of its members."""

    members: tuple[str, str]
    rows: tuple[int, int]
    distance: float
    expected: tuple[float, float]


class Proposed(_Record, kind="proposed"):
    """``members`` are the anchor and its partner, and ``rows`` their places in the pool.

    A confirmation's pair takes one of its slots, which are ``drawn`` many at a time and fix the
    order of its test. An automatic confirmation is ``frozen`` with its first proposal. Neither has
    an event of its own, so that a list of the events' kinds gives nothing away.
    """

    pair: str
    members: tuple[str, str]
    rows: tuple[int, int]
    distance: float
    slot: int | None = None
    drawn: tuple[Slot, ...] = ()
    frozen: Frozen | None = None

    def summary(self) -> str:
        return f"{self.pair} was proposed: {' and '.join(self.members)}."

    def history(self) -> str | None:
        return f"The design froze its rule: {self.frozen.rule}" if self.frozen else None


class Declined(_Record, kind="declined"):
    """These people are retired. ``pair`` is the proposal that this ends, if they were in one."""

    people: tuple[str, ...]
    pair: str | None
    reason: str

    def summary(self) -> str:
        return f"{' and '.join(self.people)} left the pool: {self.reason}"


class Withdrawn(_Record, kind="withdrawn"):
    """Enrollment ended with these proposals open. Their members return to the pool."""

    pairs: tuple[str, ...]

    def summary(self) -> str:
        return f"Withdrawn: {', '.join(self.pairs)}."


class Randomized(_Record, kind="randomized", told="{pair} was randomized."):
    pair: str
    treated: str
    control: str


class Recorded(_Record, kind="recorded", told="The outcome of {person} was recorded."):
    person: str
    outcome: Outcome


class Expired(_Record, kind="expired", told="The deadline for {person} passed."):
    """The protocol's deadline passed without this person's outcome, which is now missing."""

    person: str


class Corrected(_Record, kind="corrected", told="The outcome of {person} was corrected."):
    person: str
    old: Outcome
    new: Outcome
    reason: str


class Noted(_Record, kind="noted", told="A note on {person} was made."):
    """Something that befell a randomized person. It changes no analysis."""

    person: str
    kind: NoteKind
    text: str
    serious: bool


class Analyzed(_Record, kind="analyzed"):
    """The stage's next pairs entered its analysis, in the order that they were randomized.

    Main-stage pairs each have a bet and a harm bet; a confirmation's have none. ``decided_at``
    counts the stage's pairs up to the one, among these, that rejected or confirmed, and
    ``e_value`` is the wealth there. ``futile_at`` counts them up to the one at which the test gave
    up. A decision has no event of its own, so that a list of the events' kinds gives nothing away.
    """

    pairs: tuple[str, ...]
    bets: tuple[Bet, ...] = ()
    harm_bets: tuple[Bet, ...] = ()
    decided_at: int | None = None
    e_value: float | None = None
    futile_at: int | None = None

    def summary(self) -> str:
        return f"{counted(len(self.pairs), 'pair')} entered the analysis."


class Paused(_Steering, kind="paused"):
    """Nobody is proposed or randomized for now."""


class Resumed(_Steering, kind="resumed"):
    """A pause ends."""


class Reopened(_Steering, kind="reopened"):
    """A rejection that corrections undid, or a stop for futility, is set aside."""

    def history(self) -> str:
        return f"Set aside the end of enrollment: {self.reason}"


class Closed(_Steering, kind="closed"):
    """The trial ends for good."""


class Unblinded(_Record, kind="unblinded", told="Unblinded through {through}."):
    """Someone saw evidence, ``through`` status, report, screen, export, confirm or console."""

    through: str


Event = (
    Started
    | Added
    | Lapsed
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
CLASSES: dict[str, type[Event]] = {cls.KIND: cls for cls in get_args(Event)}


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
    "terms": lambda value: Terms(**_fields(value)),
    "frozen": lambda value: Frozen(**_fields(value)),
    "drawn": lambda value: tuple(Slot(**_fields(slot)) for slot in value),
}


def _plain(value: Any) -> Any:
    if isinstance(value, PairedBet | PredictiveBet):
        return bet_to_dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return {field.name: getattr(value, field.name) for field in fields(value)}
