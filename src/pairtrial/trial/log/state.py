"""What a trial's log adds up to. It holds plain data: no covariates, no model and no clock."""

import copy
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.stopping import pair_limit, scale_size
from pairtrial.outcomes.values import (
    AWAITED,
    Arms,
    Lost,
    MissingRule,
    Outcome,
    PairOutcome,
    PairResult,
)
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Added, Corrected, Entry, Event, Frozen, Slot, Started

Arm = Literal["treated", "control"]
Phase = Literal["enrolling", "paused", "follow-up", "closed"]
PairStatus = Literal["open", "declined", "withdrawn", "randomized"]
E = TypeVar("E", bound=Event)
_UNKNOWN = Lost()


@dataclass(frozen=True, slots=True)
class PairRecord:
    """All that is known of one proposal. Tuples of two hold the anchor's, then the partner's.

    ``serial`` counts proposals from 0, and ``rows`` are places in the pool. ``treated`` is the
    index of the treated member, and ``scale`` the number of people who set the scales at the coin.
    A pair in a confirmation has its ``attempt`` and its ``slot``. If that is automatic, the pair's
    ``stage`` is the main one.

    A pair is ``resolved`` once its result is known. ``result`` is then as corrected, and ``first``
    as it was when first resolved, from each member's outcome as it was first ``recorded``.
    """

    id: str
    serial: int
    stage: int
    members: tuple[str, str]
    rows: tuple[int, int]
    distance: float
    status: PairStatus = "open"
    treated: int = -1
    randomized_at: str = ""
    scale: int = 0
    attempt: int = 0
    slot: int | None = None
    outcomes: tuple[Outcome | None, Outcome | None] = (None, None)
    recorded: tuple[Outcome | None, Outcome | None] = (None, None)
    resolved: bool = False
    result: PairResult = _UNKNOWN
    first: PairResult = _UNKNOWN

    @property
    def outcome(self) -> PairOutcome | None:
        """The corrected result, if the pair is complete."""
        return self.result or None

    def arms(self, *, first: bool = False) -> Arms:
        """Both outcomes, as corrected or as first recorded."""
        both = self.recorded if first else self.outcomes
        return Arms(both[self.treated] or AWAITED, both[1 - self.treated] or AWAITED)

    def arm_of(self, person: str) -> Arm:
        return "treated" if self.members[self.treated] == person else "control"

    def outcome_of(self, person: str) -> Outcome | None:
        return self.outcomes[self.members.index(person)]

    @property
    def awaited(self) -> tuple[str, ...]:
        """The randomized members who have no outcome yet."""
        both = zip(self.members, self.outcomes, strict=True)
        return tuple(m for m, outcome in both if outcome is None and self.status == "randomized")


@dataclass(frozen=True, slots=True)
class Decision:
    """A rejection or a confirmation, as it was made.

    It came with the stage's first ``pairs`` pairs. ``in_follow_up`` names those randomized by then
    that come later in the order. A confirmation has no ``e_value``.
    """

    number: int
    time: str
    pairs: int
    e_value: float | None
    in_follow_up: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Correction:
    """A changed outcome. ``entry.event`` has the person, both values and the reason."""

    entry: Entry[Corrected]
    pair: str
    arm: Arm
    after_unblinding: bool


@dataclass(eq=False)
class Stage:
    """The main trial (number 0), or one attempt to confirm a rule.

    ``order`` names its pairs in the order of its test, and the first ``analyzed`` are in it. That
    is the order randomized, or for a confirmation the order of its ``slots``, of which some have
    been ``taken`` by proposals.
    """

    number: int
    budget: int
    frozen: Entry[Frozen] | None = None
    order: list[str] = field(default_factory=list)
    analyzed: int = 0
    decision: Decision | None = None
    slots: list[Slot] = field(default_factory=list)
    taken: set[int] = field(default_factory=set)

    @property
    def terms(self) -> Terms | None:
        return self.frozen.event.terms if self.frozen else None

    @property
    def automatic(self) -> bool:
        """Its pairs belong to the main trial too, and the blind know nothing of it."""
        return bool(self.terms and self.terms.automatic)


class Waiting(NamedTuple):
    """Someone who has arrived: their row in the pool, and the time."""

    row: int
    since: str


