"""The vocabulary of a trial's log. Kinds and field names are part of the file format.

A new kind is a class here and a member of `Event`. Type checking then fails until `transitions`
says what it does to the state.

An event's ``data`` is the JSON object of its class's fields. Events are numbered from 1, and the
pool's rows from 0 across batches. The fields that are records have their own classes: `Outcome`,
`Terms`, and the paired and predictive kinds of `Bet`.
"""

from dataclasses import dataclass, field
from typing import (
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    TypeVar,
    dataclass_transform,
    get_args,
)

from pairtrial.basics.text import counted, listed
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.design.method import Sequel
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol.secondary import PRIMARY, the_outcome

NoteKind = Literal["adverse-event", "ineligible", "other"]


@dataclass_transform(frozen_default=True)
class _Record:
    """Each subclass is a frozen dataclass.

    ``kind`` is its name in the file, spelled out so that a class can be renamed. ``told`` is the
    template of its `summary`.
    """

    KIND: ClassVar[str]
    _TOLD: ClassVar[str]
    ANY_DATE: ClassVar[bool] = False
    """It is logged even while the date is in doubt, and so does not end a trial's silence."""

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


class Upgraded(_Record, kind="upgraded", told="The trial went on under pairtrial {version}."):
    """Another release wrote from here on. Stakes and proposals follow its model."""

    ANY_DATE = True
    version: str

    def history(self) -> str:
        return (
            f"Went on under pairtrial {self.version}, whose model chose any later pairs and "
            "stakes. Earlier bets, facts and verdicts are unchanged"
        )


class Added(_Record, kind="added", told="The pool grew by {people:,}."):
    """A batch of people joined the pool. ``digest`` is the hash of the batch's chunks.

    Under ``[recruitment]`` they have ``arrived``, and begin to wait. Or else they are earlier
    patients, a ``reference`` for the scales, who are never enrolled. ``sites`` counts them by site.
    """

    people: int
    digest: str
    arrived: tuple[str, ...] = ()
    reference: bool = False
    sites: dict[str, int] = field(default_factory=dict)

    def summary(self) -> str:
        if self.reference:
            return f"{self.history()}."
        return f"Arrived: {listed(self.arrived)}." if self.arrived else super().summary()

    def history(self) -> str | None:
        people = counted(self.people, "person", "people")
        if self.reference:
            return f"Took the scales from {people} seen earlier"
        return f"Added {people} to the pool" if self.people and not self.arrived else None


class Amended(_Record, kind="amended"):
    """Baseline values were changed before the coin. ``changes`` has each one's old and new text.

    The person's new values are a batch of their own, which takes the place of ``row``. If they
    ``moved``, it is from one site to another. Their slot in a confirmation is lost if the new
    values no longer ``fit`` it, and they cannot gain one by coming inside its rule.
    """

    person: str
    row: int
    changes: dict[str, list[str]]
    reason: str
    digest: str
    moved: tuple[str, ...] = ()
    fit: bool = True

    def summary(self) -> str:
        return f"The baseline of {self.person} was amended: {', '.join(self.changes)}."


class Lapsed(_Record, kind="lapsed"):
    """Their time to wait ran out. Some were ``passed_over``, though a partner was to be had."""

    people: tuple[str, ...]
    passed_over: tuple[str, ...]

    def summary(self) -> str:
        return f"Lapsed: {', '.join(self.people)}."


class Frozen(_Record, kind="frozen"):
    """A confirmation begins, under this rule and a budget of its own.

    The ``terms`` are on the scales of the first ``scale`` people.
    """

    rule: str
    budget: int
    learned: bool
    terms: Terms = field(default=Terms(by_neighbors=True, mean_at_end=False))
    scale: int = 0

    def summary(self) -> str:
        return f"A confirmation began, with a budget of {counted(self.budget, 'pair')}."

    def history(self) -> str:
        return f"Began a confirmation of: {self.rule}"


