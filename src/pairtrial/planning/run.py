"""One simulated trial, on the engine that live trials use."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.evidence.course import Course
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
    ``adjusted`` are the differences as they were bet on. ``variants`` follow `SimulatedTrial`'s.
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
    harm_signal: bool
    ran_out: bool
    adjusted: Floats
    variants: tuple["Ending", ...]


class Ending(NamedTuple):
    """Whether a trial rejected, and the pairs that it randomized."""

    rejected: bool
    pairs: int


@dataclass(eq=False)
class _Pair:
    match: Match
    outcome: PairOutcome | None
    due: int
    arrived: bool = False
    observation: Observation | None = None
    bet: Bet | None = None

    @property
    def adjusted(self) -> float:
        paired = self.bet if isinstance(self.bet, PairedBet) else None
        return paired.adjusted(self.outcome) if paired and self.outcome else np.nan


@dataclass(eq=False)
class SimulatedTrial:
    """Drives the engine round by round, as a coordinator would.

    Until a test rejects, whom it enrolls does not depend on its stakes. So ``variants`` of the
    protocol, with another budget or rule for missing pairs, can be settled on the same pairs. The
    run then lasts until the last of them has ended, and only its `Run.variants` are of interest.
    """

    world: World
    protocol: Protocol
    seeds: Seeds
    conditions: Conditions = field(default_factory=Conditions)
    components: Mapping[str, Any] | None = None
    watch_harm: bool = False
    variants: Sequence[Protocol] = ()

    def __post_init__(self) -> None:
        space = Space(self.world.columns, self.world.partners.x)
        self.engine = Engine(Context(self.protocol, space, self.seeds, self.components))
        self._courses = [Course(each) for each in self.variants or [self.protocol]]
        self._ends: dict[Course, int] = {}
        self.course = self._courses[0]
        self._harm = Wealth(self.protocol.monitoring.harm_alpha)
        self._mirror = self.engine.mirror() if self.watch_harm else None
        self.pairs: list[_Pair] = []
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
            while checkpoints and checkpoints[0] <= len(self.pairs) - len(self._waiting):
                scores[checkpoints.pop(0)] = self.score()
        pairs = self.pairs
        return Run(
            rejected=self.course.rejected_at is not None,
            pairs=len(pairs),
            crossed_at=self.course.rejected_at,
            log_wealth=np.array(self.course.wealth.log_path),
            differences=np.array([p.outcome.difference if p.outcome else np.nan for p in pairs]),
            members=[(pair.match.anchor, pair.match.partner) for pair in pairs],
            distances=np.array([pair.match.distance for pair in pairs]),
            discarded=self._discarded,
            scores=scores,
            final=self.score() if score_final and self.world.responders.any() else None,
            harm_signal=self._harm.rejected,
            ran_out=self._exhausted,
            adjusted=np.array([pair.adjusted for pair in pairs]),
            variants=tuple(map(self._ending, self._courses)),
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
        if not self.variants:
            return _limit(self.course) - len(self.pairs)
        going = (course.protocol.budget for course in self._courses if course not in self._ends)
        return max(going, default=0) - len(self.pairs)

    def _ending(self, course: Course) -> Ending:
        pairs = max(self._ends[course], _limit(course)) if course in self._ends else len(self.pairs)
        most = len(self.pairs) if self._exhausted else len(self.world.partners.x) // 2
        return Ending(course.rejected_at is not None, min(pairs, most, course.protocol.budget))

    def _may_enroll(self) -> bool:
        return self._places() > 0 and not self._exhausted

    def _enroll(self) -> None:
        matches = self.engine.propose(
            self.world.partners,
            min(self.conditions.batch, self._places()),
            serial=self._proposed,
            pending=[pair.match.x for pair in self._waiting],
            mapping=not self.variants and self.course.rejected_at is not None,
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
        self.pairs.append(pair)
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
            self._enter(self._unentered.popleft())

    def _enter(self, pair: _Pair) -> None:
        x, outcome = pair.match.x, pair.outcome
        outlook = self.engine.outlook(x)
        for course in reversed(self._courses):
            # A variant that has ended still takes the pairs that it had randomized by then.
            last = min(self._ends.get(course, len(self.pairs)), course.protocol.budget)
            if not self.variants or course.pairs < last:
                pair.bet = course.take(outlook, outcome, outcome)
            if course.rejected_at or (course.futile_at and course.pairs >= _limit(course)):
                self._ends.setdefault(course, len(self.pairs))
        if pair.observation:
            self.engine.enter(pair.observation, pair.bet or outlook.growth)
        if self._mirror:
            self._harm.settle(harm_bet := self._mirror.bet(x), outcome and outcome.mirrored())
            if outcome:
                self._mirror.enter(Observation(x, outcome.mirrored()), harm_bet)


def _limit(course: Course) -> int:
    return pair_limit(course.protocol, course.rejected_at is not None, course.futile_at is not None)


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
