"""A trial's method: what its claims rest on, and when it ends.

It is derived once from the protocol. The rest of the package asks it for a feature by name, and
does not compare settings.
"""

import sys
from dataclasses import dataclass, replace
from typing import Literal

from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Outcome, PairResult
from pairtrial.protocol import Protocol, SubgroupSpec
from pairtrial.protocol.design_settings import MonitoringSpec, RecruitmentSpec

_USUAL = MonitoringSpec()
_ATTEMPT_SHARES = (0.7, 0.2)

Sequel = Literal["retry", "finish"]
"""What follows an automatic confirmation: more learning and another one, or the trial's end."""


@dataclass(frozen=True, slots=True)
class Method:
    """The defaults describe pairs that were randomized elsewhere, with no plan on record.

    Enrollment may end at a rejection, or go on to learn and confirm a rule for who responds. A
    trial that ``awaits_average`` ends only once the average's interval lies above 0 too, and one of
    ``fixed_size`` goes on regardless. One that ``claims_average`` counts such an interval among its
    claims. A trial that ``gives_up`` ends it when a rejection has become unlikely, and one that
    ``signals_futility`` only says so. Without a ``stream`` of arrivals, people come from a pool.
    If it ``guards_effect``, no correction narrows the unadjusted effect's interval.
    If it is ``scored`` it bets on each person's score, and its guarded rule keeps two wealths.
    Otherwise it bets on differences, which for grades and times are signs.
    ``attempt_shares`` are the parts of alpha that are set aside for automatic confirmations.
    A share of each one's pairs come from ``outside`` its rule. ``subgroups`` are only reported.
    """

    outcome: OutcomeSpec
    alpha: float = 0.05
    budget: int = sys.maxsize
    min_pairs: int = 0
    harm_alpha: float = _USUAL.harm_alpha
    safety_outcomes: int = 0
    interval_pairs: int = _USUAL.interval_pairs
    ends_at_rejection: bool = False
    awaits_average: bool = False
    claims_average: bool = True
    guards_effect: bool = True
    scored: bool = True
    fixed_size: bool = False
    seeks_rule: bool = False
    gives_up: bool = False
    signals_futility: bool = False
    bets_to_budget: bool = False
    adjusts: bool = False
    stream: RecruitmentSpec | None = None
    attempt_shares: tuple[float, ...] = ()
    outside: float = 0.0
    subgroups: tuple[SubgroupSpec, ...] = ()

    @classmethod
    def of(cls, protocol: Protocol) -> "Method":
        monitoring = protocol.monitoring
        return cls(
            outcome=protocol.outcome,
            alpha=protocol.alpha,
            budget=protocol.budget,
            min_pairs=protocol.min_pairs,
            harm_alpha=monitoring.harm_alpha,
            safety_outcomes=sum(each.safety for each in protocol.secondary),
            interval_pairs=monitoring.interval_pairs,
            ends_at_rejection=protocol.stop in ("efficacy", "average"),
            awaits_average=protocol.stop == "average",
            claims_average=protocol.stop != "subgroup",
            scored=(protocol.design.test, protocol.design.effect_model) == ("paired", "default"),
            fixed_size=protocol.stop == "budget",
            seeks_rule=protocol.stop == "subgroup",
            gives_up=monitoring.futility == "stop",
            signals_futility=monitoring.futility is True,
            bets_to_budget=protocol.design.bet == "budget",
            adjusts=protocol.design.adjust,
            stream=protocol.recruitment,
            outside=protocol.confirmation.outside,
            subgroups=protocol.subgroups,
            attempt_shares=_ATTEMPT_SHARES if protocol.stop == "subgroup" else (),
        )

    def result(self, treated: int, anchor: Outcome, partner: Outcome) -> PairResult:
        """A pair's outcomes, as its bet is settled on them."""
        spec = self.outcome
        return (spec.scored if self.scored else spec.result)(treated, anchor, partner)

    def mirrored(self) -> "Method":
        """With good and bad exchanged, as the harm signal has them."""
        better = "lower" if self.outcome.better == "higher" else "higher"
        return replace(self, outcome=self.outcome.model_copy(update={"better": better}))

    @property
    def harm_level(self) -> float:
        """The share of ``harm_alpha`` that the primary and each of the safety outcomes has."""
        return self.harm_alpha / (1 + self.safety_outcomes)

    def pair_limit(self, succeeded: bool, futile: bool) -> int:
        """The number of pairs at which enrollment ends, as the evidence now stands."""
        ends = self.ends_at_rejection if succeeded else futile
        return self.min_pairs if ends else self.budget

    def places(
        self, spent: int, limit: int, *, confirmation_end: int | None = None, promised: int = 0
    ) -> int:
        """How many more pairs may be randomized after ``spent``, under the present `pair_limit`.

        Short of that limit a batch is never cut, since a short one would give the decision away.
        The proposals that were ``promised`` in such a batch keep their places beyond it. A trial
        that has frozen its rule stops at its `confirmation_end`.
        """
        if limit < self.budget and spent >= limit:
            return promised
        end = self.budget if confirmation_end is None else min(self.budget, confirmation_end)
        return max(end - spent, 0)

    def confirmation_end(self, end: int, sequel: Sequel | None, rejected: bool) -> int | None:
        """Where enrollment stops, given the ``end`` of the latest automatic confirmation.

        It waits there for that one's sequel. A trial that is to finish still needs the rejection.
        """
        if sequel is None:
            return end
        return self.min_pairs if sequel == "finish" and rejected else None

    def scale(self, people: int, reference: int = 0) -> int:
        """How many of the first people set the scales of the covariates.

        On a stream it doubles, so that refits are rare, and takes in all ``reference`` patients.
        """
        if self.stream is None or not people:
            return people
        return max(reference, 1 << (people.bit_length() - 1))
