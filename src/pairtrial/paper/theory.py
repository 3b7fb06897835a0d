"""The quantities in the paper's theorem on label complexity, computed and measured."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pairtrial.basics.arguments import whole_number
from pairtrial.basics.arrays import Bools, even_sample
from pairtrial.basics.shown import Tabular
from pairtrial.data.people import People
from pairtrial.design.enrollment.classes import SHAPES, FiniteClass, OwnClass, Shapes
from pairtrial.design.space import Space
from pairtrial.errors import InputError
from pairtrial.planning.parallel import run_many
from pairtrial.planning.records import RegionScore
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenario import Covariates, people_of
from pairtrial.planning.scenarios import named_scenario
from pairtrial.planning.summary import Estimate
from pairtrial.planning.world import Source

Classifier = Callable[[Covariates], ArrayLike]
# The setting that names `half_planes_of_the_square`.
SQUARE = "custom:square"
_MOST_PEOPLE = 20_000


def disagreement_coefficient(
    classifiers: str | Sequence[Classifier] | Classifier,
    pool: Mapping[str, ArrayLike],
    target: Classifier,
    r0: float = 0.0,
) -> float:
    """θ(r0): the largest P(DIS(B(target, r))) / r over r > r0, and at least 1.

    Args:
        classifiers: A built-in class's name, or your own as `robustcal` takes them.
        pool: A dict of columns or a data frame. Columns of text are categorical.
        target: The true classifier: a function of those columns.
        r0: The least radius. Probabilities are shares of at most 20,000 of the pool, so keep it
            above a few dozen people's share.

    Returns:
        The coefficient.

    Raises:
        InputError: There is no such class, or ``r0`` is not below 1.

    Example:
        >>> line = {"x": [i / 1000 for i in range(1000)]}
        >>> round(paper.disagreement_coefficient("thresholds", line, lambda p: p["x"] > 0.5, 0.1))
        2
    """
    _require("r0", r0, 0 <= r0 < 1, "from 0 to below 1")
    people = _people(pool)
    space, x = Space(people.columns, people.x), people.x[even_sample(len(people), _MOST_PEOPLE)]
    if not isinstance(classifiers, str):
        members: FiniteClass = OwnClass("classifiers", classifiers, space)
    elif classifiers in SHAPES:
        members = Shapes(classifiers, space, np.random.default_rng(0))
    else:
        raise InputError(f'There is no class "{classifiers}". Choose from {", ".join(SHAPES)}.')
    truth = OwnClass("target", [target], space).predict(x, np.arange(1))
    differs = members.predict(x, np.arange(members.size)) != truth
    # A person is disputed from the radius of the nearest classifier that differs on them.
    radii = differs.mean(axis=1)
    disputed_from = np.full(len(x), np.inf)
    for radius, people_differing in zip(radii, differs, strict=True):
        np.minimum(disputed_from, radius, out=disputed_from, where=people_differing)
    # The ratio falls between those radii, so its supremum is at one of them or at r0.
    steps = np.unique(np.maximum(radii, r0))
    steps = steps[steps > 0]
    shares = np.sort(disputed_from).searchsorted(steps, "right") / len(x)
    return float((shares / steps).max(initial=1.0))


def passive_label_complexity(
    epsilon: float, delta: float, vc_dimension: float, disagreement: float
) -> float:
    """Λ′ = (d·log θ + log(1/δ)) / ε.

    Args:
        epsilon: The error allowed.
        delta: The chance of exceeding it.
        vc_dimension: d.
        disagreement: θ.

    Returns:
        The bound, without its unknown constant. Each log is at least 1.

    Raises:
        InputError: An argument is out of its range.

    Example:
        >>> round(paper.passive_label_complexity(0.01, 0.05, 3, 2))
        600
    """
    _require("epsilon", epsilon, 0 < epsilon < 1, "between 0 and 1")
    _require("delta", delta, 0 < delta < 1, "between 0 and 1")
    _require("vc_dimension", vc_dimension, 0 < vc_dimension < math.inf, "above 0")
    _require("disagreement", disagreement, 1 <= disagreement < math.inf, "of 1 or more")
    return (vc_dimension * _log(disagreement) + _log(1 / delta)) / epsilon


def active_label_complexity(
    epsilon: float, delta: float, vc_dimension: float, disagreement: float, responders: float
) -> float:
    """Λ′·P(Ω) + Λ, where Λ = log(1/ε)·θ·(d·log θ + log(log(1/ε)/δ)).

    Args:
        epsilon: The error allowed.
        delta: The chance of exceeding it.
        vc_dimension: d.
        disagreement: θ.
        responders: P(Ω), their share.

    Returns:
        The bound, without its unknown constant. Each log is at least 1.

    Raises:
        InputError: An argument is out of its range.

    Example:
        >>> round(paper.active_label_complexity(0.01, 0.05, 3, 2, 0.125))
        144
    """
    _require("responders", responders, 0 <= responders <= 1, "from 0 to 1")
    passive = passive_label_complexity(epsilon, delta, vc_dimension, disagreement)
    rounds = _log(1 / epsilon)
    each = disagreement * (vc_dimension * _log(disagreement) + _log(rounds / delta))
    return passive * responders + rounds * each


@dataclass(frozen=True)
class RegionRatio(Tabular):
    """The size of Algorithm 1's region over the target's, after each number of ``pairs``.

    ``enclosed`` is the share of active runs whose region held every responder at each of them.
    """

    _COLUMNS = "sheets.papers:ratio_columns"

    pairs: tuple[int, ...]
    active: tuple[Estimate, ...]
    passive: tuple[Estimate, ...]
    enclosed: Estimate


def region_ratio(
    scenario: str | Source = "paper",
    classifiers: str | Sequence[Classifier] | Classifier = "half-planes",
    *,
    elimination: str = "betting",
    pairs: Sequence[int] = (100, 200, 300, 400, 500, 600, 700),
    runs: int = 100,
    seed: int = 0,
    jobs: int = 1,
) -> RegionRatio:
    """Measure the theorem's ratio R against labels, active beside passive, on the same people.

    Args:
        scenario: A built-in one's name, or your own.
        classifiers: A built-in class's name, or your own as `robustcal` takes them.
        elimination: ``"betting"``, or the paper's ``"bound"``.
        pairs: The sizes at which to measure.
        runs: How many trials to simulate.
        seed: One seed gives one result.
        jobs: Worker processes, or -1 for one on each core.

    Returns:
        The ratio at each size.

    Raises:
        InputError: There is no such scenario or class.

    Example:
        >>> paper.region_ratio(pairs=[10, 20], runs=2).pairs
        (10, 20)
    """
    source = named_scenario(scenario) if isinstance(scenario, str) else scenario
    whole_number("seed", seed, 0)
    whole_number("pairs", min(pairs, default=0), 1)
    pairs = sorted(set(pairs))
    name = classifiers if isinstance(classifiers, str) else "custom:class"

    def scores(passive: bool) -> list[list[RegionScore]]:
        design = robustcal_design(name, elimination, passive)
        protocol = source.protocol(budget=pairs[-1], stop="budget", design=design)
        task = partial(
            run_trial, source, protocol, seed, components={"class": classifiers}, score_at=pairs
        )
        done = run_many(task, runs, jobs=jobs)
        if (fewest := min(run.pairs for run in done)) < pairs[-1]:
            raise InputError(f'"{source.name}" runs out after {fewest} pairs. Ask for fewer.')
        if not any(run.final for run in done):
            raise InputError(f'Nobody responds in "{source.name}", so the ratio has no meaning.')
        return [[run.scores[count] for count in pairs] for run in done if run.final]

    def curve(scored: list[list[RegionScore]]) -> tuple[Estimate, ...]:
        return tuple(Estimate.of(map(ratio_of, point)) for point in zip(*scored, strict=True))

    active = scores(passive=False)
    enclosed = Estimate.of(all(score.recall == 1 for score in run) for run in active)
    return RegionRatio(tuple(pairs), curve(active), curve(scores(passive=True)), enclosed)


def robustcal_design(classifiers: str, elimination: str, passive: bool) -> dict[str, Any]:
    """Algorithm 1 with the paper's test, as protocol settings."""
    settings = {"classifiers": classifiers, "elimination": elimination, "passive": passive}
    known = {"vc_dimension": 3} if classifiers == SQUARE else {}
    return {"enrollment": "robustcal", "test": "predictive", "robustcal": settings | known}


