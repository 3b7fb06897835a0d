import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from support.designs import engine_for, mixed_people, observed, pairs_of, taught, twins, young

from pairtrial.design.records import Observation
from pairtrial.outcomes.values import PairOutcome

PEOPLE = mixed_people()


def draws(engine, count):
    return [engine.propose(twins(PEOPLE), 1, serial=i)[0].anchor for i in range(count)]


def test_regression_enrolls_where_the_two_fits_differ_by_gamma():
    pairs, baseline = pairs_of(PEOPLE, 80), {"regressor": "custom:line"}
    engine = engine_for(
        PEOPLE, None, {"line": LinearRegression()}, enrollment="regression", baseline=baseline
    )
    features = taught(engine, pairs).context.space.features

    def arm(control):
        members = [pair.outcome.treated ^ control for pair in pairs]
        x = np.array([pair.x[i] for pair, i in zip(pairs, members, strict=True)])
        y = [pair.outcome.scores[i] for pair, i in zip(pairs, members, strict=True)]
        return LinearRegression().fit(features(x), y).predict(features(PEOPLE.x))

    expected = arm(0) - arm(1) >= 0.5
    np.testing.assert_array_equal(engine.screen(PEOPLE.x).in_region, expected)
    assert expected[draws(engine, 30)].all()


def test_regression_reads_a_time_to_event_as_wins_and_losses():
    outcome = {"type": "time-to-event", "event": "died", "horizon": 400, "gamma": 0.5}
    pairs = []
    for i in range(200):
        # The older treated outlive their partners by much, but only half the time.
        scores = (101.0, 100.0) if young(PEOPLE.x)[i] else (399.0 if i % 2 else 99.0, 100.0)
        pairs.append(
            Observation(PEOPLE.x[[i, i]], PairOutcome(0, scores, np.sign(scores[0] - 100)))
        )
    engine = taught(engine_for(PEOPLE, outcome, enrollment="regression"), pairs)
    assert (engine.screen(PEOPLE.x).in_region == young(PEOPLE.x)).mean() > 0.8


def test_tau_bald_enrolls_where_it_has_seen_least():
    pairs = [pair for pair in pairs_of(PEOPLE, 200) if pair.x[0, 0] < 50]
    engine = taught(engine_for(PEOPLE, enrollment="tau-bald"), pairs)
    unseen = PEOPLE.x[:, 0] >= 50
    assert unseen[draws(engine, 200)].mean() > unseen.mean() + 0.15


@pytest.mark.parametrize(("difference", "kept"), [(0.4, False), (0.6, True)])
def test_tau_balds_region_is_where_the_mean_reaches_gamma(difference, kept):
    noise = np.random.default_rng(0).normal(0, 0.05, 60)
    pairs = [observed(PEOPLE.x[[i, i]], 1, (noise[i], difference)) for i in range(60)]
    region = taught(engine_for(PEOPLE, enrollment="tau-bald"), pairs).screen(PEOPLE.x)
    assert (region.in_region == kept).all()
    assert region.probability.mean() == pytest.approx(float(kept), abs=0.05)
