"""Metropolis-Hastings moves over the subgroup model's hypotheses.

Every proposal is a draw from the prior or a symmetric step, so the acceptance ratio is the
likelihood ratio times the few terms that `_propose_group` and `_log_prior` return.
"""

import math

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.basics.compiled import called, in_place, inlined
from pairtrial.design.effects import shapes
from pairtrial.design.effects.noise import falloff, peak, precision
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.shapes import GROUP_SIZE, HEAD, LOG_EFFECT, LOG_NOISE, RATIO, ROW_SIZE

# How often a move tries to add a group to an empty slot, or to remove a group or a condition.
_BIRTH, _DEATH = 0.4, 0.12
# How often it changes what the groups share. Then the cumulative chances of each kind of change:
# to those shared parts, to a group, and to a condition. The last kind of each takes the rest.
_SHARED_MOVE = 0.12
_UP_TO_NOISE, _UP_TO_EFFECT, _UP_TO_BOTH, _UP_TO_TAILS = 0.3, 0.6, 0.75, 0.85
_UP_TO_NEW_GROUP, _UP_TO_RATIO, _UP_TO_SOFTNESS = 0.2, 0.25, 0.32
_UP_TO_NEW_CONDITION, _UP_TO_WIDE_STEP = 0.3, 0.65
_WIDE_STEP, _NARROW_STEP, _LOG_STEP, _LOG_TAILS_STEP = 0.3, 0.07, 4, 0.25
_LOG_GROUP_ODDS = math.log(shapes.GROUP_CHANCE / (1 - shapes.GROUP_CHANCE) * _DEATH / _BIRTH)
_LOG_CONDITION_ODDS = math.log(shapes.CONDITION_CHANCE / (1 - shapes.CONDITION_CHANCE) * _DEATH)
_EFFECT_WIDTH, _LOG_LARGEST_DISCRETE = 0.8, 0.4
# The first two are relative to the noise of a difference.
_LOG_NEAR_NOISE, _LOG_MODEST, _LOG_NEAR_GAMMA = math.log(1.3), math.log(0.35), math.log(2.5)
_REFUSED = -math.inf
_CHUNK = 32


def draw_rows(count: int, levels: Ints, prior: Prior, seed: int) -> Floats:
    """Hypotheses from the prior. Each has at least one group."""
    _draw_rows(rows := np.zeros((count, ROW_SIZE)), levels, prior, seed)
    return rows


@in_place
def _draw_rows(rows: Floats, levels: Ints, prior: Prior, seed: int) -> None:
    np.random.seed(seed)
    for s in range(len(rows)):
        row = rows[s]
        row[LOG_NOISE] = np.random.laplace(prior.log_noise, prior.noise_width)
        row[shapes.HEAVY] = 0.0 if prior.discrete else shapes.draw_heavy()
        row[shapes.SHARE] = 1.0 if prior.discrete else shapes.draw_share()
        while True:
            pick, middle = np.random.random(), _LOG_NEAR_GAMMA
            if pick < prior.near_noise_chance:
                middle = row[LOG_NOISE] + _LOG_NEAR_NOISE
            elif pick < prior.near_noise_chance + prior.modest_chance:
                middle = row[LOG_NOISE] + _LOG_MODEST
            row[LOG_EFFECT] = middle + _EFFECT_WIDTH * np.random.standard_normal()
            if row[LOG_EFFECT] <= _largest_log_effect(prior):
                break
        while _count_groups(row) == 0:
            for at in range(HEAD, ROW_SIZE, GROUP_SIZE):
                if np.random.random() < shapes.GROUP_CHANCE:
                    shapes.draw_group(row, at, levels)


@inlined
def _largest_log_effect(prior: Prior) -> float:
    """A discrete difference has a mean of at most 1, about 1.5 times its usual noise."""
    return prior.log_noise + _LOG_LARGEST_DISCRETE if prior.discrete else math.inf


@inlined
def _count_groups(row: Floats) -> int:
    count = 0
    for at in range(HEAD, ROW_SIZE, GROUP_SIZE):
        count += row[at + RATIO] != 0
    return count


@inlined
def _bell(distance: float) -> float:
    return math.exp(-((distance / _EFFECT_WIDTH) ** 2) / 2)


