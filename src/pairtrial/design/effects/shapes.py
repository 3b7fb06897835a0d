"""The subgroup model's hypotheses: their layout in memory, their prior, and their effects.

A hypothesis is up to four groups. A group is the people who meet up to three conditions (none:
everyone), with a sharp or a gradual edge. A condition is a threshold, a band, a half-plane, a
disc or a set of categories. Conditions read pool quantiles, so skew and units do not matter.
Sizes are in units of gamma. One hypothesis is one row of floats, so that compiled code can copy it.
"""

import math
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints, Singles
from pairtrial.basics.compiled import called, in_place, inlined
from pairtrial.design import tuning

GROUPS, CONDITIONS = 4, 3
# A row starts with what its groups share. Each group and each condition is a stretch within it.
LOG_NOISE, HEAVY, SHARE, LOG_EFFECT, HEAD = range(5)
RATIO, SOFTNESS, GROUP_HEAD = range(3)
KIND, FIRST, SECOND, SIDE, A, B, C, CONDITION_SIZE = range(8)
GROUP_SIZE = GROUP_HEAD + CONDITIONS * CONDITION_SIZE
ROW_SIZE = HEAD + GROUPS * GROUP_SIZE
OFF, THRESHOLD, BAND, HALF_PLANE, DISC, CATEGORIES = range(6)
# A set of categories is a bit mask, and a float holds this many bits exactly.
MOST_LEVELS = 52

# The ranges of the prior: of a group's responders, of a gradual edge, and of a set of categories.
_LEAST_SHARE, _LEAST_SOFTNESS, _SOFTNESS_SPAN = 0.05, 0.1, 10
_LEVELS_IN_A_SET, _LEAST_LEVEL_CHANCE = 1.3, 0.15
# Each size, in pool quantiles, runs from its least over its span.
_LEAST_TAIL, _TAIL_SPAN, _TAIL_CURVE = 0.03, 0.9, 0.65
_LEAST_REACH, _REACH_SPAN = 0.03, 0.3
_LEAST_OFFSET, _OFFSET_SPAN = -0.15, 0.55
_LEAST_RADIUS, _RADIUS_SPAN = 0.08, 0.4

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Covariates(NamedTuple):
    """``levels`` counts each one's levels: 0 for the numeric ones, which come first. A condition's
    covariate is drawn from the ``lots``, where each stands as often as it is likely."""

    levels: Ints
    lots: Ints


@inlined
def draw_heavy() -> float:
    return 1.0 * (np.random.random() < tuning.UNUSUAL_CHANCE)


@inlined
def draw_share() -> float:
    """The covariates may not tell the whole story: perhaps only some of a group respond."""
    partial = np.random.random() < tuning.UNUSUAL_CHANCE
    return _LEAST_SHARE + (1 - _LEAST_SHARE) * np.random.random() if partial else 1.0


@inlined
def draw_ratio() -> float:
    """A group's effect relative to the shared one. Negative is harm; 0 would switch it off."""
    own = np.random.random() < tuning.UNUSUAL_CHANCE
    ratio = math.exp(tuning.EFFECT_WIDTH * np.random.standard_normal()) if own else 1.0
    return -ratio if np.random.random() < tuning.REVERSED_CHANCE else ratio


@inlined
def draw_softness() -> float:
    """The width, in quantiles, over which a group's effect fades out."""
    soft = np.random.random() < tuning.UNUSUAL_CHANCE
    return _LEAST_SOFTNESS * _SOFTNESS_SPAN ** np.random.random() if soft else 0.0


@inlined
def level_chance(levels: int) -> float:
    return min(0.5, max(_LEAST_LEVEL_CHANCE, _LEVELS_IN_A_SET / levels))


@called
def draw_condition(row: Floats, at: int, covariates: Covariates) -> None:
    levels, lots = covariates
    first = lots[int(np.random.random() * len(lots))]
    row[at + FIRST] = first
    if levels[first]:
        mask = 0
        while mask == 0 or (levels[first] > 1 and mask == (1 << levels[first]) - 1):
            mask = 0
            for level in range(levels[first]):
                mask |= (np.random.random() < level_chance(levels[first])) << level
        row[at + KIND], row[at + A] = CATEGORIES, mask
        return
    numeric = 0
    while numeric < len(levels) and levels[numeric] == 0:
        numeric += 1
    pick = np.random.random() * (1.0 if numeric > 1 else tuning.UP_TO_BAND)
    kind = THRESHOLD + (pick >= tuning.UP_TO_THRESHOLD) + (pick >= tuning.UP_TO_BAND)
    row[at + KIND] = kind + (pick >= tuning.UP_TO_HALF_PLANE)
    row[at + SECOND] = (first + 1 + int(np.random.random() * (numeric - 1))) % numeric
    row[at + SIDE] = (
        -1 if np.random.random() < (0.5 if kind == THRESHOLD else tuning.REVERSED_CHANCE) else 1
    )
    for place in range(at + A, at + CONDITION_SIZE):
        row[place] = np.random.random()


@called
def draw_group(row: Floats, at: int, covariates: Covariates) -> None:
    row[at + RATIO], row[at + SOFTNESS] = draw_ratio(), draw_softness()
    for start in range(at + GROUP_HEAD, at + GROUP_SIZE, CONDITION_SIZE):
        row[start + KIND] = OFF
        if np.random.random() < tuning.CONDITION_CHANCE:
            draw_condition(row, start, covariates)


