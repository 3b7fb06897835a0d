"""Logistic regression with scikit-learn's default penalty, for many resamples at once."""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.compiled import compiled
from pairtrial.design.learners.decay import decay

# Newton's method squares its error, so a last step this small leaves one near 1e-4.
_LAST_STEP = 1e-2
_MOST_STEPS = 200


class Logistic:
    """One model for each row of ``counts``. ``coefficients[member]`` ends with its intercept."""

    def __init__(self, features: Floats, labels: Floats, counts: Floats) -> None:
        self.coefficients = _fit_all(features, labels, counts)

    def predict(self, features: Floats) -> Floats:
        return _predict(self.coefficients, features)


@compiled
def _predict(coefficients: Floats, features: Floats) -> Floats:
    votes = np.empty((len(coefficients), len(features)))
    for member in range(len(coefficients)):
        for i in range(len(features)):
            margin = coefficients[member, -1]
            for j in range(features.shape[1]):
                margin += coefficients[member, j] * features[i, j]
            votes[member, i] = margin > 0
    return votes


@compiled
def _fit_all(features: Floats, labels: Floats, counts: Floats) -> Floats:
    rows, width = features.shape
    design = np.ones((width + 1, rows))
    for j in range(width):
        for i in range(rows):
            design[j, i] = features[i, j]
    coefficients = np.zeros((len(counts), width + 1))
    start = np.zeros(width + 1)
    if len(counts) > 1:
        # Every resample's answer lies near the whole sample's.
        _fit(design, labels, np.ones(rows), start)
    for member in range(len(counts)):
        coefficients[member] = start
        _fit(design, labels, counts[member], coefficients[member])
    return coefficients


@compiled
def _fit(design: Floats, labels: Floats, counts: Floats, beta: Floats) -> None:
    """Move ``beta`` to the minimum of the weighted log loss plus half its squared slopes."""
    size, rows = design.shape
    positives = total = 0.0
    for i in range(rows):
        positives += counts[i] * labels[i]
        total += counts[i]
    if positives == 0 or positives == total:
        beta[:] = 0.0
        beta[-1] = 1.0 if positives else -1.0
        return
    work, hessian = np.empty((3, rows)), np.empty((size, size))
    gradient, step = np.empty(size), np.zeros(size)
    best = np.inf
    for _ in range(_MOST_STEPS):
        _derivatives(design, labels, counts, beta, work, gradient, hessian)
        norm = 0.0
        for j in range(size):
            norm += gradient[j] * gradient[j]
        if not norm < best:
            # A short enough Newton step always shrinks the gradient, so go back halfway.
            for j in range(size):
                step[j] /= 2
                beta[j] += step[j]
            continue
        best, largest = norm, 0.0
        _solve(hessian, gradient, step)
        for j in range(size):
            beta[j] -= step[j]
            largest = max(largest, abs(step[j]))
        if largest < _LAST_STEP:
            return


@compiled
def _derivatives(
    design: Floats,
    labels: Floats,
    counts: Floats,
    beta: Floats,
    work: Floats,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Fill in the gradient, and the lower triangle of the Hessian."""
    size, rows = design.shape
    margin, residual, curvature = work[0], work[1], work[2]
    for i in range(rows):
        margin[i] = 0.0
    for j in range(size):
        slope = beta[j]
        for i in range(rows):
            margin[i] += slope * design[j, i]
    for i in range(rows):
        chance = 1.0 / (1.0 + decay(margin[i]))
        residual[i] = counts[i] * (chance - labels[i])
        curvature[i] = counts[i] * chance * (1.0 - chance)
    for j in range(size):
        penalty = 1.0 if j < size - 1 else 0.0
        total = penalty * beta[j]
        for i in range(rows):
            total += residual[i] * design[j, i]
        gradient[j] = total
        for k in range(j + 1):
            total = 0.0
            for i in range(rows):
                total += curvature[i] * design[j, i] * design[k, i]
            hessian[j, k] = total
        hessian[j, j] += penalty + 1e-9


@compiled
def _solve(matrix: Floats, vector: Floats, out: Floats) -> None:
    """Cholesky's method, in place. At this size a call to LAPACK costs more than the work."""
    size = len(vector)
    for j in range(size):
        for k in range(j + 1):
            total = matrix[j, k]
            for i in range(k):
                total -= matrix[j, i] * matrix[k, i]
            matrix[j, k] = total / matrix[k, k] if k < j else np.sqrt(max(total, 1e-12))
        total = vector[j]
        for i in range(j):
            total -= matrix[j, i] * out[i]
        out[j] = total / matrix[j, j]
    for j in range(size - 1, -1, -1):
        for i in range(j + 1, size):
            out[j] -= matrix[i, j] * out[i]
        out[j] /= matrix[j, j]
