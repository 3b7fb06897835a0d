"""The mean of the five nearest rows, for many resamples from one search."""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.compiled import compiled

NEIGHBORS = 5


class Neighbors:
    """One model for each row of ``counts``. A row that was drawn twice is two neighbors."""

    def __init__(self, features: Floats, targets: Floats, counts: Floats) -> None:
        self._data = np.ascontiguousarray(features.T), targets, counts

    def predict(self, features: Floats) -> Floats:
        return _predict(*self._data, features)


@compiled
def _predict(columns: Floats, targets: Floats, counts: Floats, x: Floats) -> Floats:
    out = np.empty((len(counts), len(x)))
    size = len(targets)
    squares, nearest = np.empty(size), np.empty(size, np.int64)
    for person in range(len(x)):
        squares[:] = 0.0
        for j in range(len(columns)):
            own = x[person, j]
            for i in range(size):
                squares[i] += (columns[j, i] - own) ** 2
        # Neighbors are found one at a time, only as far out as some member needs.
        found = 0
        for member in range(len(counts)):
            taken, total, rank = 0.0, 0.0, 0
            while taken < NEIGHBORS and rank < size:
                if rank == found:
                    nearest[found] = _smallest(squares)
                    squares[nearest[found]] = np.inf
                    found += 1
                share = min(counts[member, nearest[rank]], NEIGHBORS - taken)
                taken += share
                total += share * targets[nearest[rank]]
                rank += 1
            out[member, person] = total / taken
    return out


@compiled
def _smallest(squares: Floats) -> int:
    # Non-negative floats sort as their bits do, and a minimum of integers vectorizes.
    bits = squares.view(np.int64)
    least = bits[0]
    for i in range(len(bits)):
        least = min(least, bits[i])
    for i in range(len(bits)):
        if bits[i] == least:
            return i
    return 0
