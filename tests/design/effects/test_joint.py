"""Prognosis and effect, fitted together: what that finds, and what it must not mistake."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate
from support.designs import context_for, mixed_people, observed

from pairtrial.design.effects import shapes
from pairtrial.design.effects.adjustment import cautious_fit
from pairtrial.design.effects.bends import Factors, select
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.prognosis import Form, Members, Prognosis, Treated
from pairtrial.design.effects.region import estimate_region
from pairtrial.design.effects.search import search
from pairtrial.design.effects.subgroups import Subgroups
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.paired import PairedTest
from pairtrial.design.records import of_one_member
from pairtrial.outcomes.values import MISSING, Arms, Outcome

PEOPLE = mixed_people(1000)
CONTEXT = context_for(PEOPLE)
SPACE, AGE = CONTEXT.space, PEOPLE.x[:, 0]


def strangers(prognosis, effect, count, seed=0):
    """Pairs of people who have nothing in common. The arguments give a value for everyone."""
    rng, pairs = np.random.default_rng(seed), []
    for rows in rng.choice(len(PEOPLE), (count, 2)):
        treated, scores = int(rng.integers(2)), prognosis[rows] + rng.standard_normal(2)
        scores[treated] += effect[rows[treated]]
        pairs.append(observed(PEOPLE.x[rows], treated, scores))
    return pairs


def mean_effects(pairs):
    posterior = context_for(PEOPLE).posteriors.fit("enrollment", pairs)
    draws = posterior.draws
    return 0.5 * (draws.weights * draws.share) @ posterior.effects(PEOPLE.x)


def test_a_gain_in_the_sickest_is_not_lost_in_the_slope_of_prognosis():
    sick = AGE > 60
    found = mean_effects(strangers(-AGE / 10, 1.0 * sick, 250))
    assert found[AGE > 64].mean() == pytest.approx(1, abs=0.25)
    assert found[AGE < 56].mean() == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize(
    "prognosis",
    [1.5 * (abs(AGE - 50) < 10), 1.5 * ((AGE > 50) & (PEOPLE.x[:, 2] == 1)), np.sin(AGE / 6)],
    ids=["band", "cell", "wave"],
)
def test_a_bend_in_prognosis_does_not_pass_for_an_effect(prognosis):
    found, high = mean_effects(strangers(prognosis, 0 * AGE, 250)), prognosis > 0.7
    assert found[high].mean() - found[~high].mean() < 0.25


def test_an_effect_is_not_taken_for_prognosis():
    rng, factors, x = np.random.default_rng(0), Factors(SPACE), PEOPLE.x[:600]
    values = factors.products(factors.every, SPACE.ranks(x), SPACE.features(x))
    treated, step, noise = np.arange(600) < 300, 2.0 * (x[:, 0] > 50), rng.standard_normal(600)

    def terms_in_age(scores):
        terms = select(factors, values, treated, scores).terms
        return sum(0 in factors.owners[list(term)] for term in terms)

    assert terms_in_age(noise + step * treated) == 0 < terms_in_age(noise + step)


def test_a_covariate_that_predicts_the_outcome_is_tried_more_often_and_none_is_left_out():
    rng = np.random.default_rng(0)
    x = PEOPLE.x[rng.choice(len(PEOPLE), (2, 200))]
    ranks, features = (np.array([read(arm) for arm in x]) for read in (SPACE.ranks, SPACE.features))
    subgroups = Subgroups(Prior.of(CONTEXT.method.outcome), SPACE)

    def tried(slope):
        members = Members(ranks, features, slope * x[:, :, 0] + rng.standard_normal((2, 200)))
        form = Form.of(members, Factors(SPACE), CONTEXT.method.outcome, True)
        rows = subgroups.conditions(rng, 20, form.prognostic)[1:]
        first = rows[:, shapes.HEAD + shapes.GROUP_HEAD + shapes.FIRST].astype(int)
        return np.bincount(first) / len(first)

    count = x.shape[2]
    assert tried(0) == pytest.approx(np.full(count, 1 / count), abs=0.04)
    assert tried(0.2) == pytest.approx(0.6 / count + 0.4 * (np.arange(count) == 0), abs=0.04)


def test_the_treateds_values_give_what_generalized_least_squares_on_everyone_gives():
    rng = np.random.default_rng(0)
    x = PEOPLE.x[rng.choice(len(PEOPLE), (2, 80))]
    group = 1.0 * (x[0, :, 0] < 40)
    scores = x[:, :, 0] / 20 + rng.uniform(-1, 1, (2, 80)) + [group, 0 * group]
    ranks, features = (np.array([read(arm) for arm in x]) for read in (SPACE.ranks, SPACE.features))
    members = Members(ranks, features, scores)
    form = Form.of(members, Factors(SPACE), CONTEXT.method.outcome, True)
    data = Prognosis.fit(form, members)[1]
    weights = group - data.common @ (group @ data.common)

    terms = np.hstack([form.design(ranks[arm], features[arm]) for arm in (0, 1)]).T
    design = np.column_stack([np.r_[group, 0 * group], terms])
    inverse = np.linalg.inv(np.kron([[1, form.shared], [form.shared, 1]], np.eye(80)))
    precision = design.T @ inverse @ design + np.diag(np.r_[0, form.penalties])
    expected = np.linalg.solve(precision, design.T @ inverse @ scores.ravel())[0]
    assert 0.5 * (weights @ data.values) / (weights @ group) == pytest.approx(expected, rel=1e-4)


def test_the_search_finds_two_conditions_with_the_evidence_that_integration_gives():
    rng = np.random.default_rng(0)
    meets = np.vstack([np.ones(200), rng.random((64, 200)) < 0.4]).astype(np.float32)
    group = meets[5] * meets[9]
    values = 2 * group + rng.standard_normal(200)
    data = Treated(values, np.empty((200, 0)), meets, meets.T, values, 1e-6, np.inf, True)
    found = search(meets, data, values, 50, 1.0, rng)
    assert {frozenset(pair) for pair in found.conditions.T.tolist()} == {frozenset((5, 9))}
    assert found.effects.mean() == pytest.approx(2, abs=0.6)

    def likelihood(effect):
        return (np.square(values - effect * group).sum() / (values @ values)) ** -100

    prior = 0.42 * 2 / 64**2 * np.sqrt(0.7 / (2 * np.pi))
    exact = integrate.quad(lambda d: prior * np.exp(-0.35 * d**2) * likelihood(d), 0, 5)[0]
    evidence = np.log([likelihood(effect) for effect in found.effects]) - found.price
    assert evidence.mean() == pytest.approx(np.log(exact), abs=1)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(arrays(float, (14, 2), elements=st.sampled_from([np.nan, -np.inf, -1e9, 0.0, 0.5, 3.0])))
def test_blanks_worst_outcomes_ties_and_outliers_leave_every_number_usable(scores):
    scores[np.isnan(scores).all(axis=1), 0] = 1.0
    pairs = [observed(PEOPLE.x[[i, i + 20]], i % 2, pair) for i, pair in enumerate(scores)]
    posterior = CONTEXT.posteriors.fit("enrollment", pairs)
    effects, adjustment = posterior.of_pair(PEOPLE.x[:2])
    assert np.isfinite([*effects.ravel(), *posterior.draws.noise, adjustment]).all()
    assert np.isfinite(estimate_region(posterior, PEOPLE.x[:5]).probability).all()


def test_the_adjustment_keeps_a_real_bend_and_little_of_a_false_one():
    rng, treated, errors = np.random.default_rng(0), np.arange(200) < 100, []
    for _ in range(20):
        design = np.vstack([np.ones(200), rng.standard_normal((2000, 200))])
        y = 3 + design[1] + design[4] + 2 * treated + rng.standard_normal(200)
        luckiest = 5 + np.abs(design[5:] @ (y - 3 - design[1] - design[4] - 2 * treated)).argmax()
        fitted = cautious_fit(design[[0, 1, 2, 3, 4, luckiest]], 3, y, treated)
        errors.append(np.abs(fitted - (3, 1, 0, 0, 1, 0)))
    assert np.mean(errors, axis=0).max() < 0.12


def test_people_whose_partners_left_teach_the_model_by_themselves():
    spec, pairs = CONTEXT.protocol.outcome, []
    for number, pair in enumerate(strangers(-AGE / 10, 3.0 * (AGE > 60), 300)):
        both = [Outcome(score) for score in pair.outcome.scores]
        both[number % 2] = MISSING
        arms = Arms(*both[:: -1 if pair.outcome.treated else 1])
        pairs.append(of_one_member(pair.x, spec, pair.outcome.treated, arms))
    found = mean_effects(pairs)
    assert found[AGE > 64].mean() == pytest.approx(3, abs=0.9)
    assert found[AGE < 56].mean() == pytest.approx(0, abs=0.25)
    assert of_one_member(pair.x, spec, 0, Arms(MISSING, MISSING)) is None


@pytest.mark.parametrize("arms", [(Outcome(1.0), MISSING), (MISSING, Outcome(1.0))])
@pytest.mark.parametrize("outcome", [{}, {"type": "binary", "values": ["0", "1"]}])
def test_a_whole_arm_may_be_missing(arms, outcome):
    context = context_for(PEOPLE, outcome)
    spec = context.protocol.outcome
    pairs = [of_one_member(PEOPLE.x[[i, i + 1]], spec, 0, Arms(*arms)) for i in range(30)]
    region = estimate_region(context.posteriors.fit("enrollment", pairs), PEOPLE.x[:50])
    assert np.isfinite(region.probability).all()
    assert region.in_region.all()


def test_bets_stay_fair_however_wrong_the_model_is():
    """No effect in the last six pairs, over every pattern of their coins."""
    rng, finals = np.random.default_rng(1), []
    earlier = strangers(AGE / 10, 2.0 * (AGE < 50), 40)
    x, scores = PEOPLE.x[rng.integers(len(PEOPLE), size=(6, 2))], rng.normal(size=(6, 2))
    CONTEXT.posteriors.fit("start", earlier)
    for coins in product((0, 1), repeat=6):
        test, wealth = PairedTest(CONTEXT), 1.0
        for pair in earlier:
            test.learn(pair, PairedBet())
        for i, coin in enumerate(coins):
            bet, pair = test.bet(x[i]), observed(x[i], coin, scores[i])
            wealth *= bet.factor(pair.outcome)
            test.learn(pair, bet)
        finals.append(wealth)
    assert np.ptp(finals) > 0.1
    assert np.mean(finals) == pytest.approx(1)
