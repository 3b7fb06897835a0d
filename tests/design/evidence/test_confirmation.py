"""Judging a rule by fresh pairs, and the populations in which a careless test goes wrong."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial import InputError, Protocol
from pairtrial.design.evidence.confirmation import (
    Fresh,
    Terms,
    attempt_level,
    judge,
    next_level,
    scale_of,
)
from pairtrial.design.evidence.mean_test import Bounded, drifting_bounds, lower_bounds
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.evidence.without_covariates import CovariateFreeBettor
from pairtrial.design.freezing import Hurdle
from pairtrial.design.method import Method
from pairtrial.outcomes.values import AWAITED, MISSING, WORST, Arms, Outcome, PairOutcome
from pairtrial.trial.log.old_files import TERMS_THEN, judge_by_interval

TERMS = Terms(limits=(-1.0, 2.0), spread=0.5)


def protocol(alpha=0.05, **outcome):
    outcome = {"name": "y", "better": "higher", "gamma": 0.5, **outcome}
    given = {"id": "id", "budget": 100, "outcome": outcome, "covariates": {"numeric": ["x"]}}
    return Protocol.from_dict({**given, "alpha": alpha})


def around(mean, pairs=60):
    return np.random.default_rng(0).normal(mean, 0.3, pairs).tolist()


def judged(differences, terms=TERMS, attempt=1, **outcome):
    """``None`` is a pair whose treated member is missing."""
    treated = [MISSING if d is None else d if d is WORST else Outcome(d) for d in differences]
    pairs = [Fresh(Arms(each, Outcome(0.0))) for each in treated]
    return judge(pairs, Method.of(protocol(**outcome)), attempt, len(pairs), terms)


def test_all_attempts_together_stay_within_alpha():
    assert 0.0499 < sum(attempt_level(0.05, attempt) for attempt in range(1, 5000)) < 0.05
    first, third = (judged(around(1), attempt=attempt) for attempt in (1, 3))
    assert first.level == 0.025
    assert third.effect.lower < first.effect.lower
    with pytest.raises(InputError, match="counted from 1"):
        attempt_level(0.05, 0)


@pytest.mark.parametrize(("mean", "expected"), [(0, (0, 0)), (0.4, (1, 0)), (1, (1, 1))])
def test_exceeding_zero_and_exceeding_gamma_are_told_apart(mean, expected):
    verdict = judged(around(mean))
    assert (verdict.confirmed, verdict.exceeds_gamma) == expected
    assert verdict.effect.lower < mean < verdict.effect.upper


def test_a_large_effect_needs_nothing_like_thirty_pairs():
    assert judged([1.8] * 12).confirmed_at < 12


def test_no_pairs_confirm_nothing():
    assert (judged([]).confirmed, judged([]).effect.estimate) == (False, None)


@pytest.mark.parametrize(("high", "low", "chance"), [(1, -1, 0.5), (0.25, -1, 0.8), (1, -0.6, 0.5)])
@pytest.mark.parametrize("to_the_end", [False, True])
def test_over_every_sequence_of_nine_pairs_the_bound_errs_at_most_at_its_level(
    high, low, chance, to_the_end
):
    mean, wrong = chance * high + (1 - chance) * low, 0.0
    how = {"level": 0.2, "budget": 9, "spread": 0.6, "missing": "neutral", "to_the_end": to_the_end}
    for wins in map(np.array, itertools.product([True, False], repeat=9)):
        pairs = Bounded(np.where(wins, high, low), np.ones(9), np.zeros(9))
        errs = lower_bounds(pairs, 1.0, **how).max() > mean + 1e-12
        wrong += errs * np.where(wins, chance, 1 - chance).prod()
    assert 0.05 < wrong <= 0.2


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.5, 2), min_size=1, max_size=25))
def test_the_bound_agrees_with_the_decision(differences):
    verdict = judged(differences)
    assert verdict.confirmed == (verdict.effect.lower > 0)
    assert verdict.effect.lower <= verdict.effect.upper


def test_a_rule_that_helps_a_few_and_harms_more_passes_the_paired_test_but_is_not_confirmed():
    rng = np.random.default_rng(0)
    helped = rng.random(200) < 0.3
    d = (np.where(helped, 1, -1) + rng.normal(0, 0.3, 200)).tolist()
    bettor, wealth = CovariateFreeBettor(0.5), Wealth(0.05)
    # A model that has learned who is helped bets on those pairs alone.
    for difference in np.array(d)[helped]:
        wealth.settle(bettor.bet(), PairOutcome(0, (difference, 0), difference))
        bettor.learn(difference)
    assert wealth.rejected
    assert not judged(d).confirmed


@pytest.mark.parametrize("disaster", [-100.0, WORST])
def test_a_harm_that_clipping_hides_is_counted_and_blocks_the_confirmation(disaster):
    verdict = judged([disaster, *around(1)])
    assert (verdict.effect.lower > 0, verdict.confirmed) == (True, False)
    assert (verdict.clipping.treated_bad, verdict.clipping.control_bad) == (1, 0)
    assert verdict.clipping.plain_mean < 0


def test_such_a_harm_blocks_it_even_in_the_last_pair_unless_its_old_terms_asked_only_once():
    late = [*around(1), -100.0]
    assert (judged(late).confirmed, judged(late).outweighed) == (False, True)
    assert judged(late, replace(TERMS, **TERMS_THEN)).confirmed
    assert not judged(late, replace(TERMS, automatic=True, **TERMS_THEN)).confirmed


def test_a_new_trial_sets_most_of_alpha_aside_for_its_two_automatic_attempts():
    method = Method.of(protocol().replace(stop="subgroup"))
    automatic = [next_level(method, made, 0, by_hand=False) for made in range(2)]
    manual = [next_level(method, 2, made, by_hand=True) for made in range(5000)]
    assert automatic == [0.035, 0.01]
    assert 0.00499 < sum(manual) < 0.005
    assert next_level(Method.of(protocol()), 0, 0, by_hand=True) == 0.025


def test_a_bounded_outcomes_stake_does_not_favor_the_closely_matched():
    """Close pairs gain what distant ones lose, and every stake is at its cap."""
    method, rng = Method.of(protocol(alpha=0.2, bounds=[0, 1])), np.random.default_rng(0)
    terms, wrong = Terms(spread=0.01, gap=0.1), np.zeros(2)
    for _ in range(100):
        gaps = rng.choice([-5.0, 5.0], 40) * (distant := rng.random(40) < 0.5)
        both = zip(distant.tolist(), gaps.tolist(), strict=True)
        pairs = [Fresh(Arms(Outcome(1.0 - far), Outcome(1.0 * far)), (g, 0)) for far, g in both]
        found = (judge(pairs, method, 1, 40, each) for each in (terms, replace(terms, gap=None)))
        wrong += [verdict.effect.lower > 0 for verdict in found]
    assert wrong[0] <= 16 < wrong[1]


def test_a_pair_with_an_outcome_taken_back_is_missing_and_not_the_worst():
    pairs = [Fresh.of(Arms(Outcome(d), Outcome(0.0)), (0, 0), 0) for d in around(1)]
    awaited = Fresh.of(Arms(AWAITED, Outcome(0.0)), (0, 0), 0)
    verdict = judge([*pairs, awaited], Method.of(protocol()), 1, 61, TERMS)
    assert (verdict.confirmed, verdict.missing, verdict.clipping.treated_bad) == (True, 1, 0)


def test_the_limits_would_show_a_loss_as_large_as_the_gain_that_was_seen():
    scores = np.random.default_rng(0).normal([13, 10], 0.5, (30, 2))
    (low, high), spread = scale_of(scores, gamma=0.1)
    assert (low < 7, high > 13, spread) == (True, True, pytest.approx(0.7, abs=0.15))


def test_what_the_covariates_predict_is_taken_off_before_clipping():
    levels = np.random.default_rng(0).normal(0, 50, (30, 2)).tolist()
    pairs = [Fresh(Arms(Outcome(a + 1), Outcome(b)), (a, b)) for a, b in levels]
    effect = judge(pairs, Method.of(protocol()), 1, 30, TERMS).effect
    assert (effect.estimate, effect.lower > 0.5) == (pytest.approx(1), True)


def test_with_no_earlier_pairs_its_first_five_set_the_limits_and_are_not_tested():
    assert judged([1.0] * 4, Terms()).effect.estimate is None
    verdict = judged(around(1, 30), Terms())
    assert (verdict.confirmed, verdict.effect.pairs) == (True, 25)


def test_missing_pairs_follow_the_protocols_rule():
    d, terms = [None, 1.0] * 30, Terms()
    found = [judged(d, terms, bounds=[0, 1], missing=r).confirmed for r in ("neutral", "guarded")]
    assert found == [True, False]
    assert judged([None, *around(1)], missing="worst-case").confirmed


def test_on_a_stream_the_bound_falls_again_when_the_effect_drifts():
    terms = Terms(limits=(-2.0, 2.0), spread=0.5, stream=True)
    verdict = judged([*around(1.5, 60), *around(-1.5, 40)], terms)
    assert verdict.confirmed_at <= 60
    assert verdict.effect.lower < 0.3 < verdict.effect.upper


@pytest.mark.parametrize(
    "chances", [[0.5] * 12, np.linspace(0.1, 0.9, 12), np.linspace(0.9, 0.1, 12)], ids=len
)
def test_over_every_sequence_of_twelve_pairs_a_drifting_bound_errs_at_most_at_its_level(chances):
    chances, wrong = np.array(chances), 0.0
    means = (2 * chances - 1).cumsum() / np.arange(1, 13)
    for wins in map(np.array, itertools.product([True, False], repeat=12)):
        bounds = drifting_bounds(2.0 * wins - 1, 1.0, level=0.2, budget=12, spread=1.0)
        wrong += (bounds > means).any() * np.where(wins, chances, 1 - chances).prod()
    assert 0.01 < wrong <= 0.2


def test_a_streams_size_is_planned_for_the_power_that_its_test_has():
    values = np.random.default_rng(0).normal(0.15, 1, (1000, 400))
    how = {"level": 0.035, "budget": 400, "spread": 1.0}
    power = np.mean([drifting_bounds(each, 6.0, **how).max() > 0 for each in values])
    stream, pool = (Hurdle(0.035, stream).chance(np.array(3.0)) for stream in (True, False))
    assert power == pytest.approx(stream, abs=0.05)
    assert stream < pool - 0.08


def test_a_confirmation_from_the_first_release_is_judged_by_its_interval():
    verdict = judge_by_interval([None, *around(1, 30), *around(-1, 30)], protocol(), 1, 61)
    assert (verdict.confirmed, verdict.confirmed_at, verdict.missing) == (True, 31, 1)
    assert verdict.effect.lower < 0
    worst = judge_by_interval(
        [None, 1.0] * 30, protocol(bounds=[0, 1], missing="worst-case"), 1, 60
    )
    assert (worst.confirmed, worst.effect.estimate, worst.effect.upper) == (False, 0, 1)
