"""The subgroup model: many hypotheses, reweighted by each pair and moved now and then."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects import sampler, shapes
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.noise import densities
from pairtrial.design.effects.prior import Prior
from pairtrial.design.space import Space

_ROWS, _STEPS, _FEW = 256, 16, 18
# A move costs in proportion to the pairs, so moves come at a fixed ratio of growth. The total cost
# then grows only linearly.
_GROWTH = 1.09
_CAREFUL_SWEEPS, _CAREFUL_STEPS = 10, 48
# No simple shape is exactly right. Counting each pair as less than one widens the region's edges.
_CAREFUL_POWER = 0.9


class _Effects:
    """What some hypotheses say of any people.

    Reading the hypotheses costs more than a few people do, and a pair's treated member is asked
    about three times. So the first two people of the latest calls are remembered.
    """

    def __init__(self, rows: Floats, folded: Callable[[Singles], Singles]) -> None:
        self._rows, self._folded = rows, folded
        self._known: dict[bytes, Singles] = {}

    def __call__(self, ranks: Singles, _: Floats) -> Singles:
        people = ranks.shape[1]
        if people == 1 and (known := self._known.get(ranks.tobytes())) is not None:
            return known
        effects = shapes.effects_of(self._rows, self._folded(ranks))
        if people <= _FEW:
            self._known = {
                ranks[:, i].tobytes(): effects[:, i : i + 1].copy() for i in range(min(people, 2))
            }
        return effects


class _Family:
    """The hypotheses that are possible for these covariates."""

    def __init__(self, prior: Prior, space: Space, seeds: Seeds) -> None:
        counts = [max(len(labels), 1) for labels in space.columns.levels]
        self.levels: Ints = np.minimum([0] * space.numeric + counts, shapes.MOST_LEVELS)
        self.prior, self.seeds = prior, seeds
        self._folds = max(counts, default=0) > shapes.MOST_LEVELS

    def from_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return sampler.draw_rows(count, self.levels, self.prior, _seed(rng))

    def move(
        self, rows: Floats, data: Differences, steps: int, power: float, rng: np.random.Generator
    ) -> None:
        pairs = self._folded(data.ranks), data.values.astype(np.float32)
        sampler.move(
            rows, *pairs, self.levels, self.prior, data.least_noise, steps, power, _seed(rng)
        )

    def evenly_weighted(self, rows: Floats) -> Draws:
        return Draws(
            weights=np.full(len(rows), 1 / len(rows)),
            noise=np.exp(rows[:, shapes.LOG_NOISE]),
            heavy=rows[:, shapes.HEAVY] != 0,
            share=rows[:, shapes.SHARE].copy(),
            effects=_Effects(rows, self._folded),
        )

    def _folded(self, ranks: Singles) -> Singles:
        """Levels beyond those that a mask can hold share a bit with an earlier one."""
        return np.fmod(ranks, shapes.MOST_LEVELS) if self._folds else ranks


@dataclass(frozen=True, eq=False)
class SubgroupModel:
    """Resample-move sequential Monte Carlo over the hypotheses that `shapes` describes."""

    family: _Family
    rows: Floats
    quick: Draws
    data: Differences
    moved_at: int

    @classmethod
    def start(cls, prior: Prior, space: Space, seeds: Seeds) -> "SubgroupModel":
        family = _Family(prior, space, seeds)
        rows = family.from_prior(_ROWS, seeds.rng("subgroups"))
        return cls(family, rows, family.evenly_weighted(rows), Differences.none(space), 0)

    def updated(self, data: Differences) -> "SubgroupModel":
        family, old, pairs = self.family, self.quick, len(data.values)
        effects = old.effects(data.ranks[:, -1:].copy(), data.features[-1:])
        weights = old.weights * densities(data.values[-1], effects, old.noise, old.heavy, old.share)
        weights /= weights.sum()
        # A surprising pair, which leaves under half the hypotheses in play, brings a move forward.
        if pairs < self.moved_at * _GROWTH and weights @ weights < 2 / len(weights):
            draws = Draws(weights, old.noise, old.heavy, old.share, old.effects)
            return SubgroupModel(family, self.rows, draws, data, self.moved_at)
        rng = family.seeds.rng("subgroups", pairs)
        rows = _resampled(self.rows, weights, rng)
        family.move(rows, data, _STEPS, 1.0, rng)
        return SubgroupModel(family, rows, family.evenly_weighted(rows), data, pairs)

    def draws(self) -> Draws:
        return self.quick

    def careful_draws(self) -> Draws:
        family, pairs = self.family, len(self.data.values)
        rng = family.seeds.rng("careful subgroups", pairs)
        if not pairs:
            return family.evenly_weighted(family.from_prior(_ROWS * _CAREFUL_SWEEPS, rng))
        chains, sweeps = _resampled(self.rows, self.quick.weights, rng), []
        for _ in range(_CAREFUL_SWEEPS):
            family.move(chains, self.data, _CAREFUL_STEPS, _CAREFUL_POWER, rng)
            sweeps.append(chains.copy())
        return family.evenly_weighted(np.vstack(sweeps))


def _resampled(rows: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Systematic resampling, which keeps more distinct rows than independent draws would."""
    spots = (rng.random() + np.arange(len(rows))) / len(rows)
    return rows.take(weights.cumsum().searchsorted(spots), axis=0, mode="clip")


def _seed(rng: np.random.Generator) -> int:
    return int(rng.random() * 2**32)
