"""Whether a file's order of pairs gives away their outcomes."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from pairtrial.outcomes.values import Outcome

_BY_CHANCE = 1 / 2000


def sorted_by_outcome(
    treated: Sequence[Outcome], control: Sequence[Outcome], differences: Sequence[float]
) -> bool:
    """Whether the pairs follow anything that a person might have sorted on.

    Values are taken as the file has them. A censored time, or one past the horizon, keeps its
    place in a sorted file, though it loses it in the pair's score.
    """
    arms = treated, control
    both = [
        (first.value, second.value)
        for first, second in zip(*arms, strict=True)
        if first.value is not None and second.value is not None
    ]
    series = [
        differences,
        *([o.value for o in arm if o.value is not None] for arm in arms),
        *([float(o.event) for o in arm if o.event is not None] for arm in arms),
        [first - second for first, second in both],
        *([key(values) for values in both] for key in (min, max, math.fsum)),
    ]
    return any(chance_of_order(values) < _BY_CHANCE for values in series)


def chance_of_order(values: Sequence[float]) -> float:
    """A bound on the chance that a shuffle falls into as few sorted stretches as these values do.

    A file sorted by site or by event first, and then by outcome, has one stretch for each. An order
    with at most k stretches is fixed by how many copies of each value go to each stretch. The
    bound is for one direction: rising, or falling if that takes fewer stretches.
    """
    steps = list(pairwise(values))
    stretches = 1 + min(sum(a > b for a, b in steps), sum(a < b for a, b in steps))
    copies = Counter(values).values()
    # Each value's C(m + k − 1, m) ways, over the n! / Π m! different orders.
    ways = sum(math.lgamma(count + stretches) - math.lgamma(stretches) for count in copies)
    return math.exp(min(ways - math.lgamma(len(values) + 1), 0.0))
