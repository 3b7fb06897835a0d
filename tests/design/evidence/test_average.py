"""The average and its interval, and the shortcuts that would spoil them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.trials import protocol

from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.evidence.average import Averaging, student
from pairtrial.outcomes.values import MISSING, WORST, Arms, Outcome

PLAIN = protocol().outcome
BINARY = protocol(outcome={"type": "binary", "values": ["0", "1"], "gamma": 0.1}).outcome
GRADES = protocol(outcome={"type": "ordinal", "values": list("abcde"), "gamma": 0.1}).outcome
TIMES = {"type": "time-to-event", "event": "e", "horizon": 2, "gamma": 0.1}


def arms(treated, control=0.0):
    both = np.broadcast_arrays(np.asarray(treated, float), control)
    return [Arms(Outcome(float(a)), Outcome(float(b))) for a, b in zip(*both, strict=True)]


def timed(times, ends):
    seen = [
        map(Outcome, np.minimum(t, e).tolist(), (t <= e).tolist())
        for t, e in zip(times, ends, strict=True)
    ]
    return list(map(Arms, *seen))


def width(average):
    return average.upper - average.lower


def ever_claims(spec, draw, budget, runs=300, step=5):
    """The share of runs whose lower end is above 0 at some look."""
    rng, claims = np.random.default_rng(0), 0
    for _ in range(runs):
        whole = Averaging(spec, draw(rng), budget=budget)
        claims += any(whole.after(n).shows_benefit(0.05) for n in range(step, budget + 1, step))
    return claims / runs


@pytest.mark.parametrize("freedom", [9, 20, 300])
@pytest.mark.parametrize("chance", [0.4, 0.025, 1e-3, 1e-6])
def test_students_quantile_is_scipys(freedom, chance):
    assert student(chance, freedom) == pytest.approx(stats.t.isf(chance, freedom), rel=0.02)


def test_at_the_budget_it_is_little_wider_than_a_t_interval_and_less_so_if_the_size_was_fixed():
    d = np.random.default_rng(0).normal(0.3, 1, 140)
    fixed = np.ptp(stats.ttest_1samp(d, 0).confidence_interval(0.9))
    found = Averaging(PLAIN, arms(d), budget=140).average(0.05)
    assert (found.estimate, found.level, found.pairs) == (pytest.approx(d.mean()), 0.9, 140)
    assert 1.05 < width(found) / fixed < 1.12
    planned = Averaging(PLAIN, arms(d), budget=140, fixed_size=True)
    assert 1 < width(planned.average(0.05)) / fixed < 1.05
    # What was kept for the last pair is not spent at an early close.
    assert width(planned.after(139).average(0.05)) / fixed > 1.35


def test_there_is_no_interval_before_ten_pairs_or_without_a_budget_before_thirty():
    pairs = arms(np.random.default_rng(0).normal(5, 1, 30))
    assert "10 complete" in Averaging(PLAIN, pairs[:9], budget=12).average(0.05).note
    assert Averaging(PLAIN, pairs[:10], budget=12).shows_benefit(0.05)
    assert Averaging(PLAIN, pairs[:29]).average(0.05).lower is None
    assert Averaging(PLAIN, pairs).shows_benefit(0.05)
    assert width(Averaging(PLAIN, pairs, budget=29).average(0.05)) > width(
        Averaging(PLAIN, pairs).average(0.05)
    )


def test_far_from_the_budget_a_confidence_sequence_takes_over():
    pairs = arms(np.random.default_rng(0).normal(1, 1, 40))
    assert Averaging(PLAIN, pairs, budget=5000).shows_benefit(0.05)


def test_missing_pairs_use_up_the_budget():
    pairs = arms(np.random.default_rng(0).normal(0, 1, 100))
    lost = [Arms(MISSING, Outcome(1.0))] * 40
    found = Averaging(PLAIN, lost + pairs, budget=140).average(0.05)
    assert found == Averaging(PLAIN, pairs, budget=100).average(0.05)


@pytest.mark.parametrize(
    ("spec", "draw"),
    [
        (PLAIN, lambda rng: arms(rng.normal(0, np.linspace(0.3, 3, 60)))),
        (PLAIN, lambda rng: arms(1 - rng.exponential(1, 60))),
        (BINARY, lambda rng: arms(rng.random(60) < 0.02, rng.random(60) < 0.02)),
    ],
    ids=["a growing spread", "a long bad tail", "a rare event"],
)
def test_without_a_benefit_it_seldom_shows_one_at_any_look(spec, draw):
    assert ever_claims(spec, draw, 60) <= 0.07


def test_an_event_that_has_not_happened_yet_leaves_an_interval_of_some_width():
    found = Averaging(BINARY, arms(np.zeros(50)), budget=50).average(0.05)
    assert found.lower < -0.04 < 0.04 < found.upper


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 999), st.floats(0, 1), st.sampled_from([1e-80, 1, 1e80]), st.floats(0.001, 0.4)
)
def test_the_p_value_the_decision_and_the_interval_agree_in_any_units(seed, mean, unit, alpha):
    d = np.random.default_rng(seed).normal(mean, 1, 35)
    found, plain = (Averaging(PLAIN, arms(d * each), budget=50) for each in (unit, 1))
    lower = found.average(alpha).lower
    assert found.shows_benefit(alpha) == (lower > 0) == (found.p_value() <= alpha)
    assert lower / unit == pytest.approx(plain.average(alpha).lower)


def test_rechecking_the_losses_raises_no_lower_end_and_a_mended_typo_costs_little():
    rng = np.random.default_rng(0)
    d = rng.normal(0, 1, 100)
    kept = np.where(d < 0, rng.normal(0, 1, 100), d)
    assert Averaging(PLAIN, arms(kept), budget=100).shows_benefit(0.05)
    guarded = Averaging(PLAIN, arms(kept), first=arms(d), budget=100).average(0.05)
    assert guarded.lower == pytest.approx(Averaging(PLAIN, arms(d), budget=100).average(0.05).lower)
    typo = Averaging(PLAIN, arms(d), first=arms(np.r_[-500, d[1:]]), budget=100).average(0.05)
    assert typo.lower == pytest.approx(guarded.lower, abs=0.02)


def test_for_grades_it_is_the_mann_whitney_effect_with_brunner_and_munzels_variance():
    rng = np.random.default_rng(0)
    treated, control = rng.integers(2, 4, 2000), rng.choice([0, 1, 4], 2000)
    found = Averaging(GRADES, arms(treated, control), budget=2000, fixed_size=True).average(0.05)
    assert found.estimate == pytest.approx(
        2 * stats.mannwhitneyu(treated, control)[0] / 2000**2 - 1
    )
    error = abs(found.estimate / stats.brunnermunzel(treated, control).statistic)
    assert width(found) == pytest.approx(2 * 1.685 * error, rel=0.03)


@pytest.mark.parametrize(("better", "sign"), [("higher", -1), ("lower", 1)])
def test_for_times_it_is_coxs_ratio_even_far_from_one(better, sign):
    from statsmodels.duration.hazard_regression import PHReg

    rng, spec = np.random.default_rng(0), protocol(outcome={**TIMES, "better": better}).outcome
    times = np.ceil(rng.exponential([[3], [1]], (2, 600)) * 20) / 20
    ends = np.minimum(np.ceil(rng.exponential(6, (2, 600)) * 20) / 20, 2)
    found = Averaging(spec, timed(times, ends), budget=600, fixed_size=True).average(0.05)
    cox = PHReg(
        np.minimum(times, ends).ravel(), np.repeat([[1], [0]], 600, 0), (times <= ends).ravel()
    ).fit()
    assert found.estimate == pytest.approx(sign * cox.params[0], abs=0.005)
    assert width(found) == pytest.approx(2 * 1.685 * cox.bse[0], rel=0.08)


def test_an_arm_without_events_leaves_the_hazard_ratio_one_finite_end():
    times = np.array([np.full(30, 5.0), np.linspace(0.1, 1.9, 30)])
    pairs = timed(times, np.full((2, 30), 2.0))
    found = Averaging(protocol(outcome=TIMES).outcome, pairs, budget=30).average(0.05)
    assert 0 < found.lower < found.estimate < found.upper == math.inf


def test_on_a_log_scale_it_is_the_ratio_of_geometric_means():
    treated, control = np.random.default_rng(0).lognormal([[5], [6]], 1, (2, 40))
    spec = protocol(outcome={"scale": "log", "better": "lower"}).outcome
    found = Averaging(spec, arms(treated, control), budget=40).average(0.05)
    assert found.scale == "log ratio"
    assert math.exp(-found.estimate) == pytest.approx(stats.gmean(treated) / stats.gmean(control))


def test_a_worst_outcome_is_the_worse_bound_or_else_turns_the_average_to_ranks():
    pairs = [*arms(np.ones(9)), Arms(WORST, Outcome(0.0))]
    bounded = Averaging(protocol(outcome={"bounds": [-5, 5]}).outcome, pairs).average(0.05)
    assert (bounded.scale, bounded.estimate) == ("difference", pytest.approx(0.4))
    ranked = Averaging(PLAIN, pairs).average(0.05)
    assert (ranked.scale, ranked.estimate) == ("win difference", pytest.approx(0.8))


@pytest.mark.parametrize("kind", ["continuous", "grades", "times"])
def test_adjustments_come_from_earlier_pairs_and_narrow_the_interval(kind):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 200, 2))
    level = x[..., 0] + rng.normal(0, 0.5, (2, 200))
    spec, pairs = {
        "continuous": (PLAIN, arms(*level)),
        "grades": (GRADES, arms(*(level + 2).round().clip(0, 4))),
        "times": (protocol(outcome=TIMES).outcome, timed(np.exp(level), np.full((2, 200), 2))),
    }[kind]
    found = adjustments(spec, pairs, *x)
    assert adjustments(spec, pairs[:99] + pairs[:101], *x)[:100] == pytest.approx(found[:100])
    adjusted, plain = (
        Averaging(spec, pairs, each, budget=200).average(0.05) for each in (found, None)
    )
    assert width(adjusted) < 0.7 * width(plain)
