"""The plain records that pass between the engine, its parts and its drivers."""

from dataclasses import dataclass

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.outcomes.values import PairOutcome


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


@dataclass(frozen=True, slots=True, eq=False)
class Region:
    """For each person, the chance of benefiting by gamma or more, and whether they are kept."""

    probability: Floats
    in_region: Bools
