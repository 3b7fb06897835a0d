"""A short rule that describes a region: a union of a few boxes with round edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.data.people import BLANK, Columns
from pairtrial.design.records import Region
from pairtrial.design.rules.conditions import Among, Blank, Condition, Cut, Range, join
from pairtrial.design.rules.rule import Rule

LIKELY = 0.5
# Leaving out a member of the region costs as much as taking in this many outsiders.
_KEEP = 6.0
# A comparison costs the lesser of these shares: of the region's size, and of the number outside.
_PRICES = 0.06, 0.016
_MOST_BOXES = 3
_MOST_COLUMNS = 3
_SAMPLE = 2500
_QUANTILES = np.r_[0, 0.003, 0.008, np.linspace(0, 1, 65)[1:-1], 0.992, 0.997, 1]


@dataclass(frozen=True, slots=True)
class LearnedRule:
    """A rule, and how well it agrees with the region that it describes.

    ``kept`` is the share of the region that meets the rule, ``purity`` the share of those meeting
    it who are in the region, and ``agreement`` the share of everyone on whom the two agree.
    ``share`` of everyone meet the rule. A share of nobody is ``None``.
    """

    rule: Rule
    kept: float | None
    purity: float | None
    agreement: float | None
    share: float | None


def learn_rule(columns: Columns, x: Floats, region: Region) -> LearnedRule:
    """A rule for the region: everyone whom the evidence has not ruled out."""
    return _learn(columns, x, np.asarray(region.in_region, dtype=bool))


def learn_likely_rule(columns: Columns, x: Floats, region: Region) -> LearnedRule:
    """A rule for those at least as likely as not to respond. It may well omit responders."""
    return _learn(columns, x, np.asarray(region.probability) >= LIKELY)


def likely_rules(columns: Columns, x: Floats, probability: Floats) -> list[Rule]:
    """A few rules for who responds, if anyone may: from narrow to wide, and from short to long."""
    if (top := float(probability.max())) == 0:
        return []
    axes, found = _axes(columns, x.T, probability >= LIKELY), {}
    for cut, price in ((0.5, 0.02), (0.5, 0.07), (0.3, 0.04), (0.7, 0.04)):
        gains = probability - cut * top
        boxes = _fit([], axes, gains, price * float(np.maximum(gains, 0).sum()))
        rule = Rule.of(_condition(boxes, gains), columns)
        found[rule.text] = rule
    return list(found.values())


def _learn(columns: Columns, x: Floats, inside: Bools) -> LearnedRule:
    if inside.all() or not inside.any():
        condition = join("and" if inside.all() else "or", [])
    else:
        condition = _search(columns, x, inside)
    rule = Rule.of(condition, columns)
    holds = rule.holds(x)
    shares = holds[inside], inside[holds], holds == inside, holds
    return LearnedRule(rule, *(float(share.mean()) if len(share) else None for share in shares))


class _Limit(NamedTuple):
    """What a box asks of one covariate: the rows that pass, and its length in comparisons."""

    condition: Condition
    passes: Bools
    length: float


_Box = dict[int, _Limit]


class _NumericAxis:
    def __init__(self, name: str, values: Floats, inside: Bools) -> None:
        self.name = name
        rounded: dict[float, float] = {}
        for low, high in pairwise(_marks(values, inside)):
            rounded |= _roundest(float(low), float(high))
        self.cuts = np.array(sorted(rounded))
        digits = np.array([rounded[cut] for cut in self.cuts], dtype=float)
        # Between cuts that do about as well, the rounder one wins.
        ends = np.r_[0, 1 + 0.25 * (digits - digits.min(initial=math.inf)), 0]
        self.lengths = np.add.outer(ends, ends) + np.tril(np.full((len(ends),) * 2, np.inf))
        self.blank_bin = len(self.cuts) + 1
        position = np.searchsorted(self.cuts, values, side="right")
        self.bins: Ints = np.where(np.isnan(values), self.blank_bin, position)

    def best(self, gains: Floats, price: float) -> _Limit | None:
        by_bin = np.bincount(self.bins, gains, self.blank_bin + 1)
        total = np.r_[0, np.cumsum(by_bin[:-1])]
        score = total[None, :] - total[:, None] - price * self.lengths
        start, stop = divmod(int(np.argmax(score)), len(total))
        low = Cut(float(self.cuts[start - 1]), True) if start else None
        high = Cut(float(self.cuts[stop - 1]), False) if stop < self.blank_bin else None
        blank = self.bins == self.blank_bin
        if by_bin[-1] > price and score[start, stop] <= 0:
            return _Limit(Blank(self.name), blank, 1)
        if not (low or high):
            return _Limit(Blank(self.name, True), ~blank, 1) if by_bin[-1] < 0 else None
        condition: Condition = Range(self.name, low, high)
        passes, length = (start <= self.bins) & (self.bins < stop), self.lengths[start, stop]
        if by_bin[-1] > price / 2:
            return _Limit(join("or", [condition, Blank(self.name)]), passes | blank, length + 0.5)
        return _Limit(condition, passes, length)


class _CategoricalAxis:
    def __init__(self, name: str, codes: Floats, levels: tuple[str, ...]) -> None:
        self.name = name
        self.levels = levels
        # Labels outside the levels share the last bin. No rule can name them.
        self.bins = np.where(codes < 0, len(levels), codes).astype(np.int64)
        self.named = np.array([*(label != BLANK for label in levels), False])
        self.blank = np.array([*(label == BLANK for label in levels), False])

    def best(self, gains: Floats, price: float) -> _Limit | None:
        by_bin = np.bincount(self.bins, gains, len(self.named))
        options = []
        for negated in (False, True):
            listed = self.named & ((-by_bin if negated else by_bin) > price / 4)
            allowed = ~listed & ~self.blank if negated else listed
            labels = tuple(sorted(self.levels[code] for code in np.flatnonzero(listed)))
            if not labels:
                if self.blank.any():
                    passes = self.blank[self.bins] != negated
                    options.append(_Limit(Blank(self.name, negated), passes, 1))
                continue
            condition: Condition = Among(self.name, labels, negated)
            length = 0.75 + len(labels) / 4 + 0.01 * negated
            if by_bin[self.blank].sum() > price / 2:
                condition = join("or", [condition, Blank(self.name)])
                allowed, length = allowed | self.blank, length + 0.5
            options.append(_Limit(condition, allowed[self.bins], length))
        return max(options, key=lambda o: gains @ o.passes - price * o.length, default=None)


_Axis = _NumericAxis | _CategoricalAxis


def _marks(values: Floats, inside: Bools) -> Floats:
    """Values to cut between: quantiles, and those on either side of the region's two ends."""
    known = ~np.isnan(values)
    if not known.any():
        return np.empty(0)
    marks = np.quantile(values[known], _QUANTILES, method="lower")
    if len(members := values[known & inside]):
        distinct = np.unique(values[known])
        first, last = np.searchsorted(distinct, [members.min(), members.max()])
        marks = np.r_[marks, distinct.take([first - 1, first, last, last + 1], mode="clip")]
    return np.unique(marks)


