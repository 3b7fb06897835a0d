"""The pairs that every estimate, table and plot is made from, whoever randomized them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairtrial.design.analysis.classical import Classical, classical, in_decimal
from pairtrial.design.analysis.conventional import Conventional, conventional
from pairtrial.design.analysis.enrolled import Enrolled, RegionMap
from pairtrial.design.analysis.secondary import Secondary, SecondarySet, judge
from pairtrial.design.analysis.subgroups import NamedSubgroup, in_subgroups
from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.average import Average, Averaging, without_slips
from pairtrial.design.evidence.bets import PredictiveBet
from pairtrial.design.evidence.course import AnalyzedPair, Course
from pairtrial.design.evidence.intervals import Effect, EffectPath, IntervalSettings, TippingPoint
from pairtrial.design.method import Method
from pairtrial.outcomes.values import AWAITED, MISSING, Arms, PairOutcome, Sample
from pairtrial.protocol.design_settings import DesignSpec


@dataclass(frozen=True, eq=False)
class AnalysisSet:
    """The ``pairs`` that have entered a test's ``course``, in its order, missing ones included.

    A live trial, a replay and `analyze` each make one. Pairs that were randomized elsewhere have no
    ``design`` and nobody ``enrolled`` from a pool, and their gamma is only a stand-in unless the
    set ``has_gamma``. ``in_follow_up`` counts the pairs that are randomized but not yet analyzed,
    and the trial is ``finished`` when no more will enter. Each secondary outcome has its own pairs,
    in ``secondary_sets``.
    """

    course: Course
    pairs: Sequence[AnalyzedPair]
    design: DesignSpec | None = None
    enrolled: Enrolled | None = None
    region: RegionMap | None = None
    in_follow_up: int = 0
    finished: bool = True
    has_gamma: bool = True
    secondary_sets: Sequence[SecondarySet] = ()

    @property
    def method(self) -> Method:
        return self.course.method

    @property
    def directional(self) -> bool:
        """Whether a rejection means benefit, and not only that the arms differ."""
        if self.design and self.design.test == "predictive":
            return False
        # A user's own test is known only by its bets.
        return not any(isinstance(pair.bet, PredictiveBet) for pair in self.pairs)

    @property
    def to_budget(self) -> bool:
        """Whether the stakes were sized to the budget."""
        return self.method.bets_to_budget and bool(self.design and self.design.test == "paired")

    @property
    def stopped_early(self) -> bool:
        """Whether the evidence ended enrollment before the budget."""
        stops = self.course.succeeded_at is not None and self.method.ends_at_rejection
        randomized = len(self.pairs) + self.in_follow_up
        return stops and self.method.min_pairs <= randomized < self.method.budget

    @property
    def reached_budget(self) -> bool:
        """Whether every place was used, so that no stopping rule has saved a pair."""
        return len(self.pairs) + self.in_follow_up >= self.course.budget

    @property
    def corrected(self) -> bool:
        """Whether corrections have moved the evidence."""
        return self.course.first.log_path != self.course.wealth.log_path

    @property
    def rechecked(self) -> bool:
        """Whether any outcome differs from what was first recorded."""
        return any(pair.first != pair.arms for pair in self.pairs)

    @cached_property
    def differences(self) -> list[float]:
        """The raw differences of the complete pairs."""
        return [pair.result.difference for pair in self.pairs if pair.result]

    @cached_property
    def decided(self) -> list[PairOutcome]:
        """The complete pairs, less those that censoring has left without a winner."""
        spec, complete = self.method.outcome, [(p.result, p.arms) for p in self.pairs]
        return [r for r, arms in complete if r and (r.difference or spec.compare(0, *arms))]

    @property
    def lost_early(self) -> int:
        """The people who have a time, but were lost before their outcome could be known."""
        is_early = self.method.outcome.is_early
        return sum(is_early(person) for pair in self.pairs for person in pair.arms)

    @property
    def missing(self) -> int:
        return len(self.pairs) - len(self.differences)

    @cached_property
    def sample(self) -> Sample:
        """One value for each pair, whose mean estimates the effect."""
        sample = self._sample_of([pair.arms for pair in self.pairs])
        if sample.weighted:
            return sample
        return Sample([p.result.difference if p.result else None for p in self.pairs], sample.bound)

    def _sample_of(self, pairs: Sequence[Arms]) -> Sample:
        # An outcome that was taken back is awaited again, and its pair is missing meanwhile.
        known = [Arms(MISSING, MISSING) if AWAITED in arms else arms for arms in pairs]
        return self.method.outcome.sample(known)

    @cached_property
    def averaging(self) -> Averaging:
        return self.course.averaging(self.pairs)

    @cached_property
    def average(self) -> Average:
        """The adjusted effect in those enrolled, with an interval that allows for the stop."""
        return self.averaging.average(self.method.alpha)

    @property
    def adjusted(self) -> bool:
        """Whether covariates have had any part in the average."""
        ranked = self.average.scale == "win difference" and not self.method.outcome.discrete
        return not ranked and bool(np.any(self.averaging.adjustments or 0))

    @property
    def supported(self) -> bool:
        """Whether the test has rejected, and no correction has undone that."""
        return self.course.rejected_at is not None and self.course.wealth.rejected

    @property
    def average_shown(self) -> bool:
        """Whether an average benefit is claimed, on all the pairs analyzed."""
        return self.claims_average and self.supported and (self.average.lower or 0) > 0

    @property
    def claims_average(self) -> bool:
        """A test that rejects under harm too leads to that claim only if the protocol says so."""
        return self.method.claims_average and (self.directional or self.method.awaits_average)

    @cached_property
    def secondary(self) -> tuple[Secondary, ...]:
        """Each secondary outcome's result, in the protocol's order."""
        sets, budget, shown = self.secondary_sets, self.averaging.budget, self.average_shown
        return judge(sets, self.method, self.enrolled, budget=budget, primary_shown=shown)

    @cached_property
    def subgroups(self) -> tuple[NamedSubgroup, ...]:
        """The result in each subgroup that the protocol names, in its order."""
        if not (self.method.subgroups and self.enrolled):
            return ()
        pairs = [pair.arms for pair in self.pairs]
        return in_subgroups(self.method, pairs, self.enrolled, self.average)

    @cached_property
    def average_undone(self) -> bool:
        """Whether enrollment ended for the average, and corrections have taken that away."""
        at = self.course.average_at
        return at is not None and not self.averaging.after(at).shows_benefit(self.method.alpha)

    @property
    def left_out(self) -> int:
        """The pairs that the effect leaves out. Those that censoring left undecided are in it."""
        return self.sample.values.count(None)

    @cached_property
    def effect(self) -> Effect:
        """The mean of the raw differences, with a confidence sequence.

        After a correction it spans that of the outcomes as first recorded, as the average's does.
        """
        effect = intervals.estimate_effect(self._values, **self._tuning)
        if effect.lower is not None and effect.upper is not None and (first := self._first_effect):
            lower, upper = first.lower or 0.0, first.upper or 0.0
            effect = replace(effect, lower=min(effect.lower, lower), upper=max(effect.upper, upper))
        return intervals.censored(effect) if self.sample.weighted else effect

    @property
    def _first_effect(self) -> Effect | None:
        """As first recorded, if that differs. Without an interval, it does not exclude 0."""
        if not (self.rechecked and self.method.guards_effect):
            return None
        sample = self._sample_of([pair.first for pair in self.pairs])
        values = np.array([value for value in sample.values if value is not None])
        if not self.method.outcome.discrete:
            values = without_slips(values, np.array(self._values))
        tuning: IntervalSettings = {**self._tuning, "bound": sample.bound}
        return intervals.estimate_effect(values, **tuning)

    def effect_in(self, pairs: Sequence[AnalyzedPair]) -> Effect:
        """The effect in some of the pairs, such as the first few or those of a subgroup."""
        return replace(self, pairs=pairs).effect

    @cached_property
    def path(self) -> EffectPath:
        """The effect after each pair that is in it."""
        return intervals.effect_path(self._values, **self._tuning)

    @cached_property
    def lead(self) -> Effect:
        """P(win) − P(loss), which a worst outcome enters even on a scale without bounds."""
        tuning: IntervalSettings = {**self._tuning, "bound": 1.0}
        return intervals.estimate_effect(np.sign(self.differences), **tuning)

    @cached_property
    def tipping_point(self) -> TippingPoint | None:
        return intervals.tipping_point(self.sample.values, **self._tuning)

    @property
    def futility_signal(self) -> bool:
        """Whether the trial watches for futility and the whole interval lies below gamma.

        It binds nobody: the average can be small while a few of those enrolled benefit greatly.
        """
        upper, method = self.effect.upper, self.method
        return method.signals_futility and upper is not None and upper < method.outcome.gamma

    @cached_property
    def conventional(self) -> Conventional | None:
        """The usual regression on everyone observed. It takes no account of the stop."""
        spec, pairs = self.method.outcome, [pair.arms for pair in self.pairs]
        if self.enrolled is None:
            return conventional(spec, pairs)
        x = np.stack([self.enrolled.treated, self.enrolled.control], axis=1)[: len(pairs)]
        return conventional(spec, pairs, x, len(self.enrolled.pool.columns.numeric))

    def classical(self, seed: int = 0) -> Classical:
        """The fixed-sample tests of the complete pairs. They take no account of the stop."""
        spec = self.method.outcome
        differences = [in_decimal(spec, result).difference for result in self.decided]
        return classical(np.array(differences), spec.classical_tests, self.method.alpha, seed)

    @property
    def _values(self) -> list[float]:
        return [value for value in self.sample.values if value is not None]

    @property
    def _tuning(self) -> IntervalSettings:
        alpha, tuned_for = self.method.alpha, self.method.interval_pairs
        return {"bound": self.sample.bound, "alpha": alpha, "tuned_for": tuned_for}
