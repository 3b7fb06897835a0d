"""The floor of the guarded rule's second wealth, at which it puts everyone who left.

A low floor keeps all that the stayers show, and makes each leaver a large surprise. A high one does
the opposite. Any floor is fair, since it comes from earlier pairs and is the same for both members.
"""

import math
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats

# In standard deviations. While nobody has left, the lowest is out of nearly everyone's way.
_FLOORS = np.linspace(-3.5, 0, 15)
# Residuals count beside so many normal ones, and one wild outcome counts for no more than this.
_NORMAL = np.array([NormalDist().inv_cdf((i + 0.5) / 16) for i in range(16)])
_WILD = 5.0


class Floor(NamedTuple):
    """Its ``height`` in standard deviations, and the effect and the variance that it leaves.

    Both are relative to those of a complete pair.
    """

    height: float
    drift: float
    variance: float


class Residuals:
    """How the scores of earlier people lay about what was expected of them."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    @cached_property
    def _floored(self) -> tuple[Floats, Floats, Floats]:
        """At each floor: the mean height above it, its mean square, and the effect that is kept."""
        spread = math.sqrt(self.values @ self.values / max(len(self.values), 1)) or 1.0
        z = np.r_[(self.values / spread).clip(-_WILD, _WILD), _NORMAL]
        z = (z - z.mean()) / z.std()
        above = np.maximum(z - _FLOORS[:, None], 0)
        # A small benefit tilts the scores' distribution, which moves a mean by its covariance.
        return above.mean(axis=1), np.square(above).mean(axis=1), above @ z / len(z)

    def floor(self, lost: float) -> Floor:
        """The floor with the most drift for its noise, when this share of people are put at it."""
        means, squares, kept = self._floored
        variances = (1 - lost) * (squares - (1 - lost) * means * means)
        best = int((kept * kept / variances).argmax()) if lost else 0
        return Floor(float(_FLOORS[best]), (1 - lost) * float(kept[best]), float(variances[best]))


class Ground(NamedTuple):
    """The mean score ``expected`` of a pair, if anything is known, and one person's ``spread``."""

    expected: float | None
    spread: float
    residuals: Residuals
