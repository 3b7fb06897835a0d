import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from support.designs import engine_for, mixed_people, observed, pairs_of, taught, twins, young

from pairtrial import InputError

PEOPLE = mixed_people()


def committee(pairs, enrollment="committee", own=None, seed=0, outcome=None, **settings):
    settings |= {"classifier": "custom:own"} if own is not None else {}
    engine = engine_for(
        PEOPLE, outcome, {"own": own}, seed, enrollment=enrollment, committee=settings
    )
    return taught(engine, pairs_of(PEOPLE, pairs) if isinstance(pairs, int) else pairs)


def draws(engine, count):
    return [engine.propose(twins(PEOPLE), 1, serial=i)[0].anchor for i in range(count)]


def test_anchors_are_drawn_uniformly_from_where_any_member_says_yes():
    engine = committee(50)
    region, chosen = engine.screen(PEOPLE.x), draws(engine, 1500)
    assert set(chosen) == set(np.flatnonzero(region.in_region))
    disputed = region.probability < 1
    assert disputed[chosen].mean() == pytest.approx(disputed[region.in_region].mean(), abs=0.04)


def test_the_initial_pairs_and_passive_learning_enroll_as_the_conventional_design_does():
    conventional = draws(engine_for(PEOPLE, enrollment="random"), 20)
    assert draws(committee(49), 20) == draws(committee(80, "passive"), 20) == conventional
    assert draws(committee(50), 20) != conventional


def test_passive_learning_has_the_committees_region():
    ours, theirs = (committee(60, name).screen(PEOPLE.x) for name in ("passive", "committee"))
    np.testing.assert_array_equal(ours.probability, theirs.probability)


def test_the_probability_is_a_share_of_votes():
    shares = committee(50, size=4, classifier="tree").screen(PEOPLE.x).probability
    assert set(shares) == {0, 0.25, 0.5, 0.75, 1}


def test_a_difference_of_exactly_gamma_is_a_response():
    pair = observed(PEOPLE.x[:2], 0, (0.3, 0.1))
    assert committee([pair], outcome={"gamma": 0.2}).screen(PEOPLE.x).probability.all()


def test_scikit_learns_logistic_regression_gives_the_built_in_committee():
    theirs = committee(70, own=LogisticRegression(tol=1e-8)).screen(PEOPLE.x)
    assert (committee(70).screen(PEOPLE.x).probability == theirs.probability).mean() > 0.995


def test_an_own_classifier_is_cloned_and_seeded():
    own = make_pipeline(ExtraTreesClassifier(2))
    first, again, other = (committee(60, own=own, seed=s).screen(PEOPLE.x) for s in (0, 0, 1))
    np.testing.assert_array_equal(first.probability, again.probability)
    assert (first.probability != other.probability).any()
    assert first.in_region[young(PEOPLE.x)].mean() > 0.8
    assert own[0].random_state is None
    assert not hasattr(own[0], "estimators_")


def test_an_own_classifier_may_need_more_rows_than_there_are_yet():
    assert len(draws(committee(4, own=KNeighborsClassifier(15), initial_pairs=1), 2)) == 2


def test_an_own_classifier_that_cannot_be_fitted_is_named():
    with pytest.raises(InputError, match=r'"custom:own" could not be fitted to 120 rows'):
        draws(committee(60, own=KNeighborsClassifier(500)), 1)
    with pytest.raises(InputError, match="'C' parameter"):
        committee(12, own=LogisticRegression(C=-1)).screen(PEOPLE.x)


@pytest.mark.parametrize("own", [Ridge(), LogisticRegression, "forest"])
def test_what_is_not_a_classifier_is_refused_before_the_first_pair(own):
    with pytest.raises(InputError, match="must be a scikit-learn classifier"):
        draws(committee(0, own=own), 1)
