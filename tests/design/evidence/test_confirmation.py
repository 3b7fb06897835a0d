import numpy as np
import pytest

from pairtrial import InputError, Protocol
from pairtrial.design.evidence.confirmation import attempt_level, futile, judge
from pairtrial.design.evidence.intervals import Effect
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.evidence.without_covariates import CovariateFreeBettor
from pairtrial.outcomes.values import PairOutcome


def protocol(**outcome):
    outcome = {"name": "y", "better": "higher", "gamma": 0.5, **outcome}
    return Protocol.from_dict(
        {"id": "id", "budget": 100, "outcome": outcome, "covariates": {"numeric": ["x"]}}
    )


def around(mean, pairs=60):
    return np.random.default_rng(0).normal(mean, 0.3, pairs).tolist()


def test_all_attempts_together_stay_within_alpha():
    assert 0.0499 < sum(attempt_level(0.05, attempt) for attempt in range(1, 5000)) < 0.05
    first, third = (judge(around(1), protocol(), attempt, 60) for attempt in (1, 3))
    assert first.level == 0.025
    assert third.effect.lower < first.effect.lower
    with pytest.raises(InputError, match="counted from 1"):
        attempt_level(0.05, 0)


@pytest.mark.parametrize(("mean", "expected"), [(0, (0, 0)), (0.4, (1, 0)), (1, (1, 1))])
def test_exceeding_zero_and_exceeding_gamma_are_told_apart(mean, expected):
    verdict = judge(around(mean), protocol(), 1, 60)
    assert (verdict.confirmed, verdict.exceeds_gamma) == expected


def test_no_pairs_confirm_nothing():
    verdict = judge([], protocol(), 1, 60)
    assert not verdict.confirmed
    assert verdict.effect.estimate is None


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
    assert not judge(d, protocol(), 1, 200).confirmed


def test_a_confirmation_stands_when_later_pairs_lower_the_bound():
    verdict = judge([None, *around(1, 30), *around(-1, 30)], protocol(), 1, 61)
    assert (verdict.confirmed, verdict.confirmed_at, verdict.missing) == (True, 31, 1)
    assert verdict.effect.lower < 0
    assert not verdict.exceeds_gamma


def test_missing_pairs_follow_the_protocols_rule():
    d = [None, 1.0] * 30
    assert judge(d, protocol(bounds=[0, 1]), 1, 60).confirmed
    worst = judge(d, protocol(bounds=[0, 1], missing="worst-case"), 1, 60)
    assert not worst.confirmed
    assert (worst.effect.estimate, worst.effect.upper) == (0, 1)


def test_without_bounds_the_worst_case_of_a_missing_pair_cannot_confirm():
    verdict = judge([None, *around(1)], protocol(missing="worst-case"), 1, 61)
    assert not verdict.confirmed
    assert "worst-case rule" in verdict.effect.note


def test_futility_needs_the_setting_and_an_interval_below_gamma():
    watching = protocol().replace(monitoring={"futility": True})
    assert futile(Effect(0, -0.4, 0.4, 50, "exact"), watching)
    assert not futile(Effect(0, -0.4, 0.4, 50, "exact"), protocol())
    assert not futile(Effect(0, -0.6, 0.6, 50, "exact"), watching)
    assert not futile(Effect(0, None, None, 5, "asymptotic"), watching)
