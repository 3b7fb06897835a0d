"""What a set of draws says about each person. ``effects`` has shape (draws, people)."""

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.compiled import compiled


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
