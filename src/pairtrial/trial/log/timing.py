"""What is due at a given time, and whether to believe that time. No clock is read here."""

from datetime import datetime, timedelta
from typing import NamedTuple

from pairtrial.basics.messages import phrase
from pairtrial.errors import TrialError
from pairtrial.protocol.secondary import PRIMARY
from pairtrial.trial.log.events import Event, Randomized
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State

_LONGEST_DEADLINE_DAYS = 365_000
_LONG_SILENCE_DAYS = 180
# Computers that share a trial disagree a little, and a writer may wait for its turn.
_SKEW = timedelta(hours=1)


def after_coin(pair: PairRecord, days: float | None) -> datetime | None:
    if days is None or pair.status != "randomized":
        return None
    return datetime.fromisoformat(pair.randomized_at) + timedelta(min(days, _LONGEST_DEADLINE_DAYS))


def overdue(state: State, now: datetime, of: str = PRIMARY) -> list[PairRecord]:
    """The pairs that still await this outcome after its deadline, in the order randomized."""
    # After a restore no clock runs, since what seems late may only be lost.
    if (days := state.outcomes[of].deadline_days) is None or state.restoring is not None:
        return []
    return [p for p in state.tossed if p.awaiting(of) and now > (after_coin(p, days) or now)]


def expiring(state: State, now: datetime) -> list[tuple[str, str]]:
    """Whose outcome, and which, is awaited after its deadline."""
    return [
        (person, of)
        for of in state.outcomes
        for pair in overdue(state, now, of)
        for person in pair.awaiting(of)
    ]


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


class DateError(TrialError):
    """The clock may be wrong, and nobody has confirmed it."""


class Doubt(NamedTuple):
    """Why the clock may be wrong: it is far ``ahead`` of the log, or if that is negative behind."""

    ahead: timedelta
    why: str

    @property
    def stops_all(self) -> bool:
        return self.ahead > timedelta(0)

    def stops(self, event: Event) -> bool:
        """A clock that is behind may be the one that is right, so it stops no fact."""
        return not event.ANY_DATE if self.stops_all else isinstance(event, Randomized)

    @property
    def message(self) -> str:
        return self.why + phrase(
            " If the clock is wrong, set it right. If it is right, use {confirm_date:step}."
        )


def doubt(state: State, now: datetime) -> Doubt | None:
    day, silence = state.calendar.day, now - datetime.fromisoformat(state.worked)
    if _would_be_lost(state, now, silence / timedelta(days=1)) > 1:
        why = phrase(
            "The computer's clock says {now:day}, and the trial was last worked on {last:day}. "
            "By that clock several outcomes are past their deadline, and would count as missing "
            "for good. Nothing is stored or analyzed until the date is confirmed.",
            now=day(now),
            last=day(state.worked),
        )
        return Doubt(silence, why)
    if (ahead := now - datetime.fromisoformat(state.latest)) < -_SKEW:
        why = phrase(
            "The computer's clock says {now:day}, {hour}, which is before the trial's latest "
            "event, on {last:day} at {then}. No coin is tossed until the date is confirmed.",
            now=day(now),
            hour=state.calendar.hour(now),
            last=day(state.latest),
            then=state.calendar.hour(state.latest),
        )
        return Doubt(ahead, why)
    return None


def _would_be_lost(state: State, now: datetime, silence: float) -> int:
    """The outcomes that expire after a silence of so many days, if that is long for them."""
    if silence <= _LONG_SILENCE_DAYS:
        return 0
    long = {of for of, spec in state.outcomes.items() if silence > 2 * (spec.deadline_days or 0)}
    return sum(of in long for _, of in expiring(state, now))


def steadied(state: State, now: datetime) -> datetime:
    """The time to log. A clock that is only a little behind does not turn the log's time back."""
    latest = datetime.fromisoformat(state.latest)
    return latest if now < latest <= now + _SKEW else now
