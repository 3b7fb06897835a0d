"""Training data that grow one pair at a time."""

from collections.abc import Sequence

import numpy as np

from pairtrial.basics.arrays import Floats, Ints
from pairtrial.basics.compiled import compiled


class Rows:
    """Features and targets, kept in one block so that a refit need not gather them."""

    def __init__(self, width: int) -> None:
        self._features = np.empty((64, width))
        self._targets = np.empty(64)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, features: Floats, targets: Sequence[float]) -> None:
        start, stop = self._size, self._size + len(targets)
        if stop > len(self._targets):
            self._features = np.resize(self._features, (2 * stop, self._features.shape[1]))
            self._targets = np.resize(self._targets, 2 * stop)
        self._features[start:stop], self._targets[start:stop] = features, targets
        self._size = stop

    @property
    def features(self) -> Floats:
        return self._features[: self._size]

    @property
    def targets(self) -> Floats:
        return self._targets[: self._size]


def bootstrap(rng: np.random.Generator, members: int, rows: int) -> Floats:
    """Shape (members, rows): how often each member drew each row, in ``rows`` draws."""
    return _tally(
        rng.bit_generator.random_raw((members * rows + 1) // 2).view(np.int64), members, rows
    )


@compiled
def _tally(bits: Ints, members: int, rows: int) -> Floats:
    counts = np.zeros((members, rows))
    for member in range(members):
        for draw in range(member * rows, (member + 1) * rows):
            # Random bits are the main cost, so each word serves two draws.
            half = (bits[draw >> 1] >> (32 * (draw & 1))) & 0xFFFFFFFF
            counts[member, (half * rows) >> 32] += 1.0
    return counts


@compiled
def standardize(values: Floats) -> tuple[Floats, float, float]:
    """The values with mean 0 and variance 1, then their center and their scale, which is never 0.

    An infinite value, as a worst outcome is, sits one scale beyond the finite ones.
    """
    low, high, count = np.inf, -np.inf, 0
    for value in values:
        if np.isfinite(value):
            low, high, count = min(low, value), max(high, value), count + 1
    center, scale = (low if count else 0.0), 1.0
    if low < high:
        # In units of the largest value, no square can overflow.
        unit, mean, variance = max(-low, high), 0.0, 0.0
        for value in values:
            mean += value / unit if np.isfinite(value) else 0.0
        mean /= count
        for value in values:
            variance += (value / unit - mean) ** 2 if np.isfinite(value) else 0.0
        center, scale = unit * mean, max(unit * np.sqrt(variance / count), 1e-300)
    elif not count:
        low = high = 0.0
    lowest, highest = (low - center) / scale - 1, (high - center) / scale + 1
    scaled = np.empty(len(values))
    for i in range(len(values)):
        scaled[i] = min(max((values[i] - center) / scale, lowest), highest)
    return scaled, center, scale
