"""A time that ends in an event, or is censored."""

import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.basics.messages import phrase
from pairtrial.basics.strays import fences
from pairtrial.basics.text import quoted, spell
from pairtrial.outcomes.base import OutcomeSpec, PotentialOutcomes
from pairtrial.outcomes.contrasts import Contrast, Hazards
from pairtrial.outcomes.entries import BadValueError, Entry, side_of
from pairtrial.outcomes.regressions import Fit, cox
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import MISSING, WORST, Arms, Marks, Outcome, Sample

# Words for the opposite of the event, as in CNSR, os_cens, isCensored and alive.
_NO_EVENT = re.compile(r"cnsr|(?<!li)cens(?!us)|alive|survived|event.?free", re.IGNORECASE)
_DAYS = {"hour": 1 / 24, "week": 7, "month": 30, "year": 365}
# In horizons: alone, and if the others were followed as long. A column of dates is still too long.
_LONGEST_BELIEVED = 3, 100
_CODE = re.compile(r"[0-9]+([.,]0*)?")
# A mark is the share of the horizon that someone was followed for, plus this if they had no event.
_SPARED = 2.0
# Shares are rounded to steps that survive that addition, so that tied times stay tied.
_STEPS = 2.0**48
# The cumulative hazard runs through so many quantiles of the events' times. It starts from that of
# so many people, of whom half have the event.
_QUANTILES, _PRIOR_PEOPLE = 6, 4


