"""The effect models' shared contract, the sampler's correctness, and the region."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from support.designs import context_for, mixed_people, observed, pairs_of, young

from pairtrial.design.effects import adjustment, sampler, shapes
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.noise import densities
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.region import estimate_region

PEOPLE = mixed_people(300)


class TwoMeans:
    """A user's model: one mean difference for the youngest third, and one for the rest."""

    def __init__(self, context, data=None):
        self.context, self.data = context, data or Differences.none(context.space)

    def updated(self, data):
        return TwoMeans(self.context, data)

    def draws(self):
        def basis(ranks):
            return np.array([ranks[0] < 1 / 3, ranks[0] >= 1 / 3], np.float32)

        x, y = basis(self.data.ranks).astype(float), self.data.values
        means = x @ y / (x.sum(axis=1) + 1)
        noise = max(np.sqrt((1 + np.square(y - means @ x).sum()) / (1 + len(y))), 0.01)
        doubt = noise / np.sqrt(x.sum(axis=1) + 1)
        drawn = np.random.default_rng(len(y)).normal(means, doubt, (20, 2)).astype(np.float32)
        same = np.ones(20)
        return Draws(same / 20, noise * same, same < 0, same, lambda r, _: drawn @ basis(r))

    careful_draws = draws


def fitted(pairs, model=None, **outcome):
    if model is None:
        return context_for(PEOPLE, outcome).posteriors.fit("enrollment", pairs)
    context = context_for(PEOPLE, outcome, {"own": model}, effect_model="custom:own")
    return context.posteriors.fit("enrollment", pairs)


@pytest.fixture(params=[TwoMeans, None], ids=["a user's", "built in"])
def model(request):
    return request.param


def test_a_model_finds_the_effect_and_the_noise(model):
    posterior = fitted(pairs_of(PEOPLE, 150), model)
    draws, age = posterior.draws, PEOPLE.x[:, 0]
    mean = 0.5 * (draws.weights * draws.share) @ posterior.effects(PEOPLE.x)
    assert draws.weights.sum() == pytest.approx(1)
    assert mean[age < 33].mean() == pytest.approx(1, abs=0.2)
    assert mean[age > 50].mean() == pytest.approx(0, abs=0.15)
    assert 0.5 * draws.weights @ draws.noise == pytest.approx(0.2 * 2**0.5, abs=0.12)


def test_updating_leaves_the_earlier_model_as_it_was(model):
    pairs = pairs_of(PEOPLE, 30)
    earlier = fitted(pairs[:20], model)
    estimate_region(earlier, PEOPLE.x[:1])
    later = earlier
    for pair in pairs[20:]:
        later = later.updated(pair)
    assert np.array_equal(earlier.effects(PEOPLE.x), fitted(pairs[:20], model).effects(PEOPLE.x))
    assert np.array_equal(later.effects(PEOPLE.x), fitted(pairs, model).effects(PEOPLE.x))


@pytest.mark.parametrize("values", [[0.0], [1.0], [0, 0, 0, 1e9], [np.inf, -np.inf, 1e-30]])
def test_degenerate_differences_leave_finite_draws(model, values):
    pairs = [
        observed(PEOPLE.x[[i, i + 1]], 0, (min(d, 0), min(-d, 0)))
        for i, d in enumerate(np.resize(values, 24))
    ]
    posterior = fitted(pairs, model)
    assert np.isfinite(posterior.effects(PEOPLE.x)).all()
    assert (posterior.draws.noise > 0).all()
    assert np.isfinite(estimate_region(posterior, PEOPLE.x[:20]).probability).all()


@pytest.mark.parametrize(("heavy", "dof"), [(False, 31), (True, 3)])
def test_the_noise_is_scipys_t(heavy, dof):
    effects, noise = np.array([[0.0], [1.0], [4.0]], np.float32), np.array([0.5, 2.0, 3.0])
    found = densities(1.5, effects, noise, np.full(3, heavy), np.ones(3))
    assert found == pytest.approx(stats.t.pdf(1.5, dof, effects[:, 0], noise), rel=1e-4)


