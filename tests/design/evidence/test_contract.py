"""What every sequential test must do."""

import copy
import functools
import json
import math

import numpy as np
import pytest
from support.designs import engine_for, mixed_people, observed, pairs_of

from pairtrial.design.evidence.bets import bet_from_dict, bet_to_dict
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.protocol.catalog import TESTS

PEOPLE = mixed_people(120)
VARIANTS = {
    **{name: {"test": name} for name in TESTS},
    "predictive-tree": {"test": "predictive", "predictive": {"classifier": "tree"}},
    "predictive-knn": {"test": "predictive", "predictive": {"classifier": "knn"}},
}


@pytest.fixture(params=VARIANTS)
def design(request):
    return VARIANTS[request.param]


def play(engine, pairs):
    bets = []
    for pair in pairs:
        bets.append(engine.bet(pair.x))
        engine.enter(pair, bets[-1])
    return bets


def wealth_of(bets, pairs):
    wealth = Wealth(0.05)
    for bet, pair in zip(bets, pairs, strict=True):
        wealth.settle(bet, pair.outcome)
    return wealth


def rebuilt(design, pairs, bets):
    engine = engine_for(PEOPLE, **design)
    for pair, bet in zip(pairs, bets, strict=False):
        engine.enter(pair, bet)
    return engine


def test_mean_wealth_over_all_coins_of_ten_fixed_pairs_is_at_most_one(design):
    scores = np.random.default_rng(1).normal(size=(10, 2))
    both = [
        [observed(PEOPLE.x[[i, i + 10]], coin, scores[i]) for coin in (0, 1)] for i in range(10)
    ]
    first, finals = engine_for(PEOPLE, **design), []
    fixed = [first.context.protocol, first.context.space, first.context.seeds]

    def follow(engine, done, wealth):
        bet = engine.bet(both[done][0].x)
        for pair in both[done]:
            if done == len(both) - 1:
                finals.append(wealth * bet.factor(pair.outcome))
                continue
            branch = copy.deepcopy(engine, {id(part): part for part in fixed})
            branch.enter(pair, bet)
            follow(branch, done + 1, wealth * bet.factor(pair.outcome))

    follow(first, 0, 1.0)
    assert len(finals) == 1024
    assert np.ptp(finals) > 0.1
    assert np.mean(finals) <= 1 + 1e-9


def test_state_is_the_same_whether_updated_or_rebuilt_from_stored_bets(design):
    *pairs, last = pairs_of(PEOPLE, 41)
    updated = engine_for(PEOPLE, **design)
    stored = [bet_from_dict(json.loads(json.dumps(bet_to_dict(b)))) for b in play(updated, pairs)]
    assert rebuilt(design, pairs, stored).bet(last.x) == updated.bet(last.x)


def test_asking_for_a_bet_changes_nothing(design):
    engine = engine_for(PEOPLE, **design)
    play(engine, pairs_of(PEOPLE, 20))
    first = engine.bet(PEOPLE.x[:2])
    engine.bet(PEOPLE.x[5:7])
    assert engine.bet(PEOPLE.x[:2]) == first


def test_a_bet_is_unchanged_by_its_own_coin_and_by_later_outcomes(design):
    pairs = pairs_of(PEOPLE, 30)
    changed = [
        observed(p.x, 1 - p.outcome.treated, np.multiply(p.outcome.scores, 9)) for p in pairs
    ]

    def bets(history):
        # Enrollment has seen the whole batch, as it has when outcomes arrive together.
        engine = engine_for(PEOPLE, **design)
        for pair in history:
            engine.learn(pair)
        engine.screen(PEOPLE.x)
        return play(engine, history)

    ours, theirs = bets(pairs), bets(pairs[:20] + changed[20:])
    assert ours[:21] == theirs[:21]
    assert ours[21:] != theirs[21:]


def test_a_clear_benefit_is_found(design):
    pairs = pairs_of(PEOPLE, 300, effect=2.0)
    pairs = [pair for pair in pairs if pair.x[0, 0] < 42]
    assert wealth_of(play(engine_for(PEOPLE, **design), pairs), pairs).rejected


@pytest.mark.parametrize(
    "scores",
    [(1.0, 1.0), (1.0, 0.0), (-math.inf, -math.inf), (-math.inf, 2.0), (1e100, -1e100)],
    ids=str,
)
def test_degenerate_outcomes_leave_a_fair_bet(design, scores):
    pairs = [observed(PEOPLE.x[[i, i + 1]], i % 2, scores) for i in range(6)] + pairs_of(PEOPLE, 4)
    for bet, pair in zip(play(engine_for(PEOPLE, **design), pairs), pairs, strict=True):
        side = functools.partial(observed, pair.x, scores=pair.outcome.scores)
        heads, tails = bet.factor(side(0).outcome), bet.factor(side(1).outcome)
        assert min(heads, tails) >= bet.worst_factor - 1e-12 > 0
        assert heads + tails == pytest.approx(2)
