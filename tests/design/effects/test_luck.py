"""Taking out the controls' luck: what it saves, when it holds back, and what it never reaches."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.linear_model import Ridge
from support.designs import context_for, mixed_people, observed, pairs_of, taught

from pairtrial.design.context import Context
from pairtrial.design.effects.luck import without_luck
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.paired import PairedTest

PEOPLE = mixed_people(300)


def twins(prognosis, noise="standard_normal", pairs=200):
    """Their differences before and after, the luck, and the features and scores."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (pairs, 3))
    scores = prognosis(x)[:, None] + getattr(rng, noise)(size=(pairs, 2))
    values = scores[:, 0] - scores[:, 1]
    return values, *without_luck(values, x, x, scores), x, scores


def test_the_line_is_scikit_learns_and_the_noise_falls_as_theory_says():
    values, sharper, luck, x, scores = twins(lambda x: 5 + 0.3 * x[:, 0])
    line = Ridge(alpha=2).fit(x, scores[:, 1])
    assert luck.slopes == pytest.approx(line.coef_)
    assert luck.level == pytest.approx(line.intercept_)
    assert 0.35 < luck.part <= 0.5
    assert sharper.var() / values.var() == pytest.approx((1 + (1 - luck.part) ** 2) / 2, abs=0.05)
    assert sharper.mean() == pytest.approx(values.mean())
    assert luck.widening == pytest.approx(values.std() / sharper.std())
    assert luck.of(x[0], scores[0, 1]) == pytest.approx((sharper - values)[0], rel=0.03)


def test_luck_stays_in_where_partners_share_what_the_line_misses():
    values, sharper, luck, *_ = twins(lambda x: 2 * x[:, 0] ** 2)
    assert luck is None
    assert (sharper == values).all()


def test_less_is_taken_from_a_skewed_outcome():
    even, skewed = (twins(lambda x: 0 * x[:, 0], n)[2] for n in ("standard_normal", "lognormal"))
    assert skewed.part < 0.7 * even.part


@given(arrays(float, (14, 2), elements=st.sampled_from([-np.inf, -1e9, 0.0, 0.5, 1.0, 3.0])))
def test_worst_outcomes_ties_and_outliers_leave_every_number_usable(scores):
    x = np.random.default_rng(0).normal(size=(2, 14, 3))
    values = np.array([0.0 if t == c else t - c for t, c in scores.tolist()])
    sharper, luck = without_luck(values, *x, scores)
    assert (np.isfinite(sharper) == np.isfinite(values)).all()
    assert (sharper[np.isinf(values)] == values[np.isinf(values)]).all()
    assert luck is None or (np.isfinite(luck.of(x[1, 0], -np.inf)) and 1 < luck.widening < np.inf)


def test_the_region_is_fitted_to_whole_differences():
    pairs, seeking = pairs_of(PEOPLE, 60, noise=1), context_for(PEOPLE)
    mapping = Context(seeking.protocol.replace(stop="budget"), seeking.space, seeking.seeds)
    assert seeking.sharpened.fit("enrollment", pairs).scales.luck is not None
    assert mapping.sharpened.fit("enrollment", pairs).scales.luck is None
    first, second = (taught(Engine(each), pairs).screen(PEOPLE.x) for each in (seeking, mapping))
    assert (first.probability == second.probability).all()


def test_bets_stay_fair_when_a_step_in_prognosis_passes_for_an_effect():
    """No effect, and every pattern of the last six coins."""
    rng, context = np.random.default_rng(1), context_for(PEOPLE)
    x = PEOPLE.x[rng.integers(len(PEOPLE), size=(46, 2))]
    scores = 2 * (abs(x[:, :, 0] - 50) < 10) + rng.normal(size=(46, 2))
    earlier = [observed(x[i], i % 2, scores[i]) for i in range(40)]
    assert context.sharpened.fit("start", earlier).scales.luck.part > 0.2
    finals = []
    for coins in product((0, 1), repeat=6):
        test, wealth = PairedTest(context), 1.0
        for pair in earlier:
            test.learn(pair, PairedBet())
        for i, coin in enumerate(coins, 40):
            bet, pair = test.bet(x[i]), observed(x[i], coin, scores[i])
            wealth *= bet.factor(pair.outcome)
            test.learn(pair, bet)
        finals.append(wealth)
    assert np.ptp(finals) > 0.1
    assert np.mean(finals) == pytest.approx(1)
