"""Metropolis-Hastings moves over the subgroup model's hypotheses.

Every proposal is a draw from the prior or a symmetric step, so the acceptance ratio is the
likelihood ratio times the few terms that `_propose_group` and `_log_prior` return.
"""

import math

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.compiled import called, in_place, inlined
from pairtrial.design import tuning
from pairtrial.design.effects import shapes
from pairtrial.design.effects.noise import LIGHT, falloff, peak, precision
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.shapes import (
    GROUP_SIZE,
    HEAD,
    LOG_EFFECT,
    LOG_NOISE,
    RATIO,
    ROW_SIZE,
    Covariates,
)

# A move rolls a die of so many faces to choose what to change, and tries to fill an empty slot
# half the time. A step in a condition is at most this many quantiles, and mostly far less.
_FACES, _BIRTH, _WIDEST_STEP = 8, 0.5, 0.2
_LOG_GROUP_ODDS = math.log(tuning.GROUP_CHANCE / (1 - tuning.GROUP_CHANCE) / _FACES / _BIRTH)
_LOG_CONDITION_ODDS = math.log(tuning.CONDITION_CHANCE / (1 - tuning.CONDITION_CHANCE) / _FACES)
# The first two are relative to the noise.
_LOG_LARGE, _LOG_MODEST, _LOG_NEAR_GAMMA = math.log(1.7), math.log(0.5), math.log(tuning.GAMMAS)
_REFUSED = -math.inf
_CHUNK = 32


def draw_rows(count: int, covariates: Covariates, prior: Prior, seed: int) -> Floats:
    """Hypotheses from the prior. Each has at least one group."""
    _draw_rows(rows := np.zeros((count, ROW_SIZE)), covariates, prior, seed)
    return rows


@in_place
def _draw_rows(rows: Floats, covariates: Covariates, prior: Prior, seed: int) -> None:
    np.random.seed(seed)
    for s in range(len(rows)):
        row = rows[s]
        row[LOG_NOISE] = np.random.laplace(prior.log_noise, prior.noise_width)
        row[shapes.HEAVY] = shapes.draw_heavy() if prior.symmetric else 0.0
        row[shapes.SHARE] = shapes.draw_share() if prior.symmetric else 1.0
        while True:
            pick, middle = np.random.random(), _LOG_NEAR_GAMMA
            if pick < tuning.LARGE_CHANCE:
                middle = row[LOG_NOISE] + _LOG_LARGE
            elif pick < tuning.LARGE_CHANCE + tuning.MODEST_CHANCE:
                middle = row[LOG_NOISE] + _LOG_MODEST
            row[LOG_EFFECT] = middle + tuning.EFFECT_WIDTH * np.random.standard_normal()
            if row[LOG_EFFECT] <= prior.log_largest:
                break
        while _count_groups(row) == 0:
            for at in range(HEAD, ROW_SIZE, GROUP_SIZE):
                if np.random.random() < tuning.GROUP_CHANCE:
                    shapes.draw_group(row, at, covariates)


def draw_conditions(count: int, covariates: Covariates, seed: int) -> Floats:
    """Hypotheses of one group with an effect of 1: everyone, and then one condition each."""
    rows = np.zeros((1 + count, ROW_SIZE))
    rows[:, HEAD + RATIO] = 1
    _draw_conditions(rows, covariates, seed)
    return rows


@in_place
def _draw_conditions(rows: Floats, covariates: Covariates, seed: int) -> None:
    np.random.seed(seed)
    for s in range(1, len(rows)):
        shapes.draw_condition(rows[s], HEAD + shapes.GROUP_HEAD, covariates)


@inlined
def _count_groups(row: Floats) -> int:
    count = 0
    for at in range(HEAD, ROW_SIZE, GROUP_SIZE):
        count += row[at + RATIO] != 0
    return count


@inlined
def _bell(distance: float) -> float:
    return math.exp(-((distance / tuning.EFFECT_WIDTH) ** 2) / 2)


@inlined
def _log_prior(row: Floats, prior: Prior) -> float:
    """Of the noise and the effect, which are the only parts that move by a weighted walk."""
    if row[LOG_EFFECT] > prior.log_largest:
        return _REFUSED
    relative = row[LOG_EFFECT] - row[LOG_NOISE]
    near_gamma_chance = 1 - tuning.LARGE_CHANCE - tuning.MODEST_CHANCE
    effect = math.log(
        tuning.LARGE_CHANCE * _bell(relative - _LOG_LARGE)
        + tuning.MODEST_CHANCE * _bell(relative - _LOG_MODEST)
        + near_gamma_chance * _bell(row[LOG_EFFECT] - _LOG_NEAR_GAMMA)
        + 1e-300
    )
    return float(effect - abs(row[LOG_NOISE] - prior.log_noise) / prior.noise_width)


@inlined
def _step(width: float) -> float:
    """A symmetric step, mostly small and sometimes as large as ``width``."""
    u = 2 * np.random.random() - 1
    return width * u * abs(u)


@inlined
def _roll() -> int:
    return int(np.random.random() * _FACES)


