"""From two people's outcomes to their pair's difference."""

import math
from dataclasses import dataclass
from typing import Literal

from pairtrial.protocol import OutcomeSpec


@dataclass(frozen=True, slots=True)
class Outcome:
    """One person's outcome.

    ``value`` is the measurement, 0 or 1 for a binary outcome, or a time, and then ``event`` says
    whether it ended in the event. ``worst`` (death, toxicity) ranks below every observed value.
    """

    value: float | None = None
    event: bool | None = None
    kind: Literal["observed", "missing", "worst"] = "observed"


MISSING = Outcome(kind="missing")
WORST = Outcome(kind="worst")


@dataclass(frozen=True, slots=True)
class PairOutcome:
    """A complete pair, signed so that higher is better.

    ``treated`` is 0 if the anchor was treated and 1 if its partner was. ``scores`` are the anchor's
    and the partner's outcomes. ``difference`` is the raw D, treated less control: +1, 0 or −1 for
    binary and time-to-event outcomes. Unless the outcome is bounded, a worst score is −inf, and
    a continuous D can then be infinite.
    """

    treated: int
    scores: tuple[float, float]
    difference: float

    def mirrored(self) -> "PairOutcome":
        """The same pair with good and bad exchanged, as the harm signal sees it."""
        return PairOutcome(self.treated, (-self.scores[0], -self.scores[1]), -self.difference)


def compare(
    spec: OutcomeSpec, treated: int, anchor: Outcome, partner: Outcome
) -> PairOutcome | None:
    """The pair's outcome, or ``None`` if it is missing or left undecided by a loss to follow-up."""
    if anchor.kind == "missing" or partner.kind == "missing":
        return None
    scores = _score(spec, anchor), _score(spec, partner)
    if spec.type == "time-to-event" and not _decided(spec, anchor, partner):
        return None
    lead = 0.0 if scores[0] == scores[1] else scores[0] - scores[1]
    if spec.type != "continuous":
        lead = float((lead > 0) - (lead < 0))
    return PairOutcome(treated, scores, (-lead if treated else lead) + 0.0)


def difference_bound(spec: OutcomeSpec) -> float | None:
    """The largest possible |D|, where there is one."""
    if spec.type != "continuous":
        return 1.0
    return spec.bounds[1] - spec.bounds[0] if spec.bounds else None


def _score(spec: OutcomeSpec, outcome: Outcome) -> float:
    sign = 1.0 if spec.better == "higher" else -1.0
    if outcome.value is None:
        bounds = (0.0, 1.0) if spec.type == "binary" else spec.bounds
        return min(sign * bound for bound in bounds) if bounds else -math.inf
    if spec.type == "time-to-event" and not _had_event(spec, outcome):
        # No event ranks after every event. _decided rules out those who left too soon to say.
        return sign * 2 * (spec.horizon or 0.0)
    return sign * outcome.value


def _had_event(spec: OutcomeSpec, outcome: Outcome) -> bool:
    return bool(outcome.event) and (outcome.value or 0.0) <= (spec.horizon or 0.0)


def _decided(spec: OutcomeSpec, first: Outcome, second: Outcome) -> bool:
    if first.value is None or second.value is None:
        # Someone who left early may have come to the worst too. The neutral rule assumes that the
        # arm has no bearing on who leaves; the worst-case rule may not.
        left = (o.value for o in (first, second) if o.value is not None and not o.event)
        return spec.missing == "neutral" or all(time >= (spec.horizon or 0.0) for time in left)
    events = [outcome.value or 0.0 for outcome in (first, second) if _had_event(spec, outcome)]
    # An event at the partner's censoring time comes first.
    return min(first.value, second.value) >= min(events, default=spec.horizon or 0.0)
