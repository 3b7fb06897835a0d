"""What a simulated trial leaves behind."""

from dataclasses import dataclass
from typing import NamedTuple

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.design.analysis.left_out import LeftOut
from pairtrial.design.evidence.confirmation import Verdict
from pairtrial.design.freezing import RIGHT


@dataclass(frozen=True)
class RegionScore:
    """A region against the true responders. A share with nobody to count is ``None``."""

    recall: float | None
    precision: float | None
    accuracy: float
    size: float

    @classmethod
    def of(cls, kept: Bools, true: Bools) -> "RegionScore":
        both = int((kept & true).sum())
        return cls(
            recall=both / int(true.sum()) if true.any() else None,
            precision=both / int(kept.sum()) if kept.any() else None,
            accuracy=float((kept == true).mean()),
            size=float(kept.mean()),
        )


@dataclass(frozen=True)
class Subgroup:
    """The rule frozen after so many pairs. To be ``confirmed``, the test must reject too.

    If it is not, ``why_not`` says why.
    """

    rule: str
    frozen_at: int
    confirmed: bool
    verdict: Verdict
    score: RegionScore | None
    why_not: str
    left_out: LeftOut | None = None

    @property
    def right(self) -> bool:
        """Confirmed, with both recall and precision of 0.7 or more."""
        shares = (self.score.recall, self.score.precision) if self.score else (0, 0)
        return self.confirmed and all((share or 0) >= RIGHT for share in shares)


class Ending(NamedTuple):
    """How a trial ended. People ``screened`` and ``weeks`` to the decision are a stream's.

    Under ``stop = "average"`` it has ``rejected`` only if it has shown an average benefit too.
    """

    rejected: bool
    pairs: int
    screened: float = 0
    weeks: float = 0
    confirmed: bool = False
    right: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """What one trial did.

    ``crossed_at`` counts the pairs in the test when it rejected. ``differences`` are the raw D in
    order of randomization, NaN where missing. ``members`` holds each pair's rows, anchor first.
    ``scores`` is the region after so many complete pairs, and ``final`` the region at the end.
    There is an ending for the protocol, or
    for each of its variants.
    """

    rejected: bool
    pairs: int
    crossed_at: int | None
    log_wealth: Floats
    differences: Floats
    members: list[tuple[int, int]]
    distances: Floats
    discarded: int
    scores: dict[int, RegionScore]
    final: RegionScore | None
    harm_signal: bool
    ran_out: bool
    endings: tuple[Ending, ...]
    attempts: tuple[Subgroup, ...]

    @property
    def subgroup(self) -> Subgroup | None:
        """The last rule that was confirmed, or else the last that was tried."""
        return max(reversed(self.attempts), key=lambda each: each.confirmed, default=None)
