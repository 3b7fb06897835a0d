"""Where pairs come from: a pool that is known in advance, or a stream of arrivals."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, even_sample
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.enrollment import stream
from pairtrial.design.enrollment.adaptive import AdaptiveEnrollment
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.freezing import Supply
from pairtrial.design.matching.partners import Partners, PoolPartners
from pairtrial.design.method import Sequel
from pairtrial.design.records import Match
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import Space

_SUPPLY_SAMPLE = 2000
# The share of people who end up in pairs starts from 1, with the weight of so many pairs.
_FIRST_PAIRS = 10


class Turn(NamedTuple):
    """Where a trial stands when it asks for up to ``wanted`` pairs.

    ``serial`` counts the proposals ever made, and keys the draws. ``used`` counts the places that
    are spent or held. ``pending`` has the covariates of the pairs that are open or await outcomes.
    Each automatic confirmation that is over has left one of the ``sequels``. One that is running
    has ``undrawn`` places, so many of them for pairs ``outside`` its rule. It may have pairs
    ``in_hand`` that nobody has asked for. Only those who could be had at its first draw are
    ``eligible`` for a later one.
    """

    wanted: int
    serial: int
    used: int
    pending: Sequence[Floats]
    rejected: bool
    sequels: Sequence[Sequel] = ()
    undrawn: int = 0
    in_hand: bool = False
    eligible: Bools | None = None
    outside: int = 0


class Source(Protocol):
    """The people who can be paired now. Whoever asks must hold the members of the pairs given."""

    def supply(self, space: Space, turn: Turn) -> Supply:
        """The people still to be had."""

    def choose(self, engine: Engine, turn: Turn) -> list[Match]:
        """Pairs to learn from, as the engine's way of enrolling picks them."""

    def draw(self, context: Context, rule: Rule, turn: Turn) -> list[Match]:
        """Pairs to confirm a rule with, in the order that they will be tested."""


@dataclass(frozen=True, eq=False)
class PoolSource:
    """``here`` marks the people at the site that asks, if one does."""

    partners: Partners
    here: Bools | None = None

    def supply(self, space: Space, turn: Turn) -> Supply:
        # Where partners are set aside for their anchors, they count too.
        x = self.partners.x
        rows = np.flatnonzero(np.resize(self.partners.free, len(x)))
        # Refusals and a replay's discards will go on using people up. People gone would overstate
        # that if many were struck off at once, and proposals because a refuser's partner returns.
        spent = turn.used + _FIRST_PAIRS
        kept = spent / (min((len(x) - len(rows)) / 2, turn.serial) + _FIRST_PAIRS)
        people = round(min(kept, 1) * len(rows))
        return Supply(x[rows[even_sample(len(rows), _SUPPLY_SAMPLE)]], people)

    def choose(self, engine: Engine, turn: Turn) -> list[Match]:
        if self.here is not None:
            self.partners.free &= self.here
        return engine.propose(
            self.partners,
            turn.wanted,
            serial=turn.serial,
            pending=turn.pending,
            rejected=turn.rejected,
        )

    def draw(self, context: Context, rule: Rule, turn: Turn) -> list[Match]:
        """Every place at once, from all sites. A site that drew for itself would come first."""
        if turn.in_hand:
            return []
        inside, rng = rule.holds(self.partners.x), context.seeds.rng("confirmation", turn.serial)
        # Newcomers would all be tested last, so the order would not be a random one.
        eligible = True if turn.eligible is None else turn.eligible
        outside = min(turn.outside, turn.undrawn)
        pairs = self._sample(inside & eligible, turn.undrawn - outside, rng)
        if others := self._sample(~inside & eligible, outside, rng):
            # They are mixed in, so that both sides are enrolled over the same stretch of time.
            pairs += others
            return [pairs[i] for i in rng.permutation(len(pairs))]
        return pairs

    def _sample(self, people: Bools, count: int, rng: np.random.Generator) -> list[Match]:
        # Few people may leave nobody to pair, where more would not.
        for size in (count, 2 * count, 8 * count, len(people)) if count > 0 else ():
            if pairs := self.partners.sample(people, size, rng):
                return pairs[:count]
        return []


@dataclass(frozen=True, eq=False)
class StreamSource:
    """Pairs are formed among all who wait, and a site takes those of its own people, ``here``.

    ``apart`` has the places in the queue of each two who are not to be paired with each other.
    """

    queue: Queue
    least_share: float
    here: Bools | None = None
    apart: Sequence[tuple[int, int]] = ()

    def supply(self, space: Space, turn: Turn) -> Supply:
        return Supply(space.reference, sys.maxsize)

    def choose(self, engine: Engine, turn: Turn) -> list[Match]:
        queue, context, enrollment = self.queue, engine.context, engine.enrollment
        if len(queue.rows) < 2:
            return []
        partners, most = self._partners(context), self._most(turn.wanted)

        def pick(pairs: list[Match], anyone: bool) -> Match | None:
            rng = context.seeds.rng("proposal", turn.serial + len(pairs))
            pending = [*turn.pending, *(pair.x for pair in pairs)]
            offer = Offer(partners, rng, pending, turn.rejected)
            return enrollment.choose(offer) or (offer.anyone() if anyone else None)

        if isinstance(enrollment, AdaptiveEnrollment):
            chosen, gains = enrollment.wanted(queue, self.least_share, turn.rejected)
            pairs = stream.pair_up(queue, partners, chosen, ~chosen, most, gains)
        else:
            pairs = stream.by_choice(queue, partners, pick, self.least_share, most)
        return self._own(pairs, turn.wanted)

    def draw(self, context: Context, rule: Rule, turn: Turn) -> list[Match]:
        """Everyone inside the rule is wanted, as they come."""
        if len(self.queue.rows) < 2:
            return []
        inside, count = rule.holds(self.queue.x), min(turn.wanted, turn.undrawn)
        partners = self._partners(context)
        pairs = stream.pair_up(self.queue, partners, inside, inside, self._most(count))
        return self._own(pairs, count)

    def _partners(self, context: Context) -> PoolPartners:
        columns, matching = context.space.columns, context.protocol.matching
        partners = PoolPartners(columns, self.queue.x, matching, context.metric, self.queue.sites)
        for places in self.apart:
            partners.keep_apart(*places)
        return partners

    def _most(self, count: int) -> int:
        return count if self.here is None else len(self.queue.rows)

    def _own(self, pairs: list[Match], count: int) -> list[Match]:
        own = [pair for pair in pairs if self.here is None or self.here[pair.anchor]]
        return [self.queue.in_pool(pair) for pair in own[:count]]
