"""The types of arrays, and an even sample of one."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def even_sample(size: int, most: int) -> slice:
    """At most so many rows, spread evenly, for work whose cost must not grow with the pool."""
    return slice(None, None, max(math.ceil(size / most), 1))
