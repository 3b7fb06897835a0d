"""A long history is fitted from its last landmark, to the same end as pair by pair."""

from functools import reduce

import numpy as np
import pytest
from support.designs import context_for, mixed_people, observed

from pairtrial.design.effects.afresh import landmark
from pairtrial.design.effects.joint import JointPosterior

PEOPLE = mixed_people(1000)
AGE, SITE = PEOPLE.x[:, 0], PEOPLE.x[:, 3]


def history(effect, count, lost=0.0):
    rng, pairs = np.random.default_rng(0), []
    for rows in rng.choice(len(PEOPLE), (count, 2)):
        treated, scores = int(rng.integers(2)), AGE[rows] / 20 + rng.standard_normal(2)
        scores[treated] += effect[rows[treated]]
        if rng.random() < lost:
            scores[rng.integers(2)] = np.nan
        pairs.append(observed(PEOPLE.x[rows], treated, scores))
    return pairs


def prior():
    return context_for(PEOPLE).posteriors.fit("enrollment", [])


def test_landmarks_begin_in_long_trials_and_are_never_far_behind():
    marks = {landmark(pairs) for pairs in range(2561)}
    assert marks == {0, 1024, 1280, 1536, 1792, 2048, 2560}
    assert all(0.8 * pairs < landmark(pairs) <= pairs for pairs in range(1024, 100_000, 37))


def test_the_short_way_gives_the_very_same_draws_as_each_pair_in_turn():
    pairs = history(0.5 * (AGE > 60), 1300, lost=0.1)
    slow = reduce(JointPosterior.updated, pairs, prior())
    for first in (0, 40, 1279, 1280):
        quick = prior().after(pairs[:first]).after(pairs[first:])
        assert np.array_equal(quick.draws.weights, slow.draws.weights)
        assert np.array_equal(quick.effects(PEOPLE.x), slow.effects(PEOPLE.x))
        assert quick.of_pair(PEOPLE.x[:2])[1] == slow.of_pair(PEOPLE.x[:2])[1]


@pytest.mark.parametrize(
    "effect", [0 * AGE, 1.0 * ((AGE > 50) & (SITE == 1)), 1.0 * ((AGE < 30) | (AGE > 72))]
)
def test_who_responds_is_found_again_from_the_prior(effect):
    posterior = prior().after(history(effect, 2048))
    found = 0.5 * (posterior.draws.weights * posterior.draws.share) @ posterior.effects(PEOPLE.x)
    assert np.abs(found - effect).mean() < 0.08


@pytest.mark.parametrize("scores", [(np.nan, 1.0), (1.0, np.nan), (1.0, 1.0), (-np.inf, 0.0)])
def test_a_missing_arm_ties_and_worst_outcomes_leave_every_number_usable(scores):
    posterior = prior().after(
        [observed(PEOPLE.x[[i // 2, i // 3]], 0, scores) for i in range(1025)]
    )
    assert np.isfinite([*posterior.draws.weights, *posterior.effects(PEOPLE.x[:9]).ravel()]).all()
