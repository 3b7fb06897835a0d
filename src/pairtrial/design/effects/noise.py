"""The noise of a pair's difference: Student's t, nearly normal or heavy-tailed.

The degrees of freedom, 31 and 3, make the density a whole power, which needs no ``exp``.
"""

import math

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Singles
from pairtrial.basics.compiled import compiled, inlined

LIGHT, HEAVY = 31.0, 3.0
LIGHT_PEAK, HEAVY_PEAK = (
    math.gamma((dof + 1) / 2) / math.gamma(dof / 2) / math.sqrt(dof * math.pi)
    for dof in (LIGHT, HEAVY)
)
# No single pair, however wild, can rule a draw out by more than this factor.
FLOOR = np.float32(1e-9)
_ONE = np.float32(1)
# Powers of anything smaller would be subnormal numbers, on which arithmetic is slow.
_SMALLEST = np.float32(0.01)


@inlined
def precision(noise: float, heavy: bool) -> np.float32:
    """The multiplier of a squared residual in `falloff`."""
    return np.float32(1 / ((HEAVY if heavy else LIGHT) * noise * noise))


@inlined
def peak(noise: float, heavy: bool) -> float:
    """The density at a residual of 0."""
    return (HEAVY_PEAK if heavy else LIGHT_PEAK) / noise


@inlined
def falloff(residual: np.float32, precision: np.float32, heavy: bool) -> np.float32:
    """The density at this residual, relative to its peak."""
    base = _ONE / (_ONE + residual * residual * precision)
    light = max(base, _SMALLEST)
    light *= light
    light *= light
    light *= light
    return (base * base if heavy else light * light) + FLOOR


@inlined
def density(value: float, effect: float, noise: float, heavy: bool, share: float) -> float:
    """Of one value, where a ``share`` of such people have this effect and the rest have none."""
    scale = precision(noise, heavy)
    responds = falloff(np.float32(value - effect), scale, heavy)
    does_not = falloff(np.float32(value), scale, heavy)
    return float(peak(noise, heavy) * (share * responds + (1 - share) * does_not))


@compiled
def densities(value: float, effects: Singles, noise: Floats, heavy: Bools, share: Floats) -> Floats:
    """Each draw's `density`, given the treated member's effect under it."""
    out = np.empty(len(noise))
    for s in range(len(noise)):
        out[s] = density(value, effects[s, 0], noise[s], heavy[s], share[s])
    return out
