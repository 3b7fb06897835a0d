"""Power by budget, each time for a trial that is designed for that budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.optimize import isotonic_regression

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.basics.shown import Shown
from pairtrial.design.method import Method
from pairtrial.planning import fixed
from pairtrial.planning.beliefs import PlantedPool
from pairtrial.planning.conditions import DAYS_A_WEEK, Conditions
from pairtrial.planning.records import Ending
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.summary import Estimate, Rate
from pairtrial.protocol import Protocol

Design = Literal[
    "protocol", "other-missing-rule", "guarded", "other-share", "random", "t-test", "obrien-fleming"
]
# Budgets as multiples of the protocol's. Each later round is run only for the designs that are
# still short of the target.
ROUNDS = (
    (1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1),
    (1.2, 1.4, 1.7, 2),
    (2.5, 3, 3.5, 4),
)
# A trial that seeks a subgroup enrolls by its budget, so each budget takes runs of its own.
_ROUNDS_FOR_A_RULE = ((1 / 3, 2 / 3, 1), (1.5, 2), ())
_SHARES = (0.2, 0.6, 1.0)


@dataclass(frozen=True)
class Size(Shown):
    """A design's power and mean pairs, when it is designed for this ``budget``.

    Under ``stop = "subgroup"``, a rule is ``confirmed`` so often, and so often it is ``right`` too:
    its recall and its precision are at least 0.7.
    """

    budget: int
    power: Rate
    pairs: Estimate
    confirmed: Rate | None
    right: Rate | None


@dataclass(eq=False)
class Curve:
    """One design's runs, by budget."""

    design: Design
    label: str
    protocol: Protocol
    endings: dict[int, list[Ending]] = field(default_factory=dict)

    def sizes(self) -> tuple[Size, ...]:
        seeks = Method.of(self.protocol).seeks_rule
        return tuple(
            Size(
                budget,
                Rate.of(run.rejected for run in runs),
                Estimate.of(run.pairs for run in runs),
                Rate.of(run.confirmed for run in runs) if seeks else None,
                Rate.of(run.right for run in runs) if seeks else None,
            )
            for budget, runs in sorted(self.endings.items())
        )

    def is_short(self, target: float) -> bool:
        """Whether the advice rests on this design, and it has yet to reach the target."""
        if self.design not in ("protocol", "t-test", "obrien-fleming"):
            return False
        confirmed = self.sizes()[-1].confirmed
        return self.needs(target) is None or (confirmed is not None and confirmed.mean < target)

    def powers(self, largest: int) -> Floats:
        """At a budget of 1, 2, ... ``largest``, in straight lines between those that were run."""
        budgets, means = self._means()
        return np.asarray(np.interp(np.arange(1, largest + 1), budgets, means[:, 0]))

    def needs(self, target: float) -> tuple[int, float] | None:
        """The least budget that reaches the target, and the mean pairs there."""
        budgets, means = self._means()
        # A simulated curve wobbles, though the true one only rises.
        rising = isotonic_regression(means[:, 0]).x
        reached = np.interp(np.arange(budgets[-1] + 1), budgets, rising) >= target - 1e-9
        budget = max(int(reached.argmax()), 1)
        return (budget, float(np.interp(budget, budgets, means[:, 1]))) if reached.any() else None

    def _means(self) -> tuple[list[int], Floats]:
        budgets = sorted(self.endings)
        return [0, *budgets], np.array(
            [(0, 0), *(np.mean(self.endings[b], 0)[:2] for b in budgets)]
        )


