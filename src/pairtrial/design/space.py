"""Scale-free views of the covariates, fitted on the pool's baseline values and nothing else."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.basics.compiled import compiled
from pairtrial.data.people import Columns

_REFERENCE_SIZE = 2000
_QUANTILES = 65
_CLIP = 4.0
_MOST_LEVELS = 24


class Space:
    """The pool's covariate distribution, and the encodings that models read.

    It never sees a coin or an outcome, so it cannot leak one into a bet.
    """

    def __init__(self, columns: Columns, pool: Floats) -> None:
        self.columns = columns
        self.numeric = len(columns.numeric)
        # An even spread of rows stands for the pool, so that no model's cost grows with it.
        rows = np.linspace(0, len(pool) - 1, min(len(pool), _REFERENCE_SIZE)).astype(np.int64)
        self.reference = pool[rows]
        known = [column[~np.isnan(column)] for column in self.reference.T[: self.numeric]]
        known = [column if len(column) else np.zeros(1) for column in known]
        grid = np.linspace(0, 1, _QUANTILES)
        self._quantiles = np.array([_quantiles(c, grid) for c in known]).reshape(-1, _QUANTILES)
        scales = np.array([center_and_scale(column) for column in known]).reshape(-1, 2)
        self.center, self.scale = scales[:, 0].copy(), scales[:, 1].copy()
        self.level_counts = [
            np.bincount(column[column >= 0].astype(np.int64), minlength=len(levels))
            for column, levels in zip(pool.T[self.numeric :], columns.levels, strict=True)
        ]

    def ranks(self, x: Floats) -> Singles:
        """Shape (covariates, people): numbers as pool quantiles, categories as their codes.

        A blank number sits at the median.
        """
        return _ranks(np.ascontiguousarray(x), self._quantiles)

    def features(self, x: Floats) -> Floats:
        """Shape (people, features): standardized numbers, then centered indicators.

        There is an indicator for each common level, and for each numeric column with blanks.
        """
        return _features(np.ascontiguousarray(x), self.center, self.scale, *self._indicators)

    @cached_property
    def reference_features(self) -> Floats:
        """The features of the people who stand for the pool."""
        return self.features(self.reference)

    @cached_property
    def feature_owners(self) -> Ints:
        """The covariate that each feature comes from."""
        return np.concatenate([np.arange(self.numeric), self._indicators[0]])

    @cached_property
    def _indicators(self) -> tuple[Ints, Floats, Floats]:
        found: list[tuple[int, float, float]] = []
        for j in range(self.numeric):
            if blanks := np.isnan(self.reference[:, j]).sum():
                found.append((j, np.nan, blanks / len(self.reference)))
        for j, counts in enumerate(self.level_counts, start=self.numeric):
            common = [int(code) for code in np.argsort(-counts, kind="stable") if counts[code]]
            # One indicator says all there is to say about two levels.
            common = common[1:] if len(common) <= 2 else common[:_MOST_LEVELS]
            found += [(j, code, counts[code] / counts.sum()) for code in common]
        owners, codes, shares = np.array(found, dtype=float).reshape(-1, 3).T.copy()
        return owners.astype(np.int64), codes, shares


def space_of(columns: Columns, x: Floats) -> Space:
    """The scales from these people, who know nothing of the categories that came after them."""
    codes = x[:, len(columns.numeric) :].max(axis=0, initial=-1).astype(int)
    levels = tuple(labels[: code + 1] for labels, code in zip(columns.levels, codes, strict=True))
    return Space(replace(columns, levels=levels), x)


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """As `np.quantile` gives them, in a fraction of its time."""
    ordered, places = np.sort(values), shares * (len(values) - 1)
    below = places.astype(np.int64)
    low, high = ordered[below], ordered[np.minimum(below + 1, len(values) - 1)]
    return np.asarray(low + (high - low) * (places - below))


def center_and_scale(values: Floats) -> tuple[float, float]:
    """A mean and a positive standard deviation that a few wild values cannot dominate."""
    trimmed = values.clip(*_quantiles(values, np.array([0.01, 0.99])))
    if np.ptp(trimmed) == 0:
        trimmed = values
    return float(trimmed.mean()), float(trimmed.std()) if np.ptp(trimmed) else 1.0


@compiled
def _ranks(x: Floats, quantiles: Floats) -> Singles:
    out = np.empty((x.shape[1], x.shape[0]), np.float32)
    last = quantiles.shape[1] - 1
    for j in range(x.shape[1]):
        for i in range(x.shape[0]):
            value = x[i, j]
            if j >= quantiles.shape[0]:
                out[j, i] = value
                continue
            below = up_to = 0
            for k in range(last + 1):
                below += quantiles[j, k] < value
                up_to += quantiles[j, k] <= value
            if np.isnan(value):
                out[j, i] = 0.5
            elif up_to > below:
                # Tied values share their middle rank.
                out[j, i] = (below + up_to - 1) / (2 * last)
            elif below == 0 or below > last:
                out[j, i] = min(below, 1)
            else:
                low, high = quantiles[j, below - 1], quantiles[j, below]
                out[j, i] = (below - 1 + (value - low) / (high - low)) / last
    return out


@compiled
def _features(
    x: Floats, center: Floats, scale: Floats, owners: Ints, codes: Floats, shares: Floats
) -> Floats:
    out = np.empty((x.shape[0], len(center) + len(owners)))
    for i in range(x.shape[0]):
        for j in range(len(center)):
            z = (x[i, j] - center[j]) / scale[j]
            out[i, j] = 0.0 if np.isnan(z) else min(max(z, -_CLIP), _CLIP)
        for k in range(len(owners)):
            value = x[i, owners[k]]
            present = np.isnan(value) if np.isnan(codes[k]) else value == codes[k]
            # An even split then has a variance of 1, as a standardized number has.
            out[i, len(center) + k] = 2.0 * (present - shares[k])
    return out
