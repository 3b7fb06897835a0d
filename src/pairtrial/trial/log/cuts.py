"""A trial as it stood at the end of an earlier day. Nothing here writes, or reads a clock."""

from itertools import accumulate

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted
from pairtrial.errors import InputError
from pairtrial.trial.log import transitions
from pairtrial.trial.log.state import State


def state_on(state: State, day: str) -> State:
    """What the log added up to by the end of that day, in the trial's time zone."""
    calendar, entries = state.calendar, list(state.entries)
    # A wrong clock puts times out of order, so the cut is where it agrees with most of them.
    agreeing = list(accumulate(1 if calendar.day(e.time) <= day else -1 for e in entries))
    count = len(agreeing) - agreeing[::-1].index(max(agreeing))
    if count < 2 or max(agreeing) < 0:
        raise InputError(
            phrase(
                "The trial began on {first:day}, so there is nothing to report as of {day:day}. "
                "Give a later day.",
                first=calendar.day(state.started.time),
                day=day,
            )
        )
    if odd := sum((calendar.day(e.time) <= day) != (e.number <= count) for e in entries):
        caution(
            f"The log has {counted(odd, 'event')} dated on the wrong side of this cut, by a clock "
            f"that was wrong. The cut follows the log's order, and ends at event {count:,}."
        )
    if count == len(entries):
        return state
    earlier = transitions.begin(entries[0])
    for entry in entries[1:count]:
        transitions.apply(earlier, entry)
    return earlier
