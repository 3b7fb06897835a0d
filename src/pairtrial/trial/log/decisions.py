"""When the pairs that are next in order reject the null hypothesis, or confirm a rule.

A decision needs the outcomes as first recorded and as corrected to agree on it. People recheck
the results that disappoint them, so corrections alone may take a decision away but never make one.
"""

from collections.abc import Sequence

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Fresh, Verdict, judge
from pairtrial.trial.log.old_files import judge_by_interval
from pairtrial.trial.log.parts import PairRecord, Stage
from pairtrial.trial.log.state import State


def crossing(
    state: State, pairs: Sequence[PairRecord], bets: Sequence[Bet]
) -> tuple[int | None, float | None]:
    """If one of these next pairs rejects: the number of pairs up to it, and the e-value there."""
    course = state.course.copy()
    for pair, bet in zip(pairs, bets, strict=True):
        course.settle(bet, pair.result, pair.first)
        if course.rejected_at is not None and not state.rejected:
            return course.rejected_at, course.wealth.e_value
    return None, None


def verdict(state: State, stage: Stage, pairs: Sequence[PairRecord], *, first: bool) -> Verdict:
    """What these pairs of a confirmation say of its rule, as corrected or as first recorded."""
    if stage.sampling == "neighbors":
        results = (pair.first if first else pair.result for pair in pairs)
        differences = [result.difference if result else None for result in results]
        return judge_by_interval(differences, state.protocol, stage.number, stage.budget)
    fresh = fresh_pairs(stage, pairs, first=first)
    return judge(fresh, state.method, stage.number, stage.budget, stage.terms)


def fresh_pairs(stage: Stage, pairs: Sequence[PairRecord], *, first: bool) -> list[Fresh]:
    slots = [stage.slots[pair.slot or 0] for pair in pairs]
    return [
        Fresh.of(pair.arms(first=first), slot.expected, pair.treated, slot.outside)
        for pair, slot in zip(pairs, slots, strict=True)
    ]


def verdicts(state: State, stage: Stage, pairs: Sequence[PairRecord]) -> tuple[Verdict, Verdict]:
    """As corrected, and as first recorded."""
    corrected = verdict(state, stage, pairs, first=False)
    same = all(pair.recorded == pair.outcomes and pair.first == pair.result for pair in pairs)
    return corrected, corrected if same else verdict(state, stage, pairs, first=True)


def confirmed_at(state: State, stage: int, new: list[PairRecord]) -> int | None:
    """If one of a confirmation's next pairs confirms its rule: the number of pairs up to it."""
    if state.stages[stage].decision:
        return None
    pairs = state.analyzed(stage) + new
    corrected, first = (each.confirmed_at for each in verdicts(state, state.stages[stage], pairs))
    if corrected is None or first is None:
        return None
    return max(corrected, first, len(pairs) - len(new) + 1)
