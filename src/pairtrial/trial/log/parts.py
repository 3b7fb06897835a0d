"""The parts of a trial's state: its pairs, its stages, and their decisions and corrections."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal, NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.shown import Shown
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.design.evidence.course import AnalyzedPair
from pairtrial.design.method import Sequel
from pairtrial.outcomes.values import AWAITED, MISSING, Arms, Lost, Outcome, PairOutcome, PairResult
from pairtrial.protocol.secondary import PRIMARY
from pairtrial.trial.log.events import Corrected, Entry, Frozen, Slot

Arm = Literal["treated", "control"]
Sampling = Literal["uniform", "arrivals", "neighbors"]
PairStatus = Literal["open", "declined", "released", "withdrawn", "randomized"]
Both = tuple[Outcome | None, Outcome | None]
_UNKNOWN = Lost()


class Measured(NamedTuple):
    """One outcome of an anchor and its partner, as it stands and as it was first ``recorded``."""

    outcomes: Both = (None, None)
    recorded: Both = (None, None)

    def with_value(self, member: int, new: Outcome | None) -> "Measured":
        (anchor, partner), first = self
        both = (anchor, new) if member else (new, partner)
        # A value can be rechecked before its partner's is in, and that is a correction too.
        return Measured(both, (first[0] or both[0], first[1] or both[1]))

    @property
    def settled(self) -> bool:
        """Whether the pair's first result is known: both values came, or one never will."""
        return None not in self.recorded or MISSING in self.recorded


_UNMEASURED = Measured()


@dataclass(frozen=True, slots=True)
class PairRecord:
    """All that is known of one proposal. Tuples of two hold the anchor's, then the partner's.

    ``serial`` counts proposals from 0, and ``rows`` are places in the pool. ``treated`` is the
    index of the treated member, and ``scale`` the number of people who set the scales at the coin.
    A pair in a confirmation has its ``attempt`` and its ``slot``. If that is automatic, the pair's
    ``stage`` is the main one. ``number`` counts the trial's coins from 1, and the pair is
    ``reentered`` if its own was taken from the slips after a restore. It is ``promised`` if it was
    proposed when only ``min_pairs`` kept the trial going.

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
    outcomes: Both = (None, None)
    recorded: Both = (None, None)
    resolved: bool = False
    result: PairResult = _UNKNOWN
    first: PairResult = _UNKNOWN
    site: str | None = None
    number: int | None = None
    reentered: bool = False
    promised: bool = False
    revisions: tuple[tuple[int, PairResult], ...] = ()
    """Each corrected result, with the number of coins that had been tossed by then."""
    secondary: dict[str, Measured] = field(default_factory=dict, hash=False)
    """By name, those of which anything is known. It is replaced, and never changed."""

    def known_at(self, coin: int) -> PairResult:
        """The result with only the corrections that came before that coin."""
        return next((r for coins, r in reversed(self.revisions) if coins < coin), self.first)

    @property
    def outcome(self) -> PairOutcome | None:
        """The corrected result, if the pair is complete."""
        return self.result or None

    @property
    def missing(self) -> bool:
        """It has no result, and not just because an outcome was taken back."""
        return self.resolved and not self.result and (MISSING in self.outcomes or not self.awaited)

    def measured(self, of: str) -> Measured:
        if of == PRIMARY:
            return Measured(self.outcomes, self.recorded)
        return self.secondary.get(of, _UNMEASURED)

    def arms(self, of: str = PRIMARY, *, first: bool = False) -> Arms:
        """Both outcomes, as corrected or as first recorded."""
        both = self.measured(of).recorded if first else self.measured(of).outcomes
        return Arms(both[self.treated] or AWAITED, both[1 - self.treated] or AWAITED)

    def analyzed(self, bet: Bet) -> AnalyzedPair:
        return AnalyzedPair(self.arms(), self.arms(first=True), self.result, bet)

    def arm_of(self, person: str) -> Arm:
        return "treated" if self.members[self.treated] == person else "control"

    def outcome_of(self, person: str, of: str = PRIMARY) -> Outcome | None:
        return self.measured(of).outcomes[self.members.index(person)]

    @property
    def awaited(self) -> tuple[str, ...]:
        return self.awaiting(PRIMARY)

    def awaiting(self, of: str) -> tuple[str, ...]:
        """The randomized members who do not have this outcome yet."""
        both = self.outcomes if of == PRIMARY else self.measured(of).outcomes
        if self.status != "randomized" or all(both):
            return ()
        return tuple(m for m, known in zip(self.members, both, strict=True) if not known)


def settled(pairs: Sequence[PairRecord], of: str) -> list[PairRecord]:
    """Those that can enter one outcome's analysis: up to the first that still awaits it."""
    return list(takewhile(lambda pair: pair.measured(of).settled, pairs))


@dataclass(frozen=True, slots=True)
class Decision(Shown):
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
    is the order randomized, or for a confirmation the order of its ``slots``, of which the
    ``unused`` still await a coin. ``forfeits`` has the place in that order of each lost allocation.
    If a restore has broken a confirmation's order, nothing is tested from its ``cut`` on.

    A confirmation began after ``serial`` proposals. At its first draw the pool had so many
    ``people``, of whom the ``barred`` could not be had. It ends short if the others ``ran_out``.
    An automatic one has its ``sequel`` once it is over.
    """

    number: int
    budget: int
    frozen: Entry[Frozen] | None = None
    order: list[str] = field(default_factory=list)
    analyzed: int = 0
    decision: Decision | None = None
    slots: list[Slot] = field(default_factory=list)
    unused: set[int] = field(default_factory=set)
    forfeits: list[int] = field(default_factory=list)
    cut: int | None = None
    serial: int = 0
    people: int = 0
    barred: frozenset[str] = frozenset()
    ran_out: bool = False
    sequel: Sequel | None = None

    @property
    def spent(self) -> int:
        return len(self.order) + len(self.forfeits)

    @property
    def size(self) -> int:
        """The pairs that it is to have."""
        return self.spent if self.ran_out else self.budget

    def is_outside(self, pair: PairRecord) -> bool:
        """Whether one of its pairs was drawn from outside its rule."""
        return pair.slot is not None and self.slots[pair.slot].outside

    def eligible(self, ids: Sequence[str]) -> Bools | None:
        """Who was free at the first draw, inside the rule or not. ``None`` before any draw."""
        if not self.people:
            return None
        free = np.fromiter((person not in self.barred for person in ids), bool, len(ids))
        free[self.people :] = False
        return free

    @property
    def spoiled(self) -> bool:
        return self.cut is not None

    def spoil(self) -> None:
        if self.number and self.cut is None:
            self.cut = (
                min(self.unused, default=len(self.slots)) if self.has_slots else len(self.order)
            )

    def void(self, people: Collection[str]) -> None:
        """These people's slots will never be used."""
        for i in [*self.unused]:
            if any(member in people for member in self.slots[i].members):
                self.unused.remove(i)

    @property
    def terms(self) -> Terms:
        return self.frozen.event.terms if self.frozen else Terms()

    @property
    def sampling(self) -> Sampling:
        """Whether its people are a uniform draw, all arrivals, or anchors with their neighbors."""
        if self.terms.by_neighbors:
            return "neighbors"
        return "arrivals" if self.terms.stream else "uniform"

    @property
    def has_slots(self) -> bool:
        """It is a confirmation whose order is fixed by a draw, before the coins."""
        return self.frozen is not None and not self.terms.by_neighbors

    @property
    def automatic(self) -> bool:
        """Its pairs belong to the main trial too, and the blind know nothing of it."""
        return self.terms.automatic
