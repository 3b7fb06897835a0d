"""One simulated run's people, with the outcome that each would have under either arm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, runtime_checkable
from typing import Protocol as Interface

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.data.people import Columns
from pairtrial.design.matching.partners import Partners
from pairtrial.design.space import Space
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol import Protocol


@dataclass(frozen=True, eq=False)
class World:
    """``outcome(row, treated)`` is asked only for the arm that the coin chose.

    The region is scored on ``validation``, against ``responders``. ``arms(anchor, partner)``
    replaces the coin when the arms are already on record: it gives the treated member (0 or 1),
    or ``None`` if both are in one arm. A ``space`` settles the covariates' scales beforehand.
    """

    columns: Columns
    partners: Partners
    outcome: Callable[[int, bool], Outcome]
    validation: Floats
    responders: Bools
    arms: Callable[[int, int], int | None] | None = None
    space: Space | None = None


@runtime_checkable
class Source(Interface):
    """Anything that trials can be simulated on."""

    @property
    def name(self) -> str: ...

    def protocol(self, **settings: Any) -> Protocol:
        """Its own protocol, with ``settings`` merged in as `Protocol.replace` does."""

    def world(self, rng: np.random.Generator) -> World:
        """The people of one run."""