def _roundest(low: float, high: float) -> dict[float, float]:
    """The first and last of the roundest numbers in (low, high], and their digits' fineness."""
    if low < 0 <= high:
        return {0.0: -math.floor(math.log10(max(-low, high))) - 1}
    first = -math.floor(math.log10(max(abs(low), abs(high))))
    for places in range(first, min(first + 16, 300)):
        for step, fineness in ((1, places), (0.5, places + 0.5)):
            unit = step * 10.0**-places
            steps = math.floor(round(low / unit, 9)) + 1, math.floor(round(high / unit, 9))
            cuts = [round(count * unit, places + 1) for count in steps]
            if found := {cut: float(fineness) for cut in cuts if low < cut <= high}:
                return found
    return {high: first + 16}


def _search(columns: Columns, x: Floats, inside: Bools) -> Condition:
    """Sample each side of the region evenly, so that a small region is seen and cost is bounded."""
    sides = np.flatnonzero(inside), np.flatnonzero(~inside)
    rng = np.random.default_rng(0)
    rows = [rng.choice(side, min(len(side), _SAMPLE), replace=False) for side in sides]
    weights = _KEEP * len(sides[0]) / len(rows[0]), -len(sides[1]) / len(rows[1])
    gains = np.repeat(weights, [len(part) for part in rows])
    axes = _axes(columns, x[np.concatenate(rows)].T, gains > 0)
    price = min(_PRICES[0] * len(sides[0]), _PRICES[1] * len(sides[1]))
    # Nor is a comparison worth adding for one row of the sample, or for one person.
    price = max(price, -1.5 * weights[1], min(_KEEP, len(x) / 50))

    def worth(boxes: list[_Box]) -> float:
        length = sum(limit.length for box in boxes for limit in box.values())
        return float(gains @ _covered(boxes, len(gains))) - price * length

    # Boxes grown one at a time under the true costs tend to span separate groups. So also start
    # from tight boxes, grown as if members of the region mattered less.
    candidates: list[list[_Box]] = [[{}]]
    for thrift in (1, 1 / _KEEP, 1 / _KEEP**2):
        boxes = _fit([], axes, np.where(gains > 0, thrift * gains, gains), price * thrift)
        candidates.append(_fit(boxes, axes, gains, price))
        # Boxes that grow around one tight box can follow a slanted edge in steps.
        candidates.append(_fit([None, None, *boxes[:1]], axes, gains, price))
    # A rule that takes in nobody would describe nothing, however small the region.
    return _condition(max(filter(None, candidates), key=worth), gains)


