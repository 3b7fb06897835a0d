"""The people of an analysis set: who was enrolled from the pool, and the region among them all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pairtrial.basics.arrays import Floats, Ints, even_sample
from pairtrial.data.people import Columns, People
from pairtrial.design.records import Region
from pairtrial.design.rules.learning import LIKELY, LearnedRule, learn_likely_rule, learn_rule

# The region is described on this many people at most, so that a report's cost stays bounded.
_MOST_SCREENED = 20_000
# Probabilities say nothing of who responds if they span less than the least here, or less than the
# most while they account for less than this share of the variance of responding. Where nobody
# responds, chance alone gives a share of up to about 0.02.
_LEAST_SPAN, _MOST_SPAN, _TELLING_SHARE = 0.15, 0.4, 0.03


class Enrolled:
    """Each randomized pair's rows in the ``pool``, the treated member's first, in the test's order.

    So row i of the covariates ``treated`` and ``control`` belongs to the set's pair i. The pairs
    that are still in follow-up come last. Those in the ``later`` rows were randomized in a stage of
    their own.
    """

    def __init__(self, pool: People, rows: ArrayLike, later: ArrayLike = ()) -> None:
        self.pool = pool
        self.rows: Ints = np.array(rows, dtype=np.int64).reshape(-1, 2)
        self.treated: Floats = pool.x[self.rows[:, 0]]
        self.control: Floats = pool.x[self.rows[:, 1]]
        self.later: Ints = np.array(later, dtype=np.int64)

    @property
    def others(self) -> Ints:
        """The rows of those who were never randomized."""
        return np.setdiff1d(np.arange(len(self.pool)), np.r_[self.rows.ravel(), self.later])

    def region(self, screen: Callable[[Floats], Region]) -> "RegionMap":
        """The region that ``screen`` gives, on the pool or an even sample of it."""
        x = self.pool.x[even_sample(len(self.pool), _MOST_SCREENED)]
        return RegionMap(self.pool.columns, x, screen(x), np.vstack([self.treated, self.control]))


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

    @property
    def is_flat(self) -> bool:
        """Whether nothing has been learned that sets some people apart from the rest."""
        chance = np.asarray(self.region.probability)
        slight = chance.var() < _TELLING_SHARE * chance.mean() * (1 - chance.mean())
        return bool(np.ptp(chance) < (_MOST_SPAN if slight else _LEAST_SPAN))

    @cached_property
    def rule(self) -> LearnedRule:
        return learn_rule(self.columns, self.x, self.region)

    @cached_property
    def likely_rule(self) -> LearnedRule:
        return learn_likely_rule(self.columns, self.x, self.region)
