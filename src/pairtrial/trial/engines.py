"""Engines kept in step with a trial's state. They are caches: the log can always rebuild them."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.records import Observation, Region
from pairtrial.design.space import Space, space_of
from pairtrial.outcomes.values import PairOutcome
from pairtrial.protocol import Protocol
from pairtrial.trial.log.decisions import crossing
from pairtrial.trial.log.events import Analyzed
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool

Learned = tuple[tuple[int, int], PairOutcome]
Entered = tuple[tuple[int, int], PairOutcome, Bet, Bet]


class Engines:
    """Fits for one pool, as it grows. Not thread-safe, and to be thrown away if any call fails.

    Each engine remembers what it was given. It carries on if that is still how the trial's
    history begins, and is rebuilt if not, as after a correction.
    """

    def __init__(self, state: State, pool: Pool, components: Mapping[str, Any]) -> None:
        self.pool = pool
        self._seed = state.started.event.seed
        self._protocol = state.protocol
        self._components = components
        self._spaces: dict[int, Space] = {}
        self._partners: PoolPartners | None = None
        self._enrolling: tuple[int, Engine] | None = None
        self._learned: list[Learned] = []
        self._betting: tuple[int, Engine, Engine] | None = None
        self._entered: list[Entered] = []

    @property
    def partners(self) -> PoolPartners:
        people = self.pool.people
        if self._partners is None or self._partners.x is not people.x:
            self._partners = PoolPartners.among(people, self._protocol.matching)
        return self._partners

    def screen(self, state: State, x: Floats) -> Region:
        """The region that the main stage's complete pairs support."""
        return self.enrollment(state).screen(x)

    def analyze(self, state: State, pairs: Sequence[PairRecord]) -> Analyzed:
        """Bet on each of the pairs that are next in order, and see what the test decides."""
        course, bets, harm_bets = state.course.copy(), [*state.bets], [*state.harm_bets]
        earlier, history = state.analyzed(), list[Entered]()
        # Release 0.1.0 learned from every correction, and its way of betting still does.
        timely = state.protocol.design.bet != "growth"
        seen = 0
        for pair in pairs:
            # A correction that came after this pair's coin could have been made in its light.
            coin = (pair.number or 0) if timely else sys.maxsize
            if state.corrections:
                history, seen = [], 0
            for old, bet, harm_bet in zip(
                earlier[seen:], bets[seen:], harm_bets[seen:], strict=True
            ):
                if known := old.known_at(coin):
                    history.append((old.rows, known, bet, harm_bet))
            if not seen and history[: len(self._entered)] != self._entered:
                self._betting = None
            seen = len(earlier)
            # People who joined after this pair's coin could have been chosen in the light of it.
            if self._betting is None or self._betting[0] != pair.scale:
                engine = self.new_engine(pair.scale)
                self._betting, self._entered = (pair.scale, engine, engine.mirror()), []
            _, engine, mirror = self._betting
            for step in history[len(self._entered) :]:
                rows, outcome, bet, harm_bet = step
                engine.enter(Observation(self._x(rows), outcome), bet)
                mirror.enter(Observation(self._x(rows), outcome.mirrored()), harm_bet)
                self._entered.append(step)
            x = self._x(pair.rows)
            bets.append(course.take(engine.outlook(x), pair.result, pair.first, pair.reentered))
            harm_bets.append(mirror.bet(x))
            earlier.append(pair)
        bets, harm_bets = bets[len(state.bets) :], harm_bets[len(state.bets) :]
        futile_at = course.futile_at if state.course.futile_at is None else None
        names, decision = tuple(pair.id for pair in pairs), crossing(state, pairs, bets)
        return Analyzed(names, tuple(bets), tuple(harm_bets), *decision, futile_at)

    def enrollment(self, state: State) -> Engine:
        """The engine that has learned from the main stage's complete pairs."""
        resolved = (state.pairs[pair] for pair in state.resolved)
        history = [(pair.rows, pair.outcome) for pair in resolved if pair.outcome is not None]
        stale = self._enrolling is None or self._enrolling[0] != state.scale
        if self._enrolling is None or stale or history[: len(self._learned)] != self._learned:
            self._enrolling, self._learned = (state.scale, self.new_engine(state.scale)), []
        for rows, outcome in history[len(self._learned) :]:
            self._enrolling[1].learn(Observation(self._x(rows), outcome))
        self._learned = history
        return self._enrolling[1]

    def new_engine(self, scale: int, protocol: Protocol | None = None) -> Engine:
        """One that has seen no pair, on the scales of the pool's first so many people."""
        if scale not in self._spaces:
            self._spaces[scale] = space_of(self.pool.people.columns, self.pool.unamended[:scale])
        given = self._spaces[scale], Seeds(self._seed), self._components
        return Engine(Context(protocol or self._protocol, *given))

    def _x(self, rows: tuple[int, int]) -> Floats:
        return self.pool.people.x.take(rows, 0)
