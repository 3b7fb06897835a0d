"""One simulated trial, on the engine that live trials use."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pairtrial.basics.seeds import Seeds
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.evidence.confirmation import Fresh, judge
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.method import Method
from pairtrial.design.records import Match, Observation
from pairtrial.outcomes.values import Arms, Outcome, PairOutcome, PairResult
from pairtrial.planning.conditions import DAYS_A_WEEK, Conditions
from pairtrial.planning.records import Ending, RegionScore, Run, Subgroup
from pairtrial.planning.recruiting import Recruiter
from pairtrial.planning.world import Source, World
from pairtrial.protocol import Protocol


@dataclass(eq=False)
class _Pair:
    """When its coin was tossed, so many people had been ``screened`` and set the ``scale``."""

    match: Match
    treated: int
    arms: Arms
    result: PairResult
    due: int
    screened: int
    scale: int
    entered: int = 0
    observation: Observation | None = None
    bet: Bet | None = None

    @property
    def outcome(self) -> PairOutcome | None:
        return self.result or None

    @property
    def adjusted(self) -> float:
        paired = self.bet if isinstance(self.bet, PairedBet) else None
        return paired.adjusted(self.outcome) if paired and self.outcome else np.nan


@dataclass(eq=False)
class SimulatedTrial:
    """Drives the engine round by round, as a coordinator would.

    Until a test rejects, whom it enrolls does not depend on its stakes. So ``variants`` of the
    protocol, with another budget or rule for missing pairs, can be settled on the same pairs. The
    run then lasts until the last of them has ended, and only its `Run.endings` are of interest.
    """

    world: World
    protocol: Protocol
    seeds: Seeds
    conditions: Conditions = field(default_factory=Conditions)
    components: Mapping[str, Any] | None = None
    watch_harm: bool = False
    variants: Sequence[Protocol] = ()

    def __post_init__(self) -> None:
        self._recruiter = Recruiter(self.world, self.protocol, self.seeds, self.components)
        self._courses = [Course(Method.of(each)) for each in self.variants or [self.protocol]]
        self._ends: dict[Course, int] = {}
        self.course = self._courses[0]
        self._harm = Wealth(self.protocol.monitoring.harm_alpha)
        self._betting: tuple[Engine, Engine | None] | None = None
        self.pairs: list[_Pair] = []
        self._waiting: list[_Pair] = []
        self._unentered: deque[_Pair] = deque()
        self._discarded = self._round = 0
        self._exhausted = False

    @property
    def engine(self) -> Engine:
        return self._recruiter.engine

    def run(self, score_at: Sequence[int] = (), score_final: bool = True) -> Run:
        """Enroll until the protocol or the pool says no more, and follow every pair up."""
        checkpoints, scores = sorted(score_at), {}
        while (enrolling := self._places() > 0 and not self._exhausted) or self._unentered:
            if enrolling:
                self._enroll()
            self._collect()
            self._round += 1
            while checkpoints and checkpoints[0] <= len(self.pairs) - len(self._waiting):
                scores[checkpoints.pop(0)] = self.score()
        pairs, subgroup = self.pairs, self._subgroup()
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
            endings=tuple(self._ending(course, subgroup) for course in self._courses),
            subgroup=subgroup,
        )

    def score(self) -> RegionScore:
        """The present region, on people who were not enrolled."""
        kept = self.engine.screen(self.world.validation).in_region
        return RegionScore.of(kept, self.world.responders)

    def _places(self) -> int:
        if self.variants:
            going = (course.method.budget for course in self._courses if course not in self._ends)
            return max(going, default=0) - len(self.pairs)
        frozen, limit = self._recruiter.confirming, self.course.pair_limit
        # As in a live trial, a batch that is begun short of min_pairs is a whole one.
        limit = self.protocol.budget if len(self.pairs) < limit else limit
        return min(limit, frozen.frozen_at + frozen.budget if frozen else limit) - len(self.pairs)

    def _ending(self, course: Course, subgroup: Subgroup | None) -> Ending:
        pairs, rejected = len(self.pairs), course.rejected_at is not None
        if self.variants and course in self._ends:
            most = pairs if self._exhausted else len(self.world.partners.x) // 2
            pairs = min(max(self._ends[course], course.pair_limit), most)
        pairs = min(pairs, course.method.budget)
        claims = (subgroup.confirmed, subgroup.right) if subgroup else (False, False)
        if not (self.protocol.recruitment and self.pairs):
            return Ending(rejected, pairs, 0, 0, *claims)
        last = min(pairs, len(self.pairs))
        decided = self.pairs[(last if subgroup else course.rejected_at or last) - 1].entered + 1
        screened = self.pairs[last - 1].screened * pairs / last
        return Ending(rejected, pairs, screened, decided / DAYS_A_WEEK, *claims)

    def _subgroup(self) -> Subgroup | None:
        if (frozen := self._recruiter.confirming) is None:
            return None
        fresh = []
        for pair in self.pairs[frozen.frozen_at :]:
            expected = frozen.engine.expected(frozen.terms, pair.match.x)
            fresh.append(Fresh(pair.arms, (expected[pair.treated], expected[1 - pair.treated])))
        verdict = judge(fresh, self.protocol, 1, frozen.budget, frozen.terms)
        people, true = self.world.validation, self.world.responders
        score = RegionScore.of(frozen.rule.holds(people), true) if len(people) else None
        confirmed = verdict.confirmed and self.course.rejected_at is not None
        return Subgroup(str(frozen.rule), frozen.frozen_at, confirmed, verdict, score)

    def _enroll(self) -> None:
        recruiter, rolling = self._recruiter, self.protocol.recruitment is not None
        recruiter.begin_day(self._round, self.conditions.arrivals)
        wanted = self._places() if rolling else self.conditions.batch
        rejected = not self.variants and self.course.rejected_at is not None
        while (count := min(wanted, self._places())) > 0:
            pending = [pair.match.x for pair in self._waiting]
            matches = recruiter.propose(count, len(self.pairs), pending, rejected)
            self._exhausted = not matches and not recruiter.more_will_come
            for match in matches:
                if self._consents(match):
                    self._randomize(match)
                recruiter.serial += 1
            # Only a batch that spans the freezing of a rule comes in two parts.
            wanted -= len(matches)
            if not matches or self.protocol.stop != "subgroup":
                break

    def _consents(self, match: Match) -> bool:
        if not self.conditions.refusal:
            return True
        rng = self.seeds.rng("consent", self._recruiter.serial)
        agree = rng.random(2) >= self.conditions.refusal
        if agree.sum() == 1:
            self._recruiter.release(match.anchor if agree[0] else match.partner)
        return bool(agree.all())

    def _randomize(self, match: Match) -> None:
        world, recruiter, delay = self.world, self._recruiter, self.conditions.delay
        if world.arms is None:
            treated: int | None = self.seeds.coin(recruiter.serial)
        else:
            treated = world.arms(match.anchor, match.partner)
        if treated is None:
            self._discarded += 1
            return
        both = [self._seen(match.anchor, treated == 0), self._seen(match.partner, treated == 1)]
        result = self.protocol.outcome.result(treated, *both)
        due = self._round + (delay(result or None) if callable(delay) else delay)
        arms = Arms(both[treated], both[1 - treated])
        pair = _Pair(match, treated, arms, result, due, recruiter.arrived, recruiter.scale_size)
        self.pairs.append(pair)
        self._waiting.append(pair)
        self._unentered.append(pair)

    def _seen(self, row: int, treated: bool) -> Outcome:
        """What is recorded of one person, who may leave."""
        outcome, spec = self.world.outcome(row, treated), self.protocol.outcome
        if not (chance := self.conditions.chances[treated]):
            return outcome
        luck, when, other = self.seeds.rng("dropout", row).random(3).tolist()
        if selective := self.conditions.leavers != "random":
            usual = self.world.outcome(int(other * len(self.world.partners.x)), False)
            lead = spec.compare(0, outcome, usual)
            sign = np.sign(lead.difference) if lead else 0
            chance *= 1 + (sign if self.conditions.leavers == "good" else -sign)
        return spec.left(outcome, when, selective) if luck < chance else outcome

    def _collect(self) -> None:
        for pair in self._waiting:
            if pair.due <= self._round and pair.outcome:
                pair.observation = Observation(pair.match.x, pair.outcome)
                self._recruiter.learn(pair.observation)
        self._waiting = [pair for pair in self._waiting if pair.due > self._round]
        while self._unentered and self._unentered[0].due <= self._round:
            self._enter(self._unentered.popleft())

    def _enter(self, pair: _Pair) -> None:
        engine, mirror = self._bettors(pair)
        outlook, pair.entered = engine.outlook(pair.match.x), self._round
        for course in reversed(self._courses):
            # A variant that has ended still takes the pairs that it had randomized by then.
            last = min(self._ends.get(course, len(self.pairs)), course.method.budget)
            if not self.variants or course.pairs < last:
                pair.bet = course.take(outlook, pair.result, pair.result)
            if course.rejected_at or (course.futile_at and course.pairs >= course.pair_limit):
                self._ends.setdefault(course, len(self.pairs))
        if mirror:
            self._harm.settle(mirror.bet(pair.match.x), pair.outcome and pair.outcome.mirrored())
        _teach(engine, mirror, pair)

    def _bettors(self, pair: _Pair) -> tuple[Engine, Engine | None]:
        """The engine and its mirror, on the scales that stood when this pair's coin was tossed."""
        engine = self._recruiter.engine_for(pair.scale)
        if self._betting is None or self._betting[0] is not engine:
            self._betting = engine, engine.mirror() if self.watch_harm else None
            for earlier in self.pairs[: self.pairs.index(pair)]:
                _teach(*self._betting, earlier)
        return self._betting


def _teach(engine: Engine, mirror: Engine | None, pair: _Pair) -> None:
    if seen := pair.observation:
        engine.enter(seen, pair.bet or PairedBet())
        if mirror:
            mirror.enter(Observation(seen.x, seen.outcome.mirrored()), PairedBet())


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
