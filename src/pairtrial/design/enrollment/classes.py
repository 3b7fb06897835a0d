"""Finite classes of classifiers, for Algorithm 1 to eliminate from."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.compiled import compiled
from pairtrial.design.context import Context
from pairtrial.design.space import Space
from pairtrial.errors import InputError

SHAPES = ("thresholds", "half-planes", "boxes")
_CUTS = 32
_DIRECTIONS = 48
_SIDES = 8
# The most half-planes or boxes in a class. More covariates get a sample of that size.
_MOST_SHAPES = 2048


class FiniteClass(Protocol):
    """``size`` classifiers, and a bound on their VC dimension."""

    size: int
    vc_dimension: float

    def predict(self, x: Floats, members: Ints) -> Bools:
        """Shape (members, people): whom each of these classifiers calls a responder."""


def class_of(context: Context) -> FiniteClass:
    """The class that the protocol names."""
    setting = context.protocol.design.robustcal.classifiers
    if (given := context.custom(setting)) is not None:
        return OwnClass(setting, given, context.space)
    return Shapes(setting, context.space, context.seeds.rng("class"))


class Shapes:
    """Thresholds on one feature, alone or with half-planes or boxes in two. All have "everyone"
    and "nobody" too.

    A shape says yes where low < a·(first feature) + b·(second) ≤ high, and the second feature lies
    in a range of its own.
    """

    def __init__(self, kind: str, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        features, inf = space.features(space.reference), math.inf
        rows: list[Sequence[float]] = [(0, 0, 0, 0, low, inf, -inf, inf) for low in (-inf, inf)]
        for j, column in enumerate(features.T):
            for sign in (1, -1):
                rows += [
                    (j, j, sign, 0, cut, inf, -inf, inf) for cut in _cuts(sign * column, _CUTS)
                ]
        if kind != "thresholds":
            rows += (_half_planes if kind == "half-planes" else _boxes)(features, rng)
        self._table = np.array(rows, dtype=float)
        self.size = len(rows)
        own = {"thresholds": 2, "half-planes": 3, "boxes": 4}[kind]
        self.vc_dimension = own if features.shape[1] <= 2 else math.log2(self.size)

    def predict(self, x: Floats, members: Ints) -> Bools:
        features = self._space.features(x)
        columns = features.T if features.shape[1] else np.zeros((1, len(x)))
        return _inside(self._table, members, np.ascontiguousarray(columns))


def _cuts(values: Floats, count: int) -> list[float]:
    """Up to ``count`` points between neighboring values, spread evenly over the people."""
    distinct, sizes = np.unique(values, return_counts=True)
    gaps = np.arange(len(distinct) - 1)
    if len(gaps) > count:
        shares = np.arange(1, count + 1) / (count + 1)
        gaps = np.unique(np.minimum(sizes.cumsum().searchsorted(shares * len(values)), gaps[-1]))
    cuts: list[float] = ((distinct[gaps] + distinct[gaps + 1]) / 2).tolist()
    return cuts


def _sample(items: list[Any], count: int, rng: np.random.Generator) -> list[Any]:
    if len(items) <= count:
        return items
    return [items[i] for i in np.sort(rng.choice(len(items), count, replace=False))]


def _half_planes(features: Floats, rng: np.random.Generator) -> list[Sequence[float]]:
    planes = _sample(list(itertools.combinations(range(features.shape[1]), 2)), 256, rng)
    # The four directions along an axis are thresholds already.
    turns = [turn for turn in range(_DIRECTIONS) if turn % (_DIRECTIONS // 4)]
    rows: list[Sequence[float]] = []
    # With many covariates, a few cuts in many directions cover more than many cuts in a few.
    cuts = int(np.clip(_MOST_SHAPES // max(len(planes) * len(turns), 1), _SIDES, _CUTS))
    for (j, k), turn in _sample(list(itertools.product(planes, turns)), _MOST_SHAPES // cuts, rng):
        angle = 2 * math.pi * turn / _DIRECTIONS
        a, b = math.cos(angle), math.sin(angle)
        # Rounding keeps a cut from falling between two sums that are equal but for their last bit.
        along = np.round(a * features[:, j] + b * features[:, k], 9)
        rows += [(j, k, a, b, cut, math.inf, -math.inf, math.inf) for cut in _cuts(along, cuts)]
    return rows


def _boxes(features: Floats, rng: np.random.Generator) -> list[Sequence[float]]:
    edges = [[-math.inf, *_cuts(column, _SIDES), math.inf] for column in features.T]
    ranges = [list(itertools.combinations(points, 2)) for points in edges]
    planes = _sample(list(itertools.combinations(range(len(edges)), 2)), 256, rng)
    boxes = [
        (j, k, 1, 0, *first, *second)
        for j, k in planes or [(j, j) for j in range(len(edges))]
        for first, second in itertools.product(ranges[j], ranges[k])
    ]
    return _sample(boxes, _MOST_SHAPES, rng)


@compiled
def _inside(table: Floats, members: Ints, columns: Floats) -> Bools:
    out = np.empty((len(members), columns.shape[1]), np.bool_)
    for place in range(len(members)):
        row = members[place]
        j, k, a, b = int(table[row, 0]), int(table[row, 1]), table[row, 2], table[row, 3]
        low, high, bottom, top = table[row, 4], table[row, 5], table[row, 6], table[row, 7]
        for i in range(columns.shape[1]):
            second = columns[k, i]
            along = a * columns[j, i] + b * second
            out[place, i] = (low < along) & (along <= high) & (bottom < second) & (second <= top)
    return out


class OwnClass:
    """The user's classifiers: functions from a dict of columns to a yes or no for each person.

    One function that returns a row for each classifier serves too, and is faster.
    """

    def __init__(self, setting: str, given: Any, space: Space) -> None:
        self._setting = setting
        self._columns = space.columns
        listed = isinstance(given, list | tuple) and len(given) > 0 and all(map(callable, given))
        if not (listed or callable(given)):
            raise self._refusal(f"Got {given!r}.")
        self._call: Callable[[Any], Any] = (
            (lambda people: [rule(people) for rule in given]) if listed else given
        )
        self.size = len(self._answers(space.reference[:3]))
        self.vc_dimension = max(math.log2(self.size), 1.0)

    def predict(self, x: Floats, members: Ints) -> Bools:
        return self._answers(x).take(members, axis=0)

    def _answers(self, x: Floats) -> Bools:
        returned = self._call(self._columns.decode(x))
        try:
            answers = np.asarray(returned)
        except ValueError:
            raise self._refusal("Their answers differ in length.") from None
        if answers.ndim != 2 or not len(answers) or answers.shape[1] != len(x):
            raise self._refusal(f"For {len(x)} people, the answers had shape {answers.shape}.")
        if answers.dtype != bool and not np.isin(answers, (0, 1)).all():
            raise self._refusal("Some answers were neither True nor False.")
        return answers.astype(bool, copy=False)

    def _refusal(self, detail: str) -> InputError:
        return InputError(
            f'"{self._setting}" must be a list of functions, each from a dict of columns to True '
            f'or False for every person, such as [lambda p: p["age"] < 50]. {detail}'
        )
