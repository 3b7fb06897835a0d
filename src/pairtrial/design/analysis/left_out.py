"""What a confirmation's pairs from outside its rule say about those whom the rule leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.data.people import Columns
from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.analysis.groups import combined
from pairtrial.design.evidence.average import Average, Averaging
from pairtrial.design.method import Method
from pairtrial.outcomes.values import Arms


class Seen(NamedTuple):
    """A pair's outcomes as corrected and as ``first`` recorded. ``x`` has the treated first."""

    arms: Arms
    first: Arms
    x: Floats
    outside: bool = False


@dataclass(frozen=True)
class LeftOut:
    """The effect on each side of a rule, which holds this ``share`` of those free at the draw."""

    inside: Average
    outside: Average
    share: float

    @property
    def difference(self) -> Average:
        """Inside less outside."""
        return combined(self.inside, self.outside, (1, -1))

    @property
    def overall(self) -> Average:
        """The gain from treating everyone."""
        return combined(self.inside, self.outside, (self.share, 1 - self.share))

    @property
    def by_rule(self) -> Average:
        """The gain from treating only those inside, averaged over everyone."""
        return _times(self.inside, self.share)

    @property
    def forgone(self) -> Average:
        """What treating everyone adds to that."""
        return _times(self.outside, 1 - self.share)


def left_out(
    method: Method,
    columns: Columns,
    earlier: Sequence[Seen],
    own: Sequence[Seen],
    planned: Sequence[int],
    share: float,
) -> LeftOut:
    """From a confirmation's ``own`` pairs in its order. So many were ``planned`` inside, and out.

    The ``earlier`` pairs only help to adjust for covariates.
    """
    every, expected = [*earlier, *own], np.zeros(len(own))
    if method.adjusts and own:
        x, first = np.array([pair.x for pair in every]), [pair.first for pair in every]
        expected = adjustments(method.outcome, first, x[:, 0], x[:, 1], columns)[len(earlier) :]
    sides = []
    for outside, budget in enumerate(planned):
        here = np.array([pair.outside == outside for pair in own], dtype=bool)
        pairs = list(compress(own, here))
        arms, first = [pair.arms for pair in pairs], [pair.first for pair in pairs]
        averaging = Averaging(method.outcome, arms, expected[here], first, budget, fixed_size=True)
        sides.append(averaging.average(method.alpha))
    return LeftOut(sides[0], sides[1], share)


def _times(average: Average, factor: float) -> Average:
    figures = average.estimate, average.lower, average.upper
    estimate, lower, upper = (None if each is None else factor * each for each in figures)
    return replace(average, estimate=estimate, lower=lower, upper=upper)
