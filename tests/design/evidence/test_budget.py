"""Betting to a budget: its sizes, and that nothing of a pair's own coin reaches them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.coins import chance_over_all_coins
from support.trials import protocol

from pairtrial import InputError, Scenario
from pairtrial.basics.seeds import Seeds
from pairtrial.design import tuning
from pairtrial.design.evidence import budget
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.budget import Outlook, Standing
from pairtrial.design.evidence.course import Course
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Method
from pairtrial.outcomes.values import PairOutcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.scenarios import SCENARIOS

WIN, LOSS = PairOutcome(0, (1, 0), 1.0), PairOutcome(0, (0, 1), -1.0)
FAINT = Outlook(PairedBet((1.0,), (0.01,)), [1.0], 1.0, 0.01, 0.01, 0.01)


def scale_of(outlook, standing):
    return budget.scale_of(outlook, outlook.growth.stakes, standing)


def test_a_faint_belief_is_staked_as_the_boundarys_formula_says():
    z = stats.norm.ppf(budget._PATIENCE * 0.1)
    expected = stats.norm.pdf(z) / stats.norm.cdf(z) / 60**0.5
    assert 0.01 * scale_of(FAINT, Standing(0.1, 40, 40, 100)) == pytest.approx(expected)


def test_stakes_rise_as_time_runs_out_when_behind_and_when_pairs_are_being_lost():
    usual = scale_of(FAINT, standing := Standing(0.05, 40, 40, 100))
    for change in ({"budget": 60}, {"reach": 0.01}, {"complete": 25}):
        assert scale_of(FAINT, replace(standing, **change)) > 1.15 * usual


def test_with_an_ample_budget_the_whole_growth_bet_is_made():
    bold = Outlook(PairedBet((1.0,), (0.3,)), [1.0], 1.0, 0.3, 0.3, 0.5)
    assert scale_of(bold, Standing(0.05, 5, 5, 400)) == 1
    assert scale_of(replace(bold, gamma=0.05), Standing(0.05, 5, 5, 400)) < 0.5


def exact_rejection(plan, chance):
    """Over every path of wins and losses."""

    def follow(course):
        if course.rejected_at or course.pairs == plan.budget:
            return float(course.rejected_at is not None)
        branches = course.copy(), course.copy()
        for branch, outcome in zip(branches, (WIN, LOSS), strict=True):
            branch.take(FAINT, outcome, outcome)
        return chance * follow(branches[0]) + (1 - chance) * follow(branches[1])

    return follow(Course(Method.of(plan)))


def test_on_signs_alone_it_keeps_alpha_and_nears_the_sign_tests_power():
    plan = protocol(budget=13)
    assert 0.02 < exact_rejection(plan, 0.5) <= 0.05
    assert exact_rejection(plan, 0.85) > 0.8 * stats.binom.sf(9, 13, 0.85)
    assert exact_rejection(plan.replace(design={"bet": "growth"}), 0.85) == 0


def test_after_the_rejection_it_bets_for_growth():
    course = Course(Method.of(protocol(budget=12)))
    while course.rejected_at is None:
        assert course.take(FAINT, WIN, WIN).stakes[0] > 0.1
    assert course.bet(FAINT) == FAINT.growth


def test_it_is_sized_by_the_lesser_of_the_two_wealths():
    corrected, lost = Course(Method.of(protocol())), Course(Method.of(protocol()))
    corrected.take(FAINT, WIN, LOSS)
    lost.take(FAINT, LOSS, LOSS)
    assert corrected.bet(FAINT) == lost.bet(FAINT)


SIZES = st.floats(0, 1e3)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(0, 1e300), st.integers(0, 50), st.integers(1, 50), SIZES, SIZES, SIZES)
def test_every_standing_gives_a_fair_bet(reach, pairs, size, signal, usual, gamma):
    outlook = Outlook(PairedBet((1.0, 2.0), (0.0, 1e-9)), [0.5, 0.5], 0.01, signal, usual, gamma)
    standing = Standing(reach, pairs, pairs // 2, size)
    assert outlook.growth.scaled(scale_of(outlook, standing), 0.97).worst_factor >= 0.03
    assert 0 <= budget.chance_of_rejecting(standing) <= 1


@pytest.mark.slow
def test_over_all_coins_with_late_outcomes_and_a_pool_that_runs_short_alpha_holds(monkeypatch):
    monkeypatch.setattr(tuning, "HYPOTHESES", 16)
    monkeypatch.setattr(tuning, "TESTING_PACE", (12, 3))
    scenario = Scenario(
        "short", lambda rng, n: {"x": rng.random(n)}, lambda _: 0, gamma=0.2, pool_size=22
    )
    plan = scenario.protocol(budget=10, alpha=0.2, matching={"calipers": {"x": 0.06}})
    world, sizes = scenario.world(np.random.default_rng(1)), set()
    wins_first = Conditions(2, lambda outcome: 0 if outcome.difference > 0 else 2)

    def rejects(toss):
        partners = PoolPartners(world.columns, world.partners.x, plan.matching)
        own = replace(world, partners=partners, arms=lambda *_: toss())
        run = SimulatedTrial(own, plan, Seeds(0), wins_first).run(score_final=False)
        sizes.update([] if run.rejected else [run.pairs])
        return run.rejected

    assert 0.05 < chance_over_all_coins(rejects) <= 0.2
    # Whether the pool lasts to the budget depends on the coins.
    assert max(sizes) == 10 > min(sizes)


@pytest.mark.parametrize("futility", [False, "stop"])
def test_variants_settled_on_one_run_are_the_trials_designed_for_their_budgets(futility):
    scenario = replace(SCENARIOS["everyone"], gamma=0.05, pool_size=200)
    plans = [scenario.protocol(budget=n, monitoring={"futility": futility}) for n in (6, 13, 30)]
    how = {"conditions": Conditions(3, 1), "score_final": False}
    seen = set()
    for run in range(4):
        together = run_trial(scenario, plans[-1], 0, run, variants=plans, **how).endings
        alone = [run_trial(scenario, plan, 0, run, **how) for plan in plans]
        assert [each[:2] for each in together] == [(each.rejected, each.pairs) for each in alone]
        seen |= {each.rejected for each in alone}
    assert seen == {False, True}


def test_futility_takes_three_values():
    with pytest.raises(InputError, match='not one of "stop", true and false'):
        protocol(monitoring={"futility": "yes"})