def ratio_of(score: RegionScore) -> float:
    """The region's size over the target's."""
    # The mistakes are the region and the target, less twice their overlap.
    overlap = score.size * (score.precision or 0.0)
    return score.size / (1 - score.accuracy - score.size + 2 * overlap)


def _square_half_planes() -> Any:
    """Rows of (a, b, c), for a·x1 + b·x2 > c in 24 directions. One of them is x2 − x1 > 0.5."""
    rows = []
    for turn in range(24):
        a, b = math.cos(turn * math.pi / 12), math.sin(turn * math.pi / 12)
        cuts = np.arange(-32, 33) * (0.5 / math.sqrt(2) / 8)
        inside = (min(a, 0) + min(b, 0) + 1e-9 < cuts) & (cuts < max(a, 0) + max(b, 0) - 1e-9)
        rows += [(a, b, cut) for cut in cuts[inside]]
    return np.array([*rows, (0, 0, -1), (0, 0, 1)])


_HALF_PLANES = _square_half_planes()


def half_planes_of_the_square(people: Covariates) -> Bools:
    """A class that holds the synthetic model's Bayes classifier exactly, as the theorem assumes."""
    columns = np.array([people["x1"], people["x2"], -np.ones(len(people["x1"]))])
    inside: Bools = _HALF_PLANES @ columns > 0
    return inside


def _log(value: float) -> float:
    return max(math.log(value), 1.0)


def _require(name: str, value: float, holds: bool, wanted: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}. Give a number {wanted}.")


def _people(pool: Any) -> People:
    columns = {str(name): np.asarray(pool[name]) for name in getattr(pool, "columns", pool)}
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError("pool must be columns of one length, with a value for each person.")
    return people_of(columns, shape[0])
