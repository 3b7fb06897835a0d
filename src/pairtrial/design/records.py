"""The plain records that pass between the engine, its parts and its drivers."""

import math
from dataclasses import dataclass

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Arms, PairOutcome


@dataclass(frozen=True, slots=True, eq=False)
class Match:
    """Two people before the coin: their rows in the pool, and ``x`` of shape (2, covariates).

    ``distance`` is relative: 0 for identical people and about 1 for two picked at random.
    """

    anchor: int
    partner: int
    x: Floats
    distance: float


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """A complete pair: its outcome, and ``x`` of shape (2, covariates) with the anchor first."""

    x: Floats
    outcome: PairOutcome


def of_one_member(x: Floats, spec: OutcomeSpec, treated: int, arms: Arms) -> Observation | None:
    """What the built-in model can still learn from a pair that lost someone, who is NaN here."""
    anchor, partner = (spec.mark(each) for each in (arms[::-1] if treated else arms))
    if math.isnan(anchor) == math.isnan(partner):
        return None
    return Observation(x, PairOutcome(treated, (anchor, partner), math.nan))


def is_complete(observation: Observation) -> bool:
    return not math.isnan(observation.outcome.difference)


@dataclass(frozen=True, slots=True, eq=False)
class Region:
    """For each person, the chance of benefiting by gamma or more, and whether they are kept."""

    probability: Floats
    in_region: Bools
