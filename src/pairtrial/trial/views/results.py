"""Everything that a trial's report shows, gathered from its state. Nothing here is blind."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pairtrial.basics.arrays import Floats, even_sample
from pairtrial.data.people import People
from pairtrial.design.records import Region
from pairtrial.design.rules.rule import Rule
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.trial.log.parts import PairRecord, Stage
from pairtrial.trial.log.state import State
from pairtrial.trial.views.attempts import JudgedAttempt, judged_attempt

Direction = Literal["better", "worse", "to missing", "from missing", "taken back", "other"]

# The region is described on this many people at most, so that a report's cost stays bounded.
_MOST_SCREENED = 20_000


@dataclass(frozen=True, slots=True)
class ArmFlow:
    """What became of one arm's members. The last four counts add up to the first."""

    randomized: int
    observed: int
    worst: int
    missing: int
    awaited: int


@dataclass(frozen=True, slots=True)
class Flow:
    """One stage's pairs, from proposal to analysis.

    Of those ``analyzed``, some may be ``missing``, and among these ``undecided`` by a loss to
    follow-up. A pair is ``held_back`` if it is resolved but an earlier one is not.
    """

    proposed: int
    declined: int
    released: int
    withdrawn: int
    open: int
    randomized: int
    treated: ArmFlow
    control: ArmFlow
    analyzed: int
    missing: int
    undecided: int
    held_back: int


@dataclass(frozen=True, slots=True)
class AttemptResult:
    """One attempt to confirm a rule. It is ``finished`` when no more pairs can enter it.

    So many of the pool are ``inside`` its rule. ``outside`` are the main stage's pairs with both
    members outside it, and ``likely_outside`` the share of those left out who are in the region.
    """

    stage: Stage
    flow: Flow
    judged: JudgedAttempt
    finished: bool
    inside: int
    outside: list[Arms]
    likely_outside: float | None


@dataclass(frozen=True, eq=False)
class Results:
    """A trial as it stands. ``treated`` and ``control`` hold the main stage's covariates, by pair.

    ``region`` is of the people in ``screened``. If it is ``None``, ``no_region`` says why.
    The look is not ``logged`` if the file is read-only.
    """

    state: State
    pool: People
    treated: Floats
    control: Floats
    flow: Flow
    finished: bool
    attempts: tuple[AttemptResult, ...]
    screened: Floats
    region: Region | None
    no_region: str
    logged: bool = True


def gather(
    state: State, pool: People, screen: Callable[[Floats], Region] | None, no_region: str = ""
) -> Results:
    """Collect the results. ``screen`` gives the design's region, if its model is at hand."""
    pairs = state.randomized()
    treated, control = ([pair.rows[pair.treated ^ arm] for pair in pairs] for arm in (0, 1))
    screened = pool.x[even_sample(len(pool), _MOST_SCREENED)]
    region, attempts = screen(screened) if screen and len(screened) else None, []
    for stage in state.stages[1:]:
        judged = judged_attempt(state, stage)
        inside = Rule.parse(judged.rule, pool.columns).holds(pool.x)
        left_out = ~inside[even_sample(len(pool), _MOST_SCREENED)]
        likely = float(region.in_region[left_out].mean()) if region and left_out.any() else None
        outside = [pair.arms() for pair in state.analyzed() if not inside[[*pair.rows]].any()]
        progress = _flow(state, stage), judged, _finished(state, stage)
        attempts.append(AttemptResult(stage, *progress, int(inside.sum()), outside, likely))
    return Results(
        state,
        pool,
        pool.x[np.array(treated, dtype=np.int64)],
        pool.x[np.array(control, dtype=np.int64)],
        _flow(state, state.main),
        _finished(state, state.main),
        tuple(attempts),
        screened,
        region,
        no_region,
    )


def arm_outcomes(pairs: list[PairRecord], arm: str) -> list[Outcome | None]:
    """The outcomes of the treated or of the control members."""
    return [pair.outcomes[pair.treated ^ (arm == "control")] for pair in pairs]


def direction(spec: OutcomeSpec, old: Outcome, new: Outcome | None) -> Direction:
    """Which way a correction moved that person's outcome."""
    if new is None:
        return "taken back"
    if "missing" in (old.kind, new.kind):
        return "to missing" if new.kind == "missing" else "from missing"
    change = spec.compare(0, new, old)
    if change is None or change.difference == 0:
        return "other"
    return "better" if change.difference > 0 else "worse"


def _finished(state: State, stage: Stage) -> bool:
    enrolls = stage in (state.stage, state.stages[-1]) and state.places > 0
    # Pairs behind a slot that was never used will not enter, so they keep nothing open.
    pending = state.ready(stage.number) or not all(
        p.resolved for p in state.randomized(stage.number)
    )
    return not enrolls and not pending


def _flow(state: State, stage: Stage) -> Flow:
    statuses = Counter(
        p.status for p in state.pairs.values() if stage.number in (p.stage, p.attempt or p.stage)
    )
    pairs = state.randomized(stage.number)
    arms = []
    for arm in ("treated", "control"):
        kinds = Counter(o.kind if o else "awaited" for o in arm_outcomes(pairs, arm))
        counts = (kinds[kind] for kind in ("observed", "worst", "missing", "awaited"))
        arms.append(ArmFlow(len(pairs), *counts))
    lost = [pair for pair in pairs[: stage.analyzed] if pair.outcome is None]
    return Flow(
        proposed=statuses.total(),
        declined=statuses["declined"],
        released=statuses["released"],
        withdrawn=statuses["withdrawn"],
        open=statuses["open"],
        randomized=len(pairs),
        treated=arms[0],
        control=arms[1],
        analyzed=stage.analyzed,
        missing=len(lost),
        undecided=sum(all(o and o.kind != "missing" for o in pair.outcomes) for pair in lost),
        held_back=sum(pair.resolved for pair in pairs[stage.analyzed :]),
    )
