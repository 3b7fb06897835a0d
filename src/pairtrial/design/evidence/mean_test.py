"""A test of a bounded mean by betting, and the lower bound that comes of inverting it.

For each candidate m, wealth is multiplied by 1 + λ(D − m), with λ chosen from earlier pairs. If
no pair's expected D exceeds m, that is a supermartingale. The candidates are fixed beforehand, and
the bound is the last of those that, from the lowest up, have all been rejected.
"""

import math
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.evidence.wealth import LARGEST_STAKE
from pairtrial.outcomes.values import MissingRule

# In units of the largest difference, and finest near 0. A bound above 0 is never exactly 0.
_STEPS = np.sinh(np.linspace(0, 5, 161)[1:-1]) / math.sinh(5)
_CANDIDATES = np.r_[-_STEPS[::-1], 1e-9, _STEPS]
# The stakes are sized as in `budget`. A test that will run to its end can afford more patience.
_PATIENCE, _PATIENCE_TO_THE_END = 0.6, 0.75
_TRUST, _PRIOR_PAIRS = 0.6, 10
# A stake that can never be lowered must leave something after the worst difference.
_LARGEST_CONSTANT = 0.9


class Bounded(NamedTuple):
    """Differences in order, with NaN for a lost pair, which has a ``lean``.

    ``reach`` is the largest size that each could have had, as known before its coin.
    """

    values: Floats
    reach: Floats
    lean: Floats

    def mirrored(self) -> "Bounded":
        return Bounded(-self.values, self.reach, -self.lean)


def lower_bounds(
    pairs: Bounded,
    bound: float,
    *,
    level: float,
    budget: int,
    spread: float,
    missing: MissingRule,
    to_the_end: bool,
) -> Floats:
    """After each pair, a bound that the mean exceeds, wrong at any time with chance ``level``.

    The mean is at most ``bound`` in size, and ``spread`` is a guess at the differences' own.
    """
    from scipy.special import ndtri

    means, patience = bound * _CANDIDATES, _PATIENCE_TO_THE_END if to_the_end else _PATIENCE
    complete, lost = np.zeros((2, len(means)))
    rejected, bounds = np.zeros(len(means), dtype=bool), np.empty(len(pairs.values))
    seen, total, squares = 0, 0.0, 0.0
    for n, (value, reach, lean) in enumerate(zip(*pairs, strict=True)):
        mean = total / max(seen, 1)
        variance = (_PRIOR_PAIRS * spread**2 + squares - total * mean) / (_PRIOR_PAIRS + seen)
        chance = (
            patience
            * level
            * np.exp(np.clip(complete + np.minimum(lost, 0), -600, -math.log(level)))
        )
        left = max((budget - n) * (seen + 2) / (n + 2), 1)
        stake = (
            np.exp(-(ndtri(chance) ** 2) / 2) / chance / math.sqrt(2 * math.pi * left * variance)
        )
        if not to_the_end:
            growth = (mean - means) / (variance + (mean - means) ** 2)
            stake = np.maximum(stake, _TRUST * seen / (seen + _PRIOR_PAIRS) * growth)
        # Where a lost pair can cost the whole stake, that is kept the smaller the more were lost.
        caution = 1 if missing == "neutral" else 1 - math.sqrt((n - seen) / (n + 2))
        stake = np.minimum(
            stake, caution * LARGEST_STAKE / (reach + np.maximum(means, -0.9 * reach))
        )
        if not math.isnan(value):
            complete += np.log1p(stake * (value - means))
            seen, total, squares = seen + 1, total + value, squares + value**2
        elif missing != "neutral":
            lost += np.log1p(stake * ((lean if missing == "guarded" else -1) * reach - means))
        rejected |= complete + np.minimum(lost, 0) >= -math.log(level)
        count = len(means) if rejected.all() else int(rejected.argmin())
        bounds[n] = means[count - 1] if count else -bound
    return bounds


def drifting_bounds(
    values: Floats, bound: float, *, level: float, budget: int, spread: float
) -> Floats:
    """After each pair, a bound on the average of the means so far, which may all differ.

    With p a prediction of D from earlier pairs and μ its mean, (1 + λ(D − p)) exp(λ(p − μ)) has a
    mean of at most 1. So the product is a supermartingale, in which the μ appear only through their
    sum as long as λ never changes. That stake makes the bound tightest at the ``budget``.
    """
    stake = min(math.sqrt(-2 * math.log(level) / budget) / spread, _LARGEST_CONSTANT / bound)
    n = np.arange(1.0, len(values) + 1)
    # The cap keeps every factor positive, even at the worst difference.
    predicted = np.minimum((values.cumsum() - values) / (n + 1), (1 / stake - bound) / 2)
    gains = np.log1p(stake * (values - predicted)) + stake * predicted
    return np.asarray(np.maximum((gains.cumsum() + math.log(level)) / (stake * n), -bound))
