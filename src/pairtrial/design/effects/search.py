"""A search of all groups of up to two conditions at once, for what small steps find too slowly.

Many conditions are drawn from the prior, and the likelier ones are crossed with all. With normal
noise a group's likelihood needs only two sums over its members, so this is two matrix products.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.design import tuning
from pairtrial.design.effects.prognosis import Treated

# The prior chances of no condition, of one, and of two.
_NONE, _ONE, _TWO = 0.17, 0.41, 0.42
# The effect has a normal prior that is worth so many people. Only benefits are looked for.
_PRIOR_PEOPLE = 0.7


class Found(NamedTuple):
    """Groups, drawn about in proportion to their posterior weights.

    Each has two ``conditions``, its ``members``, an effect and the noise that it leaves. Its
    log-likelihood ratio less its ``price`` estimates the evidence for all such groups together.
    """

    conditions: Ints
    members: Singles
    effects: Floats
    noise: Floats
    price: Floats


def search(
    meets: Singles,
    data: Treated,
    values: Floats,
    count: int,
    power: float,
    rng: np.random.Generator,
) -> Found:
    """``meets`` has a row for each condition, of which the first takes in everyone."""
    people = len(values)
    residuals = values - data.common @ (values @ data.common)
    total = float(values @ residuals) + people * data.least_noise**2
    scaled = (residuals / math.sqrt(total)).astype(np.float32)
    # Doubt about prognosis hides a part of a group's effect. At first only the mean's is counted.
    hidden = float(np.square(data.common.sum(axis=0)).sum()) / people**2

    def crossed(firsts: Singles) -> Singles:
        both = np.concatenate([firsts * scaled, firsts]) @ meets.T
        sums, sizes = both[: len(firsts)], both[len(firsts) :]
        sizes = sizes * (1 - hidden * sizes) + _PRIOR_PEOPLE
        fits = np.log1p(-np.minimum(np.maximum(sums, 0) * sums / sizes, 0.999))
        return np.asarray(-0.5 * (power * people * fits + np.log(sizes / _PRIOR_PEOPLE)))

    pairs, rough = cross(meets, crossed, count, rng)
    members = meets[pairs[0]] * meets[pairs[1]]
    sums = members @ scaled
    sizes = members.sum(axis=1) - np.square(members @ data.common).sum(axis=1) + _PRIOR_PEOPLE
    # An effect that is drawn fits worse than the best one, by a half on average.
    price = rough.each - rough.total + 0.5 * (np.log(sizes / _PRIOR_PEOPLE) - 1)
    noise = np.sqrt(total / people * np.maximum(1 - sums**2 / sizes, 0.001))
    effects = math.sqrt(total) * sums / sizes + noise * rng.standard_normal(count) / np.sqrt(sizes)
    return Found(pairs, members, np.abs(effects), noise, price)


class Logs(NamedTuple):
    """Log-likelihood ratios: of all groups together under their prior, and of those drawn."""

    total: float
    each: Singles


def cross(
    meets: Singles, weigh: Callable[[Singles], Singles], count: int, rng: np.random.Generator
) -> tuple[Ints, Logs]:
    """Draw groups by their posterior weights. Each is a column of two rows of ``meets``.

    ``weigh`` gives the log-likelihood ratios of some of those rows, crossed with all of them.
    """
    conditions, alone = len(meets) - 1, weigh(meets[:1])[0, 1:].astype(float)
    chances = np.exp((alone - alone.max()) / 2)
    chances /= chances.sum()
    firsts = np.append(0, 1 + spread_over(chances, conditions // tuning.CROSSED, rng))
    logs = weigh(meets[firsts])
    top = float(logs.max())
    crossings = conditions**2 * (len(firsts) - 1) * chances[firsts[1:] - 1] + 1e-300
    priors = np.append(_ONE / conditions, _TWO / crossings)
    weights = np.exp(np.maximum(logs - top, -60)) * priors[:, None]
    weights[0, 0] *= _NONE * conditions / _ONE
    weights[1:, 0] = 0
    drawn = rng.permutation(spread_over(weights.ravel(), count, rng))
    pairs = np.array([firsts[drawn // len(meets)], drawn % len(meets)])
    return pairs, Logs(top + math.log(weights.sum()), logs.ravel()[drawn])


def spread_over(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic sampling, which gives more distinct places than independent draws would."""
    totals = weights.cumsum()
    spots = totals[-1] / count * (rng.random() + np.arange(count))
    return np.asarray(np.minimum(totals.searchsorted(spots), len(weights) - 1))
