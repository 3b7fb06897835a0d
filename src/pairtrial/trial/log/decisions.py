"""When the pairs that are next in order reject the null hypothesis, or confirm a rule.

A decision needs the outcomes as first recorded and as corrected to agree on it. People recheck
the results that disappoint them, so corrections alone may take a decision away but never make one.
"""

from collections.abc import Sequence

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Verdict, judge
from pairtrial.outcomes.values import PairOutcome
from pairtrial.trial.log.state import PairRecord, State


def crossing(
    state: State, pairs: Sequence[PairRecord], bets: Sequence[Bet]
) -> tuple[int | None, float | None]:
    """If one of these next pairs rejects: the number of pairs up to it, and the e-value there."""
    course = state.course.copy()
    for pair, bet in zip(pairs, bets, strict=True):
        course.settle(bet, pair.outcome, pair.first)
        if course.rejected_at is not None and not state.rejected:
            return course.rejected_at, course.wealth.e_value
    return None, None


def verdict(state: State, stage: int, outcomes: Sequence[PairOutcome | None]) -> Verdict:
    """What these pairs of a confirmation say about its rule."""
    differences = [outcome.difference if outcome else None for outcome in outcomes]
    return judge(differences, state.protocol, stage, state.stages[stage].budget)


def confirmed_at(state: State, stage: int, new: list[PairRecord]) -> int | None:
    """If one of a confirmation's next pairs confirms its rule: the number of pairs up to it."""
    if state.stages[stage].decision:
        return None
    pairs = state.analyzed(stage) + new
    corrected = verdict(state, stage, [pair.outcome for pair in pairs]).confirmed_at
    first = verdict(state, stage, [pair.first for pair in pairs]).confirmed_at
    if corrected is None or first is None:
        return None
    return max(corrected, first, len(pairs) - len(new) + 1)
