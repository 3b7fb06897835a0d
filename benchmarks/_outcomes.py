"""The modest scenarios' people with each type of outcome, where everyone gains alike."""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np
from scipy import stats

from pairtrial.design.analysis.conventional import conventional
from pairtrial.outcomes.values import MISSING, Arms, Outcome
from pairtrial.planning.scenarios import SCENARIOS

PEOPLE = SCENARIOS["modest-null"]
BUDGET, PLAIN_POWER = 140, 0.77
_CUTS = 1.14 * stats.norm.ppf(np.cumsum([0.1, 0.15, 0.15, 0.15, 0.2, 0.1]))
_DISPERSION = 0.5


def normal(level, luck):
    return level + NormalDist().inv_cdf(luck)


def grades(level, luck):
    return bisect(_CUTS, normal(level, luck))


def binary(level, luck):
    return normal(level, luck) > -0.6


def times(level, luck):
    """70% of the untreated have the event by time 1."""
    return -math.log(luck) * math.exp(level) / 1.2


def counts(level, luck):
    """Negative binomial, with a mean of about 3. Fewer is better."""
    size, mean = 1 / _DISPERSION, 2.4 * math.exp(-level)
    chance, count = (size / (size + mean)) ** size, 0
    while (luck := luck - chance) > 1e-12:
        chance *= (count + size) / (count + 1) * mean / (size + mean)
        count += 1
    return count


def costs(level, luck):
    return 1000 * math.exp(-normal(level, luck))


_SETTINGS = {
    normal: {},
    grades: {"type": "ordinal", "values": list("0123456"), "gamma": 0.1},
    binary: {"type": "binary", "values": ["0", "1"], "gamma": 0.1},
    times: {"type": "time-to-event", "event": "(event)", "horizon": 1, "gamma": 0.1},
    counts: {"scale": "log1p", "better": "lower", "gamma": 0.5},
    costs: {"scale": "log", "better": "lower", "gamma": 200},
}


@dataclass(frozen=True)
class Typed:
    """``kind(level, luck)`` is the outcome. A share are ``leaving``, each at a random time."""

    kind: Callable
    leaving: float = 0.0
    effect: float = 0.3

    def protocol(self, **settings):
        return PEOPLE.protocol(budget=BUDGET, outcome=_SETTINGS[self.kind]).replace(**settings)

    def worlds(self, rng, pool=PEOPLE.pool_size):
        """The same people twice. Luck goes to each arm in order of enrollment.

        So two trials of different people share it, and the gap in their power is measured closely.
        """
        world = replace(PEOPLE, pool_size=pool).world(rng)
        level = PEOPLE.baseline(world.columns.decode(world.partners.x))
        draws = rng.uniform(1e-12, 1, (2, pool // 2, 3))

        def outcome(order, row, treated):
            luck, leaves, when = next(order[treated]).tolist()
            value = float(self.kind(level[row] + self.effect * treated, luck))
            if self.kind is times:
                end = when if leaves < self.leaving else 1.0
                return Outcome(min(value, end), value <= end)
            return MISSING if leaves < self.leaving else Outcome(value)

        return [replace(world, outcome=partial(outcome, [*map(iter, draws)])) for _ in range(2)]

    def plain_z(self, world, pairs=BUDGET):
        """The field's usual adjusted test on the pool's first people, who are a random sample."""
        spec, x = self.protocol().outcome, world.partners.x[: 2 * pairs]
        arms = [
            Arms(world.outcome(2 * i, True), world.outcome(2 * i + 1, False)) for i in range(pairs)
        ]
        numeric = len(world.columns.numeric)
        if self.kind is not counts:
            fit = conventional(spec, arms, x.reshape(pairs, 2, -1), numeric).fit
            return fit.estimate / fit.error * spec.sign * (-1 if spec.censored else 1)
        import statsmodels.api as sm

        levels = [column == code for column in x.T[numeric:] for code in np.unique(column)[1:]]
        design = np.column_stack([np.tile([1, 0], pairs), np.ones(len(x)), x[:, :numeric], *levels])
        family = sm.families.NegativeBinomial(alpha=_DISPERSION)
        return (
            -sm.GLM([person.value for pair in arms for person in pair], design, family)
            .fit()
            .tvalues[0]
        )

    def sized(self, pairs=40_000):
        """With the effect at which that test has `PLAIN_POWER`, from one very large trial."""
        z = self.plain_z(self.worlds(np.random.default_rng(0), 2 * pairs)[0], pairs)
        wanted = stats.norm.ppf(PLAIN_POWER) + stats.norm.isf(0.05)
        return replace(self, effect=round(self.effect * wanted / z * (pairs / BUDGET) ** 0.5, 3))
