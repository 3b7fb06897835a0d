import itertools
import math

import numpy as np
import pytest
from support.designs import context_for, mixed_people, observed, pairs_of, taught, young

from pairtrial import InputError
from pairtrial.basics.seeds import Seeds
from pairtrial.data.people import People
from pairtrial.design.enrollment.classes import class_of
from pairtrial.design.enrollment.elimination import ByBetting, ByBound, elimination_bound
from pairtrial.design.enrollment.robustcal import RobustCalEnrollment
from pairtrial.protocol.design_settings import RobustCalSpec

PEOPLE = mixed_people()
UNDER = [lambda people, age=age: people["age"] < age for age in (30, 40, 50, 60)]


def rule(own, pairs=(), **settings):
    settings["classifiers"] = "custom:own"
    context = context_for(PEOPLE, components={"own": own}, robustcal=settings)
    return taught(RobustCalEnrollment(context), pairs)


def test_the_region_is_where_any_survivor_says_yes():
    region = rule(UNDER).screen(PEOPLE.x)
    np.testing.assert_array_equal(region.in_region, PEOPLE.x[:, 0] < 60)
    np.testing.assert_array_equal(region.probability == 1, PEOPLE.x[:, 0] < 30)


@pytest.mark.parametrize("elimination", ["betting", "bound"])
def test_the_bayes_classifier_is_the_last_one_left(elimination):
    learned = rule(UNDER, pairs_of(PEOPLE, 700), elimination=elimination)
    assert learned.survivors.tolist() == [1]
    np.testing.assert_array_equal(learned.screen(PEOPLE.x).in_region, young(PEOPLE.x))


def test_a_refuted_class_excludes_nobody():
    learned = rule([lambda people: people["site"] == "A"], pairs_of(PEOPLE, 300, effect=0))
    assert not len(learned.survivors)
    assert learned.screen(PEOPLE.x).in_region.all()


@pytest.mark.parametrize("chance", [0.5, 0.7])
def test_mean_wealth_against_the_bayes_classifier_is_at_most_one(chance):
    # Classifier 0 says yes to everyone, and a label is 1 with this chance.
    predictions, mean = np.array([[1, 0, 1], [1, 0, 0]], dtype=bool), 0.0
    for labels in itertools.product((False, True), repeat=9):
        betting = ByBetting(3, 0.05)
        for i, label in enumerate(labels):
            betting.update(predictions[i % 2], label)
        mean += betting.wealth[0] * math.prod(chance if z else 1 - chance for z in labels)
    assert mean == pytest.approx(1) if chance == 0.5 else mean < 1


def test_betting_drops_a_classifier_at_one_over_delta():
    betting, alive = ByBetting(2, 0.05), []
    for _ in range(10):
        betting.update(np.array([True, False]), True)
        alive.append(betting.alive.tolist())
    # Laplace's rule gives the stake n/(n + 2), so wealth is 2^n/(n + 1): 16 at 7 and 28.4 at 8.
    assert betting.wealth == pytest.approx([1, 2**10 / 11])
    assert alive == [[True, True]] * 7 + [[True, False]] * 3


def test_the_bound_matches_a_calculation_by_hand():
    # δ_m = 0.05/11², log(1/δ_m) = 7.7915 and d·log θ = 3 · 2.3026.
    spec = RobustCalSpec(noise=2, disagreement=10, bayes_error=0.1, constant=3)
    assert elimination_bound(1024, spec, 3) == pytest.approx(3 * 2 * 14.6993 / 1024, rel=1e-4)
    spec = RobustCalSpec(noise_exponent=0, disagreement=10, bayes_error=0.1)
    by_error = 14.6993 / 1024 + math.sqrt(8.4823 / 1024)
    assert elimination_bound(1024, spec, 3) == pytest.approx(by_error, rel=1e-4)


def test_the_bound_eliminates_only_at_powers_of_two():
    bound, dropped_at = ByBound(2, RobustCalSpec(), 1, Seeds(0), lambda alive: 1.0), 0
    while bound.alive.all():
        bound.update(np.array([True, False]), True)
        dropped_at += 1
    # m·Ū is 7.8 at m = 8, against 8 mistakes; at m = 4 it is 6.6.
    assert (dropped_at, bound.alive.tolist()) == (8, [True, False])


def test_the_bound_counts_the_people_passed_over():
    bound = ByBound(1, RobustCalSpec(), 1, Seeds(0), lambda alive: 0.1)
    for _ in range(2000):
        bound.update(np.array([True]), True)
    assert bound.seen == pytest.approx(20_000, rel=0.07)


@pytest.mark.parametrize(
    ("kind", "target"),
    [
        ("thresholds", lambda a, b: b < 0.3),
        ("half-planes", lambda a, b: a + 0.5 < b),
        ("boxes", lambda a, b: (a > 0.2) & (a < 0.7) & (b > 0.55)),
    ],
)
def test_each_class_has_a_member_close_to_its_shape(kind, target):
    a, b = np.random.default_rng(0).random((2, 1000))
    people = People.from_arrays(list(map(str, range(1000))), {"a": a, "b": b}, {})
    shapes = class_of(context_for(people, robustcal={"classifiers": kind}))
    predictions = shapes.predict(people.x, np.arange(shapes.size))
    assert (predictions != target(a, b)).mean(axis=1).min() < 0.04
    assert {0, 1} <= set(predictions.mean(axis=1))


def test_a_class_can_single_out_a_category():
    shapes = class_of(context_for(PEOPLE, robustcal={"classifiers": "thresholds"}))
    predictions = shapes.predict(PEOPLE.x, np.arange(shapes.size))
    assert (predictions == (PEOPLE.columns.decode(PEOPLE.x)["site"] == "B")).all(axis=1).any()


def test_one_function_may_stand_for_a_whole_class():
    pairs = [observed(PEOPLE.x[[i, i]], 0, (young(PEOPLE.x)[i] * 1.0, 0)) for i in range(40)]
    whole = rule(lambda people: people["age"] < np.array([[30], [40], [50], [60]]), pairs)
    assert whole.survivors.tolist() == rule(UNDER, pairs).survivors.tolist() != [0, 1, 2, 3]


@pytest.mark.parametrize(
    "own",
    [[], "boxes", UNDER[0], [lambda p: p["age"]], [lambda p: True], [UNDER[0], lambda p: [True]]],
)
def test_what_is_not_a_class_is_refused(own):
    with pytest.raises(InputError, match="must be a list of functions"):
        rule(own)
