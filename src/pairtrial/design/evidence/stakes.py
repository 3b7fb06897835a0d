"""The best fair bet against a set of weighted guesses at the truth."""

import math
from collections.abc import Sequence

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Singles
from pairtrial.basics.compiled import compiled
from pairtrial.design.effects.noise import falloff, peak, precision
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.wealth import LARGEST_STAKE

# In units of the noise. They span far, since at first the noise is barely known.
_KNOTS = np.geomspace(0.15, 15, 16)
# The model's chances are worth so many pairs.
_MODELED_PAIRS = 10


def best_bet(
    effects: Singles,
    weights: Floats,
    noise: Floats,
    heavy: Bools,
    share: Floats,
    *,
    unit: float,
    discrete: bool,
    adjustment: float = 0.0,
) -> tuple[PairedBet, list[float]]:
    """The odd, non-decreasing g that maximizes the expected log of 1 + g(D).

    With it comes the chance that D is at each knot, on either side.
    ``effects`` has a row for each draw and a column for each member who might be treated; the
    other arrays are as in `Draws`. All sizes are in multiples of ``unit``.
    """
    knots = np.array([1 / unit]) if discrete else _KNOTS * usual_noise(weights, noise)
    stakes, chances = _stakes(knots, effects, weights, noise, heavy, share, LARGEST_STAKE)
    given = (1.0,) if discrete else tuple((knots * unit).tolist())
    return PairedBet(given, tuple(stakes.tolist()), adjustment), chances.tolist()


def chances_seen(knots: Sequence[float], modeled: Sequence[float], sizes: Floats) -> list[float]:
    """The chance of each knot, from the ``sizes`` of earlier differences. A tie is at none.

    The model's noise is normal. Where most pairs tie, it would take a bet for bolder than it is.
    """
    places = np.interp(sizes, (0.0, *knots), np.arange(len(knots) + 1.0))
    below = places.astype(np.int64)
    counts = np.bincount(below, below + 1 - places, len(knots) + 2)
    counts += np.bincount(below + 1, places - below, len(knots) + 2)
    both = counts[1:-1] + _MODELED_PAIRS * np.array(modeled)
    return list(map(float, both / (len(sizes) + _MODELED_PAIRS)))


@compiled
def usual_noise(weights: Floats, noise: Floats) -> float:
    """The draws' geometric mean."""
    total = 0.0
    for s in range(len(weights)):
        total += weights[s] * math.log(noise[s])
    return math.exp(total)


@compiled
def _stakes(
    knots: Floats,
    effects: Singles,
    weights: Floats,
    noise: Floats,
    heavy: Bools,
    share: Floats,
    largest: float,
) -> tuple[Floats, Floats]:
    """Where D has density f, the best g is (f(D) − f(−D)) / (f(D) + f(−D))."""
    count, members = len(knots), effects.shape[1]
    at = np.empty(2 * count, np.float32)
    for k in range(count):
        at[k], at[count + k] = knots[k], -knots[k]
    density = np.zeros(2 * count)
    for s in range(len(weights)):
        scale, height = precision(noise[s], heavy[s]), weights[s] * peak(noise[s], heavy[s])
        unmoved = 1.0
        for member in range(members):
            # Harm counts as no effect: betting on it would make the test two-sided.
            effect = effects[s, member]
            if effect > 0:
                chance = share[s] / members
                unmoved -= chance
                for k in range(2 * count):
                    density[k] += height * chance * falloff(at[k] - effect, scale, heavy[s])
        if unmoved > 0:
            for k in range(2 * count):
                density[k] += height * unmoved * falloff(at[k], scale, heavy[s])
    # Under heavy tails that ratio falls again for large D. Pooling adjacent violators, weighted by
    # the chance of each stretch, gives the best g that does not.
    lead, mass, first = np.empty(count), np.empty(count), np.empty(count, np.int64)
    blocks = 0
    for k in range(count):
        lead[blocks] = (density[k] - density[count + k]) * knots[k]
        mass[blocks] = (density[k] + density[count + k]) * knots[k]
        first[blocks] = k
        while blocks > 0:
            if lead[blocks - 1] / mass[blocks - 1] <= lead[blocks] / mass[blocks]:
                break
            blocks -= 1
            lead[blocks] += lead[blocks + 1]
            mass[blocks] += mass[blocks + 1]
        blocks += 1
    stakes, stake = np.empty(count), 0.0
    for block in range(blocks):
        stake = min(max(stake, lead[block] / mass[block]), largest)
        for k in range(first[block], count):
            stakes[k] = stake
    # Plain loops compile faster than array expressions, and load without SciPy.
    chances, total = np.empty(count), 0.0
    for k in range(count):
        chances[k] = (density[k] + density[count + k]) * knots[k]
        total += chances[k]
    for k in range(count):
        chances[k] /= total
    return stakes, chances
