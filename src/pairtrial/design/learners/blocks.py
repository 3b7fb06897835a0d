"""Scoring a large pool without a large matrix."""

from collections.abc import Callable

import numpy as np

from pairtrial.basics.arrays import Bools, Floats

_BLOCK = 2048


def in_blocks(score: Callable[[Floats], Floats | Bools], x: Floats) -> Floats:
    """One number for each row of ``x``, computed a block of rows at a time."""
    blocks = [score(x[start : start + _BLOCK]) for start in range(0, len(x), _BLOCK)]
    return np.concatenate([np.empty(0), *blocks])
