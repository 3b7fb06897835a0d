"""The covariate adjustment m(x): what baseline covariates say about the outcome."""

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.design import tuning

_LEAST_PAIRS = 4
_PENALTIES = np.array([0.1, 0.5, 2.0, 8.0, 32.0, 128.0, 512.0, 1e9])


def fit_adjustment(treated: Floats, control: Floats, scores: Floats) -> Floats:
    """Coefficients b of m(x) = b · features(x), by ridge regression on both members of each pair.

    ``treated`` and ``control`` are features, of shape (pairs, features), and ``scores`` has shape
    (pairs, 2) in that order. Each arm's mean is removed here and is no part of m, so that
    m(treated) − m(control) changes sign exactly when the members swap.
    """
    pairs, width = treated.shape
    if pairs < _LEAST_PAIRS or width == 0 or np.isfinite(scores).sum() < _LEAST_PAIRS:
        return np.zeros(width)
    scores = fenced(scores)
    y = (scores - scores.mean(axis=0)).T.ravel()
    x = np.vstack([treated, control])
    x -= x.mean(axis=0)
    return ridge(x, y, len(y) - 2)[0]


def arm_means(treated: Bools) -> Floats:
    """Orthonormal rows that span the mean of each arm which has anyone in it."""
    return np.array([arm / np.sqrt(arm.sum()) for arm in (treated, ~treated) if arm.any()])


def cautious_fit(design: Floats, slopes: int, y: Floats, treated: Bools) -> Floats:
    """Coefficients that predict new people well. The first is the controls' level.

    The rows of ``design`` are a constant, so many ``slopes``, and bends that were picked for their
    fit. Most of those are chance, and a false one adds more noise to a pair than it takes away.
    """
    arms = arm_means(treated)
    x, centered = design[1:] - design[1:] @ arms.T @ arms, y - arms @ y @ arms
    freedom, bends = len(y) - len(arms), np.zeros(len(x) - slopes)
    if len(bends) and freedom > len(x):
        inverse = np.linalg.inv(x @ x.T + np.eye(len(x)) / 2)
        fitted = inverse @ (x @ centered)
        noise = np.square(centered - fitted @ x).sum() / (freedom - len(x))
        chance = tuning.CELL_PRICE * noise * inverse.diagonal() / (fitted**2 + 1e-100)
        bends = (fitted * (1 - np.minimum(chance, 1) ** 2))[slopes:]
    others = np.append(ridge(x[:slopes].T, centered - bends @ x[slopes:], freedom)[0], bends)
    left = (y - others @ design[1:])[treated if treated.all() else ~treated]
    return np.append(left.mean(), others)


def ridge(x: Floats, y: Floats, freedom: int) -> tuple[Floats, float]:
    """Slopes, and the penalty with the greatest marginal likelihood. The largest leaves none."""
    if freedom < _LEAST_PAIRS or not y.any():
        return np.zeros(x.shape[1]), _PENALTIES[-1]
    spectrum, vectors = np.linalg.eigh(x.T @ x)
    spectrum, moment = np.maximum(spectrum, 0), vectors.T @ (x.T @ y)
    shrunk = moment / (spectrum + _PENALTIES[:, None])
    unexplained = np.maximum(y @ y - shrunk @ moment, 1e-12 * (y @ y))
    cost = freedom * np.log(unexplained) + np.log1p(spectrum / _PENALTIES[:, None]).sum(axis=1)
    return vectors @ shrunk[cost.argmin()], _PENALTIES[cost.argmin()]


def fenced(scores: Floats) -> Floats:
    """Within Tukey's far fences, which keep one wild outcome from setting the slopes."""
    ordered = np.sort(scores[np.isfinite(scores)])
    low, high = ordered[len(ordered) // 8], ordered[-1 - len(ordered) // 8]
    return scores.clip(max(2 * low - high, ordered[0]), min(2 * high - low, ordered[-1]))
