"""Which terms a prognosis needs: slopes, steps, squares and cells, chosen one at a time.

Every candidate is a product of two simple factors. Each competes with its twin in the treated
alone, so that an effect is not taken for prognosis.
"""

import math
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints, Singles
from pairtrial.basics.compiled import compiled
from pairtrial.design import tuning
from pairtrial.design.effects.adjustment import arm_means
from pairtrial.design.space import Space

# Products of factors are screened roughly, and only so many are then weighed exactly.
_SHORTLIST, _MOST_SCREENINGS = 16, 3
_MOST_FACTORS, _MOST_CUTS = 128, 7
# A step or a cell must hold this many people, and products wait for five times as many in all.
_LEAST_PEOPLE = 8
_LEAST_FREEDOM = 6
_ROUNDING = 1e-4
_TO_UNIT_SPREAD = np.float32(math.sqrt(12))


class Factors:
    """A constant, then the features, each number's quantile, and indicators of its two tails or
    of each category."""

    def __init__(self, space: Space) -> None:
        self.numeric, self.width = space.numeric, len(space.feature_owners)
        self._count = len(space.columns.names)
        cuts = min(max(_MOST_FACTORS // (2 * max(self.numeric, 1)), 2), _MOST_CUTS)
        edges = (np.arange(1, cuts + 1) / (cuts + 1)).tolist()
        spans = [(j, -1.0, cut) for j in range(self.numeric) for cut in edges]
        self._lower_tails = len(spans)
        spans += [(j, cut, 2.0) for j, _, cut in spans]
        for j, counts in enumerate(space.level_counts, start=self.numeric):
            common = np.argsort(-counts, kind="stable")[:_MOST_CUTS].tolist()
            spans += [(j, code - 0.5, code + 0.5) for code in common]
        plain = [(j, 0.0, 0.0) for j in (0, *range(self.width), *range(self.numeric))]
        self._table = np.array(plain + spans, np.float32)
        spanned = [j for j, _, _ in spans]
        self.owners = np.array([-1, *space.feature_owners, *range(self.numeric), *spanned])
        self.every = np.array([np.zeros(len(self.owners), np.int64), range(len(self.owners))])

    @property
    def singles(self) -> Ints:
        """The factors that are candidates by themselves. An upper tail repeats a lower one."""
        return np.arange(1, 1 + self.width + self.numeric + self._lower_tails)

    def by_covariate(self, terms: Ints, amounts: Floats) -> Floats:
        """The terms' amounts, summed for each covariate. A cell's two have half of it each."""
        owners = self.owners[terms] + 1
        each = amounts / np.maximum((owners > 0).sum(axis=0), 1)
        return np.bincount(owners.ravel(), np.tile(each, 2), 1 + self._count)[1:].astype(float)

    def products(self, terms: Ints, ranks: Singles, features: Floats) -> Singles:
        """Shape (terms, people). Each column of ``terms`` names two factors."""
        return _products(terms, self._table, self.numeric, ranks, features)


@compiled
def _products(
    terms: Ints, table: Singles, numeric: int, ranks: Singles, features: Floats
) -> Singles:
    people, width = features.shape
    out = np.ones((terms.shape[1], people), np.float32)
    for t in range(terms.shape[1]):
        for side in range(2):
            factor = terms[side, t]
            j, low, high = int(table[factor, 0]), table[factor, 1], table[factor, 2]
            if factor > width + numeric:
                for i in range(people):
                    out[t, i] *= np.float32((low < ranks[j, i]) & (ranks[j, i] <= high))
            elif factor > width:
                for i in range(people):
                    out[t, i] *= _TO_UNIT_SPREAD * (ranks[j, i] - np.float32(0.5))
            elif factor:
                for i in range(people):
                    out[t, i] *= features[i, j]
    return out


class Selection(NamedTuple):
    """The chosen ``terms``, as pairs of factors. ``basis`` has orthonormal rows that span them,
    the arms' means and the effects that were found. ``residuals`` are what that leaves."""

    terms: list[tuple[int, int]]
    basis: Floats
    residuals: Floats


def select(factors: Factors, values: Singles, treated: Bools, scores: Floats) -> Selection:
    """Forward selection, on the ``values`` of the factors for people with these scores."""
    basis = arm_means(treated)
    found = Selection([], basis, scores - basis @ scores @ basis)
    few = len(scores) < 5 * _LEAST_PEOPLE
    singles = factors.singles[: factors.width] if few else factors.singles
    candidates = [(0, int(single)) for single in singles]
    found = _forward(factors, values, treated, candidates, found)
    for _ in range(0 if few else _MOST_SCREENINGS):
        size, products = len(found.basis), _promising(values, found.residuals)
        found = _forward(factors, values, treated, products, found)
        if len(found.basis) == size:
            break
        found = _forward(factors, values, treated, candidates, found)
    return found


def _promising(values: Singles, residuals: Floats) -> list[tuple[int, int]]:
    """The products that go with the residuals best, before allowing for the terms so far."""
    squares, people = values * values, len(residuals)
    sums, sizes = values @ values.T, squares @ squares.T
    along = (values * (residuals / (residuals.std() or 1)).astype(np.float32)) @ values.T
    spread = sizes - sums * sums / people
    merit = np.triu(
        along * along / np.maximum(spread, _LEAST_PEOPLE) * (spread > _LEAST_PEOPLE / 2)
    )
    best = np.argpartition(-merit[1:], _SHORTLIST, axis=None)[:_SHORTLIST]
    return [(int(i) + 1, int(j)) for i, j in zip(*divmod(np.sort(best), len(merit)), strict=True)]


def _forward(
    factors: Factors,
    values: Singles,
    treated: Bools,
    candidates: list[tuple[int, int]],
    found: Selection,
) -> Selection:
    terms, basis, residuals = found
    if not candidates or len(residuals) - len(basis) <= _LEAST_FREEDOM:
        return found
    first, second = np.array(candidates).T
    products = (values[first] * values[second]).astype(float)
    columns = np.concatenate([products, products * treated])
    crossed = (first > 0) & (factors.owners[first] != factors.owners[second])
    prices = np.where(crossed, tuning.CELL_PRICE, tuning.BEND_PRICE)
    slopes = (first == 0) & (second <= factors.width)
    prices = np.concatenate([np.where(slopes, tuning.SLOPE_PRICE, prices), prices])
    sizes = np.einsum("ij,ij->i", columns, columns)
    least, sizes = _ROUNDING * sizes + 1e-9, sizes - np.square(basis @ columns.T).sum(axis=0)
    while (freedom := len(residuals) - len(basis)) > _LEAST_FREEDOM:
        if not (total := residuals @ residuals):
            break
        explained = np.square(columns @ residuals) / (
            total * np.where(sizes > least, sizes, np.inf)
        )
        gains = -freedom * np.log1p(-np.minimum(explained, 1 - 1e-12)) - prices
        if gains[best := int(gains.argmax())] <= 0:
            break
        new = columns[best] - basis @ columns[best] @ basis
        new /= math.sqrt(new @ new)
        basis, residuals = np.concatenate([basis, [new]]), residuals - (new @ residuals) * new
        sizes -= np.square(columns @ new)
        terms = terms + candidates[best : best + 1]
    return Selection(terms, basis, residuals)