def summaries(rows):
    groups = rows[:, shapes.HEAD :].reshape(len(rows), shapes.GROUPS, -1)
    on = groups[:, :, shapes.RATIO] != 0
    kinds = groups[:, :, shapes.GROUP_HEAD + shapes.KIND :: shapes.CONDITION_SIZE]
    ranks = np.array([[0.1, 0.5, 0.9], [0.8, 0.5, 0.3], [0, 1, 4]], np.float32)
    conditions = ((kinds != shapes.OFF).sum(axis=2) * on).sum(axis=1)
    helped = shapes.effects_of(rows, ranks) > 0
    return np.column_stack([rows[:, : shapes.HEAD], on.sum(axis=1), conditions, helped])


def test_the_moves_reach_the_posterior_that_importance_sampling_gives():
    covariates = shapes.Covariates(np.array([0, 0, 5]), lots=np.array([0, 0, 0, 1, 2]))
    prior = Prior(0.0, 1.0)
    ranks = np.array([[0.1, 0.2, 0.6, 0.9], [0.5, 0.9, 0.1, 0.4], [0, 1, 1, 3]], np.float32)
    values = np.array([2.5, 2.0, -0.4, 0.3], np.float32)
    rows = sampler.draw_rows(200_000, covariates, prior, 0)
    noise, dof = np.exp(rows[:, :1]), np.where(rows[:, [shapes.HEAVY]], 3, 31)
    share, effects = rows[:, [shapes.SHARE]], shapes.effects_of(rows, ranks)
    each = share * stats.t.pdf(values, dof, effects, noise)
    weights = (each + (1 - share) * stats.t.pdf(values, dof, 0, noise)).prod(axis=1)
    expected = np.average(summaries(rows), axis=0, weights=weights * (noise[:, 0] >= 0.2))

    chains = sampler.draw_rows(3000, covariates, prior, 1)
    sampler.move(chains, ranks, np.tile(values, (3000, 1)), covariates, prior, 0.2, 1000, 1.0, 2)
    found = summaries(chains)
    assert (np.abs(found.mean(axis=0) - expected) < 4.5 * found.std(axis=0) / 3000**0.5).all()
    assert np.abs(summaries(rows).mean(axis=0) - expected).max() > 0.2


def test_the_adjustment_is_scikit_learns_ridge_regression(monkeypatch):
    monkeypatch.setattr(adjustment, "_PENALTIES", np.array([8.0]))
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (2, 30, 3))
    scores = (x @ [1.0, 0.0, -0.3] + rng.uniform(-1, 1, (2, 30))).T
    centered = (scores - scores.mean(axis=0)).T.ravel()
    expected = Ridge(alpha=8).fit(np.vstack(x), centered).coef_
    assert adjustment.fit_adjustment(*x, scores) == pytest.approx(expected)


def test_the_region_keeps_the_responders_and_those_unlike_anyone_enrolled():
    known = PEOPLE.x[~np.isnan(PEOPLE.x[:, 1])]
    old = known[known[:, 0] > 60][0]
    strangers = np.array([old] * 4)
    strangers[1, 3], strangers[2, 0], strangers[3, 0] = -1, 140, np.nan
    posterior = fitted(pairs_of(PEOPLE, 200))
    region = estimate_region(posterior, known)
    assert region.in_region[young(known)].all()
    assert region.in_region[known[:, 0] > 45].mean() < 0.1
    assert estimate_region(posterior, strangers).in_region.tolist() == [False, True, True, True]


def test_a_part_of_the_pool_that_was_never_enrolled_stays_in():
    pairs = [pair for pair in pairs_of(PEOPLE, 300) if pair.x[0, 0] < 60]
    assert estimate_region(fitted(pairs), PEOPLE.x[PEOPLE.x[:, 0] > 66]).in_region.all()


def test_an_effect_below_gamma_is_not_a_benefit_that_matters():
    pairs = pairs_of(PEOPLE, 150)
    assert (
        estimate_region(fitted(pairs, gamma=3), PEOPLE.x[young(PEOPLE.x)]).probability.mean() < 0.05
    )
