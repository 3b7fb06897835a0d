"""The yardsticks: random enrollment and a one-sided paired t-test, at one look or at five."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.context import Context
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.records import Observation
from pairtrial.design.space import space_of
from pairtrial.planning.run import SimulatedTrial

LOOKS = 5
# The settings and the component under which the engine enrolls to the budget and never bets.
SETTINGS = {
    "stop": "budget",
    "design": {"enrollment": "random", "test": "custom:none"},
    "monitoring": {"futility": False},
}


class _NoBets:
    def __init__(self, context: Context) -> None:
        pass

    def bet(self, x: Floats) -> PairedBet:
        return PairedBet()

    def learn(self, observation: Observation, bet: Bet) -> None:
        pass


COMPONENTS = {"none": _NoBets}


class Trials(NamedTuple):
    """For trials designed for 1, 2, ... pairs: whether each rejects, and its pairs."""

    rejected: Bools
    pairs: Ints


def differences_of(trial: SimulatedTrial) -> Floats:
    """Each pair's difference in scores, adjusted as a well-run trial would. NaN if missing."""
    spec, world, pairs = trial.protocol.outcome, trial.world, [pair.arms for pair in trial.pairs]
    marks = np.array([spec.mark(person) for pair in pairs for person in pair]).reshape(-1, 2)
    complete, found = ~np.isnan(marks).any(axis=1), np.zeros(len(pairs))
    if trial.protocol.design.adjust and pairs:
        space = space_of(world.columns, world.partners.x)
        x = np.array([pair.match.x[[pair.treated, 1 - pair.treated]] for pair in trial.pairs])
        found = adjustments(spec, pairs, space.features(x[:, 0]), space.features(x[:, 1]))
    if complete.any():
        found[complete] = spec.contrast(marks[complete], found[complete], False).terms(0.0)
    return np.where(complete, found, np.nan)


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
