import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from support.designs import context_for, mixed_people, observed, pairs_of

from pairtrial.design.evidence.bets import PredictiveBet
from pairtrial.design.evidence.predictive import OnlineNewtonStep, PredictiveTest
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.learners.trees import Trees

PEOPLE = mixed_people()


def played(pairs, components=None, **settings):
    test = PredictiveTest(context_for(PEOPLE, components=components, predictive=settings))
    bets, wealth = [], Wealth(0.05)
    for pair in pairs:
        bets.append(test.bet(pair.x))
        wealth.settle(bets[-1], pair.outcome)
        test.learn(pair, bets[-1])
    return test, bets, wealth


def training_set(pairs, x, scores):
    """The earlier people, their arms, and one new anchor at each of ``scores``."""
    features = context_for(PEOPLE).space.features
    y = np.concatenate([pair.outcome.scores for pair in pairs])
    arms = np.array([[1 - pair.outcome.treated, pair.outcome.treated] for pair in pairs]).ravel()
    known = np.c_[features(np.vstack([pair.x for pair in pairs])), (y - y.mean()) / y.std()]
    return known, arms, np.c_[features(x[[0] * len(scores)]), (scores - y.mean()) / y.std()]


def guesses(bet, x, scores):
    return np.array([bet.payoff(observed(x, 0, (score, 0)).outcome) > 0 for score in scores])


def test_the_newton_step_follows_its_formula():
    newton, path = OnlineNewtonStep(), []
    for payoff in (1, -1, 1, 1):
        newton.update(payoff)
        path.append(newton.fraction)
    # With c = 2/(2 − ln 3): c/2 is clipped; then ½ − 2c/6; then z = 1.315, A = 7.730; and so on.
    assert path == pytest.approx([0.5, -0.2396, 0.1379, 0.3672], abs=1e-4)


def test_the_newton_step_nears_the_kelly_fraction():
    newton = OnlineNewtonStep()
    for payoff in [1, -1, 1, 1, -1] * 2000:
        newton.update(payoff)
    assert newton.fraction == pytest.approx(0.2, abs=0.005)


def test_the_first_bet_stakes_nothing():
    assert played(pairs_of(PEOPLE, 1))[1][0].fraction == 0


def test_skipped_pairs_are_learned_from_but_not_bet_on():
    pairs = pairs_of(PEOPLE, 12)
    skipping, eager = played(pairs, skip_pairs=10)[1], played(pairs)[1]
    assert skipping[:10] == [PredictiveBet()] * 10
    assert (skipping[10].fraction, skipping[10].breaks) == (0, eager[10].breaks)
    assert skipping[11].fraction != 0


@pytest.mark.parametrize(
    ("classifier", "reference", "agreement"),
    [
        ("logistic", LogisticRegression(tol=1e-8), 0.998),
        ("knn", KNeighborsClassifier(), 0.93),
        ("custom:bayes", GaussianNB(), 0.93),
    ],
)
def test_the_stored_bet_guesses_as_scikit_learn_does(classifier, reference, agreement):
    pairs, agreed = pairs_of(PEOPLE, 60), []
    test = played(pairs, {"bayes": GaussianNB()}, classifier=classifier)[0]
    for pair in pairs_of(PEOPLE, 10, seed=1):
        scores = np.linspace(0, 1.5, 200)
        known, arms, probes = training_set(pairs, pair.x, scores)
        expected = reference.fit(known, arms).predict(probes)
        agreed.append(guesses(test.bet(pair.x), pair.x, scores) == expected)
    assert np.mean(agreed) >= agreement


def test_a_trees_stored_bet_is_its_guess_at_every_score(monkeypatch):
    pairs, scores, x, fitted = pairs_of(PEOPLE, 60), np.linspace(-1, 3, 999), PEOPLE.x[:2], []
    test, predict = played(pairs, classifier="tree")[0], Trees.predict
    monkeypatch.setattr(Trees, "predict", lambda tree, at: fitted.append(tree) or predict(tree, at))
    bet = test.bet(x)
    expected = predict(fitted[0], training_set(pairs, x, scores)[2])[0] > 0.5
    assert len(bet.breaks) > 0
    np.testing.assert_array_equal(guesses(bet, x, scores), expected)


def test_the_units_of_the_outcome_do_not_matter():
    pairs = pairs_of(PEOPLE, 50)
    moved = [
        observed(p.x, p.outcome.treated, np.multiply(p.outcome.scores, 1e4) + 7) for p in pairs
    ]
    assert played(moved)[2].log_path == pytest.approx(played(pairs)[2].log_path)


def test_it_rejects_under_harm_too():
    pairs = [pair for pair in pairs_of(PEOPLE, 200, effect=-2) if pair.x[0, 0] < 40]
    assert played(pairs)[2].rejected
