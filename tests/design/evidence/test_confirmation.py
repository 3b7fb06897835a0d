"""Judging a rule by fresh pairs, and the populations in which a careless test goes wrong."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial import InputError, Protocol
from pairtrial.design.evidence.confirmation import Fresh, Terms, attempt_level, judge, scale_of
from pairtrial.design.evidence.mean_test import Bounded, lower_bounds
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.evidence.without_covariates import CovariateFreeBettor
from pairtrial.design.method import Method
from pairtrial.outcomes.values import MISSING, WORST, Arms, Outcome, PairOutcome
from pairtrial.trial.log.old_files import judge_by_interval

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


def test_an_automatic_confirmation_is_blocked_by_such_a_harm_even_in_its_last_pair():
    late = [*around(1), -100.0]
    assert judged(late).confirmed
    assert not judged(late, Terms(limits=(-1.0, 2.0), spread=0.5, automatic=True)).confirmed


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
    verdict = judged([*around(1.5, 40), *around(-1.5, 60)], terms)
    assert verdict.confirmed_at <= 40
    assert verdict.effect.lower < -0.3 < verdict.effect.upper


def test_a_confirmation_from_the_first_release_is_judged_by_its_interval():
    verdict = judge_by_interval([None, *around(1, 30), *around(-1, 30)], protocol(), 1, 61)
    assert (verdict.confirmed, verdict.confirmed_at, verdict.missing) == (True, 31, 1)
    assert verdict.effect.lower < 0
    worst = judge_by_interval(
        [None, 1.0] * 30, protocol(bounds=[0, 1], missing="worst-case"), 1, 60
    )
    assert (worst.confirmed, worst.effect.estimate, worst.effect.upper) == (False, 0, 1)
