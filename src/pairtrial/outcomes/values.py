"""One person's outcome, and a pair's. These records are the same for every type."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

TypeName = Literal["continuous", "binary", "ordinal", "time-to-event"]
MissingRule = Literal["neutral", "guarded", "worst-case"]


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
# Stands for someone who is still followed, beside a partner who is missing.
AWAITED = Outcome()
# How a file says so, where a blank cell stands for a value.
NOT_IN = "awaited"
WORDS = {"missing": MISSING, "worst": WORST}


class Marks(NamedTuple):
    """What is scored of the anchor and of its partner, under each rule for missing pairs.

    As ``compared``, both are followed only until one is lost, and someone missing is NaN. As
    ``guarded``, leaving ranks last, and −inf is at the floor. At ``worst``, whatever a loss to
    follow-up hides goes against the treatment.
    """

    treated: int
    compared: tuple[float, float]
    guarded: tuple[float, float]
    worst: tuple[float, float]


def marks_of(pair: "PairOutcome") -> Marks:
    """A pair holds its marks only where they differ from its outcomes."""
    return pair._marks or Marks(pair.treated, pair.scores, pair.scores, pair.scores)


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
    _marks: Marks | None = field(default=None, repr=False, kw_only=True)

    def mirrored(self) -> "PairOutcome":
        """The same pair with good and bad exchanged, as the harm signal sees it."""
        marks, scores = self._marks, (-self.scores[0], -self.scores[1])
        if marks:
            both = -marks.compared[0], -marks.compared[1]
            marks = Marks(self.treated, both, both, both)
        return PairOutcome(self.treated, scores, -self.difference, _marks=marks)


@dataclass(frozen=True, slots=True)
class Lost:
    """A pair without a difference. It is false, as a complete pair is true.

    ``lean`` is how it would come out if whoever left ranked below everyone who stayed: −1 if the
    treated member left, +1 if the control did, and 0 if that does not tell them apart. It has
    ``marks`` if whoever stayed is to be scored.
    """

    lean: int = 0
    marks: Marks | None = None

    def __bool__(self) -> Literal[False]:
        return False


PairResult = PairOutcome | Lost


class Arms(NamedTuple):
    """A pair's two outcomes."""

    treated: Outcome
    control: Outcome


class Sample(NamedTuple):
    """One value for each pair, whose mean estimates the effect. ``None`` is a missing pair.

    No value is larger than ``bound``. If they are ``weighted`` for censoring, they depend a little
    on each other, and an interval from them is approximate.
    """

    values: list[float | None]
    bound: float | None
    weighted: bool = False
