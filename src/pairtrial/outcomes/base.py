"""The protocol's ``[outcome]``: its settings, and what every type of outcome must be able to do."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pairtrial.basics.arrays import Floats
from pairtrial.basics.messages import phrase
from pairtrial.basics.settings import Name, Number, Positive, Section, Texts
from pairtrial.basics.text import quoted, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.contrasts import Contrast
from pairtrial.outcomes.entries import BadValueError, Entry, side_of, typed_number
from pairtrial.outcomes.regressions import Fit
from pairtrial.outcomes.scoring import RAW, Scoring
from pairtrial.outcomes.values import (
    MISSING,
    WORDS,
    WORST,
    Arms,
    Lost,
    Marks,
    MissingRule,
    Outcome,
    PairOutcome,
    PairResult,
    Sample,
    TypeName,
)

Label = Annotated[
    str,
    BeforeValidator(lambda value: str(value).lower() if isinstance(value, bool) else str(value)),
    Field(min_length=1),
]
PotentialOutcomes = Callable[[int, bool], Outcome]
# Squares of anything larger overflow in the estimates.
_LARGEST = 1e100
_EXAMPLES = {"values": '["no", "yes"]', "event": '"died"', "horizon": "365"}
_BY_TYPE = ("spread", "bounds", "scale", "values", "blank", "event", "event_value", "horizon")
_GRADES = '["none", "mild", "severe"]'


class OutcomeSpec(Section):
    """What is measured, which way is good, and what happens when it is not measured.

    Each type is a subclass. It ``needs`` some settings, given here with values that serve where
    the user has none, and ``allows`` others. If it is ``numeric``, its column holds numbers. If it
    is ``discrete``, a pair's difference is +1, 0 or −1, and gamma is P(win) − P(loss). If it is
    ``censored``, a score means nothing without the partner's. If it is ``graded``, it may have
    more than two values. ``classical_tests`` are those that fit it beyond the t, sign and
    sign-flip tests, and ``caveat`` goes with its effect.
    """

    needs: ClassVar[dict[str, Any]] = {}
    allows: ClassVar[tuple[str, ...]] = ()
    numeric: ClassVar[bool] = True
    discrete: ClassVar[bool] = True
    censored: ClassVar[bool] = False
    graded: ClassVar[bool] = False
    classical_tests: ClassVar[tuple[str, ...]] = ()
    caveat: ClassVar[str | None] = None
    section: ClassVar[str] = "[outcome]"

    name: Name = Field(description="The outcome's column. For a time to event, the time.")
    type: TypeName = Field(default="continuous", description="The kind of outcome.")
    better: Literal["higher", "lower"] = Field(
        description="Which way is good. Binary and ordinal: higher favors the later of `values`. "
        "Time to event: higher favors a later event."
    )
    gamma: Positive = Field(
        description="The smallest benefit that matters, in the outcome's units. "
        "Binary, ordinal and time to event: P(win) − P(loss)."
    )
    spread: Positive | None = Field(
        default=None,
        description="A guess at the outcome's standard deviation among similar people.",
    )
    bounds: tuple[Number, Number] | None = Field(
        default=None,
        description="The lowest and highest possible values. They make the interval exact.",
    )
    scale: Literal["log", "log1p"] | None = Field(
        default=None,
        description="Test and average a skewed outcome's logarithm: log for costs, or log1p, which "
        "adds 1 first, for counts. The average is then a ratio of geometric means.",
    )
    values: tuple[Label, ...] | None = Field(
        default=None,
        description="The values of a binary or ordinal outcome, from low to high. "
        "Time to event: the event column's, censored first (0 and 1 if not given).",
    )
    blank: Label | None = Field(
        default=None,
        description="The one of `values` that a blank cell stands for, as in a flag that is Y or "
        "blank. Without it, a blank is an outcome that is not in. With it, write awaited for that.",
    )
    event: Name | None = Field(
        default=None, description="Time to event: the event indicator's column."
    )
    event_value: Label | None = Field(
        default=None,
        description="Time to event, in place of `values`: the event column's value for an event. "
        "Any other is censored. For CDISC's CNSR it is 0.",
    )
    horizon: Positive | None = Field(
        default=None, description="Time to event: the length of follow-up, in the time's units."
    )
    visit: Texts | None = Field(
        default=None,
        description="The REDCap event or the ADaM visit at which the outcome is measured.",
    )
    where: dict[Name, Texts] | None = Field(
        default=None,
        description='The outcome\'s rows in a long table, such as { PARAMCD = "SYSBP" }.',
    )
    missing: MissingRule = Field(
        default="neutral",
        description="How the test takes a pair with a missing outcome: guarded, neutral or "
        "worst-case.",
    )
    label: Name | None = Field(default=None, description="What the outcome's form calls it.")
    unit: Name | None = Field(default=None, description="Its unit, shown on the form.")
    due_days: Positive | None = Field(
        default=None, description="Days after randomization at which the outcome is measured."
    )
    deadline_days: Positive | None = Field(
        default=None,
        description="Days after randomization at which an unrecorded outcome is missing.",
    )

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        for key in _BY_TYPE:
            if getattr(self, key) is None and key in self.needs:
                example = f"{key} = {_GRADES if self.graded else _EXAMPLES[key]}"
                raise ValueError(f"{self.described} needs {key}, such as {example}.")
            if getattr(self, key) is not None and key not in (*self.needs, *self.allows):
                raise ValueError(f"{key} does not apply to {self.described}. Remove it.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [lowest, highest].")
        if self.values is not None:
            count = len({value.casefold() for value in self.values})
            if count < max(len(self.values), 2) or (count > 2 and not self.graded):
                more = " or more" if self.graded else ""
                raise ValueError(f"values must name two{more} different values, each once.")
        if self.due_days and self.deadline_days and self.due_days > self.deadline_days:
            raise ValueError("deadline_days passes before due_days. Make it later.")
        if self.values and self.event_value:
            raise ValueError("give either values or event_value, and not both.")
        if self.blank and side_of(self.labels, self.blank) is None:
            raise ValueError(f"blank is {quoted(self.blank)}, which is not one of the values.")
        if self.discrete and self.gamma >= 1:
            raise ValueError(
                f"gamma is {self.gamma:g}, but for {self.described} it is "
                "P(win) − P(loss), below 1. Write 0.1 for ten percentage points."
            )
        return self

    @property
    def columns(self) -> list[str]:
        """The columns that hold one person's outcome."""
        return [self.name, self.event] if self.event else [self.name]

    @property
    def labels(self) -> tuple[str, ...]:
        """The declared values, or else 0 and 1."""
        return self.values or ("0", "1")

    @property
    def coding_doubt(self) -> str | None:
        """Why the default coding cannot be assumed, if it cannot."""
        return None

    # Parsing and formatting

    def require_clear_coding(self) -> None:
        """Refuse a `coding_doubt`, while the settings can still be changed."""
        if doubt := self.coding_doubt:
            remedy = phrase(
                " Name the value that means the event, with {event_value:argument} (or "
                "event_value under {section}). In CDISC's CNSR, it is 0.",
                section=self.section,
            )
            raise InputError(doubt + remedy)

    def parse(self, value: Any, event: Any = None) -> Outcome:
        """What a user typed: a number, a label, an `Outcome`, "missing" or "worst"."""
        if isinstance(value, Outcome):
            return self._checked(value)
        if self.event and isinstance(value, tuple | list) and len(value) == 2:
            value, event = value
        ended = Entry.typed(event)
        if ended.text and not self.event:
            raise BadValueError(self.name, f"is {self.described}, so it takes no event.")
        entry = Entry.typed(value)
        if entry.text in ("", "nan", "<NA>") and entry.text not in self.labels:
            advice = 'Leave the person out until it is in, or give "missing".'
            raise BadValueError(self.name, f"has no value. {advice}")
        if self.numeric and entry.text.lower() not in WORDS:
            entry = entry._replace(number=typed_number(value))
        return self.read(entry, ended)

    def is_blank(self, entry: Entry, event: Entry) -> bool:
        """Whether a row of a file has no outcome yet."""
        return not (entry.text or entry.word)

    def read(self, entry: Entry, event: Entry) -> Outcome:
        """The outcome in a row that is not blank."""
        return entry.word or self._observed(entry, event)

    @abstractmethod
    def _observed(self, entry: Entry, event: Entry) -> Outcome:
        """The outcome in a row that holds neither a keyword nor a missing code."""

    def _number(self, entry: Entry) -> float:
        if isinstance(number := entry.number, str):
            raise BadValueError(self.name, number)
        if not abs(number) <= _LARGEST:
            raise BadValueError(
                self.name, f"is {number:g}, which cannot be analyzed. Fix the value."
            )
        return number + 0.0

    def _side(self, entry: Entry) -> int | None:
        """Which declared value this is. A labeled cell may be declared by its label or its code."""
        blank = not (entry.text or entry.declared_missing)
        side = side_of(self.labels, self.blank if blank and self.blank else entry.text)
        return side_of(self.labels, entry.code) if side is None else side

    def _undeclared(self, entry: Entry) -> BadValueError:
        *others, last = map(quoted, self.labels)
        declared = f"{', '.join(others)} and {last}"
        problem = f"is {quoted(entry.text)}, but the declared values are {declared}."
        return BadValueError(self.columns[-1], f"{problem} Use one of them.")

    def _checked(self, outcome: Outcome) -> Outcome:
        if outcome in (MISSING, WORST):
            return outcome
        fits = outcome.kind == "observed" and isinstance(outcome.value, numbers.Real)
        fits &= outcome.event in ((False, True) if self.event else (None,))
        if not fits or not (self.numeric or outcome.value in range(len(self.labels))):
            raise BadValueError(self.name, f"is {outcome}, which is not {self.described}.")
        value, *event = self.cells(outcome)
        return self.read(Entry(spell(value), number=typed_number(outcome.value)), Entry(*event))

    def cells(self, outcome: Outcome) -> list[Any]:
        """An outcome as a file would hold it, with one cell for each of `columns`."""
        value: Any = outcome.kind if outcome.value is None else outcome.value
        if outcome.value is not None and not self.numeric:
            value = self.labels[int(value)]
        event = None if outcome.event is None else self.labels[int(outcome.event)]
        return [value, event][: len(self.columns)]

    def format(self, outcome: Outcome) -> str:
        """An outcome in the user's own terms, with every digit."""
        return spell(self.cells(outcome)[0])

    # Comparing and bounding

    @property
    def sign(self) -> float:
        """1 if higher is better, and −1 if lower is."""
        return 1.0 if self.better == "higher" else -1.0

    @property
    def bound(self) -> float | None:
        """The largest possible size of a difference, where there is one."""
        return 1.0

    def compare(self, treated: int, anchor: Outcome, partner: Outcome) -> PairOutcome | None:
        """The pair's outcome, or ``None`` if it is missing or cannot be decided."""
        if "missing" in (anchor.kind, partner.kind) or not self._decided(anchor, partner):
            return None
        scores = self._score(anchor), self._score(partner)
        lead = 0.0 if self._tied(*scores) else scores[0] - scores[1]
        if self.discrete:
            lead = float(lead > 0) - float(lead < 0)
        plain = not (self.censored or self.scale or "worst" in (anchor.kind, partner.kind))
        marks = None if plain else self.marks(treated, anchor, partner)
        return PairOutcome(treated, scores, (-lead if treated else lead) + 0.0, _marks=marks)

    def result(self, treated: int, anchor: Outcome, partner: Outcome) -> PairResult:
        """The pair's outcome, or else which way its loss leans."""
        if outcome := self.compare(treated, anchor, partner):
            return outcome
        first, second = self._standing(anchor), self._standing(partner)
        lean = int(first > second) - int(first < second)
        # Someone who left may have come to the worst, so the two cannot be ranked.
        return Lost(0 if WORST in (anchor, partner) else -lean if treated else lean)

    def _standing(self, outcome: Outcome) -> float:
        """How long someone stayed."""
        return -math.inf if outcome == MISSING else math.inf

    def sample(self, pairs: Sequence[Arms]) -> Sample:
        """What the effect is estimated from."""
        results = (self.compare(0, *arms) for arms in pairs)
        return Sample([result.difference if result else None for result in results], self.bound)

    def believable(self, others: Sequence[float]) -> tuple[float, float]:
        """The values that need no second look, beside enough ``others`` to judge by, or none."""
        return -math.inf, math.inf

    @property
    def unbelievable(self) -> str:
        """What is said of any other value."""
        return "far from all the others"

    def is_early(self, outcome: Outcome) -> bool:
        """Whether this follow-up ended before the outcome could be known."""
        return False

    @property
    def scores_subtract(self) -> bool:
        """Whether scores are the outcomes themselves, and a raw difference is one less another."""
        return not (self.censored or self.graded or self.scale)

    @property
    def deadline_doubt(self) -> str | None:
        """Why the deadline may pass before outcomes can be known, if it may."""
        return None

    def _tied(self, first: float, second: float) -> bool:
        return first == second

    def _decided(self, first: Outcome, second: Outcome) -> bool:
        return True

    def _score(self, outcome: Outcome) -> float:
        """Higher is better. A worst outcome takes the bad end of the scale, if that has one."""
        if outcome.value is not None:
            return self.sign * outcome.value
        ends = self.bounds if self.numeric else (0.0, len(self.labels) - 1.0)
        return min(self.sign * end for end in ends) if ends else -math.inf

    # Scoring and averaging

    def mark(self, outcome: Outcome) -> float:
        """One number that holds all that scores and averages read of a person. NaN if missing."""
        return math.nan if outcome.value is None and outcome != WORST else self._score(outcome)

    def marks(self, treated: int, anchor: Outcome, partner: Outcome) -> Marks:
        """A pair's marks."""
        first, second = own = self.mark(anchor), self.mark(partner)
        guarded = (
            -math.inf if anchor.value is None else first,
            -math.inf if partner.value is None else second,
        )
        return Marks(treated, own, guarded, own)

    def scored(self, treated: int, anchor: Outcome, partner: Outcome) -> PairResult:
        """As `result`, for bets on scores. A pair that censoring left undecided is complete."""
        result = self.result(treated, anchor, partner)
        if isinstance(result, PairOutcome):
            return result
        marks = self.marks(treated, anchor, partner)
        if not any(map(math.isnan, marks.compared)):
            scores = self._score(anchor), self._score(partner)
            return PairOutcome(treated, scores, 0.0, _marks=marks)
        # NaN equals nothing, and a result must equal itself.
        marks = Marks(treated, marks.guarded, marks.guarded, marks.guarded)
        return Lost(result.lean, marks if self.missing == "guarded" else None)

    def scoring(self, marks: Floats) -> Scoring:
        """How to score the next people, from the marks of earlier ones, whatever their arms."""
        return RAW

    @abstractmethod
    def contrast(self, marks: Floats, adjustments: Floats, ranked: bool) -> Contrast:
        """The average effect in complete pairs, from marks of shape (pairs, 2), the treated first.

        It is ``ranked`` if a worst outcome has left it no mean.
        """

    @abstractmethod
    def regression(self, marks: Floats, design: Floats) -> Fit:
        """The field's usual model of these people's marks, in the outcome's own direction."""

    @property
    @abstractmethod
    def average_meaning(self) -> str:
        """What the average is, as it is shown."""

    # Simulating

    @abstractmethod
    def simulate(self, arms: Floats, rng: np.random.Generator, leaving: float) -> PotentialOutcomes:
        """``outcome(row, treated)``, from each person's level: ``arms[0]`` if left untreated.

        A person's luck is the same in both arms, so equal levels mean no effect at all.
        ``leaving`` is the chance of being censored, where that can happen.
        """

    def left(self, outcome: Outcome, when: float, before_end: bool) -> Outcome:
        """What is recorded of someone who leaves, a share ``when`` of the way through follow-up.

        With ``before_end`` that is their own follow-up, which an event cuts short.
        """
        return MISSING

    def level_of(self, stated: Any) -> Any:
        """The level that `simulate` takes, for a mean or a rate as users state it."""
        return stated

    def moved(self, untreated: Floats, gain: Floats) -> Floats:
        """People's stated levels, once the treatment has added ``gain`` to them."""
        return untreated + gain

    def past_value(self, outcome: Outcome) -> float:
        """What an earlier outcome adds to that mean or rate. NaN if it says nothing."""
        return math.nan if outcome.value is None else outcome.value

    # Describing

    @property
    def described(self) -> str:
        """The type as a sentence names it, such as "an ordinal outcome"."""
        return f"{'an' if self.type[0] in 'aeiou' else 'a'} {self.type} outcome"

    def coding(self, outcomes: Sequence[Outcome]) -> str | None:
        """What each declared value was taken to mean, and how many of these outcomes have it."""
        return None

    @property
    def rate_of(self) -> str:
        """What a rate is the chance of, for a discrete outcome."""
        return f'"{self.labels[-1]}"'

    @property
    def prompt(self) -> str:
        """A hint for whoever types a value."""
        return "From {:g} to {:g}.".format(*self.bounds) if self.bounds else ""

    @property
    def scores_name(self) -> str | None:
        """What people's scores are, if not their outcomes."""
        return "logarithms" if self.scale else None

    def confirmed_measure(self, scored: bool, clipped: bool) -> str:
        """What a confirmation bounds."""
        return "the mean effect on the clipped outcome" if clipped else "the mean effect"

    @property
    def effect_label(self) -> str:
        """What the effect is called on an axis or in a table."""
        return "P(win) − P(loss)"

    @property
    @abstractmethod
    def effect_meaning(self) -> str:
        """The effect's scale, on which a positive number is a benefit."""

    def curve(self, outcomes: Sequence[Outcome]) -> tuple[Floats, Floats] | None:
        """The times and heights of one arm's survival curve, for a type that has one."""
        return None

    @abstractmethod
    def summarize(self, outcomes: Sequence[Outcome]) -> dict[str, int | Floats]:
        """One arm's outcomes under a few headings: a count of people, or values to average."""
