"""Propose, bet, observe: the one engine behind live and simulated trials.

Arrays come in and records go out. It touches no file, clock or terminal.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

from pairtrial.context import Context
from pairtrial.enrollment.base import EnrollmentRule, Offer
from pairtrial.errors import InputError
from pairtrial.evidence.base import SequentialTest
from pairtrial.evidence.bets import Bet
from pairtrial.matching.partners import Partners
from pairtrial.people import Floats
from pairtrial.protocol import Protocol
from pairtrial.records import Match, Observation, Region
from pairtrial.seeds import Seeds
from pairtrial.space import Space

# Named rather than imported, so that a trial loads only the design that it uses.
_PARTS = {
    "adaptive": "enrollment.adaptive:AdaptiveEnrollment",
    "random": "enrollment.uniform:RandomEnrollment",
    "committee": "enrollment.committee:CommitteeEnrollment",
    "passive": "enrollment.committee:PassiveEnrollment",
    "robustcal": "enrollment.robustcal:RobustCalEnrollment",
    "regression": "enrollment.regression:RegressionEnrollment",
    "tau-bald": "enrollment.tau_bald:TauBaldEnrollment",
    "paired": "evidence.paired:PairedTest",
    "predictive": "evidence.predictive:PredictiveTest",
}


class Engine:
    """Holds two fitted states that never mix.

    The enrollment state takes every complete pair, through `learn`. The betting state takes pairs
    strictly in the order they were randomized, through `enter`, and only after `bet` has fixed
    their bets. So a bet cannot see its own pair's coin, or any later pair.
    """

    def __init__(
        self,
        protocol: Protocol,
        space: Space,
        seeds: Seeds,
        components: Mapping[str, Any] | None = None,
    ) -> None:
        self.context = Context(protocol, space, seeds, components)

    @cached_property
    def _enrollment(self) -> EnrollmentRule:
        rule: EnrollmentRule = _build(
            self.context, self.context.protocol.design.enrollment, EnrollmentRule
        )
        return rule

    @cached_property
    def _test(self) -> SequentialTest:
        context, design = self.context, self.context.protocol.design
        # The built-in effect model never changes, so both states may start from one fit. A user's
        # may change in place, and would carry later pairs from enrollment into the bets.
        if context.custom(design.effect_model) is not None:
            context = Context(context.protocol, context.space, context.seeds, context.components)
        test: SequentialTest = _build(context, design.test, SequentialTest)
        return test

    def propose(
        self,
        partners: Partners,
        count: int,
        *,
        serial: int,
        pending: Sequence[Floats] = (),
        mapping: bool = False,
        uniform: bool = False,
    ) -> list[Match]:
        """Take up to ``count`` new pairs from ``partners``; fewer only if no pair is left.

        ``serial`` is the number of pairs ever proposed, and keys the draws. ``pending`` holds the
        covariates of the pairs that are open or await outcomes, in the order proposed. ``mapping``
        says that the test has rejected. ``uniform`` bypasses the rule, as a confirmation must.
        """
        chosen: list[Match] = []
        waiting = list(pending)
        while len(chosen) < count and partners.free.any():
            rng = self.context.seeds.rng("proposal", serial + len(chosen))
            offer = Offer(partners, rng, waiting, mapping)
            match = (None if uniform else self._enrollment.choose(offer)) or offer.anyone()
            if match is None:
                break
            partners.take(match)
            chosen.append(match)
            waiting.append(match.x)
        return chosen

    def learn(self, observation: Observation) -> None:
        """Give the enrollment state a pair, as soon as it is complete."""
        self._enrollment.learn(observation)

    def bet(self, x: Floats) -> Bet:
        """The bet on the next pair in order of randomization, from its covariates alone."""
        bet = self._test.bet(x)
        if not isinstance(bet, Bet):
            raise InputError(f"A test must return a PairedBet or a PredictiveBet, not {bet!r}.")
        return bet

    def enter(self, observation: Observation, bet: Bet) -> None:
        """Give the betting state the pair that was just bet on. Missing pairs are not entered."""
        self._test.learn(observation, bet)

    def screen(self, x: Floats) -> Region:
        """The design's region, for any people."""
        return self._enrollment.screen(x)

    def mirror(self) -> "Engine":
        """A new engine for the harm signal. Enter into it each pair's mirrored outcome."""
        context = self.context
        design = {"enrollment": "random", "test": "paired", "effect_model": "default"}
        protocol = context.protocol.replace(design=design)
        return Engine(protocol, context.space, context.seeds)


def _build(context: Context, name: str, interface: type) -> Any:
    if (own := context.build(name, interface)) is not None:
        return own
    module, _, attribute = _PARTS[name].partition(":")
    return getattr(import_module(f"pairtrial.{module}"), attribute)(context)
