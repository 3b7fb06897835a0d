"""What every type of outcome must be able to do, and what most of them do alike."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.contrasts import Contrast
from pairtrial.outcomes.parsing import OutcomeParser
from pairtrial.outcomes.regressions import Fit
from pairtrial.outcomes.scoring import RAW, Scoring
from pairtrial.outcomes.values import (
    MISSING,
    WORST,
    Arms,
    Lost,
    Marks,
    Outcome,
    PairOutcome,
    PairResult,
    Sample,
)

PotentialOutcomes = Callable[[int, bool], Outcome]


class OutcomeSpec(OutcomeParser):
    """What is measured, which way is good, and what happens when it is not measured.

    Each type is a subclass. If it is ``censored``, a score means nothing without the partner's.
    ``classical_tests`` are those that fit it beyond the t, sign and sign-flip tests, and ``caveat``
    goes with its effect.
    """

    censored: ClassVar[bool] = False
    classical_tests: ClassVar[tuple[str, ...]] = ()
    caveat: ClassVar[str | None] = None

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
