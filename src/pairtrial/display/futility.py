"""Where a trial stands on futility, and what that did to its enrollment."""

from pairtrial.basics.text import counted
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.evidence.budget import FUTILE_BELOW, PLANNED_EFFECT
from pairtrial.display.formatting import percent
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State


def futility(state: State, analysis: AnalysisSet) -> str:
    """The protocol's rule and its result, and the forecast while there is something to forecast."""
    return f"{_standing(state, analysis)} {_forecast(state, analysis)}".strip()


def _forecast(state: State, analysis: AnalysisSet) -> str:
    course, method = state.course, state.method
    if analysis.finished or state.succeeded or course.pairs >= course.budget:
        return ""
    if state.rejected:
        goal, chance = "an average benefit is shown", course.chance_of_average(analysis.averaging)
        if analysis.average.lower is None:
            return ""
    elif analysis.to_budget or method.gives_up:
        goal, chance = "the test rejects", course.chance_of_rejecting
    else:
        return ""
    line = f" The protocol gives up below {FUTILE_BELOW:.0%}." if course.may_give_up else ""
    return (
        f"The forecast chance that {goal} within the budget is now {percent(chance)}. It is a "
        "hopeful one: it assumes, for the pairs to come, an effect that would lie "
        f"{PLANNED_EFFECT:g} standard errors from 0 in a trial of this size.{line}"
    )


def _standing(state: State, analysis: AnalysisSet) -> str:
    method = state.method
    if state.futile:
        return _stop(state)
    if method.gives_up and not state.course.may_give_up:
        return "A stop for futility was overruled, which leaves the false-positive rate as it is."
    if method.gives_up and state.course.futile_at:
        return f"{_stop(state)} The pairs then in follow-up made the trial succeed all the same."
    if method.gives_up:
        return "The trial has not stopped for futility."
    if analysis.futility_signal:
        return (
            "The futility signal is raised, as the effect's interval lies wholly below γ. It does "
            "not bind, and a few people may still benefit."
        )
    if method.signals_futility:
        return "The futility signal, which does not bind, is not raised."
    return "The protocol does not watch for futility."


def _stop(state: State) -> str:
    """Outcomes lag behind coins, so enrollment may have been over before the forecast fell."""
    *_, stop = (e for e in state.logged(events.Analyzed) if e.event.futile_at is not None)
    before, day = state.entries[: stop.number], state.calendar.written_day
    spent = [
        entry
        for entry in before
        if isinstance(entry.event, events.Randomized | events.Forfeited) and entry.stage == 0
    ]
    fell = (
        f"The forecast chance of success fell below {FUTILE_BELOW:.0%} on {day(stop.time)}, with "
        f"{counted(stop.event.futile_at or 0, 'pair')} analyzed."
    )
    if len(spent) >= state.method.budget:
        return (
            f"{fell} That stopped nothing: enrollment had ended on {day(spent[-1].time)}, at its "
            f"budget of {counted(len(spent), 'pair')}."
        )
    if ended := [e for e in before if isinstance(e.event, events.Closed | events.Frozen)]:
        return f"{fell} That stopped nothing: enrollment had been ended on {day(ended[0].time)}."
    if len(spent) < (least := state.method.min_pairs):
        return f"{fell} Enrollment was then to go on only to its minimum of {least:,} pairs."
    return f"{fell} Enrollment was ended for futility, with {len(spent):,} randomized."
