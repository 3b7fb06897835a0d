"""One person's outcome, and a pair's. These records are the same for every type."""

from dataclasses import dataclass
from typing import Literal

TypeName = Literal["continuous", "binary", "ordinal", "time-to-event"]


@dataclass(frozen=True, slots=True)
class Outcome:
    """One person's outcome.

    ``value`` is the measurement, 0 or 1 for a binary outcome, a grade's position from 0, or a time,
    and then ``event`` says whether it ended in the event. ``worst`` (death, toxicity) ranks below
    every observed value.
    """

    value: float | None = None
    event: bool | None = None
    kind: Literal["observed", "missing", "worst"] = "observed"


MISSING = Outcome(kind="missing")
WORST = Outcome(kind="worst")
WORDS = {"missing": MISSING, "worst": WORST}


@dataclass(frozen=True, slots=True)
class PairOutcome:
    """A complete pair, signed so that higher is better.

    ``treated`` is 0 if the anchor was treated and 1 if its partner was. ``scores`` are the anchor's
    and the partner's outcomes. ``difference`` is the raw D, treated less control: +1, 0 or −1 for
    binary, ordinal and time-to-event outcomes. Unless the outcome is bounded, a worst score is
    −inf, and a continuous D can then be infinite.
    """

    treated: int
    scores: tuple[float, float]
    difference: float

    def mirrored(self) -> "PairOutcome":
        """The same pair with good and bad exchanged, as the harm signal sees it."""
        return PairOutcome(self.treated, (-self.scores[0], -self.scores[1]), -self.difference)
