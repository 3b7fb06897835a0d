"""The modest scenarios' people with each type of outcome, where everyone gains alike."""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np
from scipy import stats

from pairtrial.design.analysis.conventional import conventional
from pairtrial.design.evidence.average import Averaging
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


def rare(level, luck):
    """2% of the untreated have the bad event."""
    return normal(level, luck) > -2.34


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


def raw_costs(level, luck):
    return costs(level, luck)


_BINARY = {"type": "binary", "values": ["0", "1"], "gamma": 0.1}
_SETTINGS = {
    normal: {},
    grades: {"type": "ordinal", "values": list("0123456"), "gamma": 0.1},
    binary: _BINARY,
    rare: _BINARY | {"gamma": 0.01},
    times: {"type": "time-to-event", "event": "(event)", "horizon": 1, "gamma": 0.1},
    counts: {"scale": "log1p", "better": "lower", "gamma": 0.5},
    costs: {"scale": "log", "better": "lower", "gamma": 200},
    raw_costs: {"better": "lower", "gamma": 200},
}


def levels(world):
    """Everyone's prognosis."""
    return PEOPLE.baseline(world.columns.decode(world.partners.x))


@dataclass(frozen=True)
class Typed:
    """``kind(level, luck)`` is the outcome. A share are ``leaving``, each at a random time.

    They leave from the ``arms`` named, where 1 is the treated. A ``shape(level, luck, gain, part)``
    stands in for the kind, when that ``part`` of the budget is spent. A control's ``gain`` is 0.
    """

    kind: Callable
    leaving: float = 0.0
    effect: float = 0.3
    shape: Callable | None = None
    arms: tuple[int, ...] = (0, 1)
    budget: int = BUDGET

    def protocol(self, **settings):
        return PEOPLE.protocol(budget=self.budget, outcome=_SETTINGS[self.kind]).replace(**settings)

    @cached_property
    def spec(self):
        return self.protocol().outcome

    def seen(self, level, treated, place, luck, leaves, when):
        """What is recorded of the person who has this ``place`` in their arm."""
        gain = self.effect * treated
        if self.shape:
            value = float(self.shape(level, luck, gain, place / self.budget))
        else:
            value = float(self.kind(level + gain, luck))
        left = leaves < self.leaving and treated in self.arms
        if self.kind is times:
            end = when if left else 1.0
            return Outcome(min(value, end), value <= end)
        return MISSING if left else Outcome(value)

    def worlds(self, rng, pool=PEOPLE.pool_size):
        """The same people twice. Luck goes to each arm in order of enrollment.

        So two trials of different people share it, and the gap in their power is measured closely.
        """
        world = replace(PEOPLE, pool_size=pool).world(rng)
        level, draws = levels(world), rng.uniform(1e-12, 1, (2, pool // 2, 3))

        def outcome(order, row, treated):
            place, luck = next(order[treated])
            return self.seen(level[row], treated, place, *luck.tolist())

        return [replace(world, outcome=partial(outcome, [*map(enumerate, draws)])) for _ in "ab"]

    def truth(self, level, rng, repeats=2):
        """The average in pairs of these levels, each person being seen in both arms many times."""
        people = np.tile(level.ravel(), repeats).tolist()
        draws = np.array([rng.permutation(len(people)) + 0.5 for _ in range(3)]).T / len(people)
        arms = [
            Arms(*(self.seen(own, arm, i // 2 % len(level), *luck) for arm in (1, 0)))
            for i, (own, luck) in enumerate(zip(people, draws.tolist(), strict=True))
        ]
        return Averaging(self.spec, arms).estimate

    def plain_z(self, world, pairs=BUDGET):
        """The field's usual adjusted test on the pool's first people, who are a random sample."""
        spec, x = self.spec, world.partners.x[: 2 * pairs]
        arms = [
            Arms(world.outcome(2 * i, True), world.outcome(2 * i + 1, False)) for i in range(pairs)
        ]
        numeric = len(world.columns.numeric)
        if self.kind is not counts:
            fit = conventional(spec, arms, x.reshape(pairs, 2, -1), numeric).fit
            return fit.estimate / fit.error * spec.sign * (-1 if spec.censored else 1)
        import statsmodels.api as sm

        dummies = [column == code for column in x.T[numeric:] for code in np.unique(column)[1:]]
        design = np.column_stack(
            [np.tile([1, 0], pairs), np.ones(len(x)), x[:, :numeric], *dummies]
        )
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
