"""A guard for rare groups: could the people of one stratum respond, though the model says not?

The model gives any one narrow group so little prior weight that a few hits cannot lift it. Here
each category, and each twelfth of each number's range, is weighed by itself.
"""

from dataclasses import dataclass

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.design import tuning
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.shapes import MOST_LEVELS
from pairtrial.design.space import Space

# A numeric stratum is two neighboring slices of the pool's quantiles.
_SLICES = 24
# A hidden group gains a part of the effect that was found, or gamma if that is more, in a share of
# its stratum.
_PARTS, _SHARES = np.array([[1.0], [0.6], [1.0]]), np.array([[1.0], [1.0], [0.45]])
_DEGREES = 8.0


@dataclass(frozen=True, eq=False)
class Strata:
    """``chances[covariate, cell]`` is the chance that a hidden group takes in that cell."""

    numeric: int
    chances: Floats

    @classmethod
    def weigh(cls, space: Space, draws: Draws, data: Differences, noise: float) -> "Strata":
        effects, weights = draws.effects(data.ranks, data.features), draws.weights * draws.share
        benefits = np.where(effects >= 1, effects, 0)
        found = (weights @ benefits).sum() / max((weights @ (benefits > 0)).sum(), 1e-9)
        expected = weights @ effects
        hidden = np.maximum(np.maximum(_PARTS * found, 1.0), expected)
        spread = _DEGREES * noise**2
        ratio = (spread + (data.values - expected) ** 2) / (spread + (data.values - hidden) ** 2)
        evidence = np.log(_SHARES * ratio ** ((_DEGREES + 1) / 2) + 1 - _SHARES + 1e-12)

        covariates, numeric = len(data.ranks), space.numeric
        cells = _cells(data.ranks, numeric) + MOST_LEVELS * np.arange(covariates)[:, None]
        size = covariates * MOST_LEVELS
        sums = [np.bincount(cells.ravel(), np.tile(row, covariates), size) for row in evidence]
        logs = np.reshape(sums, (len(evidence), covariates, MOST_LEVELS))
        logs[:, :numeric, 1:] = logs[:, :numeric, 1:] + logs[:, :numeric, :-1]
        # One large category is no rare group, and the model finds it unaided.
        counts = [_SLICES] * numeric + [max(len(c), 8) for c in space.level_counts]
        prior = tuning.HIDDEN / covariates / np.array(counts)[:, None]
        odds = prior * np.exp(np.minimum(logs, 50)).mean(axis=0)
        chances = odds / (1 + odds)
        chances[:numeric, :-1] = chances[:numeric, :-1] + chances[:numeric, 1:]
        return cls(numeric, chances)

    def chance(self, ranks: Singles) -> Floats:
        """For each person, that they belong to a hidden group."""
        each = np.take_along_axis(self.chances, _cells(ranks, self.numeric), axis=1)
        return np.asarray(1 - np.prod(1 - np.minimum(each, 1), axis=0))


def _cells(ranks: Singles, numeric: int) -> Ints:
    slices = np.minimum(ranks[:numeric] * _SLICES, _SLICES - 1)
    return np.vstack([slices, ranks[numeric:] % MOST_LEVELS]).astype(np.int64)
