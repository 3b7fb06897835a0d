"""What a trial's log adds up to. It holds plain data: no covariates, no model and no clock."""

import copy
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.course import Course
from pairtrial.design.evidence.wealth import MissingRule, Wealth
from pairtrial.design.stopping import pair_limit
from pairtrial.outcomes.values import Outcome, PairOutcome
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Corrected, Entry, Event, Frozen, Started

Arm = Literal["treated", "control"]
Phase = Literal["enrolling", "paused", "follow-up", "closed"]
PairStatus = Literal["open", "declined", "withdrawn", "randomized"]
E = TypeVar("E", bound=Event)


@dataclass(frozen=True, slots=True)
class PairRecord:
    """All that is known of one proposal. Tuples of two hold the anchor's, then the partner's.

    ``serial`` counts proposals from 0, and ``rows`` are places in the pool. ``treated`` is the
    index of the treated member, and ``batches`` the pool's number of batches at the coin.

    A pair is ``resolved`` once both outcomes are in or either is missing. ``outcome`` is then its
    corrected result, ``None`` if missing, and ``first`` is its result when it was first resolved,
    from each member's outcome as it was first ``recorded``.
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
    batches: int = 0
    outcomes: tuple[Outcome | None, Outcome | None] = (None, None)
    recorded: tuple[Outcome | None, Outcome | None] = (None, None)
    resolved: bool = False
    outcome: PairOutcome | None = None
    first: PairOutcome | None = None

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


@dataclass
class Stage:
    """The main trial (number 0), or one attempt to confirm a rule.

    ``order`` names its pairs in the order randomized; the first ``analyzed`` are in its analysis.
    """

    number: int
    budget: int
    frozen: Entry[Frozen] | None = None
    order: list[str] = field(default_factory=list)
    analyzed: int = 0
    decision: Decision | None = None


class State:
    """A trial after some number of events. Once handed out, a state never changes."""

    def __init__(self, entry: Entry[Started], protocol: Protocol) -> None:
        self.started = entry
        self.protocol = protocol
        self.entries: list[Entry[Event]] = [entry]
        self.batches: list[int] = []
        """The number of people in each batch of the pool."""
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
    def people(self) -> int:
        return sum(self.batches)

    @property
    def main(self) -> Stage:
        return self.stages[0]

    @property
    def stage(self) -> Stage:
        """The latest stage, the only one that may enroll."""
        return self.stages[-1]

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
        """A stage's pairs, in the order that they were randomized."""
        return [self.pairs[pair] for pair in self.stages[stage].order]

    def analyzed(self, stage: int = 0) -> list[PairRecord]:
        """The pairs in a stage's analysis, missing ones included. The main stage's match `bets`."""
        found = self.stages[stage]
        return [self.pairs[pair] for pair in found.order[: found.analyzed]]

    def ready(self, stage: int = 0) -> list[PairRecord]:
        """The resolved pairs that are next in order and not yet analyzed."""
        found, pairs = self.stages[stage], []
        for pair in found.order[found.analyzed :]:
            if not self.pairs[pair].resolved:
                break
            pairs.append(self.pairs[pair])
        return pairs

    def pair_of(self, person: str) -> PairRecord | None:
        """The open or randomized pair that holds this person."""
        return self.pairs[self.held[person]] if person in self.held else None

    def wealth_under(self, missing: MissingRule | None = None) -> Wealth:
        """The corrected evidence afresh, under the protocol's rule for missing pairs or another."""
        wealth = Wealth(self.protocol.alpha, missing or self.protocol.outcome.missing)
        for pair, bet in zip(self.analyzed(), self.bets, strict=True):
            wealth.settle(bet, pair.outcome)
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