@inlined
def _log_prior(row: Floats, prior: Prior) -> float:
    """Of the noise and the effect, which are the only parts that move by a weighted walk."""
    if row[LOG_EFFECT] > _largest_log_effect(prior):
        return _REFUSED
    relative = row[LOG_EFFECT] - row[LOG_NOISE]
    near_gamma_chance = 1 - prior.near_noise_chance - prior.modest_chance
    effect = math.log(
        prior.near_noise_chance * _bell(relative - _LOG_NEAR_NOISE)
        + prior.modest_chance * _bell(relative - _LOG_MODEST)
        + near_gamma_chance * _bell(row[LOG_EFFECT] - _LOG_NEAR_GAMMA)
        + 1e-300
    )
    return float(effect - abs(row[LOG_NOISE] - prior.log_noise) / prior.noise_width)


@inlined
def _step(width: float) -> float:
    """A symmetric step, mostly small and sometimes as large as ``width``."""
    u = 2 * np.random.random() - 1
    return width * u * abs(u)


@called
def _propose_shared(row: Floats, prior: Prior, pairs: int) -> float:
    before = _log_prior(row, prior)
    pick, width = np.random.random(), _LOG_STEP / math.sqrt(pairs + 2)
    if pick < _UP_TO_NOISE:
        row[LOG_NOISE] += _step(width)
    elif pick < _UP_TO_EFFECT:
        row[LOG_EFFECT] += _step(2 * width)
    elif pick < _UP_TO_BOTH:
        both = _step(2 * width)
        row[LOG_NOISE] += both
        row[LOG_EFFECT] += both
    elif prior.discrete:
        return _REFUSED
    elif pick < _UP_TO_TAILS:
        # Heavier tails fit the same data at a smaller scale.
        heavy = shapes.draw_heavy()
        row[LOG_NOISE] += _LOG_TAILS_STEP * (row[shapes.HEAVY] - heavy)
        row[shapes.HEAVY] = heavy
    else:
        row[shapes.SHARE] = shapes.draw_share()
    return _log_prior(row, prior) - before


@inlined
def _propose_group(row: Floats, at: int, levels: Ints) -> float:
    pick = np.random.random()
    if row[at + RATIO] == 0:
        shapes.draw_group(row, at, levels)
        return _LOG_GROUP_ODDS
    if pick < _DEATH:
        row[at + RATIO] = 0
        return -_LOG_GROUP_ODDS if _count_groups(row) else _REFUSED
    if pick < _UP_TO_NEW_GROUP:
        shapes.draw_group(row, at, levels)
    elif pick < _UP_TO_RATIO:
        row[at + RATIO] = shapes.draw_ratio()
    elif pick < _UP_TO_SOFTNESS:
        row[at + shapes.SOFTNESS] = shapes.draw_softness()
    else:
        start = (
            at
            + shapes.GROUP_HEAD
            + shapes.CONDITION_SIZE * int(np.random.random() * shapes.CONDITIONS)
        )
        return _propose_condition(row, start, levels)
    return 0.0


@inlined
def _propose_condition(row: Floats, at: int, levels: Ints) -> float:
    pick = np.random.random()
    if row[at + shapes.KIND] == shapes.OFF:
        shapes.draw_condition(row, at, levels)
        return _LOG_CONDITION_ODDS
    if pick < _DEATH:
        row[at + shapes.KIND] = shapes.OFF
        return -_LOG_CONDITION_ODDS
    if pick < _UP_TO_NEW_CONDITION:
        shapes.draw_condition(row, at, levels)
    elif row[at + shapes.KIND] == shapes.CATEGORIES:
        count = levels[int(row[at + shapes.FIRST])]
        bit = 1 << int(np.random.random() * count)
        mask = int(row[at + shapes.A]) ^ bit
        if mask == 0 or mask == (1 << count) - 1:
            return _REFUSED
        row[at + shapes.A] = mask
        log_odds = math.log(shapes.level_chance(count) / (1 - shapes.level_chance(count)))
        return log_odds if mask & bit else -log_odds
    else:
        width = _WIDE_STEP if pick < _UP_TO_WIDE_STEP else _NARROW_STEP
        for place in range(at + shapes.A, at + shapes.CONDITION_SIZE):
            # Reflecting at 0 and 1 keeps the step symmetric.
            row[place] = 1 - abs(1 - abs(row[place] + _step(width)))
    return 0.0


