"""The rival at saying who responds: learn a rule on a trial's first part, and test it on the rest.

The learner fits prognosis + gain × treated × rule, and keeps the likeliest rule of up to two
conditions. So it is told the form of the truth, and that nobody outside the rule gains.
"""

from itertools import product

import numpy as np
from scipy import linalg, special

from pairtrial.basics.seeds import Seeds
from pairtrial.design.freezing import RIGHT
from pairtrial.planning.records import RegionScore

ALPHA = 0.05
FIRST_SHARES = (0.5, 0.65, 0.8)
# What a second condition must add to the squared z.
PENALTIES = (4, 8, 12)
SETTINGS = list(product(FIRST_SHARES, PENALTIES))
# A second condition is sought for so many of the best first ones.
_BEAM = 12


def terms(x, numeric):
    """Conditions that a rule may use, and the straight and the stepped terms of prognosis."""
    numbers = x[:, :numeric]
    above = numbers[:, None] > np.quantile(numbers[:1000], np.arange(1, 20) / 20, axis=0)
    levels = np.column_stack([c == code for c in x.T[numeric:] for code in np.unique(c)])
    conditions = np.hstack([above.reshape(len(x), -1), levels])
    straight = np.hstack([(numbers - numbers.mean(axis=0)) / numbers.std(axis=0), levels])
    return np.hstack([conditions, ~conditions]), straight, above[:, 1::2].reshape(len(x), -1)


def prognosis(basis, straight, y):
    """Ridge regression, with the steps shrunk as the marginal likelihood prefers.

    Returns its slopes, and the matrix whose square is the hat matrix.
    """
    gram, stepped, fits = basis.T @ basis, np.arange(basis.shape[1]) >= straight, []
    for ridge in (10, 30, 100, 300, 1e4):
        penalty = np.where(stepped, ridge, 0.1)
        root = linalg.cholesky(gram + np.diag(penalty), lower=True)
        slopes = linalg.cho_solve((root, True), basis.T @ y)
        deviance = len(y) * np.log(y @ (y - basis @ slopes))
        fits.append((deviance + np.log(root.diagonal() ** 2 / penalty).sum(), slopes, root))
    _, slopes, root = min(fits, key=lambda fit: fit[0])
    return slopes, linalg.solve_triangular(root, basis.T, lower=True)


def learn(conditions, hat_root, residuals, treated):
    """For each penalty, the one or two conditions of the likeliest rule."""
    held, own, root = 1.0 * conditions[treated], residuals[treated], hat_root[:, treated]

    def squared_z(rules):
        information = rules.sum(axis=0) - np.square(root @ rules).sum(axis=0)
        return np.maximum(own @ rules, 0) ** 2 / np.maximum(information, 1e-9) / residuals.var()

    single = squared_z(held)
    firsts = np.argsort(-single)[:_BEAM]
    double = np.array([squared_z(held * held[:, [first]]) for first in firsts])
    first, second = np.unravel_index(double.argmax(), double.shape)
    gain = double.max() - single.max()
    return [[firsts[first], second] if gain > penalty else [firsts[0]] for penalty in PENALTIES]


def benefits(y, treated, score):
    """A one-sided t-test, adjusted for the prognostic score of the first part."""
    if min(treated.sum(), (~treated).sum()) < 2:
        return False
    design = np.column_stack([treated, np.ones(len(y)), score])
    inverse, freedom = np.linalg.pinv(design.T @ design), len(y) - 3
    slopes = inverse @ design.T @ y
    error = np.sqrt(np.sum((y - design @ slopes) ** 2) / freedom * inverse[0, 0])
    return special.stdtr(freedom, -slopes[0] / error) < ALPHA


def split_run(scenario, pairs, seed, run):
    """Whether it confirms, and does so rightly: shape (settings, 2 ways to enroll, 2).

    The second part enrolls at random, or only inside the rule.
    """
    world = scenario.world(Seeds(seed, run).rng("world"))
    pool = len(world.partners.x)
    everyone = np.vstack([world.partners.x, world.validation])
    conditions, straight, steps = terms(everyone, len(world.columns.numeric))
    basis, found = np.hstack([straight, steps]), []

    def enroll(rows):
        treated = np.arange(len(rows)) % 2 == 0
        arms = zip(rows.tolist(), treated.tolist(), strict=True)
        return np.array([world.outcome(*each).value for each in arms]), treated

    y, treated = enroll(np.arange(2 * pairs))
    for share in FIRST_SHARES:
        cut = 2 * round(share * pairs)
        slopes, hat_root = prognosis(basis[:cut], straight.shape[1], y[:cut])
        score = basis @ slopes
        for rule in learn(conditions[:cut], hat_root, y[:cut] - score[:cut], treated[:cut]):
            inside = conditions[:, rule].all(axis=1)
            region = RegionScore.of(inside[pool:], world.responders)
            right = min(region.recall or 0, region.precision or 0) >= RIGHT
            chosen = (cut + np.flatnonzero(inside[cut:pool]))[: 2 * pairs - cut]
            met = chosen[chosen < 2 * pairs]
            ways = (
                benefits(y[met], treated[met], score[met]),
                benefits(*enroll(chosen), score[chosen]),
            )
            found.append([(confirmed, confirmed and right) for confirmed in ways])
    return found
