"""The smooth model: a Gaussian process with a fixed number of features."""

import math
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects.effect_model import Draws
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.prognosis import Treated
from pairtrial.design.space import Space

_WAVES = 32
# Benefit often follows prognosis, and prognosis is learned sooner than benefit. So a few more
# waves run along the standardized prognostic score.
_PROGNOSIS_RATES = np.array([0.5, 0.5, 1.2, 1.2])
_PROGNOSIS_PHASES = np.array([0, np.pi / 2, 0, np.pi / 2])
# Prior standard deviations, in units of the noise: of the mean effect, and of the variation added
# by the linear part, the random waves and prognosis. The data choose among the rows.
_MEAN_SIZE = 2.0
_SIZES = np.array(
    [[0.2, 0.1, 0.3], [0.2, 0.1, 1.5], [0.9, 0.3, 1.0], [0.4, 0.9, 0.3], [4.0, 1.5, 1.5]]
)


class _Fit(NamedTuple):
    """A normal-inverse-gamma posterior: weights = mean + noise × (standard normals) @ root."""

    mean: Floats
    root: Floats
    squares: float


class Smooth:
    """Bayesian regression of the effect on the features and on waves of them.

    It follows gradients over many covariates at once, which no few simple shapes can.
    """

    def __init__(self, prior: Prior, space: Space, seeds: Seeds) -> None:
        rng, width = seeds.rng("waves"), len(space.feature_owners)
        # Each wave runs along one or two features, since few covariates matter at a time.
        self.directions = np.zeros((width, _WAVES))
        for waves in (np.arange(_WAVES), np.arange(_WAVES // 4, _WAVES)) if width else ():
            along = rng.permutation(np.resize(rng.permutation(width), len(waves)))
            self.directions[along, waves] = 1.2 * rng.standard_normal(len(waves))
        self.phases = np.append(2 * np.pi * rng.random(_WAVES), _PROGNOSIS_PHASES)
        self.seeds, self.noise_guess = seeds, math.exp(prior.log_noise)
        # A wave has a mean square of one half.
        counts = [width, _WAVES, len(_PROGNOSIS_RATES)]
        each = _SIZES / np.sqrt([max(width, 1), counts[1] / 2, counts[2] / 2])
        self.sizes = np.insert(np.repeat(each, counts, axis=1), 0, _MEAN_SIZE, axis=1)
        self.precisions = np.eye(1 + sum(counts)) / self.sizes[:, None] ** 2

    def draws(self, data: Treated, count: int, widen: float = 1.0) -> Draws:
        along = np.outer(data.prognosis, _PROGNOSIS_RATES)
        # A wave's phase is its slope along the constant.
        waves = np.vstack([self.phases, np.hstack([self.directions, along])]).T.astype(np.float32)
        fit = self._fit(_basis(data.features, waves).T.astype(float), data)
        rng = self.seeds.rng("smooth", len(data.values))
        noise = np.sqrt(fit.squares / rng.chisquare(len(data.values) + 2, count))
        noise = np.maximum(noise, data.least_noise)
        normals = widen * rng.standard_normal((count, len(fit.mean)))
        weights = (fit.mean + noise[:, None] * (normals @ fit.root)).astype(np.float32)
        return Draws(
            weights=np.full(count, 1 / count),
            noise=noise,
            # A few heavy-tailed draws keep one outlier from ruining this model's record.
            heavy=np.arange(count) % 8 == 0,
            share=np.ones(count),
            effects=lambda _, features: weights @ _basis(features, waves),
        )

    def _fit(self, basis: Floats, data: Treated) -> _Fit:
        values, guess = data.values, self.noise_guess
        if len(values) > 1:
            middle = np.sort(values)[len(values) // 2]
            deviation = np.sort(np.abs(values - middle))[len(values) // 2]
            guess = max(1.48 * float(deviation), data.least_noise)
            values = np.clip(values, middle - 4 * guess, middle + 4 * guess)
        gram, moment, total = basis.T @ basis, basis.T @ values, float(values @ values)
        # The error in prognosis is integrated out.
        across, along = data.common.T @ basis, data.common.T @ values
        gram, moment = gram - across.T @ across, moment - along @ across
        total -= float(along @ along)
        # With the moments as a last row, one factorization also solves for them.
        width, sizes = len(moment), self.sizes
        systems = np.empty((len(sizes), width + 1, width + 1))
        systems[:, :-1, :-1] = gram + self.precisions
        systems[:, -1, :-1] = systems[:, :-1, -1] = moment
        systems[:, -1, -1] = 2 * total + 1
        factors = np.linalg.cholesky(systems)
        lowers, halves = factors[:, :-1, :-1], factors[:, -1, :-1]
        # The guess at the noise counts as one pair.
        squares = guess**2 + np.maximum(total - np.square(halves).sum(axis=1), 0)
        volumes = np.log(lowers.diagonal(0, 1, 2) * sizes).sum(axis=1)
        best = (volumes + (len(values) + 1) / 2 * np.log(squares)).argmin()
        root = np.linalg.inv(lowers[best])
        return _Fit(halves[best] @ root, root, float(squares[best]))


def _basis(features: Floats, directions: Singles) -> Singles:
    """Shape (functions, people). The waves are one block, whose cosines are then vectorized."""
    count, width = directions.shape
    basis = np.empty((width + count, len(features)), np.float32)
    basis[0], basis[1:width] = 1, features.T
    np.cos(directions @ basis[:width], out=basis[width:])
    return basis
