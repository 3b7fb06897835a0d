"""Effects in groups of people, and what two such effects come to together."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pairtrial.design.evidence.average import Average


def unknown(like: Average, note: str) -> Average:
    """No estimate, on the scale of another."""
    return replace(like, estimate=None, lower=None, upper=None, pairs=0, note=note)


def combined(
    first: Average, second: Average, weights: Sequence[float], correlation: float = 0.0
) -> Average:
    """A weighted sum of two effects whose errors have this ``correlation``.

    Each end is as far out as the two intervals' own ends on that side make it (Zou and Donner),
    so a lopsided interval stays lopsided.
    """
    if first.estimate is None or second.estimate is None:
        return unknown(first, "One of the two groups has no estimate.")
    if first.scale != second.scale:
        return unknown(first, "A worst outcome has left one of the two groups without a mean.")
    estimate = weights[0] * first.estimate + weights[1] * second.estimate
    both = replace(first, estimate=estimate, pairs=first.pairs + second.pairs, note=None)
    reaches = []
    for each, weight in zip((first, second), weights, strict=True):
        if each.estimate is None or each.lower is None or each.upper is None:
            return replace(both, lower=None, upper=None, note=each.note)
        low, high = sorted(weight * (end - each.estimate) for end in (each.lower, each.upper))
        reaches.append((-low, high))
    shared = math.copysign(1, weights[0] * weights[1]) * correlation
    down, up = (
        math.inf if math.inf in (a, b) else math.hypot(a + shared * b, b * math.sqrt(1 - shared**2))
        for a, b in zip(*reaches, strict=True)
    )
    return replace(both, lower=estimate - down, upper=estimate + up)
