"""Confidence sequences for the average effect in the pairs enrolled.

Adaptive enrollment moves that average. So both forms here hold for a changing mean, and an
interval is never intersected with earlier ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.shown import Shown
from pairtrial.errors import InputError

Differences = Sequence[float] | Floats

# Below this size, skewed outcomes are covered too rarely: see benchmarks/intervals.py.
MIN_ASYMPTOTIC_PAIRS = 30
# The exact form is tuned before any data, for differences of about half their bound.
_TUNING_VARIANCE = 0.25
_STAKES = np.geomspace(0.002, 0.9, 32)[:, None]
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Effect(Shown):
    """The mean of treated less control, positive for benefit, and an interval valid at any stop.

    What is not estimable is ``None``, and ``note`` then says why.
    """

    estimate: float | None
    lower: float | None
    upper: float | None
    pairs: int
    method: Literal["exact", "asymptotic"]
    note: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class EffectPath:
    """The estimate and its interval after 1, 2, ... pairs. NaN where there is none."""

    estimate: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, slots=True)
class TippingPoint(Shown):
    """The difference that every missing pair would need to have to undo a finding of benefit.

    At ``for_estimate`` the mean of all pairs is 0, and at ``for_lower`` its lower bound is. Each
    is ``None`` if it is not above 0 to begin with, or if no possible difference brings it there.
    """

    missing: int
    for_estimate: float | None
    for_lower: float | None


class IntervalSettings(TypedDict):
    """The keyword arguments of `estimate_effect` and its relatives."""

    bound: float | None
    alpha: float
    tuned_for: int


def estimate_effect(
    differences: Differences, *, bound: float | None, alpha: float, tuned_for: int
) -> Effect:
    """The effect after the last of these complete pairs, given in order of randomization.

    ``alpha`` is two-sided. ``bound``, the largest possible size of a difference, makes the interval
    exact. ``tuned_for`` is the number of pairs at which it is tightest, fixed beforehand.
    """
    d = _checked(differences, bound)
    method: Literal["exact", "asymptotic"] = "asymptotic" if bound is None else "exact"
    if not len(d):
        return Effect(None, None, None, 0, method, "No pair is complete yet.")
    if infinite := int(np.isinf(d).sum()):
        note = (
            f"A worst outcome decided {infinite} of the pairs. It has no value on a scale without "
            "bounds, so there is no mean. Bounds on the outcome would give it one."
        )
        return Effect(None, None, None, len(d), method, note)
    path = _path(d, slice(-1, None), bound, alpha, tuned_for)
    estimate, lower, upper = float(path.estimate[0]), float(path.lower[0]), float(path.upper[0])
    if not math.isnan(lower):
        return Effect(estimate, lower, upper, len(d), method)
    if len(d) < MIN_ASYMPTOTIC_PAIRS:
        note = (
            f"An outcome without bounds needs {MIN_ASYMPTOTIC_PAIRS} complete pairs for an "
            "interval. With fewer it would miss too often."
        )
    elif np.ptp(d) <= 1e3 * _ROUNDING * np.abs(d).max():
        note = "Every pair has the same difference, so the spread cannot be estimated."
    else:
        note = f"The interval is tuned for {tuned_for} pairs and is still unbounded."
    return Effect(estimate, None, None, len(d), method, note)


def censored(effect: Effect) -> Effect:
    """An effect from weighted wins and losses, labeled as such."""
    note = (
        "Pairs are weighted for censoring, which assumes that it is unrelated to the outcome, and "
        "makes the interval approximate."
    )
    lower, upper = (end and min(max(end, -1.0), 1.0) for end in (effect.lower, effect.upper))
    return Effect(effect.estimate, lower, upper, effect.pairs, "asymptotic", note)


def effect_path(differences: Differences, **settings: Unpack[IntervalSettings]) -> EffectPath:
    """What `estimate_effect` gives after each pair."""
    d = _checked(differences, settings["bound"])
    finite = int(np.isfinite(d).cumprod().sum())
    columns = np.full((3, len(d)), np.nan)
    if finite:
        path = _path(d[:finite], slice(None), **settings)
        columns[:, :finite] = path.estimate, path.lower, path.upper
    return EffectPath(*columns)


def tipping_point(
    differences: Sequence[float | None], **settings: Unpack[IntervalSettings]
) -> TippingPoint | None:
    """How bad the missing pairs, given as ``None``, would have to be.

    There is no answer if no pair is missing, or if the complete pairs have no mean.
    """
    absent = np.array([value is None for value in differences], dtype=bool)
    d = np.array([value or 0.0 for value in differences])
    if not absent.any() or absent.all() or np.isinf(d).any():
        return None
    missing, mean = int(absent.sum()), float(d[~absent].mean())
    if mean <= 0:
        return TippingPoint(missing, None, None)

    def clears(value: float) -> bool:
        filled = np.where(absent, value, d)
        lower = estimate_effect(filled, **settings).lower
        return lower is not None and lower > 0

    cancels = -float(d.sum()) / missing
    low, high = max(cancels, -(settings["bound"] or math.inf)), mean
    for_estimate = cancels if low == cancels else None
    observed = estimate_effect(d[~absent], **settings).lower
    if observed is None or observed <= 0 or clears(low):
        return TippingPoint(missing, for_estimate, None)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if clears(middle) else (middle, high)
    return TippingPoint(missing, for_estimate, high)


def _checked(differences: Differences, bound: float | None) -> Floats:
    d = np.asarray(differences, dtype=np.float64)
    if np.isnan(d).any():
        raise InputError("A pair's difference is not a number. Leave missing pairs out.")
    if bound is not None and (np.abs(d) > bound * (1 + _ROUNDING)).any():
        raise InputError(f"A pair's difference exceeds its bound, {bound:g}.")
    return d


def _path(d: Floats, at: slice, bound: float | None, alpha: float, tuned_for: int) -> EffectPath:
    # Working in units of the data keeps squares and cubes within range on any scale.
    unit = bound or float(np.abs(d).max()) or 1.0
    z = d / unit
    n = np.arange(1.0, len(d) + 1)
    mean = np.cumsum(z) / n
    if bound is None:
        below, above = _asymptotic_margins(z, alpha, tuned_for, at)
        lower, upper = mean[at] - below, mean[at] + above
    else:
        lower = _exact_lower(z, alpha, tuned_for, at)
        upper = -_exact_lower(-z, alpha, tuned_for, at)
    return EffectPath(unit * mean[at], unit * lower, unit * upper)


def _precision(variance_sum: float, alpha: float) -> float:
    """The mixture's ρ that makes a two-sided boundary tightest at this sum of variances."""
    return variance_sum / (-2 * math.log(alpha) + math.log(1 - 2 * math.log(alpha)))


