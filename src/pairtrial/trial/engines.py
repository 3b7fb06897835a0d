"""Engines kept in step with a trial's state. They are caches: the log can always rebuild them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.records import Match, Observation, Region
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import Space
from pairtrial.outcomes.values import PairOutcome
from pairtrial.trial.log.decisions import crossing
from pairtrial.trial.log.events import Analyzed
from pairtrial.trial.log.state import PairRecord, State
from pairtrial.trial.log.stored_pool import Pool

Learned = tuple[tuple[int, int], PairOutcome]
Entered = tuple[tuple[int, int], PairOutcome, Bet, Bet]


class Engines:
    """Fits for one pool. Not thread-safe, and to be thrown away if any call fails.

    Each engine remembers what it was given. It carries on if that is still how the trial's
    history begins, and is rebuilt if not, as after a correction.
    """

    def __init__(self, state: State, pool: Pool, components: Mapping[str, Any]) -> None:
        self.pool = pool
        self.started = state.started
        self._protocol = state.protocol
        self._components = components
        self._spaces: dict[int, Space] = {}
        self._enrolling: Engine | None = None
        self._learned: list[Learned] = []
        self._betting: tuple[int, Engine, Engine] | None = None
        self._entered: list[Entered] = []

    @cached_property
    def partners(self) -> PoolPartners:
        people = self.pool.people
        return PoolPartners(people.columns, people.x, self._protocol.matching)

    def propose(self, state: State, count: int) -> list[Match]:
        """Up to ``count`` pairs for the latest stage. Nothing is stored."""
        self.partners.set_free(self.eligible(state))
        serial = len(state.pairs)
        if state.stage.frozen:
            engine = self._new_engine(len(state.batches))
            return engine.propose(self.partners, count, serial=serial, uniform=True)
        pending = [
            self._x(pair.rows)
            for pair in state.pairs.values()
            if pair.status in ("open", "randomized") and not pair.resolved
        ]
        return self._enrollment(state).propose(
            self.partners, count, serial=serial, pending=pending, mapping=state.rejected
        )

    def eligible(self, state: State) -> Bools:
        """Who is free and, in a confirmation, inside its rule."""
        free = self.pool.free(state)
        if frozen := state.stage.frozen:
            people = self.pool.people
            free &= Rule.parse(frozen.event.rule, people.columns).holds(people.x)
        return free

    def screen(self, state: State, x: Floats) -> Region:
        """The region that the main stage's complete pairs support."""
        return self._enrollment(state).screen(x)

    def analyze(self, state: State, pairs: Sequence[PairRecord]) -> Analyzed:
        """Bet on each of the pairs that are next in order, and see what the test decides."""
        history = [
            (pair.rows, pair.outcome, bet, harm_bet)
            for pair, bet, harm_bet in zip(
                state.analyzed(), state.bets, state.harm_bets, strict=True
            )
            if pair.outcome is not None
        ]
        if history[: len(self._entered)] != self._entered:
            self._betting = None
        course, bets, harm_bets = state.course.copy(), [], []
        for pair in pairs:
            # People who joined after this pair's coin could have been chosen in the light of it.
            if self._betting is None or self._betting[0] != pair.batches:
                engine = self._new_engine(pair.batches)
                self._betting, self._entered = (pair.batches, engine, engine.mirror()), []
            _, engine, mirror = self._betting
            for step in history[len(self._entered) :]:
                rows, outcome, bet, harm_bet = step
                engine.enter(Observation(self._x(rows), outcome), bet)
                mirror.enter(Observation(self._x(rows), outcome.mirrored()), harm_bet)
                self._entered.append(step)
            x = self._x(pair.rows)
            bets.append(course.take(engine.outlook(x), pair.outcome, pair.first))
            harm_bets.append(mirror.bet(x))
            if pair.outcome is not None:
                history.append((pair.rows, pair.outcome, bets[-1], harm_bets[-1]))
        futile_at = course.futile_at if state.course.futile_at is None else None
        names, decision = tuple(pair.id for pair in pairs), crossing(state, pairs, bets)
        return Analyzed(names, tuple(bets), tuple(harm_bets), *decision, futile_at)

    def _enrollment(self, state: State) -> Engine:
        resolved = (state.pairs[pair] for pair in state.resolved)
        history = [(pair.rows, pair.outcome) for pair in resolved if pair.outcome is not None]
        if self._enrolling is None or history[: len(self._learned)] != self._learned:
            self._enrolling, self._learned = self._new_engine(len(state.batches)), []
        for rows, outcome in history[len(self._learned) :]:
            self._enrolling.learn(Observation(self._x(rows), outcome))
        self._learned = history
        return self._enrolling

    def _new_engine(self, batches: int) -> Engine:
        if batches not in self._spaces:
            self._spaces[batches] = Space(*self.pool.as_it_stood(batches))
        seeds = Seeds(self.started.event.seed)
        return Engine(Context(self._protocol, self._spaces[batches], seeds, self._components))

    def _x(self, rows: tuple[int, int]) -> Floats:
        return self.pool.people.x.take(rows, 0)
