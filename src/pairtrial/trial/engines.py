"""A trial's log, in the terms that the design's steps take. All here is a cache of the log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Sequel
from pairtrial.design.records import Observation, Region, of_one_member
from pairtrial.design.space import Space, space_of
from pairtrial.design.steps import Entered, Progress, Steps
from pairtrial.outcomes.values import Arms, PairOutcome
from pairtrial.trial.log.decisions import crossing, fresh_pairs
from pairtrial.trial.log.events import Added, Analyzed
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool
from pairtrial.trial.scales import Scales


class Engines:
    """Fits for one pool, as it grows. Not thread-safe, and to be thrown away if any call fails."""

    def __init__(self, state: State, pool: Pool, components: Mapping[str, Any]) -> None:
        self.pool = pool
        seeds = Seeds(state.started.event.seed)
        self.steps = Steps(state.protocol, state.method, seeds, components, self._space)
        self._matching = state.protocol.matching
        self._partners: PoolPartners | None = None
        self._scales, self._batches = Scales(), 0
        self._observations: dict[tuple[tuple[int, int], PairOutcome], Observation] = {}
        self._lone: dict[tuple[tuple[int, int], Arms], Observation | None] = {}

    @property
    def partners(self) -> PoolPartners:
        people = self.pool.people
        if self._partners is None or self._partners.x is not people.x:
            self._partners = PoolPartners.among(people, self._matching)
        return self._partners

    def x(self, rows: tuple[int, int]) -> Floats:
        """A pair's covariates."""
        return self.pool.people.x.take(rows, 0)

    def steady(self, state: State, scale: int) -> int:
        """The scale that bets and enrollment use in place of this one. A stream's is steady."""
        if state.method.stream:
            return scale
        for entry in state.batches[self._batches :]:
            if isinstance(entry.event, Added):
                self._scales.add(self.pool.unamended, entry.event.people)
            self._batches += 1
        return self._scales.of[scale]

    def learned(self, state: State) -> list[Observation]:
        """The main stage's pairs with an outcome or two, in the order that they were resolved."""
        seen = (
            self._observation(pair, pair.outcome) if pair.outcome else self._one_of(state, pair)
            for pair in map(state.pairs.__getitem__, state.resolved)
        )
        return [each for each in seen if each]

    def screen(self, state: State, x: Floats) -> Region:
        """The region that those pairs support."""
        return self.steps.enrollment(state.scale, self.learned(state)).screen(x)

    def analyze(self, state: State, pairs: Sequence[PairRecord]) -> Analyzed:
        """Bet on each of the pairs that are next in order, and see what the test decides."""
        course, bets, harm_bets = state.course.copy(), list[Bet](), list[Bet]()
        earlier = list(zip(state.analyzed(), state.bets, strict=True))
        entered, read, coin = list[Entered](), 0, 0
        corrected = {coins for pair in state.randomized() for coins, _ in pair.revisions}
        for pair in pairs:
            # A correction that came after this pair's coin could have been made in its light.
            last, coin = coin, pair.number or 0
            if any((coins < last) != (coins < coin) for coins in corrected):
                entered, read = [], 0
            for old, bet in earlier[read:]:
                if known := old.known_at(coin):
                    entered.append((self._observation(old, known), bet))
            x, scale, read = self.x(pair.rows), self.steady(state, pair.scale), len(earlier)
            outlook = self.steps.outlook(x, scale, entered)
            bets.append(course.take(outlook, pair.result, pair.first, pair.reentered))
            harm_bets.append(self.steps.harm_bet(x, scale, entered))
            earlier.append((pair, bets[-1]))
        average_at = None
        if course.awaits_average:
            in_follow_up = len(state.main.order) - len(earlier)
            course.look(
                course.averaging([pair.analyzed(bet) for pair, bet in earlier]), in_follow_up
            )
            average_at = course.average_at
        futile_at = course.futile_at if state.course.futile_at is None else None
        decided_at, e_value = crossing(state, pairs, bets)
        names = tuple(pair.id for pair in pairs)
        event = Analyzed(names, tuple(bets), tuple(harm_bets), decided_at, e_value, futile_at)
        return replace(event, average_at=average_at, sequel=self.review(state))

    def review(self, state: State, *, ran_out: bool = False) -> Sequel | None:
        """What follows the automatic confirmation that is running, if it is time to end it."""
        if not (stage := state.confirming) or not stage.automatic or stage.spoiled:
            return None
        pairs = state.analyzed(stage.number)
        complete = len(pairs) >= (stage.spent if ran_out else stage.size)
        versions = [fresh_pairs(stage, pairs, first=first) for first in (False, True)]
        progress = Progress(stage.number, stage.budget, stage.terms, versions, complete)
        return self.steps.review(progress, state.main.spent)

    def _observation(self, pair: PairRecord, outcome: PairOutcome) -> Observation:
        """The same object for the same facts, which is how a fit knows that it has seen them."""
        if (key := (pair.rows, outcome)) not in self._observations:
            self._observations[key] = Observation(self.x(pair.rows), outcome)
        return self._observations[key]

    def _one_of(self, state: State, pair: PairRecord) -> Observation | None:
        if (key := (pair.rows, arms := pair.arms())) not in self._lone:
            spec = state.protocol.outcome
            self._lone[key] = of_one_member(self.x(pair.rows), spec, pair.treated, arms)
        return self._lone[key]

    def _space(self, scale: int) -> Space:
        return space_of(self.pool.people.columns, self.pool.unamended[:scale])
