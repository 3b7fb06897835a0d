"""What a trial's log adds up to. It holds plain data: no covariates, no model and no clock."""

import copy
import math
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from pairtrial.basics.dates import Calendar
from pairtrial.basics.growing import History
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.method import Method
from pairtrial.outcomes.values import MissingRule
from pairtrial.protocol import Protocol, outcomes_in
from pairtrial.protocol.secondary import Specs
from pairtrial.trial.log.events import Added, Amended, Entry, Event, Forfeited, Started
from pairtrial.trial.log.parts import Correction, Decision, PairRecord, Stage

Phase = Literal["enrolling", "paused", "follow-up", "closed"]
E = TypeVar("E", bound=Event)


class Waiting(NamedTuple):
    """Someone who has arrived: their row in the pool, and the time."""

    row: int
    since: str


class State:
    """A trial after some number of events. Once handed out, a state never changes."""

    def __init__(self, entry: Entry[Started], protocol: Protocol, method: Method) -> None:
        self.started = entry
        self.protocol = protocol
        self.method = method
        self.calendar = Calendar(protocol.conduct.timezone)
        self.release = entry.event.version
        """The release that last wrote to the log, as far as the log says."""
        self.entries: History[Entry[Event]] = History(entry)
        self.latest = entry.time
        """The latest time in the log, since the date was last confirmed."""
        self.worked = entry.time
        """The same, among the events that a doubtful date would have stopped."""
        self.batches: History[Entry[Added | Amended]] = History()
        self.sites: dict[str, int] = {}
        """How many people each site has brought in."""
        self.people = self.reference = 0
        """The rows of the pool, and how many of the first are there only for the scales."""
        self.waiting: dict[str, Waiting] = {}
        """Under ``[recruitment]``, in order of arrival: who is not yet randomized, nor gone."""
        self.lapsed = self.passed_over = 0
        self.pairs: dict[str, PairRecord] = {}
        """Every proposal by id, in the order proposed."""
        self.open: list[str] = []
        self.held: dict[str, str] = {}
        """The pair of each person who is in an open or a randomized one."""
        self.last_name = 0
        """The highest number in a pair's id."""
        self.retired: dict[str, Waiting | None] = {}
        """Who is out of the pool, and how they had been waiting."""
        self.consents: dict[str, str] = {}
        self.earlier_consents: dict[str, str] = {}
        """Those of people who lapsed and were screened again, and have not consented anew."""
        self.left: dict[str, str] = {}
        """Who has withdrawn, and why."""
        self.late: set[tuple[str, str]] = set()
        """Whose outcome, and which, is still worth asking for: it is missing only by the deadline,
        or by a withdrawal since taken back."""
        self.restoring: int | None = None
        """While lost allocations are entered again: the scale that the backup had."""
        self.stages = [Stage(0, protocol.budget)]
        self.resolved: list[str] = []
        """The main stage's pairs, in the order that they were resolved."""
        self.bets: list[Bet] = []
        self.harm_bets: list[Bet] = []
        self.course = Course(self.method)
        """The stored bets, settled."""
        self.set_aside: list[Decision] = []
        """Rejections that corrections undid, and after which the trial was resumed."""
        self.corrections: list[Correction] = []
        self.revision = 0
        """Goes up whenever a resolved pair's result changes, which makes fitted models stale."""
        self.unblinded: set[str] = set()
        """The users who have seen the evidence."""
        self.paused = False
        self.closed = False

    def copy(self) -> "State":
        """A state that can take more events without changing this one."""
        draft = _copied(self)
        draft.stages = [_copied(stage) for stage in self.stages]
        draft.course = self.course.copy()
        return draft

    @property
    def head(self) -> str:
        """The hash of the last event, which vouches for all before it."""
        return self.entries[-1].hash

    @cached_property
    def outcomes(self) -> Specs:
        return outcomes_in(self.protocol)

    @property
    def rehearsal(self) -> bool:
        return self.started.event.rehearsal

    @property
    def hides_arms(self) -> bool:
        """Whether nobody's arm may be shown, or be there to infer, without logging that look."""
        return self.protocol.conduct.masked and not self.closed

    @property
    def scale(self) -> int:
        """How many of the first people set the scales of the covariates."""
        return self.method.scale(self.people, self.reference)

    @property
    def main(self) -> Stage:
        return self.stages[0]

    @property
    def stage(self) -> Stage:
        """The stage that may enroll: the latest, unless that is part of the main one."""
        return self.main if self.stages[-1].automatic else self.stages[-1]

    @property
    def confirming(self) -> Stage | None:
        """The confirmation that new proposals belong to, if they belong to one."""
        last = self.stages[-1]
        return last if last.frozen and last.sequel is None else None

    @property
    def separate(self) -> list[Stage]:
        """The stages that hold every pair between them, each once."""
        return [stage for stage in self.stages if not stage.automatic]

    @property
    def wealth(self) -> Wealth:
        """The evidence on the corrected outcomes."""
        return self.course.wealth

    @property
    def futile(self) -> bool:
        """The trial gave up, and the pairs then in follow-up have not made it succeed."""
        return self.course.futile_at is not None and not self.succeeded

    @property
    def succeeded(self) -> bool:
        """The test has rejected, and the average is shown too if the protocol waits for that."""
        return self.course.average_at is not None if self.method.awaits_average else self.rejected

    @property
    def rejected(self) -> bool:
        """The decision as made. A correction does not take it back; only resuming does."""
        return self.main.decision is not None

    @property
    def crossing_undone(self) -> bool:
        """The test rejected, but on the corrected outcomes wealth never reaches 1/α."""
        return self.rejected and not self.wealth.rejected

    @property
    def crossing_by_correction(self) -> bool:
        """Wealth reaches 1/α only through corrections: a sensitivity result, not a rejection."""
        return self.wealth.rejected and not self.rejected

    @property
    def stopping(self) -> bool:
        """The main test has decided, and enrollment goes on only as far as ``min_pairs``."""
        limit = self.method.pair_limit(self.succeeded, self.futile)
        return self.stage is self.main and limit < self.method.budget

    @property
    def places(self) -> int:
        """How many more pairs the latest stage may randomize, open proposals included."""
        stage, last, method = self.stage, self.stages[-1], self.method
        if self.closed or last.spoiled:
            return 0
        if stage is not self.main:
            ends = stage.decision and method.ends_at_rejection and not stage.terms.outside
            return 0 if ends else stage.size - stage.spent
        limit = method.pair_limit(self.succeeded, self.futile)
        if not last.automatic and stage.spent < limit:
            # This is asked at each proposal, so a large batch must not be gone through every time.
            return method.places(stage.spent, limit)
        proposals = [self.pairs[pair] for pair in self.open]
        others = stage.spent - last.spent + sum(pair.attempt != last.number for pair in proposals)
        end = method.confirmation_end(others + last.size, last.sequel, self.rejected)
        return method.places(
            stage.spent,
            limit,
            confirmation_end=end if last.automatic else None,
            promised=sum(pair.promised for pair in proposals),
        )

    @property
    def on_hold(self) -> bool:
        """Enrollment has stopped for a confirmation's outcomes, and may go on once they are in."""
        stage, method = self.confirming, self.method
        if not (stage and stage.automatic and method.attempt_shares) or stage.spoiled:
            return False
        limit = method.pair_limit(self.rejected, self.futile)
        return self.phase == "follow-up" and self.main.spent < limit

    @property
    def without_place(self) -> tuple[str, ...]:
        """The open proposals that can no longer be randomized."""
        if len(self.open) <= (places := self.places):
            return ()
        return tuple(sorted(self.open, key=lambda pair: not self.pairs[pair].promised)[places:])

    @property
    def coins(self) -> int:
        return sum(stage.spent for stage in self.separate)

    @property
    def phase(self) -> Phase:
        if self.closed:
            return "closed"
        if self.paused:
            return "paused"
        return "enrolling" if self.places else "follow-up"

    @property
    def forfeited(self) -> set[str]:
        """Those who have had an arm that was lost."""
        return {person for entry in self.logged(Forfeited) for person in entry.event.people}

    def logged(self, kind: type[E]) -> list[Entry[E]]:
        """Every entry of one kind, such as ``Declined``, ``Noted`` or ``Unblinded``, in order."""
        return [e for e in self.entries if isinstance(e.event, kind)]  # type: ignore[misc]

    def randomized(self, stage: int = 0) -> list[PairRecord]:
        """A stage's pairs, in the order of its test."""
        return [self.pairs[pair] for pair in self.stages[stage].order]

    @property
    def tossed(self) -> list[PairRecord]:
        """Every pair that has had its coin, stage by stage."""
        return [pair for stage in self.separate for pair in self.randomized(stage.number)]

    def analyzed(self, stage: int = 0) -> list[PairRecord]:
        """The pairs in a stage's analysis, missing ones included. The main stage's match `bets`."""
        found = self.stages[stage]
        return [self.pairs[pair] for pair in found.order[: found.analyzed]]

    def ready(self, stage: int = 0) -> list[PairRecord]:
        """The resolved pairs that are next in order and not yet analyzed."""
        found, pairs = self.stages[stage], []
        end = min([*found.unused, math.inf if found.cut is None else found.cut])
        for place, name in enumerate(found.order[found.analyzed :], found.analyzed):
            pair = self.pairs[name]
            place = place if pair.slot is None else pair.slot
            # A slot holds its place in the order, whether or not its site has asked for it yet.
            if not pair.resolved or place >= end:
                break
            pairs.append(pair)
        return pairs

    def is_free(self, person: str) -> bool:
        """Whether someone of the pool may be proposed."""
        here = self.method.stream is None or person in self.waiting
        return here and person not in self.held and person not in self.retired

    def pair_of(self, person: str) -> PairRecord | None:
        """The open or randomized pair that holds this person."""
        return self.pairs[self.held[person]] if person in self.held else None

    def allocated(self, person: str) -> PairRecord | None:
        """The pair in which this person has had their coin."""
        pair = self.pair_of(person)
        return pair if pair and pair.status == "randomized" else None

    def wealth_under(self, missing: MissingRule | None = None, *, first: bool = False) -> Wealth:
        """The evidence afresh, under any rule for missing pairs, corrected or as first recorded."""
        wealth = Wealth(
            self.method.alpha, missing or self.method.outcome.missing, self.method.scored
        )
        wealth.forfeit(*self.main.forfeits)
        for pair, bet in zip(self.analyzed(), self.bets, strict=True):
            wealth.settle(bet, pair.first if first else pair.result)
        return wealth

    def harm_wealth(self) -> Wealth:
        """The mirrored test, at its own level.

        Missing pairs leave it unchanged under either rule: a signal of harm should not be muted
        by the very dropouts that harm may cause.
        """
        wealth = Wealth(self.method.harm_level)
        for pair, bet in zip(self.analyzed(), self.harm_bets, strict=True):
            wealth.settle(bet, pair.outcome and pair.outcome.mirrored())
        return wealth


Copied = TypeVar("Copied")


def _copied(original: Copied) -> Copied:
    """A copy with containers of its own. What they hold is shared."""
    twin = copy.copy(original)
    for name, value in vars(twin).items():
        if isinstance(value, list | dict | set | History):
            setattr(twin, name, value.copy())
    return twin
