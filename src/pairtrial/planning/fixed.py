"""The yardsticks: random enrollment and a one-sided paired t-test, at one look or at five.

They need no engine, and one set of pairs serves both tests at every size.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.seeds import Seeds
from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.matching.partners import Partners
from pairtrial.design.method import Method
from pairtrial.outcomes.values import Arms
from pairtrial.planning.beliefs import PlantedPool
from pairtrial.planning.conditions import DAYS_A_WEEK, Conditions
from pairtrial.planning.records import Ending
from pairtrial.planning.world import World

LOOKS = 5


def plain_trials(
    source: PlantedPool, conditions: Conditions, seeds: Seeds, budgets: Sequence[int]
) -> list[list[Ending]]:
    """How the fixed-size test ends at each of these rising budgets, and how the five-look one does.

    On a stream they take every arrival who consents and finds a partner in time.
    """
    world, method = source.world(seeds.rng("world")), Method.of(source.own)
    window = None
    if method.stream:
        window = math.ceil(conditions.arrivals * method.stream.wait_days / DAYS_A_WEEK)
    formed = _pairs(world.partners, conditions.refusal, window, seeds.rng("plain"))
    rows = np.array(list(islice(formed, budgets[-1])), dtype=np.int64).reshape(-1, 3)
    differences = _differences(source, world, conditions, seeds, rows[:, :2])
    screened = np.append(0, rows[:, 2]) / (1 - conditions.refusal)

    delay = conditions.delay if isinstance(conditions.delay, int) else 0
    daily = conditions.arrivals / DAYS_A_WEEK
    overrun = round(delay * (daily * (1 - conditions.refusal) / 2 or conditions.batch))

    def ending(trials: Trials, budget: int) -> Ending:
        rejected, pairs = bool(trials.rejected[budget - 1]), int(trials.pairs[budget - 1])
        if not daily:
            return Ending(rejected, pairs)
        days = screened[pairs] / daily + delay * (pairs == min(budget, len(rows)))
        return Ending(rejected, pairs, float(screened[pairs]), float(days / DAYS_A_WEEK))

    both = (
        fixed_trials(differences, method.alpha, budgets[-1]),
        sequential_trials(differences, method.alpha, budgets[-1], overrun),
    )
    return [[ending(trials, budget) for budget in budgets] for trials in both]


def _pairs(
    partners: Partners, refusal: float, window: int | None, rng: np.random.Generator
) -> Iterator[tuple[int, int, int]]:
    """The treated member and the control, and how many who consented have been used up so far.

    People are taken at random, each with their nearest neighbor. With a ``window`` they are taken
    as they arrive, and their partner is among the next so many.
    """
    free, people = partners.free, len(partners.free)
    willing, coins = rng.random(people) >= refusal, (rng.random(people) < 0.5).tolist()
    order = range(people) if window else rng.permutation(people).tolist()
    free[:], used = willing, 0
    free[window or people :] = False
    for anchor in order:
        if window and anchor + window < people:
            free[anchor + window] = willing[anchor + window]
        if not free[anchor]:
            continue
        free[anchor], used = False, used + 1
        for partner in partners.nearest(anchor, 1):
            free[partner], used = False, used + 1
            yield (anchor, partner, used) if coins[anchor] else (partner, anchor, used)


def _differences(
    source: PlantedPool, world: World, conditions: Conditions, seeds: Seeds, rows: Ints
) -> Floats:
    """Each pair's term in the average, adjusted from earlier pairs. NaN if it is missing."""
    spec = source.own.outcome
    pairs = [
        Arms(
            conditions.seen(world, spec, seeds, treated, True),
            conditions.seen(world, spec, seeds, control, False),
        )
        for treated, control in rows.tolist()
    ]
    marks = np.array([spec.mark(person) for pair in pairs for person in pair]).reshape(-1, 2)
    complete, found = ~np.isnan(marks).any(axis=1), np.zeros(len(pairs))
    if source.own.design.adjust and pairs:
        treated, control = (source.space.features(world.partners.x[arm]) for arm in rows.T)
        found = adjustments(spec, pairs, treated, control)
    if complete.any():
        found[complete] = spec.contrast(marks[complete], found[complete], False).terms(0.0)
    return np.where(complete, found, np.nan)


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
