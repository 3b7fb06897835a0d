"""Fully grown decision trees, for many resamples at once.

Splits minimize squared error. On labels of 0 and 1 that is the Gini criterion, so one tree serves
as scikit-learn's default classifier and as its default regressor.
"""

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.compiled import compiled

_LEAF = -1


class Trees:
    """One tree for each row of ``counts``. ``seed`` settles ties between features."""

    def __init__(self, features: Floats, targets: Floats, counts: Floats, seed: int) -> None:
        columns = np.ascontiguousarray(features.T)
        order = np.argsort(columns, axis=1)
        # For each tree and node: the feature, the left child (the right is next to it), and the
        # threshold or, in a leaf, the mean.
        shape = (len(counts), 2 * len(targets))
        self._feature, self._left = np.full(shape, _LEAF), np.empty(shape, np.int64)
        self._value = np.empty(shape)
        for member, weights in enumerate(counts):
            nodes = self._feature[member], self._left[member], self._value[member]
            _grow(columns, order, targets, weights, seed + member, *nodes)

    def predict(self, features: Floats) -> Floats:
        return _descend(self._feature, self._left, self._value, features)

    def thresholds(self, feature: int) -> Floats:
        """Every value of a feature at which a prediction can change, in order."""
        return np.unique(self._value[self._feature == feature])


@compiled
def _descend(feature: Ints, left: Ints, value: Floats, x: Floats) -> Floats:
    out = np.empty((len(feature), len(x)))
    for tree in range(len(feature)):
        for i in range(len(x)):
            node = 0
            while feature[tree, node] != _LEAF:
                node = left[tree, node] + (x[i, feature[tree, node]] > value[tree, node])
            out[tree, i] = value[tree, node]
    return out


@compiled
def _grow(
    columns: Floats,
    order: Ints,
    targets: Floats,
    weights: Floats,
    seed: int,
    feature: Ints,
    left: Ints,
    value: Floats,
) -> None:
    # A node is one stretch of `rows`, which stays sorted by each feature, so no node sorts again.
    # Unsigned positions spare numba a test for negative ones.
    width, size = columns.shape
    rows = np.empty((width + 1, size + 1), np.uint32)
    for j in range(width):
        drawn = 0
        for i in range(size):
            rows[j, drawn] = order[j, i]
            drawn += weights[order[j, i]] > 0
    if not width:
        value[0] = (weights * targets).sum() / weights.sum()
        return
    starts, stops = np.empty(len(feature), np.int64), np.empty(len(feature), np.int64)
    goes_left = np.empty(size, np.bool_)
    starts[0], stops[0], node, nodes = 0, drawn, 0, 1
    while node < nodes:
        start, stop = starts[node], stops[node]
        first = ((seed + node) * 2654435761 >> 12) % max(width, 1)
        j, middle, value[node] = _best_split(columns, rows, targets, weights, start, stop, first)
        if j != _LEAF:
            feature[node], left[node] = j, nodes
            starts[nodes], stops[nodes] = start, middle
            starts[nodes + 1], stops[nodes + 1] = middle, stop
            nodes += 2
            for i in range(start, stop):
                goes_left[rows[j, i]] = i < middle
            for k in range(width):
                if k != j:
                    _partition(rows[k, start:stop], goes_left, rows[width])
        node += 1


@compiled
def _best_split(
    columns: Floats, rows: Ints, targets: Floats, weights: Floats, start: int, stop: int, first: int
) -> tuple[int, int, float]:
    """The feature, where its right side starts, and the threshold; or a leaf and its mean."""
    count = total = 0.0
    pure = True
    for row in rows[0, start:stop]:
        count += weights[row]
        total += weights[row] * targets[row]
        pure &= targets[row] == targets[rows[0, start]]
    best, found = -1.0, (_LEAF, 0, total / count)
    for turn in range(0 if pure else len(columns)):
        j = (first + turn) % len(columns)
        column, stretch = columns[j], rows[j, start:stop]
        below = below_total = 0.0
        last = column[stretch[-1]]
        for i in range(len(stretch) - 1):
            row = stretch[i]
            here, after = column[row], column[stretch[i + 1]]
            if here == last:
                break
            below += weights[row]
            below_total += weights[row] * targets[row]
            # The gain is gap / balance. The margin keeps rounding from settling a tie.
            gap, balance = (below_total * count - total * below) ** 2, below * (count - below)
            if here < after and gap > best * balance:
                best = gap / balance * (1 + 1e-9)
                middle = (here + after) / 2
                found = (j, start + i + 1, middle if middle < after else here)
    return found


@compiled
def _partition(rows: Ints, goes_left: Bools, spare: Ints) -> None:
    kept = moved = 0
    for i in range(len(rows)):
        rows[kept] = spare[moved] = row = rows[i]
        kept += goes_left[row]
        moved += 1 - goes_left[row]
    for i in range(moved):
        rows[kept + i] = spare[i]
