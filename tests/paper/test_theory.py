import math

import numpy as np
import polars as pl
import pytest

from pairtrial import InputError, paper
from pairtrial.paper.theory import half_planes_of_the_square, ratio_of
from pairtrial.planning.records import RegionScore

LINE = {"x": (np.arange(2000) + 0.5) / 2000}


def test_thresholds_have_a_disagreement_coefficient_of_two():
    cuts = [lambda p, cut=cut: p["x"] > cut for cut in np.linspace(0, 1, 201)]
    assert paper.disagreement_coefficient(cuts, LINE, lambda p: p["x"] > 0.4) == pytest.approx(2)
    built_in = paper.disagreement_coefficient(
        "thresholds", pl.DataFrame(LINE), lambda p: p["x"] > 0.4, r0=0.1
    )
    assert built_in == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("width", "r0", "known"), [(0.5, 0, 4), (0.1, 0, 10), (0.05, 0.125, 8)])
def test_intervals_have_their_known_disagreement_coefficient(width, r0, known):
    # Each end can move by r either way, and from r = width any short interval is in the ball.
    low, high = np.array(np.triu_indices(201))[:, :, None] / 200
    theta = paper.disagreement_coefficient(
        lambda p: (low < p["x"]) & (p["x"] < high),
        {"x": LINE["x"][::5]},
        lambda p: (p["x"] > 0.25) & (p["x"] < 0.25 + width),
        r0,
    )
    assert theta == pytest.approx(known, rel=0.06)


def test_a_class_of_one_has_a_disagreement_coefficient_of_one():
    only = [lambda p: p["x"] > 0.4]
    assert paper.disagreement_coefficient(only, LINE, only[0]) == 1


def test_the_label_complexities_match_a_calculation_by_hand():
    given = {"epsilon": math.exp(-5), "delta": math.exp(-3), "vc_dimension": 3}
    passive = paper.passive_label_complexity(**given, disagreement=math.exp(2))
    active = paper.active_label_complexity(**given, disagreement=math.exp(2), responders=0.1)
    assert passive == pytest.approx(9 * math.exp(5))
    assert active == pytest.approx(0.1 * passive + 5 * math.exp(2) * (9 + math.log(5)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.passive_label_complexity(0, 0.05, 3, 2), "epsilon is 0"),
        (lambda: paper.passive_label_complexity(0.1, 0.05, 3, math.nan), "disagreement is nan"),
        (lambda: paper.active_label_complexity(0.1, 0.05, 3, 2, 12), "responders is 12"),
        (lambda: paper.disagreement_coefficient("discs", LINE, len), "Choose from thresholds"),
        (lambda: paper.disagreement_coefficient("boxes", {"x": []}, len), "pool must be"),
        (lambda: paper.disagreement_coefficient("boxes", LINE, len), '"target" must be'),
        (lambda: paper.region_ratio("null", pairs=[5], runs=1), "Nobody responds"),
        (lambda: paper.region_ratio(pairs=[1001], runs=1), "runs out after 1000 pairs"),
        (lambda: paper.region_ratio(pairs=[]), "pairs is 0"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_ratio_is_the_regions_size_over_the_targets():
    # Of 100 people 10 respond, and the region holds 8 of them and 22 others.
    assert ratio_of(RegionScore(0.8, 8 / 30, 0.76, 0.3)) == pytest.approx(3)
    assert ratio_of(RegionScore(0.0, None, 0.9, 0.0)) == 0


def test_the_squares_class_holds_the_bayes_classifier():
    people = dict(zip(("x1", "x2"), np.random.default_rng(0).random((2, 5000)), strict=True))
    truth = paper.synthetic().effect(people)
    assert (half_planes_of_the_square(people) == truth).all(axis=1).sum() == 1


def test_the_active_region_shrinks_faster_and_encloses_the_target():
    curve = paper.region_ratio("paper", half_planes_of_the_square, pairs=[500, 100], runs=8)
    assert curve.pairs == (100, 500)
    assert 1 <= curve.active[1].mean < curve.passive[1].mean < curve.passive[0].mean <= 9
    assert curve.enclosed.mean > 0.8
