"""Fitting a long history from the prior, so that opening a trial need not retrace every pair.

At each landmark the model forgets how it got there. It is still a function of the ordered pairs.
"""

import math
from dataclasses import replace

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.design import tuning
from pairtrial.design.effects.effect_model import Draws
from pairtrial.design.effects.prognosis import Treated
from pairtrial.design.effects.smooth import Smooth
from pairtrial.design.effects.subgroups import Subgroups, resampled

_FEWEST_PEOPLE, _SMOOTH_DRAWS = 64, 64


def landmark(pairs: int) -> int:
    """The last one within so many pairs, or 0. There are four for each doubling."""
    if pairs < tuning.AFRESH_FROM:
        return 0
    dropped = pairs.bit_length() - 3
    return pairs >> dropped << dropped


def climb(
    subgroups: Subgroups, smooth: Smooth, data: Treated, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Hypotheses that were moved on the first few people, chosen by the next as many, and so on.

    With them come the log odds of a smooth effect, from how well each kind foresaw the later half.
    """
    rows, people = subgroups.from_prior(tuning.HYPOTHESES, rng), len(data.values)
    if people < 2 * _FEWEST_PEOPLE:
        return rows, 0.0
    surface = smooth.draws(_first(data, people // 2), _SMOOTH_DRAWS)
    for halvings in range(int(math.log2(people / _FEWEST_PEOPLE)), 0, -1):
        seen, more = people >> halvings, _first(data, people >> (halvings - 1))
        subgroups.move(rows, _first(data, seen), tuning.AFRESH_STEPS, 1.0, rng)
        groups = subgroups.draws(rows)
        fits = _fits(_expected(groups, more), more, seen)
        rows = resampled(rows, np.exp(tuning.AFRESH_POWER * (fits - fits.max())), rng)
    means = np.array([_expected(kind, data).mean(axis=0) for kind in (groups, surface)])
    of_groups, of_surface = _fits(means, data, seen).tolist()
    return rows, of_surface - of_groups - tuning.SMOOTH_PRICE


def _first(data: Treated, count: int) -> Treated:
    return replace(
        data,
        values=data.values[:count],
        common=data.common[:count],
        ranks=np.ascontiguousarray(data.ranks[:, :count]),
        features=data.features[:count],
    )


def _expected(draws: Draws, data: Treated) -> Singles:
    return draws.effects(data.ranks, data.features) * draws.share[:, None].astype(np.float32)


def _fits(effects: Singles, data: Treated, start: int) -> Floats:
    """Each row's normal log-likelihood in the people from ``start`` on, up to a constant."""
    left = (data.values - effects).clip(-data.fence, data.fence)
    left = left[:, start:] - left @ data.common @ data.common[start:].T
    squares = np.einsum("ij,ij->i", left, left) / left.shape[1] + data.least_noise**2
    return np.asarray(-left.shape[1] / 2 * np.log(squares))
