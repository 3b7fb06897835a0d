"""When a pool that grows gets new scales. Each change refits every model, so they are rare."""

import numpy as np

from pairtrial.basics.arrays import Floats

# They change when the pool is so many times as large. They change sooner once so many newcomers,
# and that share of the pool, are outside what the scales have seen of any one covariate.
_GROWTH = 4
_STRANGERS, _SHARE_OF_STRANGERS = 10, 0.02


class Scales:
    """Follows a pool a batch at a time. No batch changes the answer for those before it."""

    def __init__(self) -> None:
        self.of: dict[int, int] = {}
        """For each size that the pool has had, how many of its first people set the scales."""
        self._people = self._scale = 0
        self._low = self._high = self._strangers = np.zeros(1)

    def add(self, x: Floats, count: int) -> None:
        """Take in the next so many rows of the pool. A later category has a higher code."""
        new = x[self._people : self._people + count]
        self._people += count
        self._strangers = self._strangers + ((new < self._low) | (new > self._high)).sum(axis=0)
        strange = self._strangers.max() >= max(_STRANGERS, _SHARE_OF_STRANGERS * self._people)
        if strange or self._people >= _GROWTH * self._scale:
            self._scale, self._strangers = self._people, np.zeros(1)
            self._low = np.fmin.reduce(x[: self._people], initial=np.inf)
            self._high = np.fmax.reduce(x[: self._people], initial=-np.inf)
        self.of[self._people] = self._scale
