"""Power by budget, each time for a trial that is designed for that budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.optimize import isotonic_regression

from pairtrial.basics.arrays import Floats
from pairtrial.planning import fixed
from pairtrial.planning.beliefs import PlantedPool
from pairtrial.planning.run import Conditions, Ending, Run, run_trial
from pairtrial.planning.summary import Estimate, Rate
from pairtrial.protocol import Protocol

Design = Literal["protocol", "other-missing-rule", "random", "t-test", "obrien-fleming"]
# Budgets as multiples of the protocol's. Each later round is run only for the designs that are
# still short of the target.
ROUNDS = (
    (1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1),
    (1.2, 1.4, 1.7, 2),
    (2.5, 3, 3.5, 4),
)


@dataclass(frozen=True)
class Size:
    """A design's power and mean pairs, when it is designed for this ``budget``."""

    budget: int
    power: Rate
    pairs: Estimate


@dataclass(eq=False)
class Curve:
    """One design's runs, by budget."""

    design: Design
    label: str
    protocol: Protocol
    endings: dict[int, list[Ending]] = field(default_factory=dict)

    def sizes(self) -> tuple[Size, ...]:
        return tuple(
            Size(budget, Rate.of(run.rejected for run in runs), Estimate.of(r.pairs for r in runs))
            for budget, runs in sorted(self.endings.items())
        )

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
        return [0, *budgets], np.array([(0, 0), *(np.mean(self.endings[b], 0) for b in budgets)])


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
        self, seed: int, run: int, conditions: Conditions, components: Mapping[str, Any] | None
    ) -> list[Ending]:
        """An ending for each design in turn, at each budget."""
        plain, largest = self.designs[0] == "t-test", self.protocols[len(self.budgets) - 1]
        done = run_trial(
            self.source,
            largest,
            seed,
            run,
            conditions=conditions,
            components={**(components or {}), **fixed.COMPONENTS},
            score_final=False,
            variants=() if plain else self.protocols,
        )
        return self._plain(done, largest, conditions) if plain else list(done.variants)

    def _plain(self, done: Run, largest: Protocol, conditions: Conditions) -> list[Ending]:
        given = done.adjusted, largest.alpha, largest.budget
        overrun = conditions.batch * conditions.delay if isinstance(conditions.delay, int) else 0
        return [
            Ending(bool(trials.rejected[budget - 1]), int(trials.pairs[budget - 1]))
            for trials in (fixed.fixed_trials(*given), fixed.sequential_trials(*given, overrun))
            for budget in self.budgets
        ]


def curves_for(protocol: Protocol, dropout: bool) -> list[list[Curve]]:
    """The designs to compare, grouped by how they enroll: the protocol's first, plain ones last."""
    name, rule = f"{protocol.design.enrollment} enrollment", protocol.outcome.missing
    groups = [[Curve("protocol", f"{name}, {rule} rule" if dropout else name, protocol)]]
    if dropout:
        other = "worst-case" if rule == "neutral" else "neutral"
        changed = protocol.replace(outcome={"missing": other})
        groups[0].append(Curve("other-missing-rule", f"{name}, {other} rule", changed))
    if protocol.design.enrollment != "random":
        changed = protocol.replace(design={"enrollment": "random"})
        groups.append([Curve("random", "random enrollment", changed)])
    plain = protocol.replace(**fixed.SETTINGS)
    sequential = Curve("obrien-fleming", "five-look O'Brien–Fleming test", plain)
    return [*groups, [Curve("t-test", "fixed-size t-test", plain), sequential]]


def budgets_in(stage: int, protocol: Protocol, pool: int, plain: bool) -> list[int]:
    """The budgets of one round. None beyond the protocol's is larger than the pool can fill."""
    multiples = np.array(ROUNDS[stage])
    if plain and not stage:
        multiples = np.arange(1, 49) / 48
    budgets = np.ceil(multiples * protocol.budget - 1e-9).astype(int)
    if stage:
        budgets = np.minimum(budgets, pool // 2)
        budgets = budgets[budgets > protocol.budget * ROUNDS[stage - 1][-1]]
    return sorted(set(budgets.tolist()))