@dataclass(frozen=True, slots=True)
class Slot:
    """A pair that was drawn for a confirmation, and the outcomes ``expected`` of its members.

    One from ``outside`` the rule has a place in the order, and no part in the rule's test.
    """

    members: tuple[str, str]
    rows: tuple[int, int]
    distance: float
    expected: tuple[float, float]
    site: str | None = None
    outside: bool = False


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
    site: str | None = None

    def summary(self) -> str:
        return f"{self.pair} was proposed: {' and '.join(self.members)}."

    def history(self) -> str | None:
        return f"The design froze its rule: {self.frozen.rule}" if self.frozen else None


class Exhausted(_Record, kind="exhausted", told="The design could draw no more pairs."):
    """A confirmation's eligible people ran out. If its pairs are all in, it has its ``sequel``."""

    sequel: Sequel | None = None

    def history(self) -> str:
        return "A confirmation ran out of people"


class Declined(_Record, kind="declined"):
    """These people are retired. ``pair`` is the proposal that this ends, if they were in one."""

    people: tuple[str, ...]
    pair: str | None
    reason: str

    def summary(self) -> str:
        ended = f"{self.pair} was declined. " if self.pair else ""
        return f"{ended}{' and '.join(self.people)} left the pool: {self.reason}"


class Consented(_Record, kind="consented", told="{person} consented on {day}."):
    person: str
    day: str


class Released(_Record, kind="released", told="{pair} was released: {reason}"):
    """A proposal is undone, and both members return to the pool."""

    pair: str
    reason: str


class Withdrew(_Record, kind="left", told="{person} withdrew from the trial."):
    """Someone is not to be contacted again. An outcome that was awaited is now missing."""

    person: str
    reason: str


class Reinstated(_Record, kind="reinstated", told="The departure of {person} was taken back."):
    """A decline or a withdrawal was a mistake. A missing outcome stays so until it is corrected.

    Only the withdrawal kept the outcomes to ``collect`` from being asked for, and they are again.
    """

    person: str
    reason: str
    collect: tuple[str, ...] = ()


class Canceled(_Record, kind="withdrawn"):
    """Enrollment ended with these proposals open. Their members return to the pool."""

    pairs: tuple[str, ...]

    def summary(self) -> str:
        return f"Withdrawn: {', '.join(self.pairs)}."


class Randomized(_Record, kind="randomized"):
    """The coin. After a restore, it is the one on the slips."""

    pair: str
    treated: str
    control: str

    def summary(self) -> str:
        return f"{self.pair} was randomized: {' and '.join(sorted((self.treated, self.control)))}."


class Recorded(_Record, kind="recorded"):
    """``reason`` says why it is missing. Someone whose deadline has passed is no longer chased.

    Here and below, ``secondary`` names the outcome, unless it is the primary.
    """

    person: str
    outcome: Outcome
    reason: str = ""
    secondary: str = PRIMARY

    def summary(self) -> str:
        return f"The {the_outcome(self.secondary)} of {self.person} was recorded."


class Expired(_Record, kind="expired"):
    """The protocol's deadline passed without this person's outcome, which is now missing."""

    person: str
    secondary: str = PRIMARY

    def summary(self) -> str:
        what = f"the {the_outcome(self.secondary)} of " if self.secondary else ""
        return f"The deadline for {what}{self.person} passed."


class DateConfirmed(_Record, kind="date-confirmed", told="The date was confirmed."):
    """Someone vouched for the clock, which was so many ``hours`` ahead of the log, or behind it."""

    day: str
    hours: int

    def history(self) -> str:
        side = "before the latest event" if self.hours < 0 else "after the last work on the trial"
        hours = abs(self.hours)
        gap = counted(hours, "hour") if hours < 48 else counted(round(hours / 24), "day")
        return f"Confirmed the date, {gap} {side}"


class Corrected(_Record, kind="corrected"):
    """With no ``new`` outcome the old one is taken back, and the person is awaited again.

    A pair that is corrected to missing still ``waits`` for the partner's value, which the wealth as
    first recorded needs. In release 0.1.0 it did not.
    """

    person: str
    old: Outcome
    new: Outcome | None
    reason: str
    waits: bool = False
    secondary: str = PRIMARY

    def summary(self) -> str:
        done = "corrected" if self.new else "taken back"
        return f"The {the_outcome(self.secondary)} of {self.person} was {done}."


