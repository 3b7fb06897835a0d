"""A confirmation's people must be a uniform sample, in an order that says nothing of them."""

import numpy as np
import pytest

from pairtrial.data.people import People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.protocol import MatchingSpec

RNG = np.random.default_rng(0)
# Half are at one large site, and half at thirty small ones.
SITES = np.where(np.arange(600) < 300, 0, 1 + np.arange(600) % 30)
PEOPLE = People.from_arrays(
    [""] * 600, {f"x{j}": RNG.normal(size=600) for j in range(12)}, {"site": SITES}
)
UNUSUAL = np.square(PEOPLE.x[:, :12]).sum(axis=1)


def samples(inside, count=20, runs=250, **spec):
    partners = PoolPartners(PEOPLE.columns, PEOPLE.x, MatchingSpec(**spec))
    drawn = [partners.sample(inside, count, np.random.default_rng(run)) for run in range(runs)]
    assert partners.free.all()
    return drawn


@pytest.mark.parametrize("spec", [{}, {"exact": ["site"]}])
def test_members_are_as_unusual_and_as_often_from_small_sites_as_the_pool(spec):
    drawn = samples(np.ones(600, dtype=bool), **spec)
    rows = [row for pairs in drawn for pair in pairs for row in (pair.anchor, pair.partner)]
    assert (np.median(UNUSUAL) < UNUSUAL[rows]).mean() == pytest.approx(0.5, abs=0.02)
    assert (SITES[rows] > 0).mean() == pytest.approx(0.5, abs=0.02)


def test_close_pairs_come_no_sooner_than_distant_ones():
    distances = np.array([[p.distance for p in pairs] for pairs in samples(np.ones(600, bool))])
    assert distances[:, :5].mean() == pytest.approx(distances[:, -5:].mean(), rel=0.02)


def test_they_are_inside_the_rule_within_the_limits_and_each_drawn_once():
    inside = PEOPLE.x[:, 1] > 0
    for pairs in samples(inside, runs=10, exact=["site"], calipers={"x0": 0.5}):
        rows = [row for pair in pairs for row in (pair.anchor, pair.partner)]
        assert len(set(rows)) == len(rows) > 10
        assert inside[rows].all()
        assert all(p.x[0, -1] == p.x[1, -1] and np.ptp(p.x[:, 0]) <= 0.5 for p in pairs)
