"""What every enrollment rule must do."""

import numpy as np
import pytest
from support.designs import engine_for, mixed_people, observed, pairs_of, taught, twins, young

from pairtrial.data.people import UNSEEN, People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.protocol import MatchingSpec
from pairtrial.protocol.catalog import ENROLLMENTS

PEOPLE = mixed_people()
EAGER = {"committee": {"initial_pairs": 0}, "baseline": {"initial_pairs": 0}}
VARIANTS = {
    **{name: {"enrollment": name} for name in ENROLLMENTS},
    **{
        f"committee-{kind}": {"enrollment": "committee", "committee": {"classifier": kind}}
        for kind in ("tree", "knn")
    },
    **{
        f"regression-{kind}": {"enrollment": "regression", "baseline": {"regressor": kind}}
        for kind in ("tree", "knn")
    },
    "robustcal-bound": {"enrollment": "robustcal", "robustcal": {"elimination": "bound"}},
    "robustcal-boxes": {"enrollment": "robustcal", "robustcal": {"classifiers": "boxes"}},
    "robustcal-thresholds": {"enrollment": "robustcal", "robustcal": {"classifiers": "thresholds"}},
}


@pytest.fixture(params=VARIANTS)
def design(request):
    return VARIANTS[request.param]


@pytest.fixture
def eager(design):
    """The design without initial pairs, so that its model meets the smallest data."""
    return design | {key: design.get(key, {}) | value for key, value in EAGER.items()}


def anchors(engine, count=5, serial=100, people=PEOPLE):
    return [match.anchor for match in engine.propose(twins(people), count, serial=serial)]


def assert_is_a_region(region, size):
    assert region.probability.shape == region.in_region.shape == (size,)
    assert region.in_region.dtype == bool
    assert ((region.probability >= 0) & (region.probability <= 1)).all()


def test_everyone_is_kept_before_any_outcome(design):
    region = engine_for(PEOPLE, **design).screen(PEOPLE.x)
    assert_is_a_region(region, len(PEOPLE))
    assert region.in_region.all()


def test_state_is_the_same_whether_updated_or_rebuilt(design):
    pairs = pairs_of(PEOPLE, 70)
    updated = engine_for(PEOPLE, **design)
    for serial, pair in enumerate(pairs):
        anchors(updated, 1, serial)
        if serial % 7 == 0:
            updated.screen(PEOPLE.x[:9])
        updated.learn(pair)
    rebuilt = taught(engine_for(PEOPLE, **design), pairs)
    assert anchors(updated) == anchors(rebuilt)
    ours, theirs = updated.screen(PEOPLE.x), rebuilt.screen(PEOPLE.x)
    np.testing.assert_allclose(ours.probability, theirs.probability, atol=1e-6)
    np.testing.assert_array_equal(ours.in_region, theirs.in_region)


def test_choosing_and_screening_change_nothing(design):
    engine = taught(engine_for(PEOPLE, **design), pairs_of(PEOPLE, 60))
    chosen, region = anchors(engine), engine.screen(PEOPLE.x)
    anchors(engine, 3, serial=7)
    engine.screen(mixed_people(20, seed=5).coded_as(PEOPLE.columns))
    assert anchors(engine) == chosen
    np.testing.assert_array_equal(engine.screen(PEOPLE.x).probability, region.probability)


def test_a_person_is_screened_alike_in_any_company(design):
    engine = taught(engine_for(PEOPLE, **design), pairs_of(PEOPLE, 60))
    together, apart = engine.screen(PEOPLE.x), engine.screen(PEOPLE.x[:7])
    np.testing.assert_allclose(apart.probability, together.probability[:7], atol=1e-5)
    np.testing.assert_array_equal(apart.in_region, together.in_region[:7])


def test_strangers_and_nobody_can_be_screened(design):
    engine = taught(engine_for(PEOPLE, **design), pairs_of(PEOPLE, 60))
    strangers = np.array([[np.nan, np.nan, UNSEEN, UNSEEN], [1e12, -1e12, 0, UNSEEN]])
    assert_is_a_region(engine.screen(strangers), 2)
    assert_is_a_region(engine.screen(strangers[:0]), 0)


def test_the_region_keeps_clear_responders_and_drops_others(design):
    # The paper's bound is loose, and needs more pairs than any other rule.
    count = 1100 if design == VARIANTS["robustcal-bound"] else 250
    engine = taught(engine_for(PEOPLE, **design), pairs_of(PEOPLE, count, noise=0.1))
    kept = engine.screen(PEOPLE.x).in_region
    assert kept[young(PEOPLE.x)].mean() > 0.7
    assert kept[PEOPLE.x[:, 0] > 55].mean() < 0.3


@pytest.mark.parametrize(("pairs", "responders"), [(0, 0), (1, 1), (10, 0), (10, 1), (10, 10)])
def test_enrollment_goes_on_with_few_or_no_responders(eager, pairs, responders):
    seen = [observed(PEOPLE.x[[i, i]], 0, (float(i < responders), 0.0)) for i in range(pairs)]
    engine = taught(engine_for(PEOPLE, **eager), seen)
    chosen = anchors(engine, 40)
    assert len(set(chosen)) == 40
    assert_is_a_region(engine.screen(PEOPLE.x), len(PEOPLE))
    if not responders:
        assert np.ptp(PEOPLE.x[chosen, 0]) > 30


def test_the_pool_is_used_up_and_nobody_is_used_twice(design):
    engine = taught(engine_for(PEOPLE, **design), pairs_of(PEOPLE, 60))
    partners = PoolPartners(PEOPLE.columns, PEOPLE.x[:41], MatchingSpec())
    pairs = engine.propose(partners, 30, serial=60)
    assert len(pairs) == 20
    assert len({row for pair in pairs for row in (pair.anchor, pair.partner)}) == 40


def test_worst_outcomes_are_learned_from(eager):
    scores = [(-np.inf, -np.inf), (-np.inf, 1.0), (0.5, -np.inf)]
    worst = [observed(PEOPLE.x[[i, i]], 0, pair) for i, pair in enumerate(scores)]
    engine = engine_for(PEOPLE, **eager)
    for pair in worst + pairs_of(PEOPLE, 5):
        engine.learn(pair)
        assert len(anchors(engine, 1)) == 1
        assert_is_a_region(engine.screen(PEOPLE.x), len(PEOPLE))


@pytest.mark.parametrize(
    ("numeric", "categorical"),
    [
        ({"age": np.linspace(20, 80, 30)}, {}),
        ({}, {"sex": ["f", "m"] * 15}),
        ({}, {"s": ["A"] * 30}),
    ],
    ids=["one number", "one category", "nothing that varies"],
)
def test_the_barest_covariates_serve(eager, numeric, categorical):
    people = People.from_arrays([str(i) for i in range(30)], numeric, categorical)
    engine = taught(engine_for(people, **eager), pairs_of(people, 12, effect=0.5))
    assert len(anchors(engine, 3, people=people)) == 3
    assert_is_a_region(engine.screen(people.x), 30)
