"""The reported region: everyone except those whom the evidence lets us leave out."""

from collections.abc import Callable

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, even_sample
from pairtrial.design import tuning
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.summaries import chance_of_benefit
from pairtrial.design.records import Region
from pairtrial.design.space import Space

# People are unfamiliar in a category of which fewer were treated, or so far beyond the rest.
_LEAST_SEEN = 3
_BEYOND_SEEN, _BEYOND_POOL = 0.05, 0.25
_USUAL, _BLOCK, _FILLINGS = 512, 256, 12


def estimate_region(posterior: Posterior, x: Floats) -> Region:
    """Each person's probability of benefiting by gamma or more, and whether they stay in.

    One person's answer does not depend on who else is screened.
    """
    space, draws = posterior.space, posterior.careful_draws
    hidden = posterior.hidden_from(draws, plenty=2)

    def chances(people: Floats) -> Floats:
        ranks = space.ranks(people)
        seen = chance_of_benefit(
            draws.effects(ranks, space.features(people)), draws.weights * draws.share
        )
        return np.minimum(seen + (1 - seen) * hidden.chances(ranks), 1.0)

    usual = space.reference[even_sample(len(space.reference), _USUAL)]
    pool = np.sort(_probability(space, chances, usual))
    # The least likely are left out, until they hold the allowed share of the expected responders.
    loss = tuning.LOSS * min(posterior.pairs / tuning.LOSS_PAIRS, 1)
    first_kept = pool.cumsum().searchsorted(loss * pool.sum())
    cut = min(pool[first_kept], tuning.ALWAYS_IN) if len(pool) else 0.0
    probability = _probability(space, chances, x)
    probability = np.maximum(probability, tuning.ALWAYS_IN * _unfamiliar(posterior, x))
    return Region(probability, probability >= cut)


def _probability(space: Space, chances: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The models put a blank number at the median. Here it may also be any value in the pool."""
    out = _as_given(chances, x)
    rows = np.flatnonzero(np.isnan(x).any(axis=1))
    if len(rows):
        fillings, blank = _fillings(space), np.isnan(x[rows])
        each = [_as_given(chances, np.where(blank, fill, x[rows])) for fill in fillings]
        out[rows] = np.maximum(out[rows], np.mean(each, axis=0))
    return out


def _fillings(space: Space) -> Floats:
    """Rows that run evenly through each numeric column's quantiles, each in its own order."""
    fillings = np.full((_FILLINGS, len(space.columns.names)), np.nan)
    for j, column in enumerate(space.reference.T[: space.numeric]):
        if not np.isnan(column).all():
            order = np.random.default_rng(j).permutation(_FILLINGS)
            fillings[:, j] = np.nanquantile(column, (order + 0.5) / _FILLINGS)
    return fillings


def _as_given(chances: Callable[[Floats], Floats], x: Floats) -> Floats:
    blocks = [chances(x[low : low + _BLOCK]) for low in range(0, len(x), _BLOCK)]
    return np.concatenate([np.empty(0), *blocks])


def _unfamiliar(posterior: Posterior, x: Floats) -> Bools:
    """People unlike anyone treated so far, about whom a model can only extrapolate."""
    space, seen = posterior.space, posterior.treated[0].ranks
    if seen.shape[1] < _LEAST_SEEN:
        return np.ones(len(x), dtype=bool)
    ranks, unfamiliar = space.ranks(x), np.zeros(len(x), dtype=bool)
    for j in range(space.numeric):
        unfamiliar |= ranks[j] < seen[j].min() - _BEYOND_SEEN
        unfamiliar |= ranks[j] > seen[j].max() + _BEYOND_SEEN
        # Quantiles stop at the pool's ends, so they cannot tell who lies far beyond them.
        known = space.reference[~np.isnan(space.reference[:, j]), j]
        if len(known):
            margin = _BEYOND_POOL * np.ptp(known)
            unfamiliar |= (x[:, j] < known.min() - margin) | (x[:, j] > known.max() + margin)
    for j in range(space.numeric, len(ranks)):
        codes, counts = np.unique(seen[j], return_counts=True)
        unfamiliar |= ~np.isin(ranks[j], codes[counts >= _LEAST_SEEN])
    return unfamiliar
