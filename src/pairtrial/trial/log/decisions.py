"""When the pairs that are next in order reject the null hypothesis, or confirm a rule.

A decision needs the outcomes as first recorded and as corrected to agree on it. People recheck
the results that disappoint them, so corrections alone may take a decision away but never make one.
"""

import math
from collections.abc import Sequence

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Verdict, judge
from pairtrial.design.evidence.wealth import e_value_of, factor_of
from pairtrial.outcomes.values import PairOutcome
from pairtrial.trial.log.state import PairRecord, State


def crossing(
    state: State, pairs: Sequence[PairRecord], bets: Sequence[Bet]
) -> tuple[int | None, float | None]:
    """If one of these next pairs rejects: the number of pairs up to it, and the e-value there."""
    if not state.rejected:
        rule, threshold = state.protocol.outcome.missing, -math.log(state.protocol.alpha)
        corrected, first = state.wealth.log_value, state.first_wealth.log_value
        for count, (pair, bet) in enumerate(zip(pairs, bets, strict=True), state.main.analyzed + 1):
            corrected += math.log(factor_of(bet, pair.outcome, rule))
            first += math.log(factor_of(bet, pair.first, rule))
            if min(corrected, first) >= threshold:
                return count, e_value_of(corrected)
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
