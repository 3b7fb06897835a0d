import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pairtrial.design.analysis.classical import classical, sign_flip


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.integers(-9, 9), min_size=1, max_size=9))
def test_the_sign_flip_test_on_tenths_matches_counting_in_integers(tenths):
    sums = [abs(np.dot(signs, tenths)) for signs in itertools.product([-1, 1], repeat=len(tenths))]
    expected = np.mean(np.array(sums) >= abs(sum(tenths)))
    assert sign_flip(np.array(tenths) * 0.1, 0) == (pytest.approx(expected), None)


def test_a_large_sign_flip_test_is_seeded_and_close_to_the_exact_answer():
    sizes = np.arange(1.0, 46)
    d = np.where(np.random.default_rng(0).random(45) < 0.62, sizes, -sizes)
    result = classical(d, ["wilcoxon"], 0.05, 3)
    exact = stats.wilcoxon(d, method="exact").pvalue
    assert result.draws == 100_000
    assert abs(result.p_exact - exact) < 4 * result.p_exact_se
    assert sign_flip(d, 3)[0] == result.p_exact != sign_flip(d, 4)[0]


@pytest.mark.parametrize(("pairs", "decimals", "method"), [(18, 9, "exact"), (90, 1, "approx")])
def test_the_tests_agree_with_scipy(pairs, decimals, method):
    d = np.random.default_rng(1).normal(0.3, 1, pairs).round(decimals)
    result, t = classical(d, ["wilcoxon"], 0.05, 0), stats.ttest_1samp(d, 0)
    assert (result.t, result.p_t, result.df) == pytest.approx((t.statistic, t.pvalue, t.df))
    assert (result.lower, result.upper) == pytest.approx(tuple(t.confidence_interval()))
    assert result.p_wilcoxon == pytest.approx(stats.wilcoxon(d, method=method).pvalue)
    sign = stats.binomtest(result.wins, result.wins + result.losses)
    assert result.p_sign == pytest.approx(sign.pvalue)


def test_a_binary_outcome_gets_mcnemars_exact_test_at_any_size():
    result = classical(np.repeat([1.0, -1.0, 0.0], [70, 45, 300]), ["mcnemar"], 0.05, 0)
    assert result.p_mcnemar == result.p_exact == pytest.approx(stats.binomtest(70, 115).pvalue)
    assert (result.p_wilcoxon, result.draws, result.ties) == (None, None, 300)


@pytest.mark.parametrize(("d", "p"), [([1.0], 1), ([1.0] * 10, 2 / 1024), ([0.0] * 5, 1)])
def test_differences_that_do_not_vary_have_no_t_statistic(d, p):
    result = classical(np.array(d), ["wilcoxon"], 0.05, 0)
    assert (result.t, result.p_t, result.lower) == (None, None, None)
    assert result.p_exact == pytest.approx(p)


def test_a_worst_outcome_enters_only_the_tests_of_rank_and_sign():
    result = classical(np.array([1.0, 2.0, 3.0, -np.inf]), ["wilcoxon"], 0.05, 0)
    assert (result.mean, result.t, result.p_exact, result.losses) == (None, None, None, 1)
    assert result.p_wilcoxon == pytest.approx(stats.wilcoxon([1, 2, 3, -9]).pvalue)
