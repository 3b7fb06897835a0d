"""The blind records that a trial hands out: people and pairs, and nothing of the evidence."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from pairtrial.basics.dates import timestamp
from pairtrial.basics.shown import Shown
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol.secondary import PRIMARY
from pairtrial.trial.log import timing
from pairtrial.trial.log.events import NoteKind
from pairtrial.trial.log.parts import Arm, PairRecord, PairStatus
from pairtrial.trial.log.state import State

PersonStatus = Literal["free", "proposed", "randomized", "retired", "lapsed"]


@dataclass(frozen=True)
class Proposal(Shown):
    """Two people to contact. ``distance`` is 0 for identical people and about 1 for any two."""

    id: str
    members: tuple[str, str]
    distance: float
    rehearsal: bool
    site: str | None = None


@dataclass(frozen=True)
class Allocation(Shown):
    """Who got which arm. Asking again always gives an equal one.

    In a masked trial only `Trial.arms` fills ``treated`` and ``control``. ``members`` are in the
    order proposed, and ``number`` counts the trial's coins.
    """

    pair: str
    treated: str | None
    control: str | None
    rehearsal: bool
    members: tuple[str, str]
    number: int | None


@dataclass(frozen=True)
class Pair(Shown):
    """A pair as it stands. Arms are ``None`` until the coin, and always in a masked trial.

    ``stage`` is 0 in the main trial and counts confirmations from 1, and ``number`` counts coins.
    ``awaited`` names the members with no outcome yet. It is measured at ``measure_at``, and ``due``
    is the protocol's deadline. Those ``late`` count as missing, by it or by a withdrawal that was
    taken back, and are still worth asking.
    ``consented`` has the day of each recorded consent. Times are ISO 8601 in UTC.
    """

    id: str
    members: tuple[str, str]
    distance: float
    stage: int
    status: PairStatus
    treated: str | None
    control: str | None
    randomized_at: str | None
    due: str | None
    awaited: tuple[str, ...]
    rehearsal: bool
    site: str | None
    number: int | None
    consented: tuple[str | None, ...]
    measure_at: str | None
    late: tuple[str, ...]


@dataclass(frozen=True)
class Release(Shown):
    """Who has left the pool or the trial, and who has gone back to it."""

    retired: tuple[str, ...]
    returned: tuple[str, ...]


@dataclass(frozen=True)
class Receipt(Shown):
    """Whose outcomes were stored, and whose were there already with the same value.

    ``implausible`` names those stored with a value far from all the others, or a time far
    beyond the horizon. In interim follow-up,
    those ``still_followed`` were not stored. Otherwise an early end of follow-up is final, and may
    have ``forfeited`` pairs. Those stored ``late`` had passed the deadline, and count as corrected.

    A trial with secondary outcomes has a receipt for each outcome that was given, ``by_outcome``.
    This one then names whoever is in any of those.
    """

    stored: tuple[str, ...]
    unchanged: tuple[str, ...]
    implausible: tuple[str, ...]
    still_followed: tuple[str, ...] = ()
    forfeited: tuple[str, ...] = ()
    late: tuple[str, ...] = ()
    by_outcome: dict[str, "Receipt"] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Consent(Shown):
    """The day on which someone consented, as YYYY-MM-DD."""

    id: str
    day: str


@dataclass(frozen=True)
class Amendment(Shown):
    """The baseline columns that ``changed``, and the proposal that this ``released``, if any."""

    id: str
    changed: tuple[str, ...]
    released: str | None


@dataclass(frozen=True)
class Note(Shown):
    """Something that befell a randomized person, and who logged it when."""

    person: str
    kind: NoteKind
    text: str
    serious: bool
    time: str
    user: str


@dataclass(frozen=True)
class Participant(Shown):
    """One person of the pool. Under ``[recruitment]``, someone free waits ``until`` a time.

    ``baseline`` has their covariates, and ``consented`` the day of their consent. Someone who has
    ``withdrawn`` is not to be contacted. ``arm`` is ``None`` in a masked trial. Once they are
    randomized, they have each ``secondary`` outcome by its name, or ``None`` while it is awaited.
    """

    id: str
    status: PersonStatus
    pair: Pair | None
    arm: Arm | None
    outcome: Outcome | None
    notes: tuple[Note, ...]
    until: str | None = None
    site: str | None = None
    baseline: dict[str, float | str | None] = field(default_factory=dict)
    consented: str | None = None
    withdrawn: bool = False
    secondary: dict[str, Outcome | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Arrival(Shown):
    """Someone who has arrived. They are in a proposed ``pair``, or wait ``until`` a time.

    ``others`` were proposed at the same time, from among those who were waiting already.
    """

    id: str
    pair: Proposal | None
    until: str | None
    others: tuple[Proposal, ...] = ()


@dataclass(frozen=True)
class PoolSummary(Shown):
    """The pool as matching sees it.

    ``unmatched`` gives the reason for each free person who has no possible partner. It is ``None``
    for a pool too large to search person by person.
    """

    people: int
    free: int
    notes: tuple[str, ...]
    unmatched: dict[str, str] | None


def until(state: State, person: str) -> str | None:
    """When someone's wait ends, if they are waiting."""
    return timestamp(timing.waits_until(state, person)) if person in state.waiting else None


def waiting(state: State, now: datetime) -> list[Arrival]:
    """Those who are in no proposal and still have time. The first lapse soonest."""
    gone = {*timing.lapsing(state, now), *state.held}
    people = [person for person in state.waiting if person not in gone]
    people.sort(key=lambda person: state.waiting[person].since)
    return [Arrival(person, None, until(state, person)) for person in people]


def proposal_of(state: State, pair: PairRecord) -> Proposal:
    return Proposal(pair.id, pair.members, pair.distance, state.rehearsal, pair.site)


def allocation_of(state: State, pair: PairRecord, *, unmask: bool = False) -> Allocation:
    """The one way by which an arm reaches the blind."""
    shown = pair.status == "randomized" and (unmask or not state.protocol.conduct.masked)
    treated, control = (pair.members[pair.treated ^ arm] if shown else None for arm in (0, 1))
    return Allocation(pair.id, treated, control, state.rehearsal, pair.members, pair.number)


def pair_of(state: State, pair: PairRecord, of: str = PRIMARY) -> Pair:
    """With the dates of one outcome, and those who lack it."""
    arms, spec = allocation_of(state, pair), state.outcomes[of] if of else state.protocol.outcome
    deadline, visit = (timing.after_coin(pair, d) for d in (spec.deadline_days, spec.due_days))
    tossed = pair.number is not None
    return Pair(
        id=pair.id,
        members=pair.members,
        distance=pair.distance,
        stage=pair.stage,
        status=pair.status,
        treated=arms.treated,
        control=arms.control,
        randomized_at=pair.randomized_at or None,
        due=timestamp(deadline) if deadline else None,
        awaited=pair.awaiting(of),
        rehearsal=state.rehearsal,
        site=pair.site,
        number=pair.number,
        consented=tuple(map(state.consents.get, pair.members)),
        measure_at=timestamp(visit) if visit else None,
        late=tuple(person for person in pair.members if tossed and (person, of) in state.late),
    )
