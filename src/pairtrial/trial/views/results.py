"""A live trial's analysis set, and what else its report shows. Nothing here is blind."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from pairtrial.basics.arrays import Floats
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.records import Region
from pairtrial.outcomes.values import Outcome
from pairtrial.trial.log.parts import PairStatus, Stage
from pairtrial.trial.log.state import State


@dataclass(frozen=True, eq=False)
class Results:
    """One look at a trial. It is not ``logged`` if the file is read-only.

    If the ``analysis`` has no region, ``no_region`` says why.
    """

    state: State
    analysis: AnalysisSet
    no_region: str
    logged: bool = True


def analysis_set(state: State) -> AnalysisSet:
    """The main stage's pairs. It reads no covariates and fits no model, so it is quick."""
    pairs = [pair.analyzed(bet) for pair, bet in zip(state.analyzed(), state.bets, strict=True)]
    return AnalysisSet(
        state.course,
        pairs,
        state.protocol.design,
        in_follow_up=len(state.main.order) - len(pairs),
        finished=is_finished(state, state.main),
    )


def gather(
    state: State, pool: People, screen: Callable[[Floats], Region] | None, no_region: str = ""
) -> Results:
    """Add the covariates to the analysis set, and the region if a model can ``screen`` people."""
    rows = [(pair.rows[pair.treated], pair.rows[1 - pair.treated]) for pair in state.randomized()]
    enrolled = Enrolled(pool, rows)
    region = enrolled.region(screen) if screen and len(pool) else None
    analysis = replace(analysis_set(state), enrolled=enrolled, region=region)
    return Results(state, analysis, no_region or "The pool is empty.")


def is_finished(state: State, stage: Stage) -> bool:
    """Whether no more pairs can enter this stage's analysis."""
    enrolls = stage in (state.stage, state.confirming) and state.places > 0
    # Pairs behind a slot that was never used will not enter, so they keep nothing open.
    resolved = all(pair.resolved for pair in state.randomized(stage.number))
    return not enrolls and resolved and not state.ready(stage.number)


class Flow:
    """One stage's pairs, from proposal to analysis.

    ``proposals`` are counted by their status, and each arm's members by the kind of their outcome,
    or as "awaited". Of the pairs ``analyzed``, some may be ``missing``, and among these
    ``undecided`` by a loss to follow-up. A pair is ``held_back`` if it is resolved but an earlier
    one is not.
    """

    def __init__(self, state: State, stage: Stage) -> None:
        self.proposals: Counter[PairStatus] = Counter(
            pair.status
            for pair in state.pairs.values()
            if stage.number in (pair.stage, pair.attempt or pair.stage)
        )
        pairs = state.randomized(stage.number)
        self.randomized, self.analyzed = len(pairs), stage.analyzed
        self.treated = Counter(_kind(pair.outcomes[pair.treated]) for pair in pairs)
        self.control = Counter(_kind(pair.outcomes[1 - pair.treated]) for pair in pairs)
        lost = [pair for pair in pairs[: stage.analyzed] if not pair.result]
        self.missing = len(lost)
        self.undecided = sum(all(o and o.kind != "missing" for o in p.outcomes) for p in lost)
        self.held_back = sum(pair.resolved for pair in pairs[stage.analyzed :])


def _kind(outcome: Outcome | None) -> str:
    return outcome.kind if outcome else "awaited"
