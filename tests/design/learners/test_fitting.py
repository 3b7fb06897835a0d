import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from pairtrial.design.learners.blocks import in_blocks
from pairtrial.design.learners.decay import decay
from pairtrial.design.learners.gaussian import GaussianProcess
from pairtrial.design.learners.logistic import Logistic
from pairtrial.design.learners.neighbors import Neighbors
from pairtrial.design.learners.rows import Rows, bootstrap, standardize
from pairtrial.design.learners.trees import Trees

quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)


def data(rows, width, seed=0, strength=1.0, members=3):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, width))
    signal = strength * (x.sum(axis=1) - 1) + rng.logistic(size=rows)
    return x, signal, (signal > 0).astype(float), bootstrap(rng, members, rows)


@quick
@given(st.integers(2, 300), st.integers(1, 12), st.integers(0, 99), st.sampled_from([0, 1, 100]))
def test_logistic_members_have_scikit_learns_coefficients(rows, width, seed, strength):
    x, _, labels, counts = data(rows, width, seed, strength)
    model = Logistic(x, labels, counts)
    for ours, votes, weights in zip(model.coefficients, model.predict(x), counts, strict=True):
        drawn = labels[weights > 0]
        if np.ptp(drawn) == 0:
            assert (votes == drawn[0]).all()
            continue
        theirs = LogisticRegression(tol=1e-10, max_iter=1000).fit(x, labels, sample_weight=weights)
        np.testing.assert_allclose(ours, [*theirs.coef_[0], *theirs.intercept_], atol=1e-3)
        clear = abs(theirs.decision_function(x)) > 0.02
        np.testing.assert_array_equal(votes[clear], theirs.predict(x)[clear])


def test_a_logistic_member_converges_far_from_the_whole_samples_answer():
    x = np.linspace(-4, 4, 400)[:, None]
    labels, counts = (x[:, 0] > 0).astype(float), np.zeros((2, 400))
    labels[[0, -1]] = 1, 0
    counts[:, [0, -1]] = 200
    theirs = LogisticRegression(tol=1e-10).fit(x, labels, sample_weight=counts[0])
    assert Logistic(x, labels, counts).coefficients[0, 0] == pytest.approx(theirs.coef_[0, 0], 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_trees_on_one_feature_predict_as_scikit_learns_do(seed):
    x, signal, labels, counts = data(150, 1, seed)
    x, probes = x.round(1), np.linspace(-3, 3, 500)[:, None]
    for targets, kind in ((labels, DecisionTreeClassifier), (signal, DecisionTreeRegressor)):
        for ours, weights in zip(Trees(x, targets, counts, 0).predict(probes), counts, strict=True):
            theirs = kind().fit(x, targets, sample_weight=weights).predict(probes)
            np.testing.assert_allclose(ours > 0.5 if targets is labels else ours, theirs, atol=1e-9)


def test_trees_on_many_features_differ_from_scikit_learns_only_as_those_differ_by_seed():
    x, _, labels, counts = data(400, 5, members=1)
    probes = data(4000, 5, seed=1)[0]
    trees = [DecisionTreeClassifier(random_state=i).fit(x, labels, counts[0]) for i in range(8)]
    theirs = np.array([tree.predict(probes) for tree in trees])
    model = Trees(x, labels, counts, 0)
    assert (model.predict(probes) != theirs).mean() < 1.3 * (theirs[0] != theirs[1:]).mean()
    np.testing.assert_array_equal(model.predict(x)[0, counts[0] > 0], labels[counts[0] > 0])
    root = trees[0].tree_
    assert np.isclose(model.thresholds(root.feature[0]), root.threshold[0], atol=1e-6).any()


@quick
@given(st.integers(5, 200), st.integers(1, 6), st.integers(0, 99))
def test_neighbors_predict_as_scikit_learns_do(rows, width, seed):
    x, signal, labels, counts = data(rows, width, seed)
    probes = data(30, width, seed + 100)[0]
    votes, means = (Neighbors(x, y, counts).predict(probes) for y in (labels, signal))
    for member, weights in enumerate(counts):
        drawn = np.repeat(np.arange(rows), weights.astype(int))
        classifier = KNeighborsClassifier().fit(x[drawn], labels[drawn])
        np.testing.assert_array_equal(votes[member] > 0.5, classifier.predict(probes))
        regressor = KNeighborsRegressor().fit(x[drawn], signal[drawn])
        np.testing.assert_allclose(means[member], regressor.predict(probes), atol=1e-9)


@pytest.mark.parametrize("rows", [2, 28, 130])
def test_the_gaussian_process_has_scikit_learns_posterior(rows):
    x, signal, _, _ = data(rows, 3)
    probes, ours = data(20, 3, seed=1)[0], GaussianProcess(3)
    ours.rows.add(x, signal)
    mean, share = ours.mean(probes), ours.uncertainty(probes)
    theirs = GaussianProcessRegressor(
        RBF(ours.length), alpha=ours.noise, optimizer=None, normalize_y=True
    ).fit(x, signal)
    expected, spread = theirs.predict(probes, return_std=True)
    np.testing.assert_allclose(mean, expected, atol=1e-6)
    np.testing.assert_allclose(share, (spread / signal.std()) ** 2, atol=1e-6)


def test_the_gaussian_process_finds_the_noise_and_the_curve():
    rng = np.random.default_rng(0)
    x, process = rng.uniform(-2, 2, (200, 1)), GaussianProcess(1)
    process.rows.add(x, 50 * np.sin(3 * x[:, 0]) + rng.normal(0, 10, 200))
    assert np.abs(process.mean(x) - 50 * np.sin(3 * x[:, 0])).mean() < 3
    assert process.prior_spread() * process.noise**0.5 == pytest.approx(10, rel=0.15)


def test_a_bootstrap_draws_as_many_rows_as_there_are_each_alike():
    counts = bootstrap(np.random.default_rng(0), 4001, 7)
    assert (counts.sum(axis=1) == 7).all()
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.06)
    assert (counts == 0).mean() == pytest.approx((6 / 7) ** 7, abs=0.01)


def test_rows_keep_everything_as_they_grow():
    x, signal, _, _ = data(300, 2)
    rows = Rows(2)
    for start in range(0, 300, 3):
        rows.add(x[start : start + 3], signal[start : start + 3])
    np.testing.assert_array_equal(rows.features, x)
    np.testing.assert_array_equal(rows.targets, signal)


def test_standardizing_puts_a_worst_outcome_below_all_others():
    scaled, center, scale = standardize(np.array([1.0, -np.inf, 3.0]))
    np.testing.assert_allclose([*scaled, center, scale], [-1, -2, 1, 2, 1])


@quick
@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([np.inf, -np.inf]), min_size=1))
def test_standardizing_gives_finite_numbers_in_the_same_order(values):
    scaled, center, scale = standardize(np.sort(values))
    assert np.isfinite([*scaled, center, scale]).all()
    assert scale > 0
    assert (np.diff(scaled) >= 0).all()


def test_blocks_cover_every_row_once():
    x = np.arange(5000.0)[:, None]
    np.testing.assert_array_equal(in_blocks(lambda block: block[:, 0], x), x[:, 0])


@pytest.mark.parametrize(("reach", "error"), [(8, 1e-11), (30, 1e-6)])
def test_the_fast_exponential_is_as_accurate_as_it_says(reach, error):
    points = np.linspace(-reach, reach, 601)
    np.testing.assert_allclose([decay(point) for point in points], np.exp(-points), rtol=error)