@called
def _propose_shared(row: Floats, prior: Prior, pairs: int) -> float:
    before = _log_prior(row, prior)
    face, width = _roll(), 4 / math.sqrt(pairs + 2)
    if face < 3:
        row[LOG_EFFECT] += _step(2 * width)
    elif face < 6:
        row[LOG_NOISE] += _step(width)
    elif not prior.symmetric:
        return _REFUSED
    elif face == 6:
        # Heavier tails fit the same data at a smaller scale.
        heavy = shapes.draw_heavy()
        row[LOG_NOISE] += 0.25 * (row[shapes.HEAVY] - heavy)
        row[shapes.HEAVY] = heavy
    else:
        row[shapes.SHARE] = shapes.draw_share()
    return _log_prior(row, prior) - before


@inlined
def _propose_group(row: Floats, at: int, covariates: Covariates) -> float:
    face = _roll()
    if row[at + RATIO] == 0:
        shapes.draw_group(row, at, covariates)
        return _LOG_GROUP_ODDS
    if face == 0:
        row[at + RATIO] = 0
        return -_LOG_GROUP_ODDS if _count_groups(row) else _REFUSED
    if face > 1:
        which = int(np.random.random() * shapes.CONDITIONS)
        return _propose_condition(
            row, at + shapes.GROUP_HEAD + shapes.CONDITION_SIZE * which, covariates
        )
    if np.random.random() < 0.5:
        row[at + RATIO] = shapes.draw_ratio()
    else:
        row[at + shapes.SOFTNESS] = shapes.draw_softness()
    return 0.0


@inlined
def _propose_condition(row: Floats, at: int, covariates: Covariates) -> float:
    face = _roll()
    if row[at + shapes.KIND] == shapes.OFF:
        shapes.draw_condition(row, at, covariates)
        return _LOG_CONDITION_ODDS
    if face == 0:
        row[at + shapes.KIND] = shapes.OFF
        return -_LOG_CONDITION_ODDS
    if face == 1:
        shapes.draw_condition(row, at, covariates)
    elif row[at + shapes.KIND] == shapes.CATEGORIES:
        count = covariates.levels[int(row[at + shapes.FIRST])]
        bit = 1 << int(np.random.random() * count)
        mask = int(row[at + shapes.A]) ^ bit
        if mask == 0 or mask == (1 << count) - 1:
            return _REFUSED
        row[at + shapes.A] = mask
        log_odds = math.log(shapes.level_chance(count) / (1 - shapes.level_chance(count)))
        return log_odds if mask & bit else -log_odds
    else:
        for place in range(at + shapes.A, at + shapes.CONDITION_SIZE):
            # Reflecting at 0 and 1 keeps the step symmetric.
            row[place] = 1 - abs(1 - abs(row[place] + _step(_WIDEST_STEP)))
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
    if share == 1 and not heavy:
        squares = np.float32(0)
        for i in range(len(values)):
            squares += (values[i] - effects[i]) * (values[i] - effects[i])
        return float(total - LIGHT / 2 * scale * squares)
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
    covariates: Covariates,
    prior: Prior,
    least_noise: float,
    steps: int,
    power: float,
    seed: int,
) -> None:
    """Give each row ``steps`` moves, in place, toward prior × likelihood ** ``power``.

    Each has ``values`` of its own.
    """
    scratch = np.empty((shapes.GROUPS + 2, values.shape[1]), np.float32), np.empty(ROW_SIZE)
    _move(
        rows, ranks, values, covariates, prior, math.log(least_noise), steps, power, seed, scratch
    )


@in_place
def _move(
    rows: Floats,
    ranks: Singles,
    values: Singles,
    covariates: Covariates,
    prior: Prior,
    least: float,
    steps: int,
    power: float,
    seed: int,
    scratch: tuple[Singles, Floats],
) -> None:
    np.random.seed(seed)
    pairs = values.shape[1]
    inside, new = scratch
    changed, effects = inside[shapes.GROUPS], inside[shapes.GROUPS + 1]
    for s in range(len(rows)):
        row = rows[s]
        row[LOG_NOISE] = max(row[LOG_NOISE], least)
        if not prior.symmetric:
            row[shapes.HEAVY], row[shapes.SHARE] = 0.0, 1.0
        for place in range(ROW_SIZE):
            new[place] = row[place]
        for g in range(shapes.GROUPS):
            if row[HEAD + g * GROUP_SIZE + RATIO] != 0:
                shapes.membership(row, HEAD + g * GROUP_SIZE, ranks, inside[g])
        current, shared = _REFUSED, _shared(row, pairs)
        # The first pass proposes nothing: it finds the likelihood of the row as it stands.
        for step in range(steps + 1):
            group, low, high, log_ratio = -1, 0, HEAD, 0.0
            if step and _roll() == 0:
                log_ratio = _propose_shared(new, prior, pairs)
            elif step:
                group = int(np.random.random() * shapes.GROUPS)
                low, high = HEAD + group * GROUP_SIZE, HEAD + (group + 1) * GROUP_SIZE
                if new[low + RATIO] == 0 and np.random.random() >= _BIRTH:
                    continue
                log_ratio = _propose_group(new, low, covariates)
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
                proposed = power * _log_likelihood(new, scale, best, effects, values[s])
                gain = proposed - current + log_ratio
                accepted = gain >= 0 or (gain > -20 and np.random.random() < math.exp(gain))
                if accepted:
                    current, shared = proposed, (size, scale, best)
                    for i in range(pairs if group >= 0 else 0):
                        inside[group, i] = changed[i]
            for place in range(low, high):
                row[place] = new[place] = new[place] if accepted else row[place]
