"""Power by budget, each time for a trial that is designed for that budget."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from pairtrial.basics.arrays import Floats
from pairtrial.basics.shown import Shown
from pairtrial.design.method import Method
from pairtrial.planning.records import Ending
from pairtrial.planning.summary import Estimate, Rate, Z, wilson
from pairtrial.protocol import Protocol

Design = Literal[
    "protocol",
    "other-missing-rule",
    "guarded",
    "other-share",
    "random",
    "t-test",
    "obrien-fleming",
    "none-outside",
]
PLAIN: tuple[Design, ...] = ("t-test", "obrien-fleming")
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


class Need(NamedTuple):
    """The least budget that reaches a power, and the mean pairs there, each with a 95% interval.

    What lies beyond the budgets that were tried is ``None``.
    """

    budget: int | None
    pairs: float | None
    budget_interval: tuple[int, int | None]
    pairs_interval: tuple[float, float | None]


@dataclass(eq=False)
class Curve:
    """One design's runs, by budget."""

    design: Design
    label: str
    protocol: Protocol
    endings: dict[int, list[Ending]] = field(default_factory=dict)

    def sizes(self) -> tuple[Size, ...]:
        seeks = Method.of(self.protocol).seeks_rule and self.design not in PLAIN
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

    def is_short(self, target: float, runs: int | None = None) -> bool:
        """Whether the advice rests on this design, and it has yet to reach the target.

        Given the ``runs`` that it will have in the end, it must do so beyond their doubt.
        """
        if self.design not in ("protocol", *PLAIN):
            return False
        power, confirmed = self._rising()[-1], self.sizes()[-1].confirmed
        if runs and wilson(1.0, runs)[0] >= target:
            power = wilson(power, runs)[0]
        return bool(power < target - 1e-9 or (confirmed and confirmed.mean < target))

    def powers(self, largest: int) -> Floats:
        """At a budget of 1, 2, ... ``largest``, in straight lines between those that were run."""
        return self._between([size.power.mean for size in self.sizes()])[1 : largest + 1]

    def needs(self, target: float) -> Need:
        """The budget's interval holds those at which Wilson's interval holds the target."""
        sizes, rising = self.sizes(), self._rising()
        runs = [len(self.endings[size.budget]) for size in sizes]
        lowest, highest = np.array(list(map(wilson, rising, runs))).T
        budget, lower, upper = (self._least(each, target) for each in (rising, highest, lowest))
        # Below the least budget that was run, the straight line to 0 is only a guess.
        lower = 1 if highest[0] >= target else lower or sizes[-1].budget
        budget, upper = (each and max(each, sizes[0].budget) for each in (budget, upper))
        pairs = self._between([size.pairs.mean for size in sizes])
        doubt = Z * self._between([size.pairs.se or 0.0 for size in sizes])
        fewest = max(float(pairs[lower] - doubt[lower]), 0.0)
        most = float(pairs[upper] + doubt[upper]) if upper else None
        return Need(
            budget, float(pairs[budget]) if budget else None, (lower, upper), (fewest, most)
        )

    def _rising(self) -> Floats:
        """A simulated curve wobbles, though the true one only rises."""
        runs = [runs for _, runs in sorted(self.endings.items())]
        powers = [sum(run.rejected for run in each) / len(each) for each in runs]
        return np.asarray(isotonic_regression(powers, weights=list(map(len, runs))).x)

    def _between(self, values: Sequence[float] | Floats) -> Floats:
        budgets = [0, *sorted(self.endings)]
        return np.asarray(np.interp(np.arange(budgets[-1] + 1), budgets, [0, *values]))

    def _least(self, powers: Floats, target: float) -> int | None:
        reached = self._between(powers) >= target - 1e-9
        return max(int(reached.argmax()), 1) if reached.any() else None


def own_curves(protocol: Protocol, with_other_rules: bool) -> list[Curve]:
    """The protocol, and then the rules for missing pairs to set beside its own."""
    name, missing = f"{protocol.design.enrollment} enrollment", protocol.outcome.missing
    if not with_other_rules:
        return [Curve("protocol", name, protocol)]
    ways: dict[Design, str] = {"other-missing-rule": "neutral"}
    if missing == "neutral":
        ways = {"other-missing-rule": "worst-case", "guarded": "guarded"}
    curves = [Curve("protocol", f"{name}, {missing} rule", protocol)]
    for design, way in ways.items():
        other = protocol.replace(outcome={"missing": way})
        curves.append(Curve(design, f"{name}, {way} rule", other))
    return curves


def rival_curves(protocol: Protocol) -> list[Curve]:
    """The same test, under other ways to enroll."""
    name = f"{protocol.design.enrollment} enrollment"
    if recruitment := protocol.recruitment:
        return [
            Curve(
                "other-share",
                f"{name}, least_share = {share:g}",
                protocol.replace(recruitment={"least_share": share}),
            )
            for share in _SHARES
            if abs(share - recruitment.least_share) > 0.05
        ]
    if protocol.design.enrollment == "random":
        return []
    return [Curve("random", "random enrollment", protocol.replace(design={"enrollment": "random"}))]


def none_outside(protocol: Protocol) -> list[Curve]:
    """The protocol without its pairs from outside the rule, if it would draw any by itself."""
    if not ((method := Method.of(protocol)).seeks_rule and method.outside):
        return []
    without = protocol.replace(confirmation={"outside": 0})
    return [Curve("none-outside", "no pairs outside the rule", without)]


def plain_curves(protocol: Protocol) -> list[Curve]:
    return [
        Curve("t-test", "fixed-size t-test", protocol),
        Curve("obrien-fleming", "five-look O'Brien–Fleming test", protocol),
    ]


def budgets_in(stage: int, curve: Curve, pool: int) -> list[int]:
    """The budgets of one round. None beyond the protocol's is larger than the pool can fill."""
    protocol = curve.protocol
    for_a_rule = Method.of(protocol).seeks_rule and curve.design not in PLAIN
    rounds: Sequence[Sequence[float]] = _ROUNDS_FOR_A_RULE if for_a_rule else ROUNDS
    multiples = np.array(rounds[stage] if stage < len(rounds) else ())
    if curve.design in PLAIN and not stage:
        multiples = np.arange(1, 49) / 48
    elif curve.design == "other-share" or (curve.design == "random" and for_a_rule):
        multiples = np.ones(1)
    budgets = np.ceil(multiples * protocol.budget - 1e-9).astype(int)
    if stage and len(budgets):
        budgets = np.minimum(budgets, pool // 2)
        budgets = budgets[budgets > protocol.budget * rounds[stage - 1][-1]]
    return sorted(set(budgets.tolist()))
