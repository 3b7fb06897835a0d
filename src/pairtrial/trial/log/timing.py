"""What is due at a given time. Nothing here reads a clock, or writes."""

from datetime import datetime, timedelta

from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State

_LONGEST_DEADLINE_DAYS = 365_000


def after_coin(pair: PairRecord, days: float | None) -> datetime | None:
    if days is None or pair.status != "randomized":
        return None
    return datetime.fromisoformat(pair.randomized_at) + timedelta(min(days, _LONGEST_DEADLINE_DAYS))


def due(state: State, pair: PairRecord) -> datetime | None:
    """When this pair's unrecorded outcomes become missing, if the protocol has a deadline."""
    return after_coin(pair, state.protocol.outcome.deadline_days)


def overdue(state: State, now: datetime) -> list[PairRecord]:
    """The pairs that still await an outcome after their deadline, in the order randomized."""
    # After a restore no clock runs, since what seems late may only be lost.
    if state.protocol.outcome.deadline_days is None or state.restoring is not None:
        return []
    return [pair for pair in state.tossed if pair.awaited and now > (due(state, pair) or now)]


def expiring(state: State, now: datetime) -> list[str]:
    """The members of those pairs whose outcomes are awaited."""
    return [person for pair in overdue(state, now) for person in pair.awaited]


def _wait(state: State) -> timedelta:
    return timedelta(state.method.stream.wait_days if state.method.stream else 0)


def waits_until(state: State, person: str) -> datetime:
    return datetime.fromisoformat(state.waiting[person].since) + _wait(state)


def waited(state: State, person: str, now: datetime) -> float:
    """The share of their time that someone has waited. None of it, if their arrival is to come."""
    since = datetime.fromisoformat(state.waiting[person].since)
    return max((now.replace(microsecond=0) - since) / _wait(state), 0.0)


def is_lapsing(state: State, person: str, now: datetime) -> bool:
    """Whether someone who is waiting has waited too long, and is in no proposal."""
    return state.restoring is None and person not in state.held and waited(state, person, now) > 1


def lapsing(state: State, now: datetime) -> list[str]:
    # Each is looked at, since a wrong clock puts the times of arrival out of order.
    return [person for person in state.waiting if is_lapsing(state, person, now)]


def has_lapsed(state: State, person: str, now: datetime) -> bool:
    """Whether the wait of someone in the pool ran out, even if the log does not say so yet."""
    if state.method.stream is None or person in state.held or person in state.retired:
        return False
    return person not in state.waiting or is_lapsing(state, person, now)
