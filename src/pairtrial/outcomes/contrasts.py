"""How two arms are compared on average: by a mean, by ranks, or by hazards.

Each gives one term for each pair, and the terms have mean 0 at the true effect. An interval holds
the effects at which their sum is small. A pair's ``adjustment`` is what its covariates predict of
its term. The coin gives that a mean of 0, so a poor one costs precision and nothing else.

To compare only the people of some group, give NaN for each member who is not in it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np

from pairtrial.basics.arrays import Bools, Floats

Scale = Literal["difference", "risk difference", "log ratio", "win difference", "log hazard ratio"]
# How far the sum of some terms may lie above 0 by chance.
Allowance = Callable[[Floats], float]
# Where one person's outcome can only take steps of about 1, so many are added to the squares.
# Without them, a rare event that has not happened yet would pass for one that cannot.
_UNSEEN_STEPS = 2.0
_LARGEST_LOG_RATIO, _HALVINGS = math.log(1e4), 30


class Contrast(ABC):
    """The complete pairs of a trial, compared. A positive effect is a benefit."""

    scale: Scale
    unseen: float = _UNSEEN_STEPS

    @property
    @abstractmethod
    def estimate(self) -> float:
        """The effect at which the terms sum to 0."""

    @abstractmethod
    def terms(self, effect: float) -> Floats:
        """Their sum falls as the effect rises."""

    @abstractmethod
    def ends(self, allowance: Allowance) -> tuple[float, float]:
        """The least and the greatest effect that the terms allow."""


class Means(Contrast):
    """The mean of each pair's value, which is known to be at most ``bound`` in size."""

    def __init__(self, values: Floats, scale: Scale, bound: float = math.inf) -> None:
        self.values, self.scale, self.bound = values, scale, bound
        if scale in ("difference", "log ratio"):
            self.unseen = 0.0

    @property
    def estimate(self) -> float:
        return self._within(float(self.values.mean()))

    def terms(self, effect: float) -> Floats:
        return self.values - effect

    def ends(self, allowance: Allowance) -> tuple[float, float]:
        total, count = float(self.values.sum()), len(self.values)
        lower, upper = total - allowance(self.values), total + allowance(-self.values)
        return self._within(lower / count), self._within(upper / count)

    def _within(self, effect: float) -> float:
        return min(max(effect, -self.bound), self.bound)


def leads(values: Floats) -> Floats:
    """One number for each pair, whose mean is the treated's mean less the controls'.

    Without NaN it is the pair's difference. Otherwise a member's distance from their arm's mean is
    scaled up to stand for those who do not count, which keeps the numbers' spread the right one.
    """
    counts = ~np.isnan(values)
    if counts.all():
        return values[:, 0] - values[:, 1]
    means = np.nanmean(values, axis=0)
    scaled = means + np.where(counts, values - means, 0.0) / counts.mean(axis=0)
    return np.asarray(scaled[:, 0] - scaled[:, 1])


def by_ranks(treated: Floats, control: Floats, adjustments: Floats | float) -> Means:
    """P(win) − P(loss) of anyone treated against any control: the Mann-Whitney effect.

    Each person is placed among the other arm, which keeps the variance right when spreads differ.
    """

    def placed(own: Floats, others: Floats) -> Floats:
        ordered = np.sort(others[~np.isnan(others)])
        places = (ordered.searchsorted(own) + ordered.searchsorted(own, "right")) / len(ordered)
        return np.where(np.isnan(own), np.nan, places)

    values = leads(np.column_stack([placed(treated, control), placed(control, treated)]))
    middle = values.mean() if len(values) else 0.0
    return Means(values - middle / 2 - adjustments, "win difference", 1.0)


class Hazards(Contrast):
    """Cox's ratio between the arms, by inverting its score test. Tied times are Breslow's.

    The arrays have shape (pairs, 2), with the treated first. ``sign`` is 1 if a later event is
    better. Covariates sharpen the ratio, and do not make it a conditional one.
    """

    scale = "log hazard ratio"

    def __init__(self, times: Floats, events: Bools, adjustments: Floats, sign: float) -> None:
        if (absent := np.isnan(times)).any():
            # They are never at risk. The others' terms are not scaled up for them, as in `leads`.
            times, adjustments = np.where(absent, -1.0, times), adjustments * (1 - absent.mean())
        self._events, self._adjustments, self._sign = events, adjustments, sign
        moments, self._counts = np.unique(times[events], return_counts=True)
        self._at_risk = [len(arm) - np.sort(arm).searchsorted(moments) for arm in times.T]
        self._passed = moments.searchsorted(times, "right")

    @property
    def estimate(self) -> float:
        # Half an event in each arm keeps it finite when one arm has none.
        return _root(lambda effect: float(self.terms(effect).sum()) - math.tanh(effect / 2))

    def terms(self, effect: float) -> Floats:
        ratio = math.exp(-self._sign * effect)
        risk = ratio * self._at_risk[0] + self._at_risk[1]
        share, hazard = ratio * self._at_risk[0] / risk, self._counts / risk

        def residuals(arm: int, surprise: Floats, rate: float) -> Floats:
            seen = np.concatenate([[0.0], surprise])[self._passed[:, arm]]
            due = np.concatenate([[0.0], (surprise * hazard).cumsum()])[self._passed[:, arm]]
            return np.asarray(self._events[:, arm] * seen - rate * due)

        both = residuals(0, 1 - share, ratio) + residuals(1, -share, 1.0)
        return -2 * self._sign * both - self._adjustments

    def ends(self, allowance: Allowance) -> tuple[float, float]:
        estimate = self.estimate

        def end(side: float) -> float:
            def excess(distance: float) -> float:
                terms = -side * self.terms(estimate + side * distance)
                return allowance(terms) - float(terms.sum())

            # The allowance varies with the effect, so the nearest crossing is sought step by step.
            near, far = 0.0, 0.25
            while excess(far) > 0:
                if (near := far) > _LARGEST_LOG_RATIO:
                    return side * math.inf
                far *= 2
            return estimate + side * _root(excess, near, far)

        return end(-1.0), end(1.0)


def _root(
    falling: Callable[[float], float],
    low: float = -_LARGEST_LOG_RATIO,
    high: float = _LARGEST_LOG_RATIO,
) -> float:
    """By bisection, since loading SciPy would take longer than all of `status`."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not (height := falling(middle)):
            return middle
        low, high = (middle, high) if height > 0 else (low, middle)
    return (low + high) / 2
