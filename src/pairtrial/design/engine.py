"""Propose, bet, observe: the one engine behind live and simulated trials.

Arrays come in and records go out. It touches no file, clock or terminal.
"""

from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.enrollment.adaptive import AdaptiveEnrollment
from pairtrial.design.enrollment.offer import EnrollmentRule, Offer
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.paired import PairedTest
from pairtrial.design.evidence.sequential_test import SequentialTest
from pairtrial.design.matching.partners import Partners
from pairtrial.design.records import Match, Observation, Region, is_complete
from pairtrial.errors import InputError
from pairtrial.protocol.catalog import CUSTOM, TESTS


class Engine:
    """Holds two fitted states that never mix.

    The enrollment state takes every pair that is in, through `learn`. The betting state takes pairs
    strictly in the order they were randomized, through `enter`, and only after `outlook` has fixed
    their bets. So a bet cannot see its own pair's coin, or any later pair.
    """

    def __init__(self, context: Context) -> None:
        self.context = _apart(context)

    @classmethod
    def for_harm(cls, context: Context) -> "Engine":
        """The harm signal's engine. Enter into it each pair's mirrored outcome."""
        design = {"enrollment": "random", "test": "paired", "effect_model": "default"}
        protocol = context.protocol.replace(design=design)
        return cls(Context(protocol, context.space, context.seeds, method=context.method))

    @cached_property
    def enrollment(self) -> EnrollmentRule:
        design = self.context.protocol.design
        own: EnrollmentRule | None = self.context.build(design.enrollment, EnrollmentRule)
        return _built_in(f"enrollment.{design.strategy.home}", self.context) if own is None else own

    @cached_property
    def reads_one(self) -> bool:
        """Whether it learns from someone whose partner left. Only the built-in model can."""
        own_model = self.context.protocol.design.effect_model.startswith(CUSTOM)
        return isinstance(self.enrollment, AdaptiveEnrollment) and not own_model

    @cached_property
    def _test(self) -> SequentialTest:
        context, design = _apart(self.context), self.context.protocol.design
        own: SequentialTest | None = context.build(design.test, SequentialTest)
        return _built_in(f"evidence.{TESTS[design.test]}", context) if own is None else own

    def propose(
        self,
        partners: Partners,
        count: int,
        *,
        serial: int,
        pending: Sequence[Floats] = (),
        rejected: bool = False,
    ) -> list[Match]:
        """Take up to ``count`` new pairs from ``partners``; fewer only if no pair is left.

        ``serial`` is the number of pairs ever proposed, and keys the draws. ``pending`` holds the
        covariates of the pairs that are open or await outcomes, in the order proposed.
        """
        chosen: list[Match] = []
        waiting = list(pending)
        while len(chosen) < count and partners.free.any():
            rng = self.context.seeds.rng("proposal", serial + len(chosen))
            offer = Offer(partners, rng, waiting, rejected)
            if not (matches := self._next(offer, count - len(chosen))):
                break
            for match in matches:
                partners.take(match)
                waiting.append(match.x)
            chosen += matches
        return chosen

    def _next(self, offer: Offer, wanted: int) -> list[Match]:
        if isinstance(self.enrollment, AdaptiveEnrollment):
            matches = self.enrollment.batch(offer, wanted)
        else:
            matches = [match] if (match := self.enrollment.choose(offer)) else []
        return matches or ([anyone] if (anyone := offer.anyone()) else [])

    def learn(self, observation: Observation) -> None:
        """Give the enrollment state a pair, as soon as it is in."""
        if self.reads_one or is_complete(observation):
            self.enrollment.learn(observation)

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
        return self.enrollment.screen(x)


def _apart(context: Context) -> Context:
    """A context whose fits nobody else can change.

    The built-in effect model never changes, so its fits are shared. A user's may change in place,
    and would carry later pairs from enrollment into the bets.
    """
    if not context.protocol.design.effect_model.startswith(CUSTOM):
        return context
    return Context(
        context.protocol, context.space, context.seeds, context.components, method=context.method
    )


def _built_in(home: str, context: Context) -> Any:
    module, _, name = home.partition(":")
    return getattr(import_module(f"pairtrial.design.{module}"), name)(context)