@inlined
def _shared(row: Floats, pairs: int) -> tuple[float, np.float32, float]:
    """The effect, the noise's precision, and the log-likelihood of a perfect fit."""
    noise, heavy = math.exp(row[LOG_NOISE]), row[shapes.HEAVY] != 0
    return math.exp(row[LOG_EFFECT]), precision(noise, heavy), pairs * math.log(peak(noise, heavy))


@inlined
def _log_likelihood(
    row: Floats, scale: np.float32, total: float, effects: Singles, values: Singles
) -> float:
    """Overwrites ``effects``."""
    heavy, share = row[shapes.HEAVY] != 0, np.float32(row[shapes.SHARE])
    for i in range(len(values)):
        effects[i] = falloff(values[i] - effects[i], scale, heavy)
    if share < 1:
        for i in range(len(values)):
            effects[i] += (np.float32(1) - share) * (falloff(values[i], scale, heavy) - effects[i])
    # One logarithm for many pairs: the densities' floor keeps a chunk's product above underflow.
    product = 1.0
    for low in range(0, len(values), _CHUNK):
        chunk = 1.0
        for i in range(np.uint64(low), np.uint64(min(low + _CHUNK, len(values)))):
            chunk *= effects[i]
        if product * chunk < 1e-280:
            total += math.log(product)
            product = 1.0
        product *= chunk
    return total + math.log(product)


def move(
    rows: Floats,
    ranks: Singles,
    values: Singles,
    levels: Ints,
    prior: Prior,
    least_noise: float,
    steps: int,
    power: float,
    seed: int,
) -> None:
    """Give each row ``steps`` moves, in place, toward prior × likelihood ** ``power``."""
    scratch = np.empty((shapes.GROUPS + 2, len(values)), np.float32), np.empty(ROW_SIZE)
    _move(rows, ranks, values, levels, prior, math.log(least_noise), steps, power, seed, scratch)


@in_place
def _move(
    rows: Floats,
    ranks: Singles,
    values: Singles,
    levels: Ints,
    prior: Prior,
    least: float,
    steps: int,
    power: float,
    seed: int,
    scratch: tuple[Singles, Floats],
) -> None:
    np.random.seed(seed)
    pairs = len(values)
    inside, new = scratch
    changed, effects = inside[shapes.GROUPS], inside[shapes.GROUPS + 1]
    for s in range(len(rows)):
        row = rows[s]
        row[LOG_NOISE] = max(row[LOG_NOISE], least)
        for place in range(ROW_SIZE):
            new[place] = row[place]
        for g in range(shapes.GROUPS):
            if row[HEAD + g * GROUP_SIZE + RATIO] != 0:
                shapes.membership(row, HEAD + g * GROUP_SIZE, ranks, inside[g])
        current, shared = _REFUSED, _shared(row, pairs)
        # The first pass proposes nothing: it finds the likelihood of the row as it stands.
        for step in range(steps + 1):
            group, low, high, log_ratio = -1, 0, HEAD, 0.0
            if step and np.random.random() < _SHARED_MOVE:
                log_ratio = _propose_shared(new, prior, pairs)
            elif step:
                group = int(np.random.random() * shapes.GROUPS)
                low, high = HEAD + group * GROUP_SIZE, HEAD + (group + 1) * GROUP_SIZE
                if new[low + RATIO] == 0 and np.random.random() >= _BIRTH:
                    continue
                log_ratio = _propose_group(new, low, levels)
            accepted = False
            if log_ratio > _REFUSED and new[LOG_NOISE] >= least:
                for i in range(pairs):
                    effects[i] = 0
                size, scale, best = shared if group >= 0 or not step else _shared(new, pairs)
                for g in range(shapes.GROUPS):
                    ratio = new[HEAD + g * GROUP_SIZE + RATIO]
                    if ratio != 0 and g == group:
                        shapes.membership(new, low, ranks, changed)
                        shapes.overlay(effects, changed, size * ratio)
                    elif ratio != 0:
                        shapes.overlay(effects, inside[g], size * ratio)
                proposed = power * _log_likelihood(new, scale, best, effects, values)
                gain = proposed - current + log_ratio
                accepted = gain >= 0 or (gain > -20 and np.random.random() < math.exp(gain))
                if accepted:
                    current, shared = proposed, (size, scale, best)
                    for i in range(pairs if group >= 0 else 0):
                        inside[group, i] = changed[i]
            for place in range(low, high):
                row[place] = new[place] = new[place] if accepted else row[place]
