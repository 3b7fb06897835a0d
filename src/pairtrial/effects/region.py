"""The reported region: everyone except those whom the evidence lets us leave out."""

from functools import lru_cache

import numpy as np

from pairtrial.effects.base import Draws
from pairtrial.effects.posterior import Posterior, pooled
from pairtrial.people import Bools, Floats
from pairtrial.records import Region

# The share of the pool's responders that the model may expect to lose.
_LOSS = 0.015
# Whatever the loss allows, nobody this likely to respond is left out.
_ALWAYS_IN = 0.1
_TRUST_POWER = 0.5
_LEAST_SEEN = 3
_BLOCK = 512


def enclose(posterior: Posterior, x: Floats) -> Region:
    """Each person's probability of benefiting by gamma or more, and whether they stay in.

    One person's answer does not depend on who else is screened.
    """
    both = zip(posterior.models, posterior.trust(_TRUST_POWER), strict=True)
    draws = pooled([(model.careful_draws(), trust) for model, trust in both if trust > 1e-4])
    pool = np.sort(_probability(posterior, draws, posterior.space.reference))
    lost = pool.cumsum().searchsorted(_LOSS * pool.sum(), "left")
    cut = min(pool[lost], _ALWAYS_IN) if len(pool) else 0.0
    probability = _probability(posterior, draws, x)
    probability = np.maximum(probability, _ALWAYS_IN * _unfamiliar(posterior, x))
    return Region(probability, probability >= cut)


def _probability(posterior: Posterior, draws: Draws, x: Floats) -> Floats:
    space, weights = posterior.space, (draws.weights * draws.share).astype(np.float32)
    out = np.empty(len(x))
    for low in range(0, len(x), _BLOCK):
        block = x[low : low + _BLOCK]
        effects = draws.effects(space.ranks(block), space.features(block))
        out[low : low + _BLOCK] = _responding(effects, weights)
    return np.minimum(out, 1.0)


from pairtrial.compiled import compiled


@compiled
def _responding(effects, weights):
    out = np.zeros(effects.shape[1], np.float32)
    for s in range(len(weights)):
        for i in range(effects.shape[1]):
            out[i] += weights[s] * np.float32(effects[s, i] >= 1)
    return out


def _unfamiliar(posterior: Posterior, x: Floats) -> Bools:
    """People unlike anyone treated so far, about whom a model can only extrapolate."""
    space, seen = posterior.space, posterior.data.ranks
    if seen.shape[1] < _LEAST_SEEN:
        return np.ones(len(x), dtype=bool)
    ranks, unfamiliar = space.ranks(x), np.zeros(len(x), dtype=bool)
    for j in range(space.numeric):
        unfamiliar |= (ranks[j] < seen[j].min() - 0.05) | (ranks[j] > seen[j].max() + 0.05)
        # Quantiles stop at the pool's ends, so they cannot tell who lies far beyond them.
        known = space.reference[~np.isnan(space.reference[:, j]), j]
        if len(known):
            margin = 0.25 * np.ptp(known)
            unfamiliar |= (x[:, j] < known.min() - margin) | (x[:, j] > known.max() + margin)
    for j in range(space.numeric, len(ranks)):
        codes, counts = np.unique(seen[j], return_counts=True)
        unfamiliar |= ~np.isin(ranks[j], codes[counts >= _LEAST_SEEN])
    return unfamiliar
