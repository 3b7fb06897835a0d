"""Secondary outcomes: their averages, which of them are claimed, and the watch for harm.

They are worked out at each look, from the pairs in the order of their coins. Nothing here feeds
back into enrollment, the bets or the stop.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pairtrial.basics.arrays import Floats
from pairtrial.basics.shown import Shown
from pairtrial.design.evidence.average import Average, Averaging
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.design.method import Method
from pairtrial.outcomes.values import AWAITED, Arms
from pairtrial.protocol.secondary import SecondarySpec

if TYPE_CHECKING:
    from pairtrial.design.analysis.enrolled import Enrolled


@dataclass(frozen=True, eq=False)
class SecondarySet:
    """One outcome's ``pairs``: the trial's first so many, up to one that still awaits it.

    ``first`` has them as first recorded. So many more are ``awaited``, or held back by one that is.
    ``everyone`` has all randomized pairs, in the order of their coins, if that is more. The first
    so many of those are ``watched`` for harm.
    """

    name: str
    spec: SecondarySpec
    pairs: Sequence[Arms]
    first: Sequence[Arms] | None = None
    awaited: int = 0
    everyone: Sequence[Arms] = ()
    watched: int | None = None

    @property
    def title(self) -> str:
        return self.spec.label or self.name


@dataclass(frozen=True)
class Secondary(Shown):
    """A secondary outcome's ``average``, whose interval takes no account of the other outcomes.

    A benefit is ``shown`` once the primary's average is, and if Holm's method then passes it.
    ``p_value`` is one-sided, holds at any look, and is before that correction. Only a ``safety``
    outcome has a ``harm_e_value``, and can raise the ``harm_signal``. ``pairs_missing`` lack this
    outcome for good, and ``pairs_awaited`` have yet to enter its analysis.
    """

    name: str
    average: Average
    shown: bool
    harm_signal: bool
    safety: bool
    p_value: float
    harm_e_value: float | None
    pairs_missing: int
    pairs_awaited: int
    _harm_at: int | None = field(default=None, repr=False)


def judge(
    sets: Sequence[SecondarySet],
    method: Method,
    enrolled: "Enrolled | None",
    *,
    budget: int | None,
    primary_shown: bool,
) -> tuple[Secondary, ...]:
    """Each outcome's result. Its p-value is a repeated one, so it holds at the primary's stop."""
    averagings = [
        Averaging(
            each.spec,
            each.pairs,
            _adjustments(each, enrolled) if enrolled and method.adjusts else None,
            each.first,
            budget,
            method.fixed_size,
            method.interval_pairs,
        )
        for each in sets
    ]
    p_values, results = [averaging.p_value() for averaging in averagings], []
    passed = holm(p_values, method.alpha)
    for place, each in enumerate(sets):
        average = averagings[place].average(method.alpha)
        harm = harm_wealth(each, method.harm_level) if each.spec.safety else None
        results.append(
            Secondary(
                name=each.name,
                average=average,
                shown=primary_shown and passed[place],
                harm_signal=bool(harm and harm.rejected),
                safety=each.spec.safety,
                p_value=p_values[place],
                harm_e_value=harm.e_value if harm else None,
                pairs_missing=len(each.pairs) - average.pairs,
                pairs_awaited=each.awaited,
                _harm_at=harm.crossed_at if harm else None,
            )
        )
    return tuple(results)


def holm(p_values: Sequence[float], alpha: float) -> list[bool]:
    """Which pass. The smallest of m is held to α / m, the next to α / (m − 1), until one fails."""
    passed = [False] * len(p_values)
    for rank, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        if p_values[place] > alpha / (len(p_values) - rank):
            break
        passed[place] = True
    return passed


def harm_wealth(outcome: SecondarySet, level: float) -> Wealth:
    """The paired test on scores, with the arms exchanged. A missing pair leaves it as it is."""
    from pairtrial.design.evidence.without_covariates import CovariateFreeTest

    spec, wealth = outcome.spec.model_copy(update={"missing": "neutral"}), Wealth(level)
    test = CovariateFreeTest(spec, spec.gamma or None)
    for arms in (outcome.everyone or outcome.pairs)[: outcome.watched]:
        result = None if AWAITED in arms else spec.scored(0, arms.control, arms.treated)
        wealth.settle(bet := test.outlook().growth, result)
        if result:
            test.learn(result, bet)
    return wealth


def _adjustments(outcome: SecondarySet, enrolled: "Enrolled") -> Floats:
    """From first values, since a correction may be made in the light of later pairs."""
    from pairtrial.design.analysis.adjusting import adjustments

    pairs, members = outcome.first or outcome.pairs, (enrolled.treated, enrolled.control)
    return adjustments(outcome.spec, pairs, *members, columns=enrolled.pool.columns)
