"""Bringing the analysis up to date: deadlines, then bets, then the decision.

A decision needs the outcomes as first recorded and as corrected to agree on it. People recheck
the results that disappoint them, so corrections alone may take a decision away but never make one.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pairtrial.cautions import caution
from pairtrial.errors import PairtrialError
from pairtrial.evidence.bets import Bet
from pairtrial.evidence.wealth import e_value_of, factor_of
from pairtrial.outcomes import PairOutcome
from pairtrial.trial import events, views
from pairtrial.trial.desk import Desk
from pairtrial.trial.ledger import Writer
from pairtrial.trial.state import PairRecord, State

if TYPE_CHECKING:
    from pairtrial.evidence.confirmation import Verdict


def catch_up(desk: Desk) -> None:
    """Analyze every pair that is ready. What fails here is left for the next chance."""
    state = desk.read()
    try:
        if views.overdue(state, desk.now()):
            with desk.write() as writer:
                expire(writer)
            state = writer.state
        for stage in state.stages:
            if state.ready(stage.number):
                with desk.fitting:
                    while not _try_to_analyze(desk, stage.number):
                        pass
    # The outcomes are on disk by now. No fault in a model may make it seem otherwise.
    except Exception as error:
        cause = error.message if isinstance(error, PairtrialError) else repr(error)
        caution(
            "Every outcome is stored, but some pairs could not be analyzed yet. The next "
            f"`record`, `propose` or `report` tries again. The cause: {cause}"
        )


def expire(writer: Writer) -> None:
    """Log every deadline that has passed."""
    for pair in views.overdue(writer.state, writer.now):
        for person in pair.awaited:
            writer.append(events.Expired(person), stage=pair.stage)


def withdraw_if_ended(writer: Writer) -> None:
    """Withdraw the open proposals once the stage may randomize no more."""
    if writer.state.open and not writer.state.places:
        writer.append(events.Withdrawn(tuple(writer.state.open)))


def _try_to_analyze(desk: Desk, stage: int) -> bool:
    """Fit without the write lock, then check inside it. False if the trial moved on meanwhile."""
    before = desk.read()
    if not (pairs := before.ready(stage)):
        return True
    names = tuple(pair.id for pair in pairs)
    if stage == 0:
        with desk.models(before) as models:
            bets, harm_bets = zip(*models.bets(before, pairs), strict=True)
        event = events.Analyzed(names, bets, harm_bets, *crossing(before, pairs, bets))
    else:
        event = events.Analyzed(names, decided_at=_confirmed_at(before, stage, pairs))
    with desk.write() as writer:
        if _progress(writer.state, stage) != _progress(before, stage):
            return False
        writer.append(event, stage)
        withdraw_if_ended(writer)
    return True


def _progress(state: State, stage: int) -> tuple[int, int, int]:
    return state.stages[stage].analyzed, state.revision, len(state.set_aside)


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


def verdict(state: State, stage: int, outcomes: Sequence[PairOutcome | None]) -> "Verdict":
    """What these pairs of a confirmation say about its rule."""
    from pairtrial.evidence.confirmation import judge

    differences = [outcome.difference if outcome else None for outcome in outcomes]
    return judge(differences, state.protocol, stage, state.stages[stage].budget)


def _confirmed_at(state: State, stage: int, new: list[PairRecord]) -> int | None:
    if state.stages[stage].decision:
        return None
    pairs = state.analyzed(stage) + new
    corrected = verdict(state, stage, [pair.outcome for pair in pairs]).confirmed_at
    first = verdict(state, stage, [pair.first for pair in pairs]).confirmed_at
    if corrected is None or first is None:
        return None
    return max(corrected, first, len(pairs) - len(new) + 1)
