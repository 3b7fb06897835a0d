"""The smooth model: a Gaussian process with a fixed number of features."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pairtrial.effects.base import Differences, Draws
from pairtrial.effects.subgroups import noise_prior
from pairtrial.people import Floats
from pairtrial.protocol import OutcomeSpec
from pairtrial.seeds import Seeds
from pairtrial.space import Singles, Space

_WAVES = 32
_DRAWS, _CAREFUL_DRAWS = 48, 1024
# Prior standard deviations, in units of the noise: of the mean effect, and of the variation that
# the linear part and the waves each add to it. The data choose among the rows.
_MEAN_SIZE = 2.0
_SIZES = np.array([[0.3, 0.15], [1.2, 0.3], [0.4, 0.8], [4.0, 1.5]])
_PRIOR_PAIRS = 1.0
_OUTLIER = 2.5


@dataclass(frozen=True, eq=False)
class _Fit:
    """A normal-inverse-gamma posterior: weights = mean + noise × root @ (standard normals)."""

    mean: Floats
    root: Floats
    pairs: float
    squares: float
    log_evidence: float


@dataclass(frozen=True, eq=False)
class SmoothModel:
    """Bayesian regression of the difference on the covariates and on random waves of them.

    It follows gradients over many covariates at once, which no few simple shapes can.
    """

    directions: Singles
    phases: Singles
    log_noise: float
    seeds: Seeds
    data: Differences
    fitted: Differences

    @classmethod
    def start(cls, outcome: OutcomeSpec, space: Space, seeds: Seeds) -> Self:
        rng, width = seeds.rng("waves"), len(space.feature_owners)
        # Each wave runs along one or two features, since few covariates matter at a time.
        directions = np.zeros((width, _WAVES), np.float32)
        for waves in (np.arange(_WAVES), np.arange(_WAVES // 4, _WAVES)) if width else ():
            along = rng.permutation(np.resize(rng.permutation(width), len(waves)))
            directions[along, waves] = 1.2 * rng.standard_normal(len(waves))
        phases = (2 * np.pi * rng.random(_WAVES)).astype(np.float32)
        none = Differences(
            np.empty(0), np.empty((0, 0), np.float32), np.empty((0, width)), 1e-6, True
        )
        return cls(directions, phases, noise_prior(outcome).log_noise, seeds, none, none)

    def updated(self, data: Differences) -> Self:
        if data.refit:
            return replace(self, data=data, fitted=data)
        model = replace(self, data=data)
        model.__dict__["_draws"] = self.draws()
        return model

    def draws(self) -> Draws:
        return self._draws

    @cached_property
    def _draws(self) -> Draws:
        return self._sample(self.fitted, _DRAWS)

    def careful_draws(self) -> Draws:
        return self._sample(self.data, _CAREFUL_DRAWS)

    def _sample(self, data: Differences, count: int) -> Draws:
        fit, rng = self._fit(data), self.seeds.rng("smooth", len(data.values))
        noise = np.sqrt(fit.squares / rng.chisquare(fit.pairs + 1, count))
        noise = np.maximum(noise, data.least_noise)
        normals = rng.standard_normal((count, len(fit.mean)))
        weights = (fit.mean + noise[:, None] * (normals @ fit.root)).astype(np.float32)
        directions, phases = self.directions, self.phases
        return Draws(
            np.full(count, 1 / count),
            noise,
            np.arange(count) % 8 == 0,
            np.ones(count),
            lambda _, features: weights @ _basis(features, directions, phases).T,
        )

    def _fit(self, data: Differences) -> _Fit:
        basis = _basis(data.features, self.directions, self.phases).astype(float)
        values, width = data.values, len(self.directions)
        guess = math.exp(self.log_noise)
        if len(values) > 1:
            middle = np.median(values)
            guess = max(1.48 * float(np.median(np.abs(values - middle))), data.least_noise)
            values = np.clip(values, middle - 4 * guess, middle + 4 * guess)
        gram, moment = basis.T @ basis, basis.T @ values
        sizes = np.empty((len(_SIZES), basis.shape[1]))
        sizes[:, 0] = _MEAN_SIZE
        sizes[:, 1 : 1 + width] = _SIZES[:, :1] / math.sqrt(max(width, 1))
        sizes[:, 1 + width :] = _SIZES[:, 1:] / math.sqrt(_WAVES / 2)
        from scipy.linalg import lapack

        fits = []
        for size in sizes:
            lower = lapack.dpotrf(gram * size * size[:, None] + np.eye(len(size)), lower=1)[0]
            inverse = lapack.dtrtri(lower, lower=1)[0] * size
            half = inverse @ moment
            squares = _PRIOR_PAIRS * guess**2 + max(values @ values - half @ half, 0)
            pairs = _PRIOR_PAIRS + len(values)
            evidence = -np.log(lower.diagonal()).sum() - pairs / 2 * math.log(squares)
            fits.append(_Fit(half @ inverse, inverse, pairs, squares, evidence))
        return max(fits, key=lambda fit: fit.log_evidence)


def _basis(features: Floats, directions: Singles, phases: Singles) -> Singles:
    basis = np.ones((len(features), 1 + len(directions) + len(phases)), np.float32)
    linear = basis[:, 1 : 1 + len(directions)]
    linear[:] = features
    basis[:, 1 + len(directions) :] = np.cos(linear @ directions + phases)
    return basis
