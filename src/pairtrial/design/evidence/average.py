"""The average effect in those enrolled, with an interval that holds at any stop up to a budget.

The sum of the pairs' terms wanders as a Brownian motion does. The reflection principle says how
often that passes one level before the budget, or a lower one at it. This gives a repeated
confidence interval (Jennison and Turnbull), which is asymptotic, and lets the mean move.

Nothing here needs the main test, so it serves any outcome whose pairs come in the order of their
coins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.basics.shown import Shown
from pairtrial.design.evidence import intervals
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.contrasts import Contrast, Means, Scale
from pairtrial.outcomes.values import Arms
from pairtrial.protocol import LEAST_FOR_AN_AVERAGE

_NORMAL = NormalDist()
# The spread still to come is the larger of that so far, and that of so many pairs just past.
_RECENT = 20
# The share of α for a confidence sequence, which is the narrower while most pairs are to come.
_EARLY = 0.04
# The share of α that is kept for the last pair of the budget, and that in a trial of fixed size.
_AT_THE_END, _AT_A_FIXED_END = 0.8, 0.92
# As first recorded, a pair is clipped at the one many standard deviations. Beyond the other it is a
# slip of the pen, and says nothing.
_CLIPPED, _SLIP = 4.0, 10.0


@dataclass(frozen=True, slots=True)
class Average(Shown):
    """The covariate-adjusted effect in so many complete ``pairs``. Positive is a benefit.

    The interval has confidence ``level`` at any stop, asymptotically. ``scale`` is "difference",
    "risk difference", "log ratio" (of geometric means), "log hazard ratio", or "win difference",
    which is P(win) − P(loss) against the other arm. What is not estimable is ``None``, and ``note``
    then says why. A hazard ratio's end is infinite while one arm has too few events.
    """

    estimate: float | None
    lower: float | None
    upper: float | None
    level: float
    scale: Scale
    pairs: int = 0
    note: str | None = None
    _ratio_sign: float = field(default=0.0, repr=False)
    """A ratio of treated to control is exp(this × the effect). It is 0 on other scales."""


@dataclass(frozen=True, eq=False)
class Averaging:
    """The ``pairs`` that have entered, in the order of their coins, missing ones included.

    ``adjustments`` are what covariates predict of each pair's difference in scores, treated less
    control, from earlier pairs alone. ``first`` has the pairs as first recorded. ``budget`` is the
    most that can enter, fixed beforehand. Without one, the interval is a confidence sequence that
    is ``tuned_for`` so many pairs. A trial of ``fixed_size`` never ends early for a benefit.
    Marking people is most of the work, so whoever looks after every pair hands their ``marks`` in.

    Each ``alpha`` is one-sided, so the interval's level is 1 − 2α.
    """

    spec: OutcomeSpec
    pairs: Sequence[Arms]
    adjustments: Sequence[float] | Floats | None = None
    first: Sequence[Arms] | None = None
    budget: int | None = None
    fixed_size: bool = False
    tuned_for: int = 100
    marks: Floats | None = None

    def after(self, count: int) -> "Averaging":
        """As it stood with so many pairs."""
        adjustments = None if self.adjustments is None else self.adjustments[:count]
        first = self.first and self.first[:count]
        pairs, marks = self.pairs[:count], self._marked[:count]
        return replace(self, pairs=pairs, adjustments=adjustments, first=first, marks=marks)

    @property
    def estimate(self) -> float:
        """On the corrected outcomes. It needs a complete pair."""
        return self._readings[0][0].estimate

    def average(self, alpha: float) -> Average:
        """The corrected estimate. Its interval spans those as corrected and as first recorded.

        People recheck the results that disappoint them, so a correction never moves an end in.
        """
        (own, complete), *_ = self._readings
        count, ratio = int(complete.sum()), own.scale in ("log ratio", "log hazard ratio")
        sign = ratio * self.spec.sign * (-1 if self.spec.censored else 1)
        found = partial(
            Average, level=1 - 2 * alpha, scale=own.scale, pairs=count, _ratio_sign=sign
        )
        if not count:
            return found(None, None, None, note="No pair is complete yet.")
        if note := self._why_no_interval:
            return found(own.estimate, None, None, note=note)
        ends = [each.ends(self._allowance(known, alpha)) for each, known in self._readings]
        return found(own.estimate, min(end for end, _ in ends), max(end for _, end in ends))

    def shows_benefit(self, alpha: float) -> bool:
        """Whether the interval lies above 0. It costs much less than finding the ends."""
        return not self._why_no_interval and all(
            terms.sum() > allowance(terms) for terms, allowance in self._at_zero(alpha)
        )

    def p_value(self) -> float:
        """The repeated p-value: the least α at which the interval now lies above 0."""
        low, high = math.log(1e-12), math.log(0.5)
        if not self.shows_benefit(0.5):
            return 1.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (low, middle) if self.shows_benefit(math.exp(middle)) else (middle, high)
        return math.exp(high)

    def chance_after(self, more: int, alpha: float, drift: float | None = None) -> float:
        """The chance that the interval lies above 0 once so many more pairs have entered.

        Each adds ``drift`` standard deviations to the sum, or else what the pairs so far have.
        """
        if self._why_no_interval or not more:
            return float(self.shows_benefit(alpha) or more > 0)
        chances = []
        for terms, allowance in self._at_zero(alpha):
            total, entered = float(terms.sum()), len(self.pairs)
            spread = float(terms.std()) * math.sqrt(len(terms) / entered) or 1e-300
            gain = total / entered if drift is None else drift * spread
            before, last = self._boundaries(alpha, len(terms))
            eased = last / before if entered + more == self.budget else 1.0
            room = total + more * gain - eased * allowance(terms)
            chances.append(_NORMAL.cdf(min(max(room / spread / math.sqrt(more), -40), 40)))
        return min(chances)

    def tipping_point(self) -> float | None:
        """The mean effect in the missing pairs that would bring an estimated benefit to 0."""
        complete = self._readings[0][1]
        if complete.all() or not complete.any() or self.estimate <= 0:
            return None
        return -self.estimate * float(complete.sum() / (~complete).sum())

    @cached_property
    def _readings(self) -> list[tuple[Contrast, Bools]]:
        """As corrected, then as first recorded if that differs, each with its complete pairs."""
        marks = self._marked
        ranked = bool(np.isinf(marks[~np.isnan(marks).any(axis=1)]).any())
        readings = [self._contrast(marks, ranked)]
        if self.first is not None and list(self.first) != list(self.pairs):
            own, (first, complete) = readings[0][0], self._contrast(self._marks(self.first), ranked)
            if isinstance(own, Means) and isinstance(first, Means) and not own.unseen:
                first.values = without_slips(first.values, own.values)
            readings.append((first, complete))
        return readings

    @cached_property
    def _marked(self) -> Floats:
        return self._marks(self.pairs) if self.marks is None else self.marks

    def _marks(self, pairs: Sequence[Arms]) -> Floats:
        mark = self.spec.mark
        return np.array([mark(person) for pair in pairs for person in pair]).reshape(-1, 2)

    def _contrast(self, marks: Floats, ranked: bool) -> tuple[Contrast, Bools]:
        complete: Bools = ~np.isnan(marks[:, 0]) & ~np.isnan(marks[:, 1])
        given = np.zeros(len(marks)) if self.adjustments is None else np.asarray(self.adjustments)
        return self.spec.contrast(marks[complete], given[complete], ranked), complete

    @cached_property
    def _why_no_interval(self) -> str | None:
        within = self.budget is not None and len(self.pairs) <= self.budget
        least = LEAST_FOR_AN_AVERAGE if within else intervals.MIN_ASYMPTOTIC_PAIRS
        if min(int(complete.sum()) for _, complete in self._readings) < least:
            unplanned = "" if within else f", or {LEAST_FOR_AN_AVERAGE} within a planned budget"
            return f"An interval needs {least} complete pairs{unplanned}."
        if not all(each.unseen or each.terms(0.0).any() for each, _ in self._readings):
            return "Every pair is tied, so the spread cannot be estimated."
        return None

    def _at_zero(self, alpha: float) -> list[tuple[Floats, partial[float]]]:
        return [(each.terms(0.0), self._allowance(known, alpha)) for each, known in self._readings]

    def _allowance(self, complete: Bools, alpha: float) -> partial[float]:
        return partial(self._reach, complete, alpha)

    def _reach(self, complete: Bools, alpha: float, terms: Floats) -> float:
        """How far above its mean the terms' sum ever gets, but for a chance of ``alpha``."""
        count, entered, unseen = len(terms), len(complete), self._readings[0][0].unseen
        # Working in units of the data keeps squares and cubes within range on any scale.
        unit = 1.0 if unseen else float(np.abs(terms).max())
        mean = float(terms.mean()) / unit
        deviations = terms / unit - mean
        squares = deviations * deviations
        # Pairs that are all alike are given the spread that one tie among them would bring.
        total = max(float(squares.sum()) + unseen, mean * mean)
        levels = []
        if count >= intervals.MIN_ASYMPTOTIC_PAIRS:
            share, tuned_for = 1.0, self.tuned_for
            if self.budget is not None:
                share, tuned_for = _EARLY, max(self.budget // 10, intervals.MIN_ASYMPTOTIC_PAIRS)
            squared = intervals.critical_squared(np.array([count]), 2 * share * alpha, tuned_for)
            levels += np.sqrt(squared[~np.isnan(squared)]).tolist()
        if self.budget is not None and entered <= self.budget:
            recent = squares[count - int(complete[-_RECENT:].sum()) :].sum() / min(entered, _RECENT)
            to_come = (self.budget - entered) * max(total / entered, float(recent))
            before, last = self._boundaries(alpha, count)
            levels.append(
                before * math.sqrt(1 + to_come / total) if entered < self.budget else last
            )
        if (critical := min(levels, default=math.inf)) == math.inf:
            return critical
        # The first Edgeworth term allows for a long tail on the other side. It is doubled, since
        # the sum is high in just those samples that have shown little of that tail.
        lean = max(-float(squares @ deviations) / total, 0.0) * (2 * critical**2 + 1) / 3
        return unit * (critical * math.sqrt(total) + lean)

    def _boundaries(self, alpha: float, count: int) -> tuple[float, float]:
        """Before the last pair and at it, in the sum's standard deviations at the budget.

        A path that passes b and then ends below c mirrors one that ends above 2b − c.
        """
        kept = _AT_A_FIXED_END if self.fixed_size else _AT_THE_END
        last, mirrored = (student(share * alpha, count - 1) for share in (kept, 1 - _EARLY - kept))
        unbiased = math.sqrt(count / (count - 1))
        return unbiased * (last + mirrored) / 2, unbiased * last


def student(chance: float, freedom: int) -> float:
    """What Student's t exceeds with this chance, by inverting Peizer and Pratt's approximation."""
    z = -_NORMAL.inv_cdf(chance)
    exponent = z * z * (freedom - 5 / 6) / (freedom - 2 / 3 + 0.1 / freedom) ** 2
    return math.copysign(math.sqrt(freedom * math.expm1(exponent)), z)


def without_slips(first: Floats, corrected: Floats) -> Floats:
    """First-recorded differences, in which one typo that has been mended cannot drown the rest.

    Both tails are treated alike, whichever pairs were rechecked.
    """
    if len(corrected) < 2 or not (unit := float(np.abs(corrected).max())):
        return np.nan_to_num(first, posinf=0.0, neginf=0.0)
    middle, spread = float(corrected.mean()), unit * float((corrected / unit).std())
    spread = max(spread, abs(middle) / math.sqrt(len(corrected)))
    gaps = first - middle
    slips = np.isfinite(gaps) & (np.abs(gaps) > _SLIP * spread)
    return middle + np.where(slips, 0.0, gaps.clip(-_CLIPPED * spread, _CLIPPED * spread))
