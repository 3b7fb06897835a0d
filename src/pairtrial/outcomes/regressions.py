"""The regression that each field would fit to a plain trial.

A ``design`` has a row for each person, no intercept, and the arm in its first column.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats

# A log-likelihood, its gradient and its information.
Likelihood = Callable[[Floats], tuple[float, Floats, Floats]]
# A category in which everyone fared alike has no finite coefficient. This keeps it from the rest.
_RIDGE = 1e-8
_STEPS, _LARGEST_ERROR = 60, 30.0


class Fit(NamedTuple):
    """The arm's coefficient and its standard error, which is NaN if the data cannot give it.

    A ``ratio`` of treated to control is held as its logarithm. ``freedom`` is a t test's.
    """

    model: str
    measure: str
    ratio: bool
    estimate: float
    error: float
    freedom: float = math.inf


def least_squares(values: Floats, design: Floats) -> tuple[float, float, float]:
    """The arm's coefficient, its standard error and the degrees of freedom."""
    centered, unit = design - design.mean(axis=0), float(np.abs(values).max()) or 1.0
    inverse, y = np.linalg.pinv(centered.T @ centered), (values - values.mean()) / unit
    slopes, freedom = inverse @ centered.T @ y, len(y) - 1 - design.shape[1]
    variance = float(np.sum((y - centered @ slopes) ** 2)) / max(freedom, 1)
    error = math.sqrt(variance * inverse[0, 0]) if freedom > 0 and variance > 1e-24 else math.nan
    return unit * float(slopes[0]), unit * error, freedom


def proportional_odds(grades: Floats, design: Floats) -> tuple[float, float]:
    """The log odds ratio of a higher grade. With two grades this is logistic regression."""
    _, places, counts = np.unique(grades, return_inverse=True, return_counts=True)
    if (cuts := len(counts) - 1) < 1:
        return math.nan, math.nan
    width, levels = design.shape[1], np.eye(cuts + 2)[:, 1:-1]
    # Each person's grade lies between two cuts, each of which is linear in the parameters.
    upper, lower = (np.hstack([-design, levels[places + step]]) for step in (1, 0))

    def likelihood(parameters: Floats) -> tuple[float, Floats, Floats]:
        below = np.where(places < cuts, (1 + np.tanh(upper @ parameters / 2)) / 2, 1.0)
        under = np.where(places > 0, (1 + np.tanh(lower @ parameters / 2)) / 2, 0.0)
        chance = np.maximum(below - under, 1e-100)
        top, bottom = below * (1 - below) / chance, under * (1 - under) / chance
        scores = top[:, None] * upper - bottom[:, None] * lower
        bend = (upper.T * top * (1 - 2 * below)) @ upper
        bend -= (lower.T * bottom * (1 - 2 * under)) @ lower
        return float(np.log(chance).sum()), scores.sum(axis=0), scores.T @ scores - bend

    shares = counts.cumsum()[:-1] / len(places)
    return _maximized(likelihood, np.r_[np.zeros(width), np.log(shares / (1 - shares))])


def cox(times: Floats, events: Bools, design: Floats) -> tuple[float, float]:
    """The log hazard ratio, with tied times as Breslow takes them."""
    order = np.argsort(times)
    times, events, x = times[order], events[order], design[order]
    first_at_risk, passed = (
        times.searchsorted(times[events]),
        times[events].searchsorted(times, "right"),
    )

    def likelihood(slopes: Floats) -> tuple[float, Floats, Floats]:
        linear = (x @ slopes).clip(-200, 200)
        risk = np.exp(linear)
        total = risk[::-1].cumsum()[::-1][first_at_risk]
        means = (risk[:, None] * x)[::-1].cumsum(axis=0)[::-1][first_at_risk] / total[:, None]
        expected = risk * np.r_[0, np.cumsum(1 / total)][passed]
        value = float(linear[events].sum() - np.log(total).sum())
        return value, x.T @ (events - expected), (x.T * expected) @ x - means.T @ means

    return _maximized(likelihood, np.zeros(x.shape[1]))


def _maximized(likelihood: Likelihood, at: Floats) -> tuple[float, float]:
    """The first parameter and its standard error, by Newton's steps, halved until they gain."""
    value, gradient, information = likelihood(at)
    for _ in range(_STEPS):
        inverse = np.linalg.inv(information + _RIDGE * np.eye(len(at)))
        step = inverse @ gradient
        if gradient @ step < 1e-9:
            error = math.sqrt(abs(inverse[0, 0]))
            return float(at[0]), error if error < _LARGEST_ERROR else math.nan
        while (tried := likelihood(at + step))[0] < value and np.abs(step).max() > 1e-12:
            step /= 2
        at, (value, gradient, information) = at + step, tried
    return math.nan, math.nan
