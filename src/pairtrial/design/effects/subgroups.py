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

# A further group is looked for when one condition leaves a residual of so many standard errors.
_WORTH_A_SEARCH = 2.5
_LOTS_EACH = 32


class Subgroups:
    """The hypotheses that `shapes` describes, for these covariates. Each is a row."""

    def __init__(self, prior: Prior, space: Space) -> None:
        counts = [max(len(labels), 1) for labels in space.columns.levels]
        self._levels: Ints = np.minimum([0] * space.numeric + counts, shapes.MOST_LEVELS)
        self._prior = prior
        self._folds = max(counts, default=0) > shapes.MOST_LEVELS

    def from_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return sampler.draw_rows(count, self._covariates(), self._prior, _seed(rng))

    def conditions(
        self, rng: np.random.Generator, plenty: int = 1, prognostic: Floats | float = 0.0
    ) -> Floats:
        """Rows with an effect of 1: in everyone, and then where one condition is met."""
        count = plenty * tuning.CONDITIONS * min(max(len(self._levels), 4), 32)
        return sampler.draw_conditions(count, self._covariates(prognostic), _seed(rng))

    def effects(self, rows: Floats, ranks: Singles) -> Singles:
        return shapes.effects_of(rows, self._folded(ranks))

    def move(
        self, rows: Floats, data: Treated, steps: int, power: float, rng: np.random.Generator
    ) -> Floats:
        """Draw each row's prognosis given its effects, and then move it in place given that.

        Returns the mean of the rows' errors in prognosis.
        """
        ranks = self._folded(data.ranks)
        effects = shapes.effects_of(rows, ranks)
        effects *= rows[:, shapes.SHARE, None].astype(np.float32)
        if len(data.values) > 1:
            self._rescue(rows, effects, data, power, rng)
        errors = data.error(effects)
        noise = np.exp(rows[:, shapes.LOG_NOISE, None])
        drawn = errors + noise * rng.standard_normal(errors.shape, np.float32)
        values = (data.values - drawn @ data.common.T).astype(np.float32)
        prior = self._prior._replace(symmetric=data.symmetric)
        least = data.least_noise
        sampler.move(
            rows,
            ranks,
            values,
            self._covariates(data.prognostic),
            prior,
            least,
            steps,
            power,
            _seed(rng),
        )
        return np.asarray(errors.mean(axis=0))

    def _rescue(
        self, rows: Floats, effects: Singles, data: Treated, power: float, rng: np.random.Generator
    ) -> None:
        """Put a group that the search finds in place of a row's groups, or beside them.

        Only rows that fit worse without it are changed, in place, and their ``effects`` with them.
        """
        # One or two outcomes may be wild, but more than that are an effect.
        limit = max(data.fence, float(np.sort(np.abs(data.values))[-3:][0]))
        values, singles = data.values.clip(-limit, limit), self.conditions(rng, 1, data.prognostic)
        meets, people = self.effects(singles, data.ranks), len(values)

        def fit(effects: Singles) -> Floats:
            left = effects.clip(-limit, limit) - values
            squares = np.einsum("ij,ij->i", left, left) - np.square(left @ data.common).sum(axis=1)
            return np.asarray(-power * people / 2 * np.log(squares + people * data.least_noise**2))

        def groups(unexplained: Floats) -> tuple[Floats, Singles, Floats]:
            found = search(meets, data, unexplained, len(rows), power, rng)
            sizes = np.minimum(found.effects, math.exp(self._prior.log_largest))
            joined = shapes.joined(singles, found.conditions, sizes, found.noise)
            return joined, sizes.astype(np.float32)[:, None] * found.members, found.price

        simple, theirs, price = groups(values)
        worse = (
            fit(effects) - tuning.CONDITION_PRICE * shapes.conditions_in(rows) < fit(theirs) - price
        )
        rows[worse], effects[worse] = simple[worse], theirs[worse]

        unexplained = values - effects.mean(axis=0)
        left = unexplained - data.common @ (unexplained @ data.common)
        sums, sizes = np.array([left, np.ones(people)], np.float32) @ meets.T
        if (sums / np.sqrt(sizes + 1)).max() > _WORTH_A_SEARCH * math.sqrt(left @ left / people):
            further, theirs, price = groups(unexplained)
            both = np.where(theirs > np.abs(effects), theirs, effects)
            gains = shapes.add_groups(rows, further, fit(both) - price > fit(effects))
            effects[gains] = both[gains]

    def draws(self, rows: Floats) -> Draws:
        return Draws(
            weights=np.full(len(rows), 1 / len(rows)),
            noise=np.exp(rows[:, shapes.LOG_NOISE]),
            heavy=rows[:, shapes.HEAVY] != 0,
            share=rows[:, shapes.SHARE].copy(),
            effects=lambda ranks, _: self.effects(rows, ranks),
        )

    def _covariates(self, prognostic: Floats | float = 0.0) -> shapes.Covariates:
        """One that bears on the outcome is likelier than the others to bear on the effect."""
        count = len(self._levels)
        chances = np.full(count, tuning.HEREDITY * prognostic)
        lots = _LOTS_EACH * (count * chances + 1 - chances.sum())
        return shapes.Covariates(self._levels, np.arange(count).repeat(lots.round().astype(int)))

    def _folded(self, ranks: Singles) -> Singles:
        """Levels beyond those that a mask can hold share a bit with an earlier one."""
        return np.fmod(ranks, shapes.MOST_LEVELS) if self._folds else ranks


def resampled(rows: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    return rows[spread_over(weights, len(rows), rng)]


def _seed(rng: np.random.Generator) -> int:
    return int(rng.random() * 2**32)
