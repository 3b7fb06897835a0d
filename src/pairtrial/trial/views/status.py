"""Where a trial stands, for those who must stay blind."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

from pairtrial.basics.messages import phrase
from pairtrial.basics.shown import Shown
from pairtrial.basics.text import counted, listed
from pairtrial.protocol.secondary import whose
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import timing
from pairtrial.trial.log.parts import PairRecord, settled
from pairtrial.trial.log.state import Phase, State
from pairtrial.trial.views import blind


@dataclass(frozen=True)
class Attempt(Shown):
    """The progress of one confirmation."""

    attempt: int
    budget: int
    pairs_randomized: int
    pairs_analyzed: int


@dataclass(frozen=True)
class SiteProgress(Shown):
    """Recruitment at one site, over all stages."""

    site: str
    people: int
    pairs_open: int
    pairs_declined: int
    pairs_randomized: int
    outcomes_awaited: int


@dataclass(frozen=True)
class Status(Shown):
    """Progress and what to do next. Nothing here depends on which way any outcome went.

    ``budget`` and the counts of pairs randomized, analyzed and missing are the main trial's; each
    confirmation has its own. A missing pair counts as analyzed. ``blocking`` is the earliest pair
    without its outcomes, if any later ones are held back by it. ``overdue`` pairs are past the
    protocol's deadline. On a ``stream``, ``people`` counts arrivals, and those who are free
    are ``waiting``, soonest to lapse first. ``late`` people count as missing, by the deadline
    or a withdrawal that was taken back, and can still be asked.
    A lost allocation is ``forfeited``, and spends budget. Times are in UTC, and
    are meant to be shown in the protocol's ``timezone``.

    All this is about the primary outcome. ``secondary_awaited`` counts the others, by name.

    A trial in follow-up that is only ``on_hold`` may enroll again once its outcomes are in.

    For someone limited to a site, only the counts against a budget are the whole trial's.
    """

    _SHEET = "sheets.trials:status"

    state: Phase
    rehearsal: bool
    budget: int
    pairs_open: int
    pairs_randomized: int
    pairs_analyzed: int
    pairs_missing: int
    pairs_held_back: int
    outcomes_awaited: int
    blocking: str | None
    overdue: tuple[str, ...]
    people: int
    people_free: int
    people_retired: int
    confirmations: tuple[Attempt, ...]
    next_steps: tuple[str, ...]
    people_lapsed: int
    waiting: tuple[blind.Arrival, ...]
    late: tuple[str, ...]
    pairs_forfeited: int
    sites: tuple[SiteProgress, ...]
    stream: bool
    on_hold: bool
    timezone: str | None
    secondary_awaited: dict[str, int] = field(hash=False)


def blind_status(handle: Handle, state: State) -> Status:
    now, pairs = handle.now(), handle.pairs(state)
    # Only a site needs the pool, which may be large.
    ours = handle.known(state).row_of if handle.site else None

    def own(people: Collection[str]) -> Collection[str]:
        return people if ours is None else [person for person in people if person in ours]

    overdue = tuple(pair.id for pair in timing.overdue(state, now) if pair.id in pairs)
    blocking, held_back = _held_back(state)
    blocking = blocking if blocking and blocking.id in pairs else None
    awaited = sum(len(pair.awaited) for pair in pairs.values())
    people = state.sites.get(handle.site, 0) if handle.site else state.people - state.reference
    waiting = [each for each in blind.waiting(state, now) if own([each.id])]
    held, retired = len(own(state.held)), len(own(state.retired))
    free = len(waiting) if state.method.stream else people - held - retired
    lapsed = state.lapsed + len(timing.lapsing(state, now))
    if ours is not None:
        lapsed = people - held - retired - free
    late = [(person, of) for person, of in sorted(state.late) if state.held[person] in pairs]
    proposed = [name for name in state.open if name in pairs]
    further = {of: sum(len(p.awaiting(of)) for p in pairs.values()) for of in state.outcomes if of}
    steps = _follow_up_steps(state, overdue, blocking, held_back, awaited)
    if late:
        steps.append(
            f"Counted as missing, and still to be collected: {listed([whose(*e) for e in late])}. "
            "Enter a late value with `correct`, or stop asking: `record` it as missing, with a "
            "reason."
        )
    steps += _secondary_steps(state, now, pairs, further)
    steps += _enrollment_steps(state, proposed, free, awaited)
    if doubt := timing.doubt(state, now):
        steps = [doubt.message] if doubt.stops_all else [doubt.message, *steps]
    return Status(
        state=state.phase,
        rehearsal=state.rehearsal,
        budget=state.main.budget,
        pairs_open=len(proposed),
        pairs_randomized=len(state.main.order),
        pairs_analyzed=state.main.analyzed,
        pairs_missing=sum(pair.missing for pair in state.randomized()),
        pairs_held_back=held_back,
        outcomes_awaited=awaited,
        blocking=blocking.id if blocking else None,
        overdue=overdue,
        people=people,
        people_free=free,
        people_retired=retired,
        confirmations=tuple(
            Attempt(stage.number, stage.budget, len(stage.order), stage.analyzed)
            for stage in state.separate[1:]
        ),
        next_steps=tuple(steps),
        people_lapsed=lapsed,
        waiting=tuple(waiting),
        late=tuple(person for person, of in late if not of),
        pairs_forfeited=sum(len(stage.forfeits) for stage in state.separate),
        sites=tuple(each for each in by_site(state) if handle.site in (None, each.site)),
        stream=state.method.stream is not None,
        on_hold=state.on_hold,
        timezone=state.calendar.zone,
        secondary_awaited=further,
    )


def by_site(state: State) -> list[SiteProgress]:
    pairs = state.pairs.values() if state.sites else ()
    counts = Counter((pair.site, pair.status) for pair in pairs)
    awaited = Counter(pair.site for pair in pairs for _ in pair.awaited)
    return [
        SiteProgress(
            site,
            people,
            counts[site, "open"],
            counts[site, "declined"],
            counts[site, "randomized"],
            awaited[site],
        )
        for site, people in sorted(state.sites.items())
        if people
    ]


def _held_back(state: State) -> tuple[PairRecord | None, int]:
    for stage in state.separate:
        rest = state.randomized(stage.number)[stage.analyzed + len(state.ready(stage.number)) :]
        if held_back := sum(pair.resolved for pair in rest):
            # A slot that no site has asked for yet holds the others back too, and has no name.
            first = (
                p for p in state.pairs.values() if p.attempt == stage.number and p.status == "open"
            )
            ahead = [pair for pair in first if pair.slot == min(stage.unused, default=-1)]
            return next(iter(ahead), None) if rest[0].resolved else rest[0], held_back
    return None, 0


def _follow_up_steps(
    state: State,
    overdue: tuple[str, ...],
    blocking: PairRecord | None,
    held_back: int,
    awaited: int,
) -> list[str]:
    steps = []
    if overdue:
        steps.append(
            f"Past the deadline: {listed(overdue)}. The next `record`, `propose` or `report` logs "
            "their unrecorded outcomes as missing. Enter a late value with `correct`."
        )
    if blocking and blocking.status == "open":
        steps.append(
            f"Pair {blocking.id} holds back {counted(held_back, 'later pair')}. `randomize` it, or "
            "`decline` whoever does not consent."
        )
    elif blocking and blocking.id not in overdue:
        steps.append(
            f"Pair {blocking.id}, randomized on {state.calendar.day(blocking.randomized_at)}, "
            f"holds back {counted(held_back, 'later pair')}. Record the outcome of "
            f"{' and '.join(blocking.awaited)}, or declare it missing if it will never come."
        )
    if ready := sum(len(state.ready(stage.number)) for stage in state.stages):
        steps.append(
            f"Stored but not yet analyzed: {counted(ready, 'pair')}. The next `record`, `propose` "
            "or `report` takes care of that."
        )
    if awaited:
        steps.append(f"Enter the {counted(awaited, 'awaited outcome')} with `record`.")
    return steps


def _secondary_steps(
    state: State, now: datetime, ours: Collection[str], awaited: dict[str, int]
) -> list[str]:
    steps: list[str] = []
    if counts := [f"{count:,} of {of}" for of, count in awaited.items() if count]:
        steps.append(
            f"Secondary outcomes are awaited: {', '.join(counts)}. They do not hold up the trial. "
            + phrase("Enter them with {record:step}.")
        )
    for of in awaited:
        if past := [pair.id for pair in timing.overdue(state, now, of) if pair.id in ours]:
            steps.append(
                f"Past the deadline for {of}: {listed(past)}. What is not in will be logged as "
                "missing."
            )
        behind = state.randomized()[len(settled(state.randomized(), of)) :]
        held = sum(pair.measured(of).settled for pair in behind)
        if held and behind[0].id in ours:
            steps.append(
                f"{behind[0].id} comes first for {of}, and holds back "
                f"{counted(held, 'later pair')} from that outcome's analysis."
            )
    return steps


def _enrollment_steps(state: State, proposed: list[str], free: int, awaited: int) -> list[str]:
    if state.closed:
        return ["The trial is closed. The statistician can write the `report`."]
    if state.restoring is not None:
        return [
            f"The trial was restored, and holds the allocations up to number {state.coins}. "
            + phrase(
                "Enter each later one from its slips with {restore:step}, in order. Enter lost "
                "outcomes as they were first recorded, and repeat their corrections. "
                "Then {resume:step}."
            )
        ]
    if state.paused:
        return ["The trial is paused: nobody is proposed or randomized until `resume`."]
    if state.on_hold:
        return [
            "Enrollment is on hold until the awaited outcomes are in. It may then go on, so check "
            "the `status` before you `close` the trial."
        ]
    if not state.places:
        when = "Once the outcomes are in, the" if awaited else "The"
        return [f"Enrollment has ended. {when} statistician can write the `report`, then `close`."]
    steps = []
    if proposed:
        steps.append(
            f"Contact the members of {listed(proposed)}. Then `randomize` each pair whose "
            "members both consent, and `decline` anyone who does not."
        )
    if state.places > len(state.open) and state.method.stream:
        steps.append(
            "Enter each arrival with `add`. Run `propose` daily, for those who are waiting."
        )
    elif state.places > len(state.open):
        more = "Get pairs to contact with `propose`."
        enough = free > 1 or state.stage.people
        steps.append(more if enough else "The pool has run out. Bring in people with `add`.")
    return steps
