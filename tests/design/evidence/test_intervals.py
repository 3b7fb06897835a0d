import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from pairtrial import InputError
from pairtrial.design.evidence.intervals import (
    MIN_ASYMPTOTIC_PAIRS,
    effect_path,
    estimate_effect,
    tipping_point,
)

EXACT = {"bound": 1.0, "alpha": 0.05, "tuned_for": 100}
ASYMPTOTIC = {**EXACT, "bound": None}
RHO = 100 / (2 * math.log(20) + math.log(1 + 2 * math.log(20)))
quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)
samples = st.lists(st.integers(-100, 100).map(lambda k: k / 100), min_size=1, max_size=60)


def test_no_pairs_give_no_estimate_and_a_reason():
    for tuning in (EXACT, ASYMPTOTIC):
        effect = estimate_effect([], **tuning)
        assert (effect.estimate, effect.lower, effect.upper, effect.pairs) == (None, None, None, 0)
        assert "No pair" in effect.note
        assert len(effect_path([], **tuning).lower) == 0


@pytest.mark.parametrize("pairs", [1, 10, 2000])
def test_identical_bounded_differences_keep_an_interval_of_some_width(pairs):
    effect = estimate_effect([1.0] * pairs, **EXACT)
    assert effect.lower < effect.estimate == effect.upper == 1


@pytest.mark.parametrize("values", [[1.0] * 50, [0.0] * 50, [0.3, 0.1 + 0.2] * 25])
def test_identical_unbounded_differences_have_no_interval(values):
    effect = estimate_effect(values, **ASYMPTOTIC)
    assert effect.lower is None
    assert "same difference" in effect.note


def test_an_asymptotic_interval_waits_for_its_minimum_of_pairs():
    d = np.random.default_rng(0).normal(size=MIN_ASYMPTOTIC_PAIRS)
    early = estimate_effect(d[:-1], **ASYMPTOTIC)
    assert early.estimate == pytest.approx(d[:-1].mean())
    assert early.lower is None
    assert str(MIN_ASYMPTOTIC_PAIRS) in early.note
    assert estimate_effect(d, **ASYMPTOTIC).lower is not None


def test_an_interval_tuned_for_far_more_pairs_says_that_it_is_unbounded():
    effect = estimate_effect(np.arange(30.0), bound=None, alpha=0.05, tuned_for=100_000)
    assert effect.lower is None
    assert "unbounded" in effect.note


def test_a_worst_outcome_without_bounds_is_not_dropped():
    d = [*np.random.default_rng(0).normal(5, 1, 50), -math.inf, 5.0]
    effect = estimate_effect(d, **ASYMPTOTIC)
    assert (effect.estimate, effect.lower, effect.pairs) == (None, None, 52)
    assert "worst outcome decided 1" in effect.note
    assert np.isnan(effect_path(d, **ASYMPTOTIC).estimate).tolist() == [False] * 50 + [True] * 2


@pytest.mark.parametrize("bad", [math.nan, 1.5])
def test_an_impossible_difference_is_refused(bad):
    with pytest.raises(InputError, match="difference"):
        estimate_effect([0.0, bad], **EXACT)


@quick
@given(samples, st.sampled_from([1e-90, -1e-3, -1.0, 7.0, 1e90]), st.booleans())
def test_rescaling_the_outcome_rescales_the_interval(values, scale, bounded):
    plain = effect_path(values, **(EXACT if bounded else ASYMPTOTIC))
    bound = abs(scale) if bounded else None
    scaled = effect_path(np.array(values) * scale, **{**EXACT, "bound": bound})
    ends = np.sort([scaled.lower / scale, scaled.upper / scale], axis=0)
    np.testing.assert_allclose(ends, [plain.lower, plain.upper], atol=1e-7)


