"""A live trial's analysis set, and what else its report shows. Nothing here is blind."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.secondary import SecondarySet
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol import secondary_in
from pairtrial.protocol.secondary import SecondarySpec
from pairtrial.trial.log.parts import PairStatus, Stage, settled
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool


@dataclass(frozen=True, eq=False)
class Results:
    """One look at a trial as it stood at some ``moment``, which may end a data cut's ``day``.

    It is not ``logged`` if the file is read-only, or a backup. If the ``analysis`` has no region,
    ``no_region`` says why.
    """

    state: State
    analysis: AnalysisSet
    moment: datetime
    no_region: str = "The pool is empty."
    logged: bool = True
    day: str | None = None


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


def gather(state: State, pool: Pool, moment: datetime) -> Results:
    """Add the covariates and the secondary outcomes to the analysis set."""
    sets = [_secondary(state, of, spec) for of, spec in secondary_in(state.protocol).items()]
    analysis = replace(analysis_set(state), enrolled=enrolled(state, pool), secondary_sets=sets)
    return Results(state, analysis, moment)


def enrolled(state: State, pool: Pool) -> Enrolled:
    """The main stage's people among all who were screened, each as they were last screened.

    The earlier patients who only set the scales are not among them.
    """
    people, screened = pool.screened()
    rows = [(pair.rows[pair.treated], pair.rows[1 - pair.treated]) for pair in state.randomized()]
    later = [row for pair in state.tossed if pair.stage for row in pair.rows]
    return Enrolled(people, screened.searchsorted(rows), screened.searchsorted(later))


def _secondary(state: State, of: str, spec: SecondarySpec) -> SecondarySet:
    own, every = settled(state.randomized(), of), sorted(state.tossed, key=lambda p: p.number or 0)
    return SecondarySet(
        of,
        spec,
        [pair.arms(of) for pair in own],
        [pair.arms(of, first=True) for pair in own],
        awaited=len(state.main.order) - len(own),
        everyone=[pair.arms(of) for pair in every],
        watched=len(settled(every, of)),
    )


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