class Noted(_Record, kind="noted"):
    """Something that befell a randomized person. It changes no analysis."""

    person: str
    kind: NoteKind
    text: str
    serious: bool

    def summary(self) -> str:
        if self.kind != "adverse-event":
            return f"A note on {self.person} was made."
        return f"{'A serious' if self.serious else 'An'} adverse event of {self.person} was logged."


class Analyzed(_Record, kind="analyzed"):
    """The stage's next pairs entered its analysis, in the order that they were randomized.

    Main-stage pairs each have a bet and a harm bet; a confirmation's have none. ``decided_at``
    counts the stage's pairs up to the one, among these, that rejected or confirmed, and
    ``e_value`` is the wealth there. ``futile_at`` counts them up to the one at which the trial gave
    up, and ``average_at`` up to the one at which it ended for the average.
    A ``sequel`` ends the automatic confirmation that is running. A decision has no event of its
    own, so that a list of the events' kinds gives nothing away.
    """

    pairs: tuple[str, ...]
    bets: tuple[Bet, ...] = ()
    harm_bets: tuple[Bet, ...] = ()
    decided_at: int | None = None
    e_value: float | None = None
    futile_at: int | None = None
    sequel: Sequel | None = None
    average_at: int | None = None

    def summary(self) -> str:
        return f"{counted(len(self.pairs), 'pair')} entered the analysis."


class Paused(_Steering, kind="paused"):
    """Nobody is proposed or randomized for now."""


class Resumed(_Steering, kind="resumed"):
    """A pause ends."""


class Reopened(_Steering, kind="reopened"):
    """A finding that corrections undid, or a stop for futility, is set aside."""

    def history(self) -> str:
        return f"Set aside the end of enrollment: {self.reason}"


class Closed(_Steering, kind="closed"):
    """The trial ends for good."""


class Unblinded(_Record, kind="unblinded", told="Unblinded through {through}."):
    """Someone saw evidence, ``through`` this command, a plot or the console."""

    through: str


class Unmasked(_Record, kind="unmasked"):
    """Someone saw these pairs' arms. In an ``emergency``, that has the reason."""

    ANY_DATE = True
    pairs: tuple[str, ...]
    emergency: str | None = None

    def summary(self) -> str:
        seen = "unmasked in an emergency" if self.emergency else "seen"
        return f"The arms of {listed(self.pairs)} were {seen}."


class SignedIn(_Record, kind="signed-in", told="Signed in to the console as {role}."):
    ANY_DATE = True
    role: str


class SignInFailed(_Record, kind="sign-in-failed"):
    """The console refused a password. ``account`` is ``None`` if the name was no account's."""

    ANY_DATE = True
    account: str | None
    address: str

    def summary(self) -> str:
        return f"A sign-in as {self.account or 'an unknown name'} failed, from {self.address}."


class Restored(_Record, kind="restored", told="The trial was restored from a backup."):
    """The file was made from a backup. It is paused, and takes lost allocations until resumed."""

    ANY_DATE = True

    def history(self) -> str:
        return "Restored from a backup"


class Forfeited(_Record, kind="forfeited"):
    """A lost allocation could not be recovered. Those known to have been in it are retired."""

    people: tuple[str, ...]

    def summary(self) -> str:
        return (
            f"An allocation was lost for good: {' and '.join(self.people) or 'whose is unknown'}."
        )

    def history(self) -> str:
        return self.summary().removesuffix(".")


Event = (
    Started
    | Upgraded
    | Added
    | Amended
    | Consented
    | Released
    | Withdrew
    | Reinstated
    | Unmasked
    | SignedIn
    | SignInFailed
    | Restored
    | Forfeited
    | Lapsed
    | Proposed
    | Exhausted
    | Declined
    | Canceled
    | Randomized
    | Recorded
    | Expired
    | DateConfirmed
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


class Entry(NamedTuple, Generic[E_co]):
    """An event in the log. ``time`` is ISO 8601 in UTC, and ``stage`` is 0 for the main trial."""

    number: int
    time: str
    user: str
    stage: int
    event: E_co
    hash: str
