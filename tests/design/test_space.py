import numpy as np
from scipy.stats import rankdata

from pairtrial.data.people import People
from pairtrial.design.space import Space


def space_of(numeric, categorical=None):
    people = People.from_arrays(
        [""] * len(next(iter(numeric.values()))), numeric, categorical or {}
    )
    return Space(people.columns, people.x), people.x


def test_ranks_are_scipys_middle_ranks_whatever_the_skew_or_ties():
    rng = np.random.default_rng(0)
    space, x = space_of({"skewed": rng.lognormal(0, 3, 1500), "tied": rng.poisson(1, 1500)})
    assert np.abs(space.ranks(x).T - rankdata(x, axis=0) / len(x)).max() < 0.02


def test_blanks_strangers_and_constants_give_finite_features():
    space, _ = space_of({"a": [1, 2, np.nan, 4], "same": [3] * 4}, {"site": list("ABCA")})
    odd = np.array([[np.nan, np.nan, -1], [1e90, -1e90, 0]])
    assert np.isfinite(space.features(odd)).all()
    assert space.ranks(odd)[:2].tolist() == [[0.5, 1], [0.5, 0]]
