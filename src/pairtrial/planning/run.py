"""One simulated trial, on the engine that live trials use."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.seeds import Seeds
from pairtrial.design.analysis.left_out import LeftOut, Seen, left_out
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.average import Averaging
from pairtrial.design.evidence.bets import Bet, PairedBet, adjustment_of
from pairtrial.design.evidence.confirmation import Fresh, judge
from pairtrial.design.evidence.course import AnalyzedPair, Course
from pairtrial.design.evidence.shortfall import end_of, shortfall
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.method import Method, Sequel
from pairtrial.design.records import Match, Observation, of_one_member
from pairtrial.design.sources import Turn
from pairtrial.design.space import space_of
from pairtrial.design.steps import Confirmation, Entered, Progress, Steps
from pairtrial.outcomes.values import Arms, PairOutcome, PairResult
from pairtrial.planning.conditions import DAYS_A_WEEK, Conditions
from pairtrial.planning.records import Ending, RegionScore, Run, Subgroup
from pairtrial.planning.recruiting import recruits_of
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


@dataclass(eq=False)
class _Attempt:
    """A confirmation, whose pairs run from ``start`` to ``stop``. The ``fresh`` ones are in."""

    frozen: Confirmation
    start: int
    eligible: Bools
    size: int
    stop: int | None = None
    fresh: list[Fresh] = field(default_factory=list)
    sequel: Sequel | None = None

    @property
    def ran_out(self) -> bool:
        return self.size < self.frozen.budget


@dataclass(eq=False)
class SimulatedTrial:
    """Drives the engine round by round, as a coordinator would.

    Until a test rejects, whom it enrolls does not depend on its stakes. So ``variants`` of the
    protocol, with another budget or rule for missing pairs, can be settled on the same pairs. The
    run then lasts until the last of them has ended, and has an ending for each. Its final region is
    as it stood when the first of them was over.

    With ``heed_harm``, enrollment ends at the harm signal, as a committee might decide.
    """

    world: World
    protocol: Protocol
    seeds: Seeds
    conditions: Conditions = field(default_factory=Conditions)
    components: Mapping[str, Any] | None = None
    watch_harm: bool = False
    heed_harm: bool = False
    variants: Sequence[Protocol] = ()

    def __post_init__(self) -> None:
        self.courses = [Course(Method.of(each)) for each in self.variants or [self.protocol]]
        self._method, world = Method.of(self.protocol), self.world
        # The guarded rule reads more of a lost pair than the others do, and they ignore the rest.
        guarded = (c.method for c in self.courses if c.method.outcome.missing == "guarded")
        self._reading = next(guarded, self._method)
        self._recruits = recruits_of(world.partners, self._method, self.conditions)
        self._steps = Steps(
            self.protocol,
            self._method,
            self.seeds,
            self.components,
            lambda scale: world.space or space_of(world.columns, world.partners.x[:scale]),
        )
        self._ends: dict[Course, int] = {}
        self.course = self.courses[0]
        self.harm = Wealth(self._method.harm_level)
        self._learned: list[Observation] = []
        self._entered: list[Entered] = []
        self._attempts: list[_Attempt] = []
        self._drawn: deque[Match] = deque()
        self.pairs: list[_Pair] = []
        self.analyzed: list[AnalyzedPair] = []
        self._arms: list[Arms] = []
        self._marked = np.empty((0, 3))
        self._waiting: list[_Pair] = []
        self._unentered: deque[_Pair] = deque()
        self._discarded = self._round = self._serial = 0
        self._exhausted = False

    @property
    def engine(self) -> Engine:
        """The engine that has learned from every pair that is in."""
        return self._steps.enrollment(self._scale, self._learned)

    @property
    def _confirming(self) -> _Attempt | None:
        return next((each for each in self._attempts if each.sequel is None), None)

    @property
    def _scale(self) -> int:
        return 0 if self.world.space else self._method.scale(self._recruits.arrived)

    def run(self, score_at: Sequence[int] = (), score_final: bool = True) -> Run:
        """Enroll until the protocol or the pool says no more, and follow every pair up."""
        checkpoints, scores, final = sorted(score_at), {}, None
        score_final = score_final and bool(self.world.responders.any())
        while (enrolling := self._places() > 0 and not self._exhausted) or self._unentered:
            if enrolling:
                self._enroll()
            self._collect()
            self._round += 1
            while checkpoints and checkpoints[0] <= len(self.pairs) - len(self._waiting):
                scores[checkpoints.pop(0)] = self.score()
            if score_final and self.variants and not final and self._is_over(self.course):
                final = self.score()
        pairs, attempts = self.pairs, tuple(map(self._judged, self._attempts))
        run = Run(
            rejected=self._succeeded(self.course),
            pairs=len(pairs),
            crossed_at=self.course.rejected_at,
            log_wealth=np.array(self.course.wealth.log_path),
            differences=np.array([p.outcome.difference if p.outcome else np.nan for p in pairs]),
            members=[(pair.match.anchor, pair.match.partner) for pair in pairs],
            distances=np.array([pair.match.distance for pair in pairs]),
            discarded=self._discarded,
            scores=scores,
            final=(final or self.score()) if score_final else None,
            harm_signal=self.harm.rejected,
            ran_out=self._exhausted or any(each.ran_out for each in self._attempts),
            endings=(),
            attempts=attempts,
        )
        return replace(run, endings=tuple(self._ending(c, run.subgroup) for c in self.courses))

    def score(self) -> RegionScore:
        """The present region, on people who were not enrolled."""
        kept = self.engine.screen(self.world.validation).in_region
        return RegionScore.of(kept, self.world.responders)

    def averaging(self, course: Course) -> Averaging:
        """Of the pairs that a course has taken. Each is marked once, since none is corrected."""
        spec, count = self.protocol.outcome, course.pairs
        if new := self.analyzed[len(self._arms) : count]:
            self._arms += [pair.arms for pair in new]
            rows = [(*map(spec.mark, p.arms), adjustment_of(p.bet, p.result, spec)) for p in new]
            self._marked = np.concatenate([self._marked, rows])
        marks, adjustments = self._marked[:count, :2], self._marked[:count, 2]
        pairs, blank = self._arms[:count], course.averaging([])
        return replace(blank, pairs=pairs, adjustments=adjustments, first=None, marks=marks)

    def _places(self) -> int:
        if self.heed_harm and self.harm.rejected:
            return 0
        if self.variants:
            going = (course.method.budget for course in self.courses if course not in self._ends)
            return max(going, default=0) - len(self.pairs)
        end, rejected = None, self.course.rejected_at is not None
        if self._attempts:
            last = self._attempts[-1]
            end = self._method.confirmation_end(last.start + last.size, last.sequel, rejected)
        return self._method.places(len(self.pairs), self.course.pair_limit, confirmation_end=end)

    def _succeeded(self, course: Course) -> bool:
        """An average benefit must still be shown once the pairs in follow-up are in."""
        if course.average_at is None or course.average_at == course.pairs:
            return course.succeeded_at is not None
        return self.averaging(course).shows_benefit(course.method.alpha)

    def _ending(self, course: Course, subgroup: Subgroup | None) -> Ending:
        pairs, rejected = len(self.pairs), self._succeeded(course)
        if self.variants and course in self._ends:
            most = pairs if self._exhausted else len(self.world.partners.x) // 2
            pairs = min(max(self._ends[course], course.pair_limit), most)
        pairs = min(pairs, course.method.budget)
        claims = (subgroup.confirmed, subgroup.right) if subgroup else (False, False)
        if not (self._method.stream and self.pairs):
            return Ending(rejected, pairs, 0, 0, *claims)
        last = min(pairs, len(self.pairs))
        decided = self.pairs[(last if subgroup else course.succeeded_at or last) - 1].entered + 1
        screened = self.pairs[last - 1].screened * pairs / last
        return Ending(rejected, pairs, screened, decided / DAYS_A_WEEK, *claims)

    def _judged(self, attempt: _Attempt) -> Subgroup:
        frozen, fresh, number = attempt.frozen, self._fresh(attempt), self._number(attempt)
        verdict = judge(fresh, self._method, number, frozen.budget, frozen.terms)
        people, true = self.world.validation, self.world.responders
        score = RegionScore.of(frozen.rule.holds(people), true) if len(people) else None
        confirmed = verdict.confirmed and self.course.rejected_at is not None
        size = len(fresh), frozen.budget
        end = end_of(*size, ran_out=attempt.ran_out, reviewed=attempt.sequel is not None)
        why_not = "" if confirmed else shortfall(verdict, verdict, end, *size)
        sides = self._sides(attempt) if frozen.terms.outside else None
        return Subgroup(str(frozen.rule), attempt.start, confirmed, verdict, score, why_not, sides)

    def _sides(self, attempt: _Attempt) -> LeftOut:
        frozen, seen = attempt.frozen, []
        for pair in self.pairs[: attempt.stop]:
            x = pair.match.x[[pair.treated, 1 - pair.treated]]
            seen.append(Seen(pair.arms, pair.arms, x, frozen.is_outside(x)))
        earlier, own = seen[: attempt.start], seen[attempt.start :][: attempt.size]
        outside = sum(pair.outside for pair in own) if attempt.ran_out else frozen.terms.outside
        share = float(frozen.rule.holds(self.world.partners.x[attempt.eligible]).mean())
        planned = attempt.size - outside, outside
        return left_out(self._method, self.world.columns, earlier, own, planned, share)

    def _number(self, attempt: _Attempt) -> int:
        return self._attempts.index(attempt) + 1

    def _fresh(self, attempt: _Attempt) -> list[Fresh]:
        """Its pairs, up to the first whose outcomes are awaited."""
        frozen, awaited = attempt.frozen, set(self._waiting)
        for pair in self.pairs[attempt.start + len(attempt.fresh) : attempt.stop]:
            if pair in awaited:
                break
            expected = self._steps.expected(frozen.terms, frozen.scale, pair.match.x)
            outside = frozen.is_outside(pair.match.x)
            attempt.fresh.append(Fresh.of(pair.arms, expected, pair.treated, outside))
        return attempt.fresh

    def _review(self, attempt: _Attempt) -> None:
        frozen, fresh = attempt.frozen, self._fresh(attempt)
        complete = len(fresh) >= attempt.size
        progress = Progress(self._number(attempt), frozen.budget, frozen.terms, [fresh], complete)
        if sequel := self._steps.review(progress, len(self.pairs)):
            attempt.sequel, attempt.stop = sequel, len(self.pairs)
            self._drawn.clear()

    def _enroll(self) -> None:
        self._recruits.begin_round(self._round)
        wanted, proposed = self._recruits.batch or self._places(), list[Match]()
        # Only a batch that spans the freezing of a rule, or a second draw, comes in parts.
        while (count := min(wanted, self._places()) - len(proposed)) > 0:
            matches = self._propose(count, proposed)
            proposed += matches
            for match in matches:
                self._recruits.hold(match)
            if not proposed and (attempt := self._confirming) and not self._method.stream:
                attempt.size = len(self.pairs) - attempt.start
                self._review(attempt)
            elif not matches or not self._method.seeks_rule:
                break
        self._exhausted = not (proposed or self._recruits.more_will_come) and self._places() > 0
        for match in proposed:
            used = len(self.pairs)
            if self._consents(match):
                self._randomize(match)
            if (attempt := self._confirming) and len(self.pairs) == used < attempt.start:
                attempt.start -= 1
            self._serial += 1

    def _propose(self, count: int, proposed: list[Match]) -> list[Match]:
        used = len(self.pairs) + len(proposed)
        if (source := self._recruits.source(2 * used)) is None:
            return []
        rejected = not self.variants and self.course.succeeded_at is not None
        pending = [pair.match.x for pair in self._waiting] + [match.x for match in proposed]
        sequels = [each.sequel for each in self._attempts if each.sequel]
        turn = Turn(count, self._serial + len(proposed), used, pending, rejected, sequels)
        if (attempt := self._confirming) is None:
            matches, frozen = self._steps.choose(source, turn, self._scale, self._learned)
            self._drawn += matches
            if frozen:
                # Where partners are set aside for their anchors, they go with them.
                free = np.resize(self.world.partners.free, len(self.world.partners.x))
                self._attempts.append(_Attempt(frozen, used, free, frozen.budget))
        elif not self._drawn:
            turn = turn._replace(undrawn=self._places() - len(proposed), eligible=attempt.eligible)
            own = [*(pair.match for pair in self.pairs), *proposed][attempt.start :]
            drawn = sum(attempt.frozen.is_outside(match.x) for match in own)
            turn = turn._replace(outside=attempt.frozen.terms.outside - drawn)
            self._drawn += self._steps.confirm(source, turn, self._scale, attempt.frozen.rule)
        return [self._drawn.popleft() for _ in range(min(count, len(self._drawn)))]

    def _consents(self, match: Match) -> bool:
        if not self.conditions.refusal:
            return True
        rng = self.seeds.rng("consent", self._serial)
        agree = rng.random(2) >= self.conditions.refusal
        if agree.sum() == 1:
            self._recruits.release(match.anchor if agree[0] else match.partner)
        return bool(agree.all())

    def _randomize(self, match: Match) -> None:
        world, delay = self.world, self.conditions.delay
        if world.arms is None:
            treated: int | None = self.seeds.coin(self._serial)
        else:
            treated = world.arms(match.anchor, match.partner)
        if treated is None:
            self._discarded += 1
            return
        seen = partial(self.conditions.seen, world, self.protocol.outcome, self.seeds)
        both = [seen(match.anchor, treated == 0), seen(match.partner, treated == 1)]
        result = self._reading.result(treated, *both)
        due = self._round + (delay(result or None) if callable(delay) else delay)
        arms = Arms(both[treated], both[1 - treated])
        pair = _Pair(match, treated, arms, result, due, self._recruits.arrived, self._scale)
        self.pairs.append(pair)
        self._waiting.append(pair)
        self._unentered.append(pair)

    def _collect(self) -> None:
        for pair in self._waiting:
            if pair.due > self._round:
                continue
            if pair.outcome:
                pair.observation = Observation(pair.match.x, pair.outcome)
                self._learned.append(pair.observation)
            elif one := of_one_member(pair.match.x, self.protocol.outcome, pair.treated, pair.arms):
                self._learned.append(one)
        self._waiting = [pair for pair in self._waiting if pair.due > self._round]
        behind = len(self._unentered)
        before = [course.pairs for course in self.courses]
        while self._unentered and self._unentered[0].due <= self._round:
            self._enter(self._unentered.popleft())
        for course, entered in zip(self.courses, before, strict=True):
            if course.awaits_average and course.pairs > entered:
                course.look(self.averaging(course), self._randomized_by(course) - course.pairs)
            if course.succeeded_at or (course.futile_at and course.pairs >= course.pair_limit):
                self._ends.setdefault(course, len(self.pairs))
        if len(self._unentered) < behind and (attempt := self._confirming):
            self._review(attempt)

    def _randomized_by(self, course: Course) -> int:
        """A variant that has ended still takes the pairs that it had randomized by then."""
        if not self.variants:
            return len(self.pairs)
        return min(self._ends.get(course, len(self.pairs)), course.method.budget)

    def _is_over(self, variant: Course) -> bool:
        budget = variant.method.budget
        return variant.pairs >= min(self._ends.get(variant, budget), budget)

    def _enter(self, pair: _Pair) -> None:
        x, pair.entered = pair.match.x, self._round
        outlook = self._steps.outlook(x, pair.scale, self._entered)
        for course in reversed(self.courses):
            if course.pairs < self._randomized_by(course):
                pair.bet = course.take(outlook, pair.result, pair.result)
        self.analyzed.append(AnalyzedPair(pair.arms, pair.arms, pair.result, pair.bet))
        if self.watch_harm and not self.harm.rejected and self.course.pairs == len(self.analyzed):
            harm_bet = self._steps.harm_bet(x, pair.scale, self._entered)
            self.harm.settle(harm_bet, pair.outcome and pair.outcome.mirrored())
        if pair.observation:
            self._entered.append((pair.observation, pair.bet or PairedBet()))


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