def _axes(columns: Columns, sample: Floats, inside: Bools) -> list[_Axis]:
    axes: list[_Axis] = [
        _NumericAxis(name, sample[j], inside) for j, name in enumerate(columns.numeric)
    ]
    both = zip(columns.categorical, columns.levels, strict=True)
    for j, (name, levels) in enumerate(both, start=len(axes)):
        axes.append(_CategoricalAxis(name, sample[j], levels))
    return axes


def _condition(boxes: list[_Box], gains: Floats) -> Condition:
    boxes = sorted(boxes, key=lambda box: -float(np.maximum(gains, 0) @ _meets(box, len(gains))))
    return join("or", [join("and", [box[j].condition for j in sorted(box)]) for box in boxes])


def _meets(box: _Box, size: int) -> Bools:
    result = np.ones(size, dtype=bool)
    for limit in box.values():
        result &= limit.passes
    return result


def _covered(boxes: list[_Box], size: int) -> Bools:
    result = np.zeros(size, dtype=bool)
    for box in boxes:
        result |= _meets(box, size)
    return result


def _worth(box: _Box, gains: Floats, price: float) -> float:
    length = sum(limit.length for limit in box.values())
    return float(gains @ _meets(box, len(gains))) - price * length


def _fit(
    boxes: Sequence[_Box | None], axes: list[_Axis], gains: Floats, price: float
) -> list[_Box]:
    """Improve each box in turn against what the others leave, and drop those that do not pay."""
    slots: list[_Box | None] = [*boxes, *[None] * (_MOST_BOXES - len(boxes))]
    for _ in range(3):
        for k, box in enumerate(slots):
            others = [other for i, other in enumerate(slots) if i != k and other is not None]
            left = np.where(_covered(others, len(gains)), 0, gains)
            box = _improve(box or {}, axes, left, price)
            slots[k] = box if _worth(box, left, price) > 0 else None
    return [box for box in slots if box is not None]


def _improve(box: _Box, axes: list[_Axis], gains: Floats, price: float) -> _Box:
    """Add, move or drop one covariate's limit at a time, while that helps."""
    for _ in range(3 * _MOST_COLUMNS):
        options = [box]
        for j, axis in enumerate(axes):
            rest = {k: limit for k, limit in box.items() if k != j}
            if j in box:
                options.append(rest)
            if len(rest) < _MOST_COLUMNS:
                limit = axis.best(gains * _meets(rest, len(gains)), price)
                options += [rest | {j: limit}] if limit else []
        better = max(options, key=lambda option: _worth(option, gains, price))
        if better is box:
            break
        box = better
    return box