class State:
    """A trial after some number of events. Once handed out, a state never changes."""

    def __init__(self, entry: Entry[Started], protocol: Protocol) -> None:
        self.started = entry
        self.protocol = protocol
        self.entries: list[Entry[Event]] = [entry]
        self.batches: list[Entry[Added]] = []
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
        self.retired: set[str] = set()
        self.stages = [Stage(0, protocol.budget)]
        self.resolved: list[str] = []
        """The main stage's pairs, in the order that they were resolved."""
        self.bets: list[Bet] = []
        self.harm_bets: list[Bet] = []
        self.course = Course(protocol)
        """The stored bets, settled."""
        self.set_aside: list[Decision] = []
        """Rejections that corrections undid, and after which the trial was resumed."""
        self.corrections: list[Correction] = []
        self.revision = 0
        """Goes up whenever a resolved pair's result changes, which makes fitted models stale."""
        self.unblinded = False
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

    @property
    def rehearsal(self) -> bool:
        return self.started.event.rehearsal

    @property
    def scale(self) -> int:
        """How many of the first people set the scales of the covariates."""
        rolling = self.protocol.recruitment is not None
        return scale_size(self.people, self.reference) if rolling else self.people

    @property
    def main(self) -> Stage:
        return self.stages[0]

    @property
    def stage(self) -> Stage:
        """The stage that may enroll: the latest, unless that is part of the main one."""
        return self.main if self.stages[-1].automatic else self.stages[-1]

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
        """The test gave up, and the pairs then in follow-up have not made it reject."""
        return self.course.futile_at is not None and not self.rejected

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
    def places(self) -> int:
        """How many more pairs the latest stage may randomize, open proposals included."""
        stage, protocol = self.stage, self.protocol
        if stage is self.main:
            limit = pair_limit(protocol, self.rejected, self.futile)
            if (last := self.stages[-1]).automatic:
                learning = sum(not self.pairs[pair].attempt for pair in self.open)
                limit = min(limit, len(stage.order) - len(last.order) + learning + last.budget)
        else:
            limit = 0 if stage.decision and protocol.stop == "efficacy" else stage.budget
        return 0 if self.closed else max(limit - len(stage.order), 0)

    @property
    def phase(self) -> Phase:
        if self.closed:
            return "closed"
        if self.paused:
            return "paused"
        return "enrolling" if self.places else "follow-up"

    def logged(self, kind: type[E]) -> list[Entry[E]]:
        """Every entry of one kind, such as ``Declined``, ``Noted`` or ``Unblinded``, in order."""
        return [e for e in self.entries if isinstance(e.event, kind)]  # type: ignore[misc]

    def randomized(self, stage: int = 0) -> list[PairRecord]:
        """A stage's pairs, in the order of its test."""
        return [self.pairs[pair] for pair in self.stages[stage].order]

    def analyzed(self, stage: int = 0) -> list[PairRecord]:
        """The pairs in a stage's analysis, missing ones included. The main stage's match `bets`."""
        found = self.stages[stage]
        return [self.pairs[pair] for pair in found.order[: found.analyzed]]

    def ready(self, stage: int = 0) -> list[PairRecord]:
        """The resolved pairs that are next in order and not yet analyzed."""
        found, pairs = self.stages[stage], []
        ahead = self.awaiting_coin(stage)
        for pair in (self.pairs[name] for name in found.order[found.analyzed :]):
            if not pair.resolved or (ahead and (ahead.slot or 0) < (pair.slot or 0)):
                break
            pairs.append(pair)
        return pairs

    def awaiting_coin(self, stage: int) -> PairRecord | None:
        """A confirmation's open proposal with the earliest slot. Later slots wait for it."""
        pairs = (self.pairs[name] for name in self.open if stage)
        slotted = (pair for pair in pairs if pair.attempt == stage and pair.slot is not None)
        return min(slotted, key=lambda pair: pair.slot or 0, default=None)

    def is_free(self, person: str) -> bool:
        """Whether someone of the pool may be proposed."""
        here = self.protocol.recruitment is None or person in self.waiting
        return here and person not in self.held and person not in self.retired

    def pair_of(self, person: str) -> PairRecord | None:
        """The open or randomized pair that holds this person."""
        return self.pairs[self.held[person]] if person in self.held else None

    def wealth_under(self, missing: MissingRule | None = None, *, first: bool = False) -> Wealth:
        """The evidence afresh, under any rule for missing pairs, corrected or as first recorded."""
        wealth = Wealth(self.protocol.alpha, missing or self.protocol.outcome.missing)
        for pair, bet in zip(self.analyzed(), self.bets, strict=True):
            wealth.settle(bet, pair.first if first else pair.result)
        return wealth

    def harm_wealth(self) -> Wealth:
        """The mirrored test, at its own level.

        Missing pairs leave it unchanged under either rule: a signal of harm should not be muted
        by the very dropouts that harm may cause.
        """
        wealth = Wealth(self.protocol.monitoring.harm_alpha)
        for pair, bet in zip(self.analyzed(), self.harm_bets, strict=True):
            wealth.settle(bet, pair.outcome and pair.outcome.mirrored())
        return wealth


Copied = TypeVar("Copied")


def _copied(original: Copied) -> Copied:
    """A copy with containers of its own. What they hold is shared."""
    twin = copy.copy(original)
    for name, value in vars(twin).items():
        if isinstance(value, list | dict | set):
            setattr(twin, name, value.copy())
    return twin