def _exact_lower(z: Floats, alpha: float, tuned_for: int, at: slice) -> Floats:
    """The lower bound, at level alpha / 2, on the running mean of values z in [−1, 1].

    Take a stake λ, a prediction p of z made from earlier pairs, and z's conditional mean μ. Then
    (1 + λ(z − p)) exp(λ(p − μ)) has mean at most 1, since 1 + x ≤ exp(x). The product over pairs is
    a supermartingale in which the μ appear only through their sum, so they may change. It is the
    empirical Bernstein supermartingale of Howard, Ramdas, McAuliffe and Sekhon (2021) before
    Fan's inequality loosens it. We mix it over stakes and find the sum at which it is 2 / alpha.
    """
    n = np.arange(1.0, len(z) + 1)
    rho = _precision(_TUNING_VARIANCE * tuned_for, alpha)
    # A half-normal mixture, on a grid whose spacing is proportional to the stake.
    log_weights = np.log(_STAKES) - rho * _STAKES**2 / 2
    log_weights -= np.logaddexp.reduce(log_weights)
    # The cap keeps every factor positive, even at z = −1.
    predictions = np.minimum((np.cumsum(z) - z) / n, (1 / _STAKES - 1) / 2)
    gains = np.log1p(_STAKES * (z - predictions)) + _STAKES * predictions
    logs = np.cumsum(gains, axis=1)[:, at] + log_weights + math.log(alpha / 2)
    # The log of the mixture is convex and falling in the sum. So Newton's steps, started where one
    # term alone is large enough, rise to the root and never pass it.
    total: Floats = (logs / _STAKES).max(axis=0)
    for _ in range(50):
        terms = np.exp(logs - _STAKES * total)
        mixture = terms.sum(axis=0)
        step = np.log(mixture) * mixture / (_STAKES * terms).sum(axis=0)
        total = total + step
        if step.max() < _ROUNDING:
            break
    return np.maximum(total / n[at], -1)


def critical_squared(n: Floats, alpha: float, tuned_for: int) -> Floats:
    """The square of the margin after n pairs, in standard errors. NaN while it is unbounded."""
    rho = _precision(tuned_for, alpha)
    root = (alpha**2 * rho / (n + rho)) ** (1 / n)
    room = root * (n + rho) - rho
    return np.asarray(n * (n + rho) * (1 - root) / np.where(room > 0, room, np.nan))


def _asymptotic_margins(
    z: Floats, alpha: float, tuned_for: int, at: slice
) -> tuple[Floats, Floats]:
    """The margins below and above the mean, or NaN.

    In the limit they are those of Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas (2024). Two
    terms that vanish with n widen them: the mixture is over the t statistic (Wang and Ramdas
    2024), and the side of the longer tail gains the first Edgeworth term.
    """
    n = np.arange(1.0, len(z) + 1)[at]
    first, second, third = (np.cumsum((z - z[0]) ** power)[at] / n for power in (1, 2, 3))
    variance = second - first**2
    # A spread at the level of rounding error is no spread.
    varies = variance > (_ROUNDING * np.maximum.accumulate(np.abs(z))[at]) ** 2
    variance = np.where((n >= MIN_ASYMPTOTIC_PAIRS) & varies, variance, np.nan)
    critical = critical_squared(n, alpha, tuned_for)
    margin = np.sqrt(critical * variance / n)
    third_moment = third - 3 * first * variance - first**3
    lean = third_moment / variance * (2 * critical + 1) / (6 * n)
    return margin - np.minimum(lean, 0), margin + np.maximum(lean, 0)
