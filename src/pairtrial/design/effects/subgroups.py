"""Hypotheses about who responds: drawn from the prior, reweighted by each pair, and moved."""

import math

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.design import tuning
from pairtrial.design.effects import sampler, shapes
from pairtrial.design.effects.effect_model import Draws
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.prognosis import Treated
from pairtrial.design.effects.search import search, spread_over
from pairtrial.design.space import Space


class Subgroups:
    """The hypotheses that `shapes` describes, for these covariates. Each is a row."""

    def __init__(self, prior: Prior, space: Space) -> None:
        counts = [max(len(labels), 1) for labels in space.columns.levels]
        self._levels: Ints = np.minimum([0] * space.numeric + counts, shapes.MOST_LEVELS)
        self._prior = prior
        self._folds = max(counts, default=0) > shapes.MOST_LEVELS

    def from_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return sampler.draw_rows(count, self._levels, self._prior, _seed(rng))

    def move(
        self, rows: Floats, data: Treated, steps: int, power: float, rng: np.random.Generator
    ) -> Floats:
        """Draw each row's prognosis given its effects, and then move it in place given that.

        Returns the mean of the rows' errors in prognosis.
        """
        ranks = self._folded(data.ranks)
        effects = shapes.effects_of(rows, ranks) * rows[:, [shapes.SHARE]]
        if len(data.values) > 1:
            self._rescue(rows, effects, data, power, rng)
        errors = data.error(effects)
        drawn = errors + np.exp(rows[:, [shapes.LOG_NOISE]]) * rng.standard_normal(errors.shape)
        values = (data.values - drawn @ data.common.T).astype(np.float32)
        prior = self._prior._replace(symmetric=data.symmetric)
        least = data.least_noise
        sampler.move(rows, ranks, values, self._levels, prior, least, steps, power, _seed(rng))
        return np.asarray(errors.mean(axis=0))

    def _rescue(
        self, rows: Floats, effects: Floats, data: Treated, power: float, rng: np.random.Generator
    ) -> None:
        """Replace the rows that fit worse than a simple group does, for all their conditions."""
        # One or two outcomes may be wild, but more than that are an effect.
        limit = max(data.fence, np.sort(np.abs(data.values))[-3:][0])
        ranks, values = self._folded(data.ranks), data.values.clip(-limit, limit)
        count = tuning.CONDITIONS * min(max(len(self._levels), 4), 32)
        singles = sampler.draw_conditions(count, self._levels, _seed(rng))
        meets = shapes.effects_of(singles, ranks)
        found = search(meets, data, values, len(rows), power, rng)
        left = values - np.concatenate([effects.clip(-limit, limit), np.zeros((1, len(values)))])
        squares = np.einsum("ij,ij->i", left, left) - np.square(left @ data.common).sum(axis=1)
        squares += len(values) * data.least_noise**2
        fits = power * len(values) / 2 * np.log(squares[-1] / squares[:-1])
        worse = np.flatnonzero(
            fits - tuning.CONDITION_PRICE * shapes.conditions_in(rows) < found.evidence
        )
        first, second = found.conditions[worse].T
        sizes = np.minimum(found.effects[worse], math.exp(self._prior.log_largest))
        rows[worse] = shapes.joined(singles[first], singles[second], sizes, found.noise[worse])
        effects[worse] = found.members[worse] * sizes[:, None]

    def draws(self, rows: Floats) -> Draws:
        return Draws(
            weights=np.full(len(rows), 1 / len(rows)),
            noise=np.exp(rows[:, shapes.LOG_NOISE]),
            heavy=rows[:, shapes.HEAVY] != 0,
            share=rows[:, shapes.SHARE].copy(),
            effects=lambda ranks, _: shapes.effects_of(rows, self._folded(ranks)),
        )

    def _folded(self, ranks: Singles) -> Singles:
        """Levels beyond those that a mask can hold share a bit with an earlier one."""
        return np.fmod(ranks, shapes.MOST_LEVELS) if self._folds else ranks


def resampled(rows: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    return rows[spread_over(weights, len(rows), rng)]


def _seed(rng: np.random.Generator) -> int:
    return int(rng.random() * 2**32)
