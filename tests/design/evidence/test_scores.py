"""Bets on scores, and the guarded rule's two wealths, over every pattern of ten coins."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.designs import mixed_people
from support.trials import protocol

from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.evidence.bets import PairedBet, ScoredBet, bet_from_dict, bet_to_dict
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.floor import Residuals
from pairtrial.design.evidence.paired import PairedTest
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.design.space import space_of
from pairtrial.outcomes.values import MISSING, WORST, Outcome

PEOPLE = mixed_people(60)
TIMES = {"type": "time-to-event", "event": "e", "horizon": 2, "gamma": 0.2}
KINDS = {
    "continuous": {},
    "log": {"scale": "log", "better": "lower"},
    "binary": {"type": "binary", "values": ["0", "1"], "gamma": 0.2},
    "grades": {"type": "ordinal", "values": list("abcde"), "gamma": 0.2, "better": "lower"},
    "a bad event": TIMES,
    "a good event": TIMES | {"better": "lower"},
}
RULES = ("neutral", "guarded", "worst-case")


def method_for(kind, rule="neutral"):
    return Method.of(protocol(budget=10, alpha=0.2, outcome={**KINDS[kind], "missing": rule}))


def seen(spec, level, leaves=math.inf):
    """What is recorded of someone whose level is higher the better they do."""
    if not spec.censored:
        if leaves < math.inf or level < -2.2:
            return MISSING if leaves < math.inf else WORST
        value = spec.sign * level
        if spec.discrete:
            value = np.clip(round(value + (len(spec.labels) - 1) / 2), 0, len(spec.labels) - 1)
        return Outcome(math.exp(value) if spec.scale else float(value))
    if level < -2.2 and spec.better == "lower" and leaves:
        return WORST
    time, end = math.exp(spec.sign * level), min(leaves, 2.0)
    return Outcome(min(time, end), time <= end) if end else MISSING


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_over_all_coins_of_ten_pairs_each_rule_is_fair_under_harm_worst_outcomes_and_dropout(kind):
    """The arms have no bearing on who leaves, which all three rules allow."""
    rng, methods = np.random.default_rng(1), [method_for(kind, rule) for rule in RULES]
    levels, harm = (
        rng.normal(0, 1.3, (10, 2)),
        rng.exponential(0.3, (10, 2)) * (rng.random((10, 2)) < 0.3),
    )
    levels[3], leaves = (-3, -2.15), np.full((10, 2), math.inf)
    harm[3], leaves[2, 0], leaves[6, 1] = 0.1, 0.7, 0.0
    space, spec = space_of(PEOPLE.columns, PEOPLE.x), methods[1].outcome
    context, finals = Context(protocol(), space, Seeds(0), method=methods[0]), []
    xs = [PEOPLE.x[[i, i + 30]] for i in range(10)]

    def follow(earlier, courses):
        if (i := courses[0].pairs) == 10:
            finals.append([(math.exp(c.wealth.now[0]), c.rejected_at is not None) for c in courses])
            return
        test = PairedTest(context)
        for observation, bet in earlier:
            test.learn(observation, bet)
        outlook = test.outlook(xs[i])
        # Parking this state under its own role lets both branches start from it.
        context.posteriors.fit(f"depth {i}", [observation for observation, _ in earlier])
        for coin in (0, 1):
            both = [
                seen(spec, levels[i, k] - harm[i, k] * (k == coin), leaves[i, k]) for k in (0, 1)
            ]
            result, later = methods[1].result(coin, *both), [course.copy() for course in courses]
            bet, *_ = [course.take(outlook, result, result) for course in later]
            follow([*earlier, (Observation(xs[i], result), bet)] if result else earlier, later)

    follow([], [Course(method) for method in methods])
    wealths, rejections = np.array(finals).transpose(2, 1, 0)
    assert wealths.shape == (3, 1024)
    assert wealths[0].max() > 2
    assert wealths.mean(axis=1).max() <= 1 + 1e-9
    assert rejections.mean(axis=1).max() <= 0.2


LEVELS, HARMS = st.floats(-3, 3), st.sampled_from([0, 0, 0.01, 0.5, 4])
LEAVING = st.sampled_from([math.inf, math.inf, 0.0, 0.3, 1.0, 1.7])
PERSON = st.tuples(LEVELS, HARMS, LEAVING, LEAVING)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.tuples(PERSON, PERSON), st.floats(-1, 1), st.none() | st.floats(-3, 1))
def test_each_wealth_is_fair_pair_by_pair_under_its_own_condition(kind, people, adjustment, floor):
    """So it is a supermartingale, whatever chose the bet."""
    method = method_for(kind, "guarded")
    spec, knots = method.outcome, (0.1, 0.5, 2.0)
    scoring = spec.scoring(np.array([spec.mark(seen(spec, level)) for level in (-1, 0.2, 0.3, 1)]))
    bet = ScoredBet(knots, (0.1, 0.3, 0.9), adjustment, scoring, (0.2, 0.25, 0.5), floor)

    def mean_wealth(rule, part, leaves_if_treated):
        total = 0.0
        for coin in (0, 1):
            both = [
                seen(spec, level - harm, leaves_if_treated(own, other))
                if k == coin
                else seen(spec, level, own)
                for k, (level, harm, own, other) in enumerate(people)
            ]
            wealth = Wealth(0.05, rule, scored=True)
            wealth.settle(bet, method.result(coin, *both))
            total += math.exp(wealth.now[part]) / 2
        return total

    assert mean_wealth("neutral", 0, lambda own, _: own) <= 1 + 1e-12
    assert mean_wealth("guarded", 1, min) <= 1 + 1e-12
    assert mean_wealth("worst-case", 0, lambda _, other: other) <= 1 + 1e-12
    assert bet_from_dict(bet_to_dict(bet)) == bet


def test_two_worst_outcomes_tie_whatever_the_adjustment():
    result = method_for("continuous").result(0, WORST, WORST)
    assert (
        ScoredBet((1.0,), (0.5,), 0.7).factor(result)
        == 1
        != PairedBet((1.0,), (0.5,), 0.7).factor(result)
    )


def test_the_two_wealths_may_cross_at_different_pairs():
    method, wealth = method_for("continuous", "guarded"), Wealth(0.2, "guarded", scored=True)
    win, loss = (method.result(0, Outcome(d), Outcome(0.0)) for d in (1.0, -1.0))
    for _ in range(3):
        wealth.settle(ScoredBet((1.0,), (0.9,), guarded=(0.0,)), win)
    wealth.settle(ScoredBet((1.0,), (0.9,), guarded=(0.0,)), loss)
    for _ in range(3):
        wealth.settle(ScoredBet((1.0,), (0.0,), guarded=(0.8,)), win)
    assert wealth.crossed_at == 7
    assert (wealth.p_value, wealth.e_value) == pytest.approx((1 / 1.8**3, 1.9**3 * 0.1))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(RULES),
    st.lists(st.tuples(*[st.sampled_from([2.0, 0.5, -1.0, None])] * 2), min_size=1, max_size=9),
    st.lists(st.integers(0, 9), max_size=2).map(sorted),
)
def test_revising_a_pair_is_exactly_as_if_it_had_always_had_that_result(rule, leads, forfeits):
    method, bet = method_for("continuous", rule), ScoredBet((1.0,), (0.9,), guarded=(0.6,))
    revised, right = Wealth(0.4, rule, scored=True), Wealth(0.4, rule, scored=True)
    results = [
        [method.result(0, MISSING if d is None else Outcome(d), Outcome(0.0)) for d in both]
        for both in leads
    ]
    for wealth in (revised, right):
        wealth.forfeit(*forfeits)
    for place, (typo, mended) in enumerate(results):
        revised.settle(bet, typo)
        right.settle(bet, mended)
        assert right.log_path[place] == min(right.last)
    untouched, path = revised.copy(), revised.log_path
    for place, (_, mended) in enumerate(results):
        revised.revise(place, bet, mended)
    assert revised.log_path == right.log_path
    assert vars(revised) == vars(right)
    assert untouched.parts.min(axis=0).tolist() == path


def test_the_floor_rises_with_the_share_lost_from_out_of_the_way():
    residuals = Residuals(np.random.default_rng(0).normal(size=2000))
    none, few, many = (residuals.floor(share) for share in (0, 0.02, 0.15))
    assert none.height < -3 < few.height < many.height == pytest.approx(-0.9, abs=0.3)
    assert (none.drift, none.variance) == pytest.approx((1, 1), abs=0.01)


def test_a_grades_score_is_twice_its_mid_rank():
    spec, grades = method_for("grades").outcome, np.random.default_rng(0).integers(5, size=3000)
    marks = spec.sign * grades
    assert spec.scoring(marks).all(marks) == pytest.approx(
        2 * stats.rankdata(marks) / 3000 - 1, abs=0.002
    )


def test_a_times_score_is_its_cumulative_hazard_less_its_event():
    rng, spec = np.random.default_rng(0), method_for("a bad event").outcome
    times, ends = rng.exponential(1.5, 4000), rng.exponential(4, 4000).clip(0, 2)
    marks = np.array(
        [spec.mark(Outcome(min(t, e), t <= e)) for t, e in zip(times, ends, strict=True)]
    )
    scoring = spec.scoring(marks)
    expected = np.minimum(times, ends) / 1.5 - (times <= ends)
    assert scoring.all(marks) / scoring.stretch == pytest.approx(expected, abs=0.06)
    assert list(map(scoring.one, marks)) == pytest.approx(scoring.all(marks))


def test_both_members_are_followed_only_until_the_first_is_lost():
    method = method_for("a bad event")
    bet = ScoredBet((1.0,), (0.5,), 0.0, method.outcome.scoring(np.empty(0)))
    lost = Outcome(1.0, False)
    assert bet.factor(method.result(0, lost, Outcome(1.5, True))) == 1
    assert bet.factor(method.result(0, lost, Outcome(1.0, True))) > 1


def test_your_own_test_keeps_signs_and_the_rule_that_goes_with_them():
    own = Method.of(protocol(outcome=TIMES, design={"test": "custom:mine"}))
    assert not own.scored
    assert not own.result(0, Outcome(1.0, False), Outcome(1.5, True))