@quick
@given(samples, st.sampled_from([EXACT, ASYMPTOTIC]))
def test_the_path_holds_each_step_of_the_estimate_with_room_around_it(values, tuning):
    path = effect_path(values, **tuning)
    for pairs in {1, len(values) // 2 + 1, len(values)}:
        effect = estimate_effect(values[:pairs], **tuning)
        if effect.lower is None:
            assert math.isnan(path.lower[pairs - 1])
        else:
            assert effect.lower <= effect.estimate <= effect.upper
            assert effect.lower < effect.upper
            assert effect.lower == pytest.approx(path.lower[pairs - 1], abs=1e-7)


@pytest.mark.parametrize("chance", [lambda last: 0.5, lambda last: 0.4 if last > 0 else 0.8])
def test_over_all_sequences_the_exact_bound_errs_within_its_level(chance):
    """The second rule moves the mean with each outcome, as adaptive enrollment does."""
    errs = 0.0
    for d in itertools.product([-1.0, 1.0], repeat=10):
        wins = np.array([chance(last) for last in (1.0, *d[:-1])])
        truth = np.cumsum(2 * wins - 1) / np.arange(1, 11)
        if (effect_path(d, bound=1.0, alpha=0.5, tuned_for=5).lower > truth).any():
            errs += np.where(np.array(d) > 0, wins, 1 - wins).prod()
    assert 0.01 < errs <= 0.25


def test_intervals_follow_a_moving_mean_where_their_intersection_would_not():
    rng = np.random.default_rng(0)
    chance = np.repeat([0.5, 0.95], [200, 600])
    truth = np.cumsum(2 * chance - 1) / np.arange(1, 801)
    for tuning in (EXACT, ASYMPTOTIC):
        paths = [effect_path(2.0 * (rng.random(800) < chance) - 1, **tuning) for _ in range(100)]
        assert sum(((p.lower > truth) | (p.upper < truth)).any() for p in paths) <= 5
        assert sum(np.nanmin(p.upper) < truth[-1] for p in paths) > 90


def test_the_exact_interval_is_within_the_published_empirical_bernstein_one():
    d = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], 200, p=[0.1, 0.45, 0.45])
    v = np.sum((d - np.r_[0, np.cumsum(d)[:-1] / np.arange(1, 200)]) ** 2) / 4
    rho = RHO / 16

    def log_mixture(s):
        def part(shape, x):
            return special.gammaln(shape) + np.log(special.gammainc(shape, x)) - shape * np.log(x)

        return part(v + rho, s + v + rho) - part(rho, rho) + s + v

    margin = 2 * optimize.brentq(lambda s: log_mixture(s) - math.log(40), 0, 200) / 200
    effect = estimate_effect(d, **EXACT)
    assert 0.75 * margin < effect.estimate - effect.lower < margin


def test_the_asymptotic_bound_is_where_the_t_mixture_reaches_its_threshold():
    half = np.random.default_rng(0).normal(size=20)
    d = 3 + np.r_[half, -half]
    t = stats.ttest_1samp(d, estimate_effect(d, **ASYMPTOTIC).lower).statistic

    def density(effect):
        return stats.nct.pdf(t, 39, effect * math.sqrt(40)) * stats.norm.pdf(effect, 0, RHO**-0.5)

    assert integrate.quad(density, -0.6, 2)[0] / stats.t.pdf(t, 39) == pytest.approx(20, rel=1e-3)


def test_in_large_samples_it_is_the_published_asymptotic_sequence():
    n = 400_000
    d = np.random.default_rng(0).exponential(size=n)
    margin = d.std() * math.sqrt(
        2 * (n / RHO + 1) * RHO / n**2 * math.log(20 * (n / RHO + 1) ** 0.5)
    )
    effect = estimate_effect(d, **ASYMPTOTIC)
    assert (effect.upper - effect.lower) / 2 == pytest.approx(margin, rel=0.005)


def test_the_interval_reaches_further_toward_the_longer_tail():
    effect = estimate_effect(np.random.default_rng(0).lognormal(size=50), **ASYMPTOTIC)
    assert effect.upper - effect.estimate > 1.2 * (effect.estimate - effect.lower)


def test_filling_in_the_tipping_points_brings_the_mean_and_the_bound_to_zero():
    seen = np.random.default_rng(0).normal(1, 1, 80).tolist()
    point = tipping_point([*seen, *[None] * 10], **ASYMPTOTIC)
    assert point.missing == 10
    assert np.mean([*seen, *[point.for_estimate] * 10]) == pytest.approx(0)
    filled = estimate_effect([*seen, *[point.for_lower] * 10], **ASYMPTOTIC)
    assert filled.lower == pytest.approx(0, abs=1e-6)


def test_there_is_no_tipping_point_out_of_bounds_or_without_a_benefit():
    for seen in ([1.0] * 60, [-1.0] * 60):
        point = tipping_point([None, *seen], **EXACT)
        assert (point.for_estimate, point.for_lower) == (None, None)
    assert tipping_point([1.0, 0.0], **EXACT) is None
    assert tipping_point([None], **EXACT) is None
