"""A score for each person, which does not fall as they do better."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pairtrial.basics.arrays import Floats


@dataclass(frozen=True, slots=True)
class Scoring:
    """From a person's mark to their score, as fitted on both arms of earlier pairs.

    It runs in straight lines through each (knot, height), and is flat beyond. Without knots it is
    the mark itself. That is on the average's scale, and ``stretch`` times it in the units of gamma.
    """

    knots: tuple[float, ...] = ()
    heights: tuple[float, ...] = ()
    stretch: float = 1.0

    @classmethod
    def stored(cls, knots: Sequence[float], heights: Sequence[float], stretch: float) -> "Scoring":
        return cls(tuple(knots), tuple(heights), stretch)

    @property
    def bound(self) -> float | None:
        """The most that two scores can differ by."""
        return self.stretch * (max(self.heights) - min(self.heights)) if self.knots else None

    def all(self, marks: Floats) -> Floats:
        """Everyone's score, in the units of gamma. A missing mark stays NaN."""
        return self.stretch * (np.interp(marks, self.knots, self.heights) if self.knots else marks)

    def one(self, mark: float) -> float:
        """The same for one person, at a tenth of NumPy's cost."""
        knots, heights = self.knots, self.heights
        if not knots:
            return self.stretch * mark
        if not 0 < (above := bisect_right(knots, mark)) < len(knots):
            return self.stretch * heights[-1 if above else 0]
        part = (mark - knots[above - 1]) / (knots[above] - knots[above - 1])
        return self.stretch * (heights[above - 1] + part * (heights[above] - heights[above - 1]))


# The outcome as it was measured.
RAW = Scoring()
