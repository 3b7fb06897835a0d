"""One simulated trial, on the engine that live trials use."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.records import Match, Observation
from pairtrial.design.space import Space
from pairtrial.design.stopping import pair_limit
from pairtrial.outcomes.values import PairOutcome
from pairtrial.planning.world import Source, World
from pairtrial.protocol import Protocol


@dataclass(frozen=True)
class Conditions:
    """How the trial is run in practice.

    Each round proposes ``batch`` pairs. A pair's outcomes come ``delay`` rounds later: a number,
    or a function of the pair's outcome. Each person refuses with probability ``refusal``, and
    once randomized is lost with probability ``dropout``.
    """

    batch: int = 1
    delay: int | Callable[[PairOutcome | None], int] = 0
    refusal: float = 0.0
    dropout: float = 0.0


@dataclass(frozen=True)
class RegionScore:
    """A region against the true responders. A share with nobody to count is ``None``."""

    recall: float | None
    precision: float | None
    accuracy: float
    size: float


@dataclass(frozen=True, eq=False)
class Run:
    """What one trial did.

    ``crossed_at`` counts the pairs in the test when it rejected. ``differences`` are the raw D in
    order of randomization, NaN where missing. ``members`` holds each pair's rows, anchor first.
    ``scores`` is the region after so many complete pairs, and ``final`` the region at the end.
    """

    rejected: bool
    pairs: int
    crossed_at: int | None
    log_wealth: Floats
    differences: Floats
    members: list[tuple[int, int]]
    distances: Floats
    discarded: int
    scores: dict[int, RegionScore]
    final: RegionScore | None
    harm_signal: bool = False


@dataclass(eq=False)
class _Pair:
    match: Match
    outcome: PairOutcome | None
    due: int
    arrived: bool = False
    observation: Observation | None = None


@dataclass(eq=False)
class SimulatedTrial:
    """Drives the engine round by round, as a coordinator would."""

    world: World
    protocol: Protocol
    seeds: Seeds
    conditions: Conditions = field(default_factory=Conditions)
    components: Mapping[str, Any] | None = None
    watch_harm: bool = False

    def __post_init__(self) -> None:
        space = Space(self.world.columns, self.world.partners.x)
        self.engine = Engine(Context(self.protocol, space, self.seeds, self.components))
        missing = self.protocol.outcome.missing
        self.wealth = Wealth(self.protocol.alpha, missing)
        self._harm = Wealth(self.protocol.monitoring.harm_alpha)
        self._mirror = self.engine.mirror() if self.watch_harm else None
        self._pairs: list[_Pair] = []
        self._waiting: list[_Pair] = []
        self._unentered: deque[_Pair] = deque()
        self._proposed = self._discarded = self._round = 0
        self._exhausted = False

    def run(self, score_at: Sequence[int] = (), score_final: bool = True) -> Run:
        """Enroll until the protocol or the pool says no more, and follow every pair up."""
        checkpoints, scores = sorted(score_at), {}
        while (enrolling := self._may_enroll()) or self._waiting:
            if enrolling:
                self._enroll()
            self._collect()
            self._round += 1
            while checkpoints and checkpoints[0] <= len(self._pairs) - len(self._waiting):
                scores[checkpoints.pop(0)] = self.score()
        pairs = self._pairs
        return Run(
            rejected=self.wealth.rejected,
            pairs=len(pairs),
            crossed_at=self.wealth.crossed_at,
            log_wealth=np.array(self.wealth.log_path),
            differences=np.array([p.outcome.difference if p.outcome else np.nan for p in pairs]),
            members=[(pair.match.anchor, pair.match.partner) for pair in pairs],
            distances=np.array([pair.match.distance for pair in pairs]),
            discarded=self._discarded,
            scores=scores,
            final=self.score() if score_final and self.world.responders.any() else None,
            harm_signal=self._harm.rejected,
        )

    def score(self) -> RegionScore:
        """The present region, on people who were not enrolled."""
        kept, true = self.engine.screen(self.world.validation).in_region, self.world.responders
        both = int((kept & true).sum())
        return RegionScore(
            recall=both / int(true.sum()) if true.any() else None,
            precision=both / int(kept.sum()) if kept.any() else None,
            accuracy=float((kept == true).mean()),
            size=float(kept.mean()),
        )

    def _places(self) -> int:
        return pair_limit(self.protocol, self.wealth.rejected) - len(self._pairs)

    def _may_enroll(self) -> bool:
        return self._places() > 0 and not self._exhausted

    def _enroll(self) -> None:
        matches = self.engine.propose(
            self.world.partners,
            min(self.conditions.batch, self._places()),
            serial=self._proposed,
            pending=[pair.match.x for pair in self._waiting],
            mapping=self.wealth.rejected,
        )
        self._exhausted = not matches
        for match in matches:
            if self._consents(match):
                self._randomize(match)
            self._proposed += 1

    def _consents(self, match: Match) -> bool:
        if not self.conditions.refusal:
            return True
        agree = self.seeds.rng("consent", self._proposed).random(2) >= self.conditions.refusal
        if agree.sum() == 1:
            self.world.partners.release(match.anchor if agree[0] else match.partner)
        return bool(agree.all())

    def _randomize(self, match: Match) -> None:
        world, conditions = self.world, self.conditions
        if world.arms is None:
            treated: int | None = self.seeds.coin(self._proposed)
        else:
            treated = world.arms(match.anchor, match.partner)
        if treated is None:
            self._discarded += 1
            return
        anchor = world.outcome(match.anchor, treated == 0)
        partner = world.outcome(match.partner, treated == 1)
        outcome = self.protocol.outcome.compare(treated, anchor, partner)
        if conditions.dropout:
            lost = self.seeds.rng("dropout", self._proposed).random(2) < conditions.dropout
            outcome = None if lost.any() else outcome
        delay = conditions.delay(outcome) if callable(conditions.delay) else conditions.delay
        pair = _Pair(match, outcome, self._round + delay)
        self._pairs.append(pair)
        self._waiting.append(pair)
        self._unentered.append(pair)

    def _collect(self) -> None:
        for pair in self._waiting:
            pair.arrived = pair.due <= self._round
            if pair.arrived and pair.outcome:
                pair.observation = Observation(pair.match.x, pair.outcome)
                self.engine.learn(pair.observation)
        self._waiting = [pair for pair in self._waiting if not pair.arrived]
        while self._unentered and self._unentered[0].arrived:
            pair = self._unentered.popleft()
            _settle(self.engine, self.wealth, pair.match.x, pair.observation)
            if self._mirror:
                seen = Observation(pair.match.x, pair.outcome.mirrored()) if pair.outcome else None
                _settle(self._mirror, self._harm, pair.match.x, seen)


def _settle(engine: Engine, wealth: Wealth, x: Floats, observation: Observation | None) -> None:
    bet = engine.bet(x)
    wealth.settle(bet, observation.outcome if observation else None)
    if observation:
        engine.enter(observation, bet)


def run_trial(
    source: Source,
    protocol: Protocol,
    seed: int,
    run: int,
    *,
    score_at: Sequence[int] = (),
    score_final: bool = True,
    **how: Any,
) -> Run:
    """Run number ``run`` of a simulation. Every design meets the same people under one seed.

    ``how`` goes to `SimulatedTrial`.
    """
    seeds = Seeds(seed, run)
    world = source.world(seeds.rng("world"))
    return SimulatedTrial(world, protocol, seeds, **how).run(score_at, score_final)
