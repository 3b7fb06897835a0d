"""The plain records that a report's sections are drawn from. They need no trial file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.data.people import Columns
from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.intervals import Effect, EffectPath, IntervalSettings, TippingPoint
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.records import Region
from pairtrial.design.rules.learning import LIKELY, LearnedRule, learn_likely_rule, learn_rule
from pairtrial.outcomes.values import Arms, Sample
from pairtrial.protocol import Protocol


@dataclass(frozen=True, eq=False)
class Findings:
    """A test's course and its pairs' outcomes, in order.

    The trial is ``finished`` when no more pairs will enter. ``predictive`` marks a user's own test
    whose bets are predictive, so that it too is read as "the arms differ". ``in_follow_up`` counts
    the pairs that are randomized but not yet analyzed.
    """

    protocol: Protocol
    course: Course
    arms: Sequence[Arms]
    finished: bool = True
    predictive: bool = False
    in_follow_up: int = 0
    has_gamma: bool = True

    @property
    def wealth(self) -> Wealth:
        return self.course.wealth

    @property
    def first_recorded(self) -> list[float] | None:
        """The log path before corrections, where that differs."""
        first = self.course.first.log_path
        return first if first != self.wealth.log_path else None

    @property
    def rejected_at(self) -> int | None:
        """The pair at which the test rejected, as the decision was made."""
        return self.course.rejected_at

    @property
    def to_budget(self) -> bool:
        """Whether the stakes were sized to the budget."""
        return (self.protocol.design.test, self.protocol.design.bet) == ("paired", "budget")

    @property
    def pairs(self) -> int:
        return len(self.arms)

    @property
    def missing(self) -> int:
        return self.pairs - len(self.complete)

    @property
    def directional(self) -> bool:
        """Whether a rejection means benefit, and not only that the arms differ."""
        return not (self.predictive or self.protocol.design.test == "predictive")

    @property
    def stopped_early(self) -> bool:
        """Whether the evidence ended enrollment before the budget."""
        stops = self.rejected_at is not None and self.protocol.stop == "efficacy"
        randomized = self.pairs + self.in_follow_up
        return stops and self.protocol.min_pairs <= randomized < self.protocol.budget

    @cached_property
    def complete(self) -> Floats:
        """The raw differences of the pairs that have one."""
        results = (self.protocol.outcome.compare(0, *arms) for arms in self.arms)
        return np.array([result.difference for result in results if result], dtype=float)

    @cached_property
    def sample(self) -> Sample:
        return self.protocol.outcome.sample(self.arms)

    @property
    def left_out(self) -> int:
        """The pairs that the effect leaves out. Those that censoring left undecided are in it."""
        return self.sample.values.count(None)

    @cached_property
    def effect(self) -> Effect:
        return intervals.sample_effect(self.sample, self.protocol)

    def effect_after(self, pairs: int) -> Effect:
        sample = self.protocol.outcome.sample(self.arms[:pairs])
        return intervals.sample_effect(sample, self.protocol)

    @cached_property
    def path(self) -> EffectPath:
        """The effect after each pair that is in it."""
        values = [value for value in self.sample.values if value is not None]
        return intervals.effect_path(values, **self._tuning)

    @cached_property
    def lead(self) -> Effect:
        """P(win) − P(loss), which a worst outcome enters even on a scale without bounds."""
        tuning: IntervalSettings = {**self._tuning, "bound": 1.0}
        return intervals.estimate_effect(np.sign(self.complete), **tuning)

    @cached_property
    def tipping_point(self) -> TippingPoint | None:
        return intervals.tipping_point(self.sample.values, **self._tuning)

    @property
    def _tuning(self) -> IntervalSettings:
        return intervals.interval_settings(self.protocol, self.sample)


@dataclass(frozen=True, eq=False)
class RegionMap:
    """The region among the people in ``x``, and the covariates of those who were enrolled."""

    columns: Columns
    x: Floats
    region: Region
    enrolled: Floats

    @property
    def share(self) -> float:
        return float(np.mean(self.region.in_region))

    @property
    def likely_share(self) -> float:
        return float(np.mean(self.region.probability >= LIKELY))

    @cached_property
    def rule(self) -> LearnedRule:
        return learn_rule(self.columns, self.x, self.region)

    @cached_property
    def likely_rule(self) -> LearnedRule:
        return learn_likely_rule(self.columns, self.x, self.region)
