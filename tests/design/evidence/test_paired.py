"""The paired test's bets, and the traps that would make them unfair."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.designs import context_for, engine_for, mixed_people, observed, pairs_of

from pairtrial import InputError
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.paired import PairedTest
from pairtrial.design.evidence.stakes import best_bet
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.evidence.without_covariates import CovariateFreeBettor, MomentBettor
from pairtrial.outcomes.values import PairOutcome

PEOPLE = mixed_people(120)


def trained(pairs, **design):
    engine = engine_for(PEOPLE, **design)
    for pair in pairs:
        engine.enter(pair, engine.bet(pair.x))
    return engine


def stake(bet, difference):
    return bet.factor(PairOutcome(0, (difference, 0.0), difference)) - 1


def bet_against(effect, share=1.0, heavy=False):
    one = np.ones(1)
    draws = np.array([[effect]], np.float32), one, one, np.array([heavy]), share * one
    return best_bet(*draws, unit=1.0, discrete=False)[0]


def strangers(count, effect, seed=0):
    """Unmatched pairs whose outcome follows age."""
    rng, pairs = np.random.default_rng(seed), []
    for _ in range(count):
        x = PEOPLE.x[rng.integers(len(PEOPLE), size=2)]
        pairs.append(observed(x, 0, x[:, 0] / 10 + rng.normal(0, 0.1, 2) + [effect, 0]))
    return pairs


def test_mean_wealth_over_all_coins_is_at_most_one_with_unequal_partners_and_uneven_harm():
    rng = np.random.default_rng(3)
    untreated = rng.normal(size=(10, 2)) * 3
    harm = rng.exponential(0.05, (10, 2)) * (rng.random((10, 2)) < 0.5)
    both = [
        [
            observed(PEOPLE.x[[i, i + 50]], coin, untreated[i] - harm[i] * np.eye(2)[coin])
            for coin in (0, 1)
        ]
        for i in range(10)
    ]
    context, finals = engine_for(PEOPLE).context, []

    def follow(earlier, wealth):
        if len(earlier) == len(both):
            finals.append(wealth)
            return
        test = PairedTest(context)
        for pair in earlier:
            test.learn(pair, PairedBet())
        bet = test.bet(both[len(earlier)][0].x)
        # Parking this state under its own role lets both branches start from it.
        context.posteriors.fit(f"depth {len(earlier)}", earlier)
        for pair in both[len(earlier)]:
            follow([*earlier, pair], wealth * bet.factor(pair.outcome))

    follow([], 1.0)
    assert len(finals) == 1024
    assert max(finals) > 2
    assert np.mean(finals) <= 1 + 1e-9


@pytest.mark.parametrize("share", [1.0, 0.125])
def test_the_bet_is_the_likelihood_ratios_under_scipys_density(share):
    bet = bet_against(1.5, share)

    def density(d):
        return share * stats.t.pdf(d - 1.5, 31) + (1 - share) * stats.t.pdf(d, 31)

    for knot in [knot for knot in bet.knots if knot < 2]:
        best = (density(knot) - density(-knot)) / (density(knot) + density(-knot))
        assert stake(bet, knot) == pytest.approx(min(best, 0.97), abs=1e-4)


def test_under_heavy_tails_the_stake_levels_off_below_its_peak():
    bet = bet_against(1.0, heavy=True)
    knots = np.array(bet.knots)
    up, down = stats.t.pdf(knots - 1, 3), stats.t.pdf(-knots - 1, 3)
    free = (up - down) / (up + down)
    assert free[-1] < bet.stakes[-1] < free.max()


def test_a_belief_in_harm_stakes_nothing():
    assert max(bet_against(-2.0).stakes) == 0


def test_steady_harm_never_grows_wealth():
    engine, wealth = engine_for(PEOPLE), Wealth(0.05)
    for pair in pairs_of(PEOPLE, 60, effect=-3.0, noise=0.0):
        bet = engine.bet(pair.x)
        wealth.settle(bet, pair.outcome)
        engine.enter(pair, bet)
    assert wealth.log_peak <= 1e-9


def test_the_adjustment_learns_the_slope_but_no_intercept_or_treatment_term():
    engine = trained(strangers(40, effect=-5.0))
    x = PEOPLE.x[[PEOPLE.x[:, 0].argmax(), PEOPLE.x[:, 0].argmin()]]
    bet, swapped = engine.bet(x), engine.bet(x[::-1])
    assert bet.adjustment == -swapped.adjustment
    assert bet.stakes == pytest.approx(swapped.stakes)
    assert engine.bet(x[[0, 0]]).adjustment == 0
    assert bet.adjustment == pytest.approx((x[0, 0] - x[1, 0]) / 10, rel=0.1)


def test_adjustment_can_be_switched_off():
    assert trained(strangers(12, 0.0), adjust=False).bet(PEOPLE.x[:2]).adjustment == 0


def test_what_enrollment_has_learned_from_a_batch_does_not_reach_its_bets():
    pairs, told, untold = pairs_of(PEOPLE, 20), engine_for(PEOPLE), engine_for(PEOPLE)
    for pair in pairs:
        told.learn(pair)
    told.screen(PEOPLE.x[:1])
    for pair in pairs:
        bet = untold.bet(pair.x)
        assert told.bet(pair.x) == bet
        told.enter(pair, bet)
        untold.enter(pair, bet)


@pytest.mark.parametrize(
    "unfair",
    [((1, 2), (0.5, 0.4)), ((1,), (1.0,)), ((1,), (-0.1,)), ((0,), (0.5,)), ((1,), (math.nan,))],
)
def test_an_unfair_bet_cannot_be_made(unfair):
    with pytest.raises(InputError, match="paired bet needs"):
        PairedBet(*unfair)


SIZES = st.floats(-1e6, 1e6)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 0.999), max_size=5), SIZES, SIZES, st.floats(0, 9), st.floats(0, 9))
def test_no_bet_gains_on_average_when_nobody_is_helped(stakes, adjustment, gap, first, second):
    knots = tuple(3.0**k for k in range(len(stakes)))
    bet = PairedBet(knots, tuple(sorted(stakes)), adjustment)
    heads = bet.factor(PairOutcome(0, (gap - first, 0), gap - first))
    tails = bet.factor(PairOutcome(1, (gap, -second), -second - gap))
    assert heads + tails <= 2 + 1e-12
    assert min(heads, tails) >= bet.worst_factor - 1e-12 > 0


def blind_wealth(differences, gamma=None, discrete=False):
    bettor, wealth = MomentBettor((0.5, 1.0, 2.0)) if discrete else CovariateFreeBettor(gamma), 1.0
    for difference in differences:
        wealth *= 1 + stake(bettor.bet(), difference)
        bettor.learn(difference)
    return wealth


@pytest.mark.parametrize(("gamma", "discrete"), [(None, False), (0.5, False), (None, True)])
def test_without_covariates_mean_wealth_over_all_signs_is_one(gamma, discrete):
    sizes = np.array([0, 1, 1, 1, 1, 1] if discrete else [0, 2.5, 0.1, 7, 1, math.inf])
    finals = [
        blind_wealth(sizes * s, gamma, discrete) for s in itertools.product([1, -1], repeat=6)
    ]
    assert np.mean(finals) == pytest.approx(1)
    assert max(finals) > 3


def test_without_gamma_the_units_do_not_matter():
    differences = np.random.default_rng(0).normal(1, 1, 30)
    assert blind_wealth(differences) > 20
    assert blind_wealth(differences * 1e7) == pytest.approx(blind_wealth(differences), rel=1e-3)


def test_a_bet_on_a_rare_event_knows_how_bold_it_is():
    people, rng = mixed_people(), np.random.default_rng(0)
    test = PairedTest(context_for(people, {"type": "binary", "values": ["0", "1"], "gamma": 0.05}))
    expected, squares = [], []
    for rows in rng.choice(len(people), (300, 2)):
        pair = observed(people.x[rows], 0, 1.0 * (rng.random(2) < (0.97, 0.9)))
        outlook = test.outlook(pair.x)
        expected.append(np.square(outlook.growth.stakes) @ outlook.chances)
        squares.append((outlook.growth.factor(pair.outcome) - 1) ** 2)
        test.learn(pair, outlook.growth)
    assert np.mean(expected[50:]) == pytest.approx(np.mean(squares[50:]), rel=0.3)
