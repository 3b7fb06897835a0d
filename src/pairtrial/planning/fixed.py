"""The yardsticks: random enrollment and a one-sided paired t-test, at one look or at five."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.design.context import Context
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.records import Observation

LOOKS = 5
# The settings and the component under which the engine enrolls to the budget and never bets.
SETTINGS = {
    "stop": "budget",
    "design": {"enrollment": "random", "test": "custom:none"},
    "monitoring": {"futility": False},
}
_REFIT_GROWTH = 1.5


class _NoBets:
    """Stakes nothing, but adjusts for covariates as a well-run trial would, from earlier pairs."""

    def __init__(self, context: Context) -> None:
        protocol = context.protocol
        self._adjusts = protocol.design.adjust and not protocol.outcome.discrete
        self._space = context.space
        self._earlier: list[Observation] = []
        self._slopes = np.zeros(len(context.space.feature_owners))
        self._fitted = 0

    def bet(self, x: Floats) -> PairedBet:
        first, second = self._space.features(x) @ self._slopes
        return PairedBet(adjustment=float(first - second))

    def learn(self, observation: Observation, bet: Bet) -> None:
        self._earlier.append(observation)
        if self._adjusts and len(self._earlier) >= self._fitted * _REFIT_GROWTH:
            arms = np.array([[p.outcome.treated, 1 - p.outcome.treated] for p in self._earlier])
            pairs = np.arange(len(arms))[:, None]
            x = np.array([pair.x for pair in self._earlier])[pairs, arms]
            scores = np.array([pair.outcome.scores for pair in self._earlier])[pairs, arms]
            treated, control = self._space.features(x[:, 0]), self._space.features(x[:, 1])
            self._slopes, self._fitted = fit_adjustment(treated, control, scores), len(arms)


COMPONENTS = {"none": _NoBets}


class Trials(NamedTuple):
    """For trials designed for 1, 2, ... pairs: whether each rejects, and its pairs."""

    rejected: Bools
    pairs: Ints


def fixed_trials(differences: Floats, alpha: float, largest: int) -> Trials:
    """One test at the end, on the complete pairs."""
    sizes = np.minimum(np.arange(1, largest + 1), len(differences))
    return Trials(_p_values(differences, largest) < alpha, sizes)


def sequential_trials(differences: Floats, alpha: float, largest: int, overrun: int) -> Trials:
    """Five equally spaced looks. ``overrun`` pairs are randomized while a look is awaited."""
    sizes, fractions = np.arange(1, largest + 1), np.arange(1, LOOKS + 1) / LOOKS
    looks = np.ceil(sizes[:, None] * fractions - 1e-9).astype(np.int64)
    levels = ndtr(-obrien_fleming(alpha) / np.sqrt(fractions))
    crossed = _p_values(differences, largest)[looks - 1] < levels
    stopped = np.where(crossed, looks + overrun, largest).min(axis=1)
    return Trials(crossed.any(axis=1), np.minimum(np.minimum(stopped, sizes), len(differences)))


@cache
def obrien_fleming(alpha: float) -> float:
    """The c for which rejecting at look k when z ≥ c √(5 / k) has one-sided level ``alpha``."""

    def excess(c: float) -> float:
        # The sum of k standard normals has a constant bound. Follow its density below that.
        bound = c * math.sqrt(LOOKS)
        edges = np.linspace(bound - 20, bound, 801)
        middles = (edges[1:] + edges[:-1]) / 2
        step = np.diff(ndtr(edges[None, :] - middles[:, None]), axis=1)
        mass = np.diff(ndtr(edges)) @ np.linalg.matrix_power(step, LOOKS - 1)
        return float(1 - mass.sum() - alpha)

    return float(brentq(excess, 0, 6, xtol=1e-5))


def _p_values(differences: Floats, largest: int) -> Floats:
    """After 1, 2, ... ``largest`` pairs. NaN where there are too few."""
    padded = np.full(largest, np.nan)
    padded[: len(differences)] = differences[:largest]
    values, count = np.nan_to_num(padded), np.cumsum(~np.isnan(padded))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = values.cumsum() / count
        variance = np.maximum(np.square(values).cumsum() - count * mean**2, 0) / (count - 1)
        return np.asarray(stdtr(count - 1, -mean / np.sqrt(variance / count)))
