"""A guard for small groups: could some people respond, though the model says not?

Few of the model's draws hold any one small group, so a few hits cannot lift it. Here every group
of one or two conditions is weighed against what the model leaves unexplained.
"""

import math
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.design import tuning
from pairtrial.design.effects import shapes
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.search import cross
from pairtrial.design.effects.subgroups import Subgroups

# Of the noise, so that one wild outcome makes no group.
_DEGREES = 8.0


class Hidden(NamedTuple):
    """With this ``chance`` there is one more group, which is like one of the ``rows``."""

    subgroups: Subgroups
    rows: Floats
    chance: float

    @classmethod
    def weigh(
        cls,
        subgroups: Subgroups,
        draws: Draws,
        data: Differences,
        noise: float,
        plenty: int,
        rng: np.random.Generator,
    ) -> "Hidden":
        effects, weights = draws.effects(data.ranks, data.features), draws.weights * draws.share
        benefits = np.where(effects >= 1, effects, 0)
        found = (weights @ benefits).sum() / max((weights @ (benefits > 0)).sum(), 1e-9)
        expected, spread = weights @ effects, _DEGREES * noise**2
        gain = np.maximum(max(tuning.HIDDEN_EFFECT * found, 1.0), expected)
        ratio = (spread + (data.values - expected) ** 2) / (spread + (data.values - gain) ** 2)
        evidence = ((_DEGREES + 1) / 2 * np.log(ratio)).astype(np.float32)

        singles, count = shapes.narrowed(subgroups.conditions(rng, plenty)), 256 * plenty
        meets = subgroups.effects(singles, data.ranks)
        pairs, logs = cross(meets, lambda some: (some * evidence) @ meets.T, count, rng)
        rows = shapes.joined(singles, pairs, np.ones(count), np.ones(count))
        odds = tuning.HIDDEN_ODDS * math.exp(min(logs.total, 50))
        return cls(subgroups, rows, odds / (1 + odds))

    def chances(self, ranks: Singles) -> Floats:
        """For each person, that they belong to it."""
        return np.asarray(self.chance * self.subgroups.effects(self.rows, ranks).mean(0), float)