@dataclass(frozen=True, eq=False)
class Study:
    """Designs that enroll alike on one source, so that one run serves them all at every budget."""

    source: PlantedPool
    designs: tuple[Design, ...]
    protocols: tuple[Protocol, ...]
    budgets: tuple[int, ...]

    @classmethod
    def of(cls, source: PlantedPool, curves: Sequence[Curve], budgets: Sequence[int]) -> "Study":
        protocols = tuple(
            curve.protocol.model_copy(
                update={"budget": budget, "min_pairs": min(curve.protocol.min_pairs, budget)}
            )
            for curve in curves
            for budget in budgets
        )
        return cls(source, tuple(curve.design for curve in curves), protocols, tuple(budgets))

    def run(
        self, seed: int, conditions: Conditions, components: Mapping[str, Any] | None, run: int
    ) -> list[Ending]:
        """An ending for each design in turn, at each budget."""
        own = {**(components or {}), **fixed.COMPONENTS}
        trial = partial(run_trial, seed=seed, run=run, components=own, score_final=False)
        largest = self.protocols[len(self.budgets) - 1]
        source = self.source.for_budget(largest)
        if self.designs[0] == "t-test":
            at_once = replace(conditions, batch=largest.budget, delay=0)
            pool = replace(source, arrivals=4 * largest.budget) if conditions.arrivals else source
            seeds = Seeds(seed, run)
            plain = SimulatedTrial(pool.world(seeds.rng("world")), largest, seeds, at_once, own)
            plain.run(score_final=False)
            return self._plain(fixed.differences_of(plain), largest, conditions)
        if Method.of(largest).seeks_rule:
            return [
                trial(source, each, conditions=conditions).endings[0] for each in self.protocols
            ]
        return list(trial(source, largest, conditions=conditions, variants=self.protocols).endings)

    def _plain(
        self, differences: Floats, largest: Protocol, conditions: Conditions
    ) -> list[Ending]:
        """On a stream it takes every arrival who consents, so its pace needs no simulation."""
        delay = conditions.delay if isinstance(conditions.delay, int) else 0
        people = 2 / (1 - conditions.refusal)
        pace = conditions.arrivals / DAYS_A_WEEK / people or conditions.batch
        overrun, endings = round(pace * delay), []
        one_look = fixed.fixed_trials(differences, largest.alpha, largest.budget)
        five_looks = fixed.sequential_trials(differences, largest.alpha, largest.budget, overrun)
        for trials in (one_look, five_looks):
            for budget in self.budgets:
                pairs = int(trials.pairs[budget - 1])
                days = pairs / pace + delay * (pairs == min(budget, len(differences)))
                rejected = bool(trials.rejected[budget - 1])
                endings.append(Ending(rejected, pairs, people * pairs, days / DAYS_A_WEEK))
        return endings


def curves_for(protocol: Protocol, dropout: bool) -> list[list[Curve]]:
    """The designs to compare, grouped by how they enroll: the protocol's first, plain ones last."""
    name, missing = f"{protocol.design.enrollment} enrollment", protocol.outcome.missing
    groups = [[Curve("protocol", f"{name}, {missing} rule" if dropout else name, protocol)]]
    for design, other in other_rules(protocol) if dropout else ():
        groups[0].append(Curve(design, f"{name}, {other.outcome.missing} rule", other))
    if recruitment := protocol.recruitment:
        for share in (s for s in _SHARES if abs(s - recruitment.least_share) > 0.05):
            changed = protocol.replace(recruitment={"least_share": share})
            groups.append([Curve("other-share", f"{name}, least_share = {share:g}", changed)])
    elif protocol.design.enrollment != "random":
        changed = protocol.replace(design={"enrollment": "random"})
        groups.append([Curve("random", "random enrollment", changed)])
    plain = protocol.replace(**fixed.SETTINGS, recruitment=None)
    sequential = Curve("obrien-fleming", "five-look O'Brien–Fleming test", plain)
    return [*groups, [Curve("t-test", "fixed-size t-test", plain), sequential]]


def other_rules(protocol: Protocol) -> list[tuple[Design, Protocol]]:
    """The rules for missing pairs to set beside the protocol's."""
    ways: dict[Design, str] = {"other-missing-rule": "neutral"}
    if protocol.outcome.missing == "neutral":
        ways = {"other-missing-rule": "worst-case", "guarded": "guarded"}
    return [(design, protocol.replace(outcome={"missing": way})) for design, way in ways.items()]


def budgets_in(stage: int, curve: Curve, pool: int) -> list[int]:
    """The budgets of one round. None beyond the protocol's is larger than the pool can fill."""
    protocol = curve.protocol
    rounds: Sequence[Sequence[float]] = (
        _ROUNDS_FOR_A_RULE if Method.of(protocol).seeks_rule else ROUNDS
    )
    multiples = np.array(rounds[stage])
    if curve.design == "t-test" and not stage:
        multiples = np.arange(1, 49) / 48
    elif curve.design == "other-share" or (curve.design == "random" and rounds is not ROUNDS):
        multiples = np.ones(1)
    budgets = np.ceil(multiples * protocol.budget - 1e-9).astype(int)
    if stage:
        budgets = np.minimum(budgets, pool // 2)
        budgets = budgets[budgets > protocol.budget * rounds[stage - 1][-1]]
    return sorted(set(budgets.tolist()))
