"""What a set of draws says about each person. ``effects`` has shape (draws, people)."""

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.compiled import compiled, inlined


@compiled
def chance_of_benefit(effects: Singles, weights: Floats) -> Floats:
    """The weight of the draws under which each person benefits by gamma or more."""
    total = np.zeros(effects.shape[1])
    for s in range(len(weights)):
        for i in range(len(total)):
            total[i] += weights[s] if effects[s, i] >= 1 else 0.0
    return total


@compiled
def signal(effects: Singles, weights: Floats) -> Floats:
    """Each person's expected benefit, with harm counted as none."""
    total = np.zeros(effects.shape[1])
    for s in range(len(weights)):
        for i in range(len(total)):
            total[i] += weights[s] * max(effects[s, i], np.float32(0))
    return total


@compiled
def doubt(effects: Singles, weights: Floats, noise: Floats) -> Floats:
    """How far the draws disagree on each person's benefit, as one pair could tell them apart."""
    mean, square = np.zeros(effects.shape[1]), np.zeros(effects.shape[1])
    for s in range(len(weights)):
        for i in range(len(mean)):
            value = min(max(effects[s, i] / noise[s], 0.0), 2.0)
            mean[i] += weights[s] * value
            square[i] += weights[s] * value * value
    for i in range(len(mean)):
        square[i] = max(square[i] - mean[i] * mean[i], 0.0)
    return square


@inlined
def _growth(effect: np.float32, noise: float) -> np.float32:
    """How fast a bet on such a pair grows wealth, from 0 to 1.

    It rises with the square of a small effect, and levels off once a win is all but certain.
    """
    square = max(effect, np.float32(0)) * effect
    return square / (square + np.float32(2 * noise * noise))


@compiled
def promise(effects: Singles, weights: Floats, noise: Floats) -> Floats:
    """The evidence to be expected from treating each person."""
    total = np.zeros(effects.shape[1])
    for s in range(len(weights)):
        for i in range(len(total)):
            total[i] += weights[s] * _growth(effects[s, i], noise[s])
    return total


@compiled
def coverage(effects: Singles, noise: Floats) -> Floats:
    """For each draw, the evidence that all these people would bring if it were true."""
    total = np.zeros(len(noise))
    for s in range(len(noise)):
        for i in range(effects.shape[1]):
            total[s] += _growth(effects[s, i], noise[s])
    return total
