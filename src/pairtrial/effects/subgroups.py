"""The subgroup model: a population of hypotheses, reweighted by each pair and moved now and then."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pairtrial.effects import sampler, shapes
from pairtrial.effects.base import Differences, Draws
from pairtrial.effects.noise import densities
from pairtrial.people import Floats, Ints
from pairtrial.protocol import OutcomeSpec
from pairtrial.seeds import Seeds
from pairtrial.space import Singles, Space

_ROWS = 256
_STEPS = 16
# Moves cost in proportion to the pairs, so they come at a fixed ratio of growth. The total cost
# then grows only linearly.
_GROWTH = 1.08
_CAREFUL_SWEEPS, _CAREFUL_STEPS = 12, 60
# No simple shape is exactly right. Counting each pair as less than one widens the region's edges.
_CAREFUL_POWER = 0.9


def noise_prior(outcome: OutcomeSpec) -> sampler.Prior:
    """What gamma and the optional spread say about the noise of a difference, in units of gamma."""
    if outcome.type != "continuous":
        return sampler.Prior(math.log(0.65 / outcome.gamma), 0.25, True)
    if outcome.spread:
        return sampler.Prior(math.log(math.sqrt(2) * outcome.spread / outcome.gamma), 0.8, False)
    return sampler.Prior(math.log(2.5), 1.0, False)


@dataclass(frozen=True, eq=False)
class SubgroupModel:
    """Resample-move sequential Monte Carlo over the hypotheses that `shapes` describes."""

    levels: Ints
    prior: sampler.Prior
    seeds: Seeds
    rows: Floats
    weights: Floats
    data: Differences | None = None
    moved_at: int = 0

    @classmethod
    def start(cls, outcome: OutcomeSpec, space: Space, seeds: Seeds) -> Self:
        counts = [min(max(len(labels), 1), shapes.MOST_LEVELS) for labels in space.columns.levels]
        levels, prior = np.array([0] * space.numeric + counts), noise_prior(outcome)
        rows = sampler.draw_rows(_ROWS, levels, prior, _seed(seeds.rng("subgroups")))
        return cls(levels, prior, seeds, rows, np.full(_ROWS, 1 / _ROWS))

    def updated(self, data: Differences) -> Self:
        pairs, draws = len(data.values), self.draws()
        effects = draws.effects(data.ranks[:, -1:].copy(), data.features[-1:])
        weights = self.weights * densities(
            data.values[-1], effects, draws.noise, draws.heavy, draws.share
        )
        weights /= weights.sum()
        if pairs < self.moved_at * _GROWTH and weights @ weights < 2 / len(weights):
            return replace(self, weights=weights, data=data)
        rng = self.seeds.rng("subgroups", pairs)
        rows = _resampled(self.rows, weights, rng)
        self._move(rows, data, _STEPS, 1.0, rng)
        even = np.full(len(rows), 1 / len(rows))
        return replace(self, rows=rows, weights=even, data=data, moved_at=pairs)

    def draws(self) -> Draws:
        return self._draws

    @cached_property
    def _draws(self) -> Draws:
        return self._as_draws(self.rows, self.weights)

    def careful_draws(self) -> Draws:
        rng = self.seeds.rng("careful subgroups", len(self.data.values) if self.data else 0)
        if self.data is None:
            rows = sampler.draw_rows(_ROWS * _CAREFUL_SWEEPS, self.levels, self.prior, _seed(rng))
        else:
            chains, sweeps = _resampled(self.rows, self.weights, rng), []
            for _ in range(_CAREFUL_SWEEPS):
                self._move(chains, self.data, _CAREFUL_STEPS, _CAREFUL_POWER, rng)
                sweeps.append(chains.copy())
            rows = np.vstack(sweeps)
        return self._as_draws(rows, np.full(len(rows), 1 / len(rows)))

    def _move(
        self, rows: Floats, data: Differences, steps: int, power: float, rng: np.random.Generator
    ) -> None:
        ranks, values = _folded(data.ranks, self.levels), data.values.astype(np.float32)
        settings = (self.levels, self.prior, data.least_noise, steps, power, _seed(rng))
        sampler.move(rows, ranks, values, *settings)

    def _as_draws(self, rows: Floats, weights: Floats) -> Draws:
        levels = self.levels
        return Draws(
            weights,
            np.exp(rows[:, shapes.LOG_NOISE]),
            rows[:, shapes.HEAVY] != 0,
            rows[:, shapes.SHARE].copy(),
            lambda ranks, _: shapes.effects_of(rows, _folded(ranks, levels)),
        )


def _folded(ranks: Singles, levels: Ints) -> Singles:
    """Levels beyond those that a mask can hold share a bit with an earlier one."""
    return np.fmod(ranks, shapes.MOST_LEVELS) if shapes.MOST_LEVELS in levels.tolist() else ranks


def _resampled(rows: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Systematic resampling, which keeps more distinct rows than independent draws would."""
    spots = (rng.random() + np.arange(len(rows))) / len(rows)
    return rows.take(weights.cumsum().searchsorted(spots), axis=0, mode="clip")


def _seed(rng: np.random.Generator) -> int:
    return int(rng.random() * 2**32)