class TimeToEvent(OutcomeSpec):
    """A score is the log-rank test's. The unadjusted effect asks only who has the event first.

    A simulated level is the chance of reaching the horizon without the event, while users state
    the chance of having it. Simulated times are exponential.
    """

    needs: ClassVar[dict[str, Any]] = {"event": "(event)", "horizon": 1.0}
    allows = ("values", "event_value", "blank")
    censored = True
    caveat = "The unadjusted effect is P(win) − P(loss), which is not a risk difference."

    @property
    def _end(self) -> float:
        return self.horizon or 0.0

    @property
    def labels(self) -> tuple[str, ...]:
        if (happened := self.event_value) is None:
            return super().labels
        if not _CODE.fullmatch(happened):
            return f"not {happened}", happened
        return "1" if side_of(("0",), happened) == 0 else "0", happened

    @property
    def coding_doubt(self) -> str | None:
        if self.values or self.event_value or not _NO_EVENT.search(self.event or ""):
            return None
        column = quoted(self.event or "")
        return f"The event column {column} is named for having no event, so 1 may mean censored."

    def _side(self, entry: Entry) -> int | None:
        side = super()._side(entry)
        if side is None and self.event_value and entry.text and not entry.word:
            # Beside a numbered event, only a number is another reason for censoring.
            numbered = _CODE.fullmatch(self.event_value)
            stray = numbered and not _CODE.fullmatch(entry.code or entry.text)
            return None if stray or entry.truth is not None else 0
        if side and not (self.values or self.event_value) and _NO_EVENT.match(entry.text):
            remedy = phrase(" Name the event with {event_value:argument}.")
            raise BadValueError(self.columns[-1], f"is 1, labeled {quoted(entry.text)}." + remedy)
        return side

    def _undeclared(self, entry: Entry) -> BadValueError:
        error = super()._undeclared(entry)
        if self.event_value or not _CODE.fullmatch(entry.code or entry.text):
            return error
        others = phrase(
            " If all codes but one mean censored, name that one with {event_value:argument}."
        )
        return BadValueError(error.column, error.text + others)

    def read(self, entry: Entry, event: Entry) -> Outcome:
        if not (entry.text or entry.word):
            raise BadValueError(self.name, 'is blank beside an event. Give a time or "missing".')
        return self._rankable(super().read(entry, event))

    def _checked(self, outcome: Outcome) -> Outcome:
        return self._rankable(super()._checked(outcome))

    def _rankable(self, outcome: Outcome) -> Outcome:
        if outcome == WORST and self.missing == "guarded" and self.better == "higher":
            raise BadValueError(
                self.name,
                'is "worst", which missing = "guarded" cannot rank against someone who left early. '
                "Record death, or stopping for toxicity, as an event at its time.",
            )
        return outcome

    def is_blank(self, entry: Entry, event: Entry) -> bool:
        return super().is_blank(entry, event) and not (event.text and self._side(event))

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
        return super().format(outcome) + ("" if outcome.value is None else ending)

    def _had_event(self, outcome: Outcome) -> bool:
        return bool(outcome.event) and (outcome.value or 0.0) <= self._end

    def _score(self, outcome: Outcome) -> float:
        # No event ranks after every event. _decided rules out those who left too soon to say.
        spared = outcome.value is not None and not self._had_event(outcome)
        return self.sign * 2 * self._end if spared else super()._score(outcome)

    def _decided(self, first: Outcome, second: Outcome) -> bool:
        if first.value is None or second.value is None:
            # Someone who left early may have come to the worst too. "neutral" assumes that
            # the arm has no bearing on who leaves; the other choices do not.
            left = (o.value for o in (first, second) if o.value is not None and not o.event)
            return self.missing == "neutral" or all(time >= self._end for time in left)
        events = [outcome.value or 0.0 for outcome in (first, second) if self._had_event(outcome)]
        # An event at the partner's censoring time comes first.
        return min(first.value, second.value) >= min(events, default=self._end)

    def believable(self, others: Sequence[float]) -> tuple[float, float]:
        least, most = (horizons * self._end for horizons in _LONGEST_BELIEVED)
        return 0, min(max(fences(others, 0)[1], least), most) if others else least

    @property
    def unbelievable(self) -> str:
        return f"far beyond the horizon of {self._end:g}, and so counts as no event"

    def is_early(self, outcome: Outcome) -> bool:
        return outcome.value is not None and not outcome.event and outcome.value < self._end

    def _standing(self, outcome: Outcome) -> float:
        if not self.is_early(outcome):
            return super()._standing(outcome)
        # Where an early event is good, leavers all tie with a worst outcome, so with each other.
        return (outcome.value or 0.0) if self.better == "higher" else -math.inf

    def sample(self, pairs: Sequence[Arms]) -> Sample:
        """Leaving undecided pairs out would favor early events, even under random censoring.

        So each decided pair is weighted by the inverse Kaplan-Meier chance that both members were
        still followed by then, and an undecided one counts as 0. The mean is the Aalen-Johansen
        estimate of P(win) − P(loss).
        """
        values = super().sample(pairs).values
        timed = [i for i, arms in enumerate(pairs) if None not in (o.value for o in arms)]
        undecided = np.array([values[i] is None for i in timed], dtype=bool)
        if not undecided.any():
            return Sample(values, 1.0)
        ends = np.array([min(self._end, *(o.value or 0.0 for o in pairs[i])) for i in timed])
        # At equal times a pair is decided before another is lost.
        order = np.lexsort((undecided, ends))
        stays = np.where(undecided[order], 1 - 1 / np.arange(len(order), 0, -1), 1.0)
        followed = np.r_[1.0, stays.cumprod()[:-1]]
        for place, chance in zip(order.tolist(), followed.tolist(), strict=True):
            values[timed[place]] = (values[timed[place]] or 0.0) / chance
        return Sample(values, max(1.0, *(abs(value or 0.0) for value in values)), True)

    def mark(self, outcome: Outcome) -> float:
        if outcome.value is None:
            # The worst is an event at once, or where an event is good, never to have it.
            return math.nan if outcome != WORST else 0.0 if self.sign > 0 else -_SPARED - 1
        share = round(min(outcome.value / self._end, 1.0) * _STEPS) / _STEPS
        return self.sign * (share if self._had_event(outcome) else _SPARED + share)

    def marks(self, treated: int, anchor: Outcome, partner: Outcome) -> Marks:
        """Were one followed on alone, an arm that is lost faster would gain from any drift."""
        both, sign = (anchor, partner), self.sign
        own, early = [abs(self.mark(o)) for o in both], [self.is_early(o) for o in both]
        cut = min((mark for mark, left in zip(own, early, strict=True) if left), default=math.inf)
        # The mark of whoever left, had the event come at that moment, or never.
        then, never = [mark - _SPARED for mark in own], [_SPARED + 1] * 2
        bad, good = (then, never) if sign > 0 else (never, then)
        compared, guarded, worst = [], [], []
        for i, (mark, left) in enumerate(zip(own, early, strict=True)):
            beyond = mark % _SPARED > cut - _SPARED
            compared.append(sign * (cut if beyond else mark))
            unknown = both[i].value is None
            guarded.append(
                -math.inf if unknown and sign > 0 else sign * (bad[i] if left or unknown else mark)
            )
            worst.append(sign * ((bad if i == treated else good)[i] if left else mark))
        return Marks(treated, *((each[0], each[1]) for each in (compared, guarded, worst)))

    def follow_up(self, marks: Floats) -> tuple[Floats, Bools]:
        """The share of the horizon that each was followed for, and who had the event."""
        events = np.abs(marks) < _SPARED
        return np.abs(marks) - _SPARED * ~events, events

    def scoring(self, marks: Floats) -> Scoring:
        """The log-rank score: the cumulative hazard at exit, less 1 for an event."""
        times, events = self.follow_up(marks)
        moments = np.sort(times[events])
        hazard = np.r_[0, np.cumsum(1 / (len(times) - np.sort(times).searchsorted(moments)))]
        places = np.arange(1, _QUANTILES + 1) * len(moments) // _QUANTILES
        knots = np.unique(np.r_[0, np.r_[0, moments][places], 1].round(6))
        trust = len(times) / (len(times) + _PRIOR_PEOPLE)
        seen = hazard[moments.searchsorted(knots + 1e-6)]
        heights = trust * seen + (1 - trust) * math.log(2) * knots
        table = np.array([np.r_[knots, _SPARED + knots], np.r_[heights - 1, heights].round(4)])
        marked, scores = (self.sign * table[:, :: int(self.sign)]).tolist()
        # Under proportional hazards, this stretch turns a mean difference into P(win) − P(loss).
        return Scoring(tuple(marked), tuple(scores), (1 + math.exp(-heights[-1])) / 2)

    def contrast(self, marks: Floats, adjustments: Floats, ranked: bool) -> Contrast:
        return Hazards(*self.follow_up(marks), adjustments, self.sign)

    def regression(self, marks: Floats, design: Floats) -> Fit:
        return Fit("Cox regression", "hazard ratio", True, *cox(*self.follow_up(marks), design))

    @property
    def average_meaning(self) -> str:
        return (
            f"the hazard of the event under treatment over that under control, up to the horizon "
            f"of {self._end:g}. It compares the arms as wholes, and if it changes with time it is "
            "an average over follow-up"
        )

    @property
    def deadline_doubt(self) -> str | None:
        units = (days for word, days in _DAYS.items() if word in self.name.lower())
        days = self._end * next(units, 1)
        if self.deadline_days is None or self.deadline_days >= days:
            return None
        return (
            f"deadline_days is {self.deadline_days:g}, but follow-up to the horizon seems to take "
            f"{days:,.0f} days. Everyone without an early event would then count as missing. "
            "Make the deadline longer than follow-up, with time for data entry."
        )

    def left(self, outcome: Outcome, when: float, before_end: bool) -> Outcome:
        if outcome.value is None:
            return MISSING
        time = when * (min(outcome.value, self._end) if before_end else self._end)
        return Outcome(time, False) if time < outcome.value else outcome

    def curve(self, outcomes: Sequence[Outcome]) -> tuple[Floats, Floats] | None:
        from scipy import stats

        seen = [outcome for outcome in outcomes if outcome.value is not None]
        if not seen:
            return None
        times = np.minimum([outcome.value or 0.0 for outcome in seen], self._end)
        data = stats.CensoredData.right_censored(times, [not self._had_event(o) for o in seen])
        curve = stats.ecdf(data).sf
        return np.r_[0, curve.quantiles], np.r_[1, curve.probabilities]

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
    def scores_name(self) -> str:
        return "log-rank scores (censoring both members at the first loss to follow-up)"

    def confirmed_measure(self, scored: bool, clipped: bool) -> str:
        return (
            "the lead in log-rank scores (roughly P(win) − P(loss))"
            if scored
            else self.effect_label
        )

    @property
    def effect_meaning(self) -> str:
        first = "control" if self.better == "higher" else "treated"
        return (
            f"the chance that the {first} member has the event first, by the horizon of "
            f"{self._end:g}, less the chance that their partner does: P(win) − P(loss), which "
            "is not a risk difference"
        )

    def coding(self, outcomes: Sequence[Outcome]) -> str:
        ended = [outcome.event for outcome in outcomes]
        others = "any other value" if self.event_value else quoted(self.labels[0])
        blank = f" A blank is {quoted(self.blank)}." if self.blank else ""
        return (
            f"{self.event}: {quoted(self.labels[1])} is the event ({ended.count(True):,}), and "
            f"{others} is censored ({ended.count(False):,}).{blank}"
        )

    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        declared = f" ({self.event} = {self.labels[1]})" if self.values or self.event_value else ""
        return {f"Events by the horizon{declared}": sum(map(self._had_event, outcomes))}
