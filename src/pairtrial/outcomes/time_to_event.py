"""A time that ends in an event, or is censored."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.text import quoted, spell
from pairtrial.outcomes.base import OutcomeSpec, PotentialOutcomes
from pairtrial.outcomes.entries import BadValueError, Entry
from pairtrial.outcomes.values import Outcome


class TimeToEvent(OutcomeSpec):
    """A pair is decided by who has the event first, by the horizon.

    A simulated level is the chance of reaching the horizon without the event, while users state
    the chance of having it. Simulated times are exponential.
    """

    needs: ClassVar[dict[str, Any]] = {"event": "(event)", "horizon": 1.0}
    allows = ("values",)
    censored = True
    caveat = "The effect is P(win) − P(loss), which is not a risk difference."

    @property
    def _end(self) -> float:
        return self.horizon or 0.0

    def read(self, entry: Entry, event: Entry) -> Outcome:
        if entry.text or entry.word:
            return super().read(entry, event)
        raise BadValueError(self.name, 'is blank beside an event. Give a time or "missing".')

    def is_blank(self, entry: Entry, event: Entry) -> bool:
        return super().is_blank(entry, event) and not self._side(event)

    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        time, side = self._number(entry), self._side(event)
        if (happened := event.truth if side is None else bool(side)) is not None:
            if time < 0:
                raise BadValueError(self.name, f"is {spell(time)}, but a time cannot be negative.")
            return Outcome(time, happened)
        if event.word:
            return event.word
        if event.text:
            raise self._undeclared(event)
        low, high = map(quoted, self.labels)
        advice = f"Give {high} (event) or {low} (censored)."
        raise BadValueError(self.columns[-1], f"is blank beside a time. {advice}")

    def format(self, outcome: Outcome) -> str:
        ending = " (event)" if outcome.event else " (censored)"
        return super().format(outcome) + ending * (outcome.value is not None)

    def _had_event(self, outcome: Outcome) -> bool:
        return bool(outcome.event) and (outcome.value or 0.0) <= self._end

    def _score(self, outcome: Outcome) -> float:
        # No event ranks after every event. _decided rules out those who left too soon to say.
        spared = outcome.value is not None and not self._had_event(outcome)
        return self.sign * 2 * self._end if spared else super()._score(outcome)

    def _decided(self, first: Outcome, second: Outcome) -> bool:
        if first.value is None or second.value is None:
            # Someone who left early may have come to the worst too. The neutral rule assumes that
            # the arm has no bearing on who leaves; the worst-case rule may not.
            left = (o.value for o in (first, second) if o.value is not None and not o.event)
            return self.missing == "neutral" or all(time >= self._end for time in left)
        events = [outcome.value or 0.0 for outcome in (first, second) if self._had_event(outcome)]
        # An event at the partner's censoring time comes first.
        return min(first.value, second.value) >= min(events, default=self._end)

    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        people = len(arms[0])
        times = self._end * np.log(1 - rng.random(people)) / np.log(arms.clip(1e-9, 1 - 1e-9))
        ends = self._end * np.where(rng.random(people) < leaving, rng.random(people), 1.0)

        def outcome(row: int, arm: bool) -> Outcome:
            time = times[int(arm), row]
            return Outcome(float(min(time, ends[row])), bool(time <= ends[row]))

        return outcome

    def level_of(self, stated: Any) -> Any:
        return 1 - stated

    def past_value(self, outcome: Outcome) -> float:
        known = self._had_event(outcome) or super().past_value(outcome) >= self._end
        return float(self._had_event(outcome)) if known else math.nan

    @property
    def rate_of(self) -> str:
        return "the event"

    @property
    def prompt(self) -> str:
        return f"The time to the event, or to the last contact. Follow-up lasts {self._end:g}."

    @property
    def effect_meaning(self) -> str:
        first = "control" if self.better == "higher" else "treated"
        return (
            f"the chance that the {first} member has the event first, by the horizon of "
            f"{self._end:g}, less the chance that their partner does: P(win) − P(loss), which "
            "is not a risk difference"
        )

    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        return {"Events by the horizon": sum(map(self._had_event, outcomes))}