@inlined
def membership(row: Floats, at: int, ranks: Singles, out: Singles) -> None:
    """Fill ``out`` with how far each person is in the group, from 0 to 1."""
    people = len(out)
    for i in range(people):
        out[i] = _ONE
    slope = 1 / max(row[at + SOFTNESS], 1e-6)
    for start in range(at + GROUP_HEAD, at + GROUP_SIZE, CONDITION_SIZE):
        kind = int(row[start + KIND])
        if kind == OFF:
            continue
        j, k = np.uint64(row[start + FIRST]), np.uint64(row[start + SECOND])
        a, b, c = row[start + A], row[start + B], row[start + C]
        inward = np.float32(slope * row[start + SIDE])
        if kind == CATEGORIES:
            mask = np.uint64(a)
            for i in range(people):
                inside = (mask >> np.uint64(np.int32(ranks[j, i]) & 63)) & np.uint64(1)
                out[i] = out[i] if inside else _ZERO
        elif kind == THRESHOLD:
            # Small groups are the likelier ones: a large one needs no help to be found.
            size = _LEAST_TAIL + _TAIL_SPAN * a * (1 - _TAIL_CURVE + _TAIL_CURVE * a)
            cut = np.float32(1 - size if inward > 0 else size)
            for i in range(people):
                out[i] = max(min(out[i], _HALF + inward * (ranks[j, i] - cut)), _ZERO)
        elif kind == BAND:
            middle, reach = np.float32(a), np.float32(_LEAST_REACH + _REACH_SPAN * b)
            for i in range(people):
                depth = reach - abs(ranks[j, i] - middle)
                out[i] = max(min(out[i], _HALF + inward * depth), _ZERO)
        elif kind == HALF_PLANE:
            # As a goes from 0 to 1, the direction goes once around a diamond.
            across = np.float32(abs(4 * a - 2) - 1)
            up = np.float32(math.copysign(1 - abs(across), 0.5 - a))
            cut = np.float32(0.5 * (across + up) + _OFFSET_SPAN * b + _LEAST_OFFSET)
            for i in range(people):
                depth = across * ranks[j, i] + up * ranks[k, i] - cut
                out[i] = max(min(out[i], _HALF + np.float32(slope) * depth), _ZERO)
        else:
            across, up = np.float32(a), np.float32(b)
            reach = np.float32(_LEAST_RADIUS + _RADIUS_SPAN * c)
            for i in range(people):
                wide, high = ranks[j, i] - across, ranks[k, i] - up
                depth = reach - np.sqrt(wide * wide + high * high)
                out[i] = max(min(out[i], _HALF + inward * depth), _ZERO)


@inlined
def overlay(effects: Singles, inside: Singles, size: float) -> None:
    """Add a group to ``effects``. Where groups overlap, the stronger effect counts."""
    for i in range(len(effects)):
        effect = np.float32(size) * inside[i]
        effects[i] = effect if abs(effect) > abs(effects[i]) else effects[i]


def conditions_in(rows: Floats) -> Ints:
    """How many each hypothesis has, with one more for each group after the first."""
    groups = rows[:, HEAD:].reshape(len(rows), GROUPS, GROUP_SIZE)
    each = 1 + (groups[:, :, GROUP_HEAD + KIND :: CONDITION_SIZE] != OFF).sum(axis=2)
    return np.asarray((each * (groups[:, :, RATIO] != 0)).sum(axis=1) - 1)


def joined(singles: Floats, pairs: Ints, effects: Floats, noise: Floats) -> Floats:
    """Hypotheses whose one group meets two of the ``singles``, which have one condition each."""
    rows: Floats = singles[pairs[0]]
    start = HEAD + GROUP_HEAD
    middle = start + CONDITION_SIZE
    rows[:, middle : middle + CONDITION_SIZE] = singles[pairs[1], start:middle]
    rows[:, LOG_EFFECT], rows[:, LOG_NOISE], rows[:, SHARE] = np.log(effects), np.log(noise), 1
    return rows


def narrowed(rows: Floats) -> Floats:
    """Hypotheses of one condition each, with bands for half-planes, and most bands narrow."""
    rows = rows.copy()
    conditions = rows[:, HEAD + GROUP_HEAD :]
    bands = (conditions[:, KIND] == BAND) | (conditions[:, KIND] == HALF_PLANE)
    conditions[bands, KIND], conditions[bands, B] = BAND, conditions[bands, B] ** 3
    return rows


def add_groups(rows: Floats, others: Floats, wanted: Bools) -> Ints:
    """Give the ``wanted`` rows the one group of the ``others``. Returns those that had room."""
    empty = rows[:, HEAD + RATIO :: GROUP_SIZE] == 0
    chosen = np.flatnonzero(wanted & empty.any(axis=1))
    groups = others[chosen, HEAD : HEAD + GROUP_SIZE]
    groups[:, RATIO] = np.exp(others[chosen, LOG_EFFECT] - rows[chosen, LOG_EFFECT])
    starts = HEAD + GROUP_SIZE * empty[chosen].argmax(axis=1)
    rows[chosen[:, None], starts[:, None] + np.arange(GROUP_SIZE)] = groups
    return chosen


def effects_of(rows: Floats, ranks: Singles) -> Singles:
    """Shape (hypotheses, people)."""
    out = np.zeros((len(rows), ranks.shape[1]), np.float32)
    _effects_of(rows, ranks, out, np.empty(ranks.shape[1], np.float32))
    return out


@in_place
def _effects_of(rows: Floats, ranks: Singles, out: Singles, inside: Singles) -> None:
    for s in range(len(rows)):
        row, effects = rows[s], out[s]
        size = math.exp(row[LOG_EFFECT])
        for at in range(HEAD, ROW_SIZE, GROUP_SIZE):
            if row[at + RATIO] != 0:
                membership(row, at, ranks, inside)
                overlay(effects, inside, size * row[at + RATIO])
