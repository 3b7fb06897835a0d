"""Propose, bet, observe: the one engine behind live and simulated trials.

Arrays come in and records go out. It touches no file, clock or terminal.
"""

import sys
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats, even_sample
from pairtrial.design import freezing
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.enrollment import stream
from pairtrial.design.enrollment.adaptive import AdaptiveEnrollment
from pairtrial.design.enrollment.offer import EnrollmentRule, Offer
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.confirmation import Terms
from pairtrial.design.evidence.paired import PairedTest
from pairtrial.design.evidence.sequential_test import SequentialTest
from pairtrial.design.freezing import Supply
from pairtrial.design.matching.distance import Metric
from pairtrial.design.matching.partners import Partners, PoolPartners
from pairtrial.design.records import Match, Observation, Region
from pairtrial.design.rules.rule import Rule
from pairtrial.errors import InputError
from pairtrial.protocol.catalog import TESTS

_USUAL_ARRIVALS = 256


class Engine:
    """Holds two fitted states that never mix.

    The enrollment state takes every complete pair, through `learn`. The betting state takes pairs
    strictly in the order they were randomized, through `enter`, and only after `outlook` has fixed
    their bets. So a bet cannot see its own pair's coin, or any later pair.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self._learned: list[Observation] = []
        self._share: tuple[object, float] = (None, 0.0)

    @cached_property
    def _enrollment(self) -> EnrollmentRule:
        design = self.context.protocol.design
        own: EnrollmentRule | None = self.context.build(design.enrollment, EnrollmentRule)
        return _built_in(f"enrollment.{design.rule.home}", self.context) if own is None else own

    @cached_property
    def _test(self) -> SequentialTest:
        context, design = self.context, self.context.protocol.design
        # The built-in effect model never changes, so both states may start from one fit. A user's
        # may change in place, and would carry later pairs from enrollment into the bets.
        if context.custom(design.effect_model) is not None:
            context = Context(context.protocol, context.space, context.seeds, context.components)
        own: SequentialTest | None = context.build(design.test, SequentialTest)
        return _built_in(f"evidence.{TESTS[design.test]}", context) if own is None else own

    def propose(
        self,
        partners: Partners,
        count: int,
        *,
        serial: int,
        pending: Sequence[Floats] = (),
        mapping: bool = False,
    ) -> list[Match]:
        """Take up to ``count`` new pairs from ``partners``; fewer only if no pair is left.

        ``serial`` is the number of pairs ever proposed, and keys the draws. ``pending`` holds the
        covariates of the pairs that are open or await outcomes, in the order proposed. ``mapping``
        says that the test has rejected.
        """
        chosen: list[Match] = []
        waiting = list(pending)
        while len(chosen) < count and partners.free.any():
            rng = self.context.seeds.rng("proposal", serial + len(chosen))
            offer = Offer(partners, rng, waiting, mapping)
            match = self._enrollment.choose(offer) or offer.anyone()
            if match is None:
                break
            partners.take(match)
            chosen.append(match)
            waiting.append(match.x)
        return chosen

    def admit(
        self,
        queue: Queue,
        count: int,
        *,
        serial: int,
        pending: Sequence[Floats] = (),
        mapping: bool = False,
        rule: Rule | None = None,
    ) -> list[Match]:
        """Up to ``count`` pairs among those who are waiting, and none if nobody is ripe yet.

        With a confirmation's ``rule``, everyone inside it is wanted. The rest is as for `propose`.
        """
        protocol, space = self.context.protocol, self.context.space
        if len(queue.rows) < 2 or protocol.recruitment is None:
            return []
        partners = PoolPartners(
            space.columns, queue.x, protocol.matching, self._metric, queue.sites
        )
        share, mapping = protocol.recruitment.least_share, mapping or protocol.stop == "subgroup"

        def choose(pairs: list[Match], anyone: bool) -> Match | None:
            rng = self.context.seeds.rng("proposal", serial + len(pairs))
            offer = Offer(partners, rng, [*pending, *(pair.x for pair in pairs)], mapping)
            return self._enrollment.choose(offer) or (offer.anyone() if anyone else None)

        if rule is not None:
            inside = rule.holds(queue.x)
            pairs = stream.pair_up(queue, partners, inside, inside, count)
        elif isinstance(own := self._enrollment, AdaptiveEnrollment):
            if (key := (len(self._learned), mapping)) != self._share[0] and self._learned:
                usual = space.reference[even_sample(len(space.reference), _USUAL_ARRIVALS)]
                self._share = key, stream.share_worth_enrolling(own.worth(usual, mapping), share)
            # Until the first outcomes are in, a slow start keeps the budget for better choices.
            share = max(share, self._share[1]) if protocol.design.rule.adapts else 1.0
            chosen = stream.wanted(queue, own.worth(queue.x, mapping), share, mapping)
            pairs = stream.pair_up(queue, partners, chosen, ~chosen, count)
        else:
            pairs = stream.by_choice(queue, partners, choose, share, count)
        return [queue.in_pool(pair) for pair in pairs]

    @cached_property
    def _metric(self) -> Metric:
        return Metric(self.context.space.columns, self.context.space.reference)

    def learn(self, observation: Observation) -> None:
        """Give the enrollment state a pair, as soon as it is complete."""
        self._enrollment.learn(observation)
        self._learned.append(observation)

    def pairs_to_learn(self, partners: Partners | None, used: int, rejected: bool) -> int:
        """Under ``stop = "subgroup"``: how many more pairs to propose before a rule is frozen."""
        return freezing.pairs_to_learn(self._posterior(), self._supply(partners), used, rejected)

    def freeze(self, partners: Partners | None, left: int) -> tuple[Rule, int, Terms]:
        """That rule, the size of its confirmation, and its terms."""
        rule, pairs = freezing.freeze(self._posterior(), self._supply(partners), left)
        return rule, pairs, freezing.terms_for(self.context, self._learned, rule, automatic=True)

    def draw(self, partners: Partners, rule: Rule, count: int, serial: int) -> list[Match]:
        """Up to ``count`` pairs for a confirmation, in the order that they will be tested."""
        inside, rng = rule.holds(partners.x), self.context.seeds.rng("confirmation", serial)
        # Few people may leave nobody to pair, where more would not.
        for size in (count, 2 * count, 8 * count, len(inside)):
            if pairs := partners.sample(inside, size, rng):
                return pairs[:count]
        return []

    def expected(self, terms: Terms, x: Floats) -> tuple[float, float]:
        """The outcomes that the terms expect of a pair's anchor and partner."""
        first, second = self.context.space.features(x) @ terms.slopes if terms.slopes else (0, 0)
        return float(first), float(second)

    def _supply(self, partners: Partners | None) -> Supply:
        """The people still to be had. Without ``partners`` they arrive without end."""
        if partners is None:
            return Supply(self.context.space.reference, sys.maxsize)
        # Where partners are set aside for their anchors, they count too.
        rows = np.flatnonzero(np.resize(partners.free, len(partners.x)))
        return Supply(partners.x[rows[even_sample(len(rows), 2000)]], len(rows))

    def _posterior(self) -> Posterior:
        return self.context.posteriors.fit("enrollment", self._learned)

    def outlook(self, x: Floats) -> Outlook:
        """What to bet on the next pair in order of randomization, from its covariates alone."""
        if isinstance(self._test, PairedTest):
            return self._test.outlook(x)
        bet = self._test.bet(x)
        if not isinstance(bet, Bet):
            raise InputError(f"A test must return a PairedBet or a PredictiveBet, not {bet!r}.")
        return Outlook(bet)

    def bet(self, x: Floats) -> Bet:
        """The bet on that pair where no budget counts, as for the harm signal."""
        return self.outlook(x).growth

    def enter(self, observation: Observation, bet: Bet) -> None:
        """Give the betting state the pair that was just bet on. Missing pairs are not entered."""
        self._test.learn(observation, bet)

    def screen(self, x: Floats) -> Region:
        """The design's region, for any people."""
        return self._enrollment.screen(x)

    def mirror(self) -> "Engine":
        """A new engine for the harm signal. Enter into it each pair's mirrored outcome."""
        design = {"enrollment": "random", "test": "paired", "effect_model": "default"}
        protocol = self.context.protocol.replace(design=design)
        return Engine(Context(protocol, self.context.space, self.context.seeds))


def _built_in(home: str, context: Context) -> Any:
    module, _, name = home.partition(":")
    return getattr(import_module(f"pairtrial.design.{module}"), name)(context)
