"""Where a trial stands, for those who must stay blind."""

from dataclasses import dataclass
from datetime import datetime

from pairtrial.basics.text import counted, listed
from pairtrial.trial.log.state import PairRecord, Phase, State
from pairtrial.trial.views import blind


@dataclass(frozen=True)
class Attempt:
    """The progress of one confirmation."""

    attempt: int
    budget: int
    pairs_randomized: int
    pairs_analyzed: int


@dataclass(frozen=True)
class Status:
    """Progress and what to do next. Nothing here depends on which way any outcome went.

    ``budget`` and the counts of pairs randomized, analyzed and missing are the main trial's; each
    confirmation has its own. A missing pair counts as analyzed. ``blocking`` is the earliest pair
    without its outcomes, if any later ones are held back by it. ``overdue`` pairs are past the
    protocol's deadline. Under ``[recruitment]``, ``people`` counts arrivals, and those who are free
    are ``waiting``, soonest to lapse first.
    """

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


def blind_status(state: State, now: datetime) -> Status:
    overdue = tuple(pair.id for pair in blind.overdue(state, now))
    blocking, held_back = _held_back(state)
    awaited = sum(len(pair.awaited) for pair in state.pairs.values())
    free, waiting = state.people - len(state.held) - len(state.retired), blind.waiting(state, now)
    free = len(waiting) if state.protocol.recruitment else free
    steps = _follow_up_steps(state, overdue, blocking, held_back, awaited)
    return Status(
        state=state.phase,
        rehearsal=state.rehearsal,
        budget=state.main.budget,
        pairs_open=len(state.open),
        pairs_randomized=len(state.main.order),
        pairs_analyzed=state.main.analyzed,
        pairs_missing=sum(pair.resolved and not pair.outcome for pair in state.randomized()),
        pairs_held_back=held_back,
        outcomes_awaited=awaited,
        blocking=blocking.id if blocking else None,
        overdue=overdue,
        people=state.people - state.reference,
        people_free=free,
        people_retired=len(state.retired),
        confirmations=tuple(
            Attempt(stage.number, stage.budget, len(stage.order), stage.analyzed)
            for stage in state.separate[1:]
        ),
        next_steps=(*steps, *_enrollment_steps(state, free, awaited)),
        people_lapsed=state.lapsed + len(blind.lapsing(state, now)),
        waiting=tuple(waiting),
    )


def _held_back(state: State) -> tuple[PairRecord | None, int]:
    for stage in state.separate:
        rest = state.randomized(stage.number)[stage.analyzed + len(state.ready(stage.number)) :]
        if held_back := sum(pair.resolved for pair in rest):
            return state.awaiting_coin(stage.number) if rest[0].resolved else rest[0], held_back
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
            f"Pair {blocking.id}, randomized on {blocking.randomized_at[:10]}, holds back "
            f"{counted(held_back, 'later pair')}. Record the outcome of "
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


def _enrollment_steps(state: State, free: int, awaited: int) -> list[str]:
    if state.closed:
        return ["The trial is closed. The statistician can write the `report`."]
    if state.paused:
        return ["The trial is paused: nobody is proposed or randomized until `resume`."]
    if not state.places:
        when = "Once the outcomes are in, the" if awaited else "The"
        return [f"Enrollment has ended. {when} statistician can write the `report`, then `close`."]
    steps = []
    if state.open:
        steps.append(
            f"Contact the members of {listed(state.open)}. Then `randomize` each pair whose "
            "members both consent, and `decline` anyone who does not."
        )
    if state.places > len(state.open) and state.protocol.recruitment:
        steps.append(
            "Enter each arrival with `add`. Run `propose` daily, for those who are waiting."
        )
    elif state.places > len(state.open):
        more = "Get pairs to contact with `propose`."
        steps.append(more if free > 1 else "The pool has run out. Bring in people with `add`.")
    return steps
