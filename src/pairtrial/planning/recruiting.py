"""Where a simulated trial's pairs come from: a pool or a stream, and then a frozen rule."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.enrollment import stream
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.design.method import Method
from pairtrial.design.records import Match, Observation
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import Space, space_of
from pairtrial.planning.conditions import DAYS_A_WEEK
from pairtrial.planning.world import World
from pairtrial.protocol import Protocol


@dataclass(eq=False)
class Confirming:
    """A rule that was frozen after so many pairs, under this engine's scales."""

    rule: Rule
    budget: int
    terms: Terms
    frozen_at: int
    engine: Engine
    drawn: deque[Match] = field(default_factory=deque)


class Recruiter:
    """Proposes as the live trial does. ``serial`` counts the proposals so far."""

    def __init__(
        self, world: World, protocol: Protocol, seeds: Seeds, components: Mapping[str, Any] | None
    ) -> None:
        self._world, self._protocol = world, protocol
        self._given = seeds, components
        self._engines: dict[int, Engine] = {}
        self._learned: list[Observation] = []
        self._taught: dict[Engine, int] = {}
        self._since = np.zeros(len(world.partners.free))
        self._day = self._oldest = 0
        self.arrived = len(self._since) if protocol.recruitment is None else 0
        self.serial = 0
        self.confirming: Confirming | None = None

    @property
    def scale_size(self) -> int:
        """How many people set the scales, as things stand."""
        rolling = self._protocol.recruitment is not None
        return (
            Method.of(self._protocol).scale(self.arrived)
            if rolling
            else len(self._world.partners.x)
        )

    @property
    def more_will_come(self) -> bool:
        """Whether anyone is yet to arrive, or has time left to wait."""
        return self._protocol.recruitment is not None and self._oldest < len(self._since)

    def engine_for(self, size: int) -> Engine:
        """The engine on the scales of the first ``size`` people."""
        if size not in self._engines:
            given = self._world.columns, self._world.partners.x[:size]
            space = space_of(*given) if self._protocol.recruitment else Space(*given)
            self._engines[size] = Engine(Context(self._protocol, space, *self._given))
        return self._engines[size]

    @property
    def engine(self) -> Engine:
        """The present engine, which has learned from every complete pair."""
        engine = self.engine_for(self.scale_size)
        for observation in self._learned[self._taught.get(engine, 0) :]:
            engine.learn(observation)
        self._taught[engine] = len(self._learned)
        return engine

    def learn(self, observation: Observation) -> None:
        self._learned.append(observation)

    def begin_day(self, day: int, weekly: float) -> None:
        """Take in a stream's arrivals, and let those lapse who have waited too long."""
        if recruitment := self._protocol.recruitment:
            arrived = min(int((day + 1) * weekly / DAYS_A_WEEK + 1e-9), len(self._since))
            self._since[self.arrived : arrived] = self._day = day
            self.arrived = arrived
            self._oldest = int(self._since[:arrived].searchsorted(day - recruitment.wait_days))

    def propose(
        self, count: int, used: int, pending: Sequence[Floats], rejected: bool
    ) -> list[Match]:
        """Up to ``count`` pairs, all for learning or all for the confirmation, and take them."""
        partners, rolling = self._world.partners, self._protocol.recruitment is not None
        if rolling and self.arrived < 2:
            return []
        engine, supply = self.engine, None if rolling else partners
        if self._protocol.stop == "subgroup" and self.confirming is None:
            if not (to_learn := engine.pairs_to_learn(supply, used, rejected)):
                frozen = engine.freeze(supply, self._protocol.budget - used)
                self.confirming = Confirming(*frozen, used, engine)
            count = min(count, to_learn or count)
        how: dict[str, Any] = {"serial": self.serial, "pending": pending, "mapping": rejected}
        if confirming := self.confirming:
            left = confirming.frozen_at + confirming.budget - used
            count, how["rule"] = min(count, left), confirming.rule
        if rolling:
            matches = engine.admit(self._queue(used), count, **how)
        elif confirming:
            if not confirming.drawn:
                confirming.drawn += engine.draw(partners, confirming.rule, left, self.serial)
            matches = [confirming.drawn.popleft() for _ in range(min(count, len(confirming.drawn)))]
        else:
            return engine.propose(partners, count, **how)
        for match in matches:
            partners.free[
                [row for row in (match.anchor, match.partner) if row < len(self._since)]
            ] = False
        return matches

    def release(self, row: int) -> None:
        """Someone's partner has refused."""
        if self._protocol.recruitment:
            self._world.partners.free[row] = True
        else:
            self._world.partners.release(row)

    def _queue(self, used: int) -> stream.Queue:
        partners, recruitment = self._world.partners, self._protocol.recruitment
        rows = self._oldest + np.flatnonzero(partners.free[self._oldest : self.arrived])
        waited = (self._day - self._since[rows]) / (recruitment.wait_days if recruitment else 1)
        sites = None if partners.sites is None else partners.sites[rows]
        return stream.Queue(partners.x[rows], rows, waited, self.arrived, 2 * used, sites)
