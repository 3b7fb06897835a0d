"""Telling the few stray values, such as typos, from the bulk of a sample."""

from collections.abc import Sequence

from pairtrial.basics.arrays import Floats

# More values than this at one end, and a hundredth of all, are a part of the population.
_MOST_STRAYS = 5


def bulk(ordered: Sequence[float] | Floats, least_gap: float = 0.0) -> slice:
    """The sorted values that remain when those beyond a wide gap are left out.

    The bulk grows from the middle, over any gap that is no wider than itself or ``least_gap``.
    Held against all the others, one stray would vouch for the next.
    """
    size = len(ordered)
    first = min(size // 4, _MOST_STRAYS + size // 100)
    last = size - 1 - first
    while True:
        reach = max(ordered[last] - ordered[first], least_gap)
        if first > 0 and ordered[first] - ordered[first - 1] <= reach:
            first -= 1
        elif last < size - 1 and ordered[last + 1] - ordered[last] <= reach:
            last += 1
        else:
            return slice(first, last + 1)


def fences(values: Sequence[float], least_gap: float) -> tuple[float, float]:
    """The limits beyond which another value would be a stray."""
    ordered = sorted(values)
    usual = ordered[bulk(ordered, least_gap)]
    reach = max(usual[-1] - usual[0], least_gap)
    return usual[0] - reach, usual[-1] + reach
