"""Betting to a budget: how much to stake, given the wealth and the pairs that are left.

Nothing here can make a bet unfair. It scales an odd, non-decreasing g by a number that depends on
the protocol and on earlier pairs alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from statistics import NormalDist

from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.floor import Ground

_NORMAL = NormalDist()
# At 0.5 wealth follows the chance of reaching an O'Brien-Fleming boundary, and at 1 the chance that
# a fixed test rejects at the budget. The first stops sooner, and the second has more power.
_PATIENCE = 0.6
# The part of the growth bet that is always made, once so many pairs have worn the prior down.
_TRUST, _TRUST_PAIRS = 0.4, 10
# All of it is made when the model is sure of a large effect: when the bet's standard deviation
# lies in this range, after a few pairs.
_SURE, _SURE_PAIRS = (0.6, 0.85), 8
# And when the budget is ample: a benefit of gamma would be this many standard errors by its end.
_AMPLE = (3.0, 4.5)
# Futility is judged for an effect of this many standard errors at the budget.
PLANNED_EFFECT = 2.8
FUTILE_BELOW = 0.05


@dataclass(frozen=True, slots=True)
class Outlook:
    """What earlier pairs and its covariates say of the next pair. It knows of no budget.

    ``growth`` is the bet that grows wealth fastest. The pair is no tie with chance ``untied``, and
    then lands at each of the bet's knots with these ``chances``. ``signal`` is its expected effect
    and ``usual`` that of recent pairs. They and ``gamma`` are in units of the noise. Without
    ``chances`` the bet is made as it is. A bet on scores has a ``ground`` for its floor.
    """

    growth: Bet
    chances: Sequence[float] = ()
    untied: float = 1.0
    signal: float = 0.0
    usual: float = 0.0
    gamma: float = 0.0
    ground: Ground | None = None


@dataclass(frozen=True, slots=True)
class Standing:
    """Where a test stands after so many ``pairs``, of which ``complete`` had both outcomes.

    ``reach`` is α times the wealth, so the test rejects when it is 1.
    """

    reach: float
    pairs: int
    complete: int
    budget: int

    @property
    def left(self) -> float:
        """The complete pairs that are still to be expected, with the next one."""
        return max((self.budget - self.pairs) * (self.complete + 2) / (self.pairs + 2), 1.0)

    @property
    def z(self) -> float:
        """The normal quantile that this wealth stands for."""
        return _NORMAL.inv_cdf(_PATIENCE * min(max(self.reach, 1e-300), 1.0))

    @property
    def boldness(self) -> float:
        """The standard deviation that all the remaining bets should have between them."""
        z = self.z
        return _NORMAL.pdf(z) / (_PATIENCE * min(max(self.reach, 1e-300), 1.0))


def level_for_losses(outlook: Outlook, stakes: Sequence[float], lost: float, lean: float) -> float:
    """The height at which to level the growth bet off, when pairs get lost.

    A share ``lost`` of pairs win or lose the largest stake, with a mean of ``lean`` times it. They
    are as one more knot, which is pooled with those below it until the stakes rise no more.
    """
    lead, mass, kept = lean, lost, (1 - lost) * outlook.untied
    for stake, chance in zip(reversed(stakes), reversed(outlook.chances), strict=True):
        if lead >= stake * mass:
            break
        lead, mass = lead + kept * chance * stake, mass + kept * chance
    # A bet that is all but a bet on the sign keeps its shape, so that it can still be scaled.
    return max(lead / mass, 0.5 * stakes[len(stakes) // 4])


def scale_of(outlook: Outlook, stakes: Sequence[float], standing: Standing) -> float:
    """What to multiply these stakes by, so that the test is likeliest to reject in time."""
    squares = map(mul, map(mul, outlook.chances, stakes), stakes)
    if not (spread := math.sqrt(outlook.untied * sum(squares))):
        return 1.0
    # This pair's share of what is left. The model's preferences are partly noise, so are damped.
    own, others = math.sqrt(outlook.signal), (standing.left - 1) * math.sqrt(outlook.usual)
    share = own / (own + others) if own else 0.0
    needed = standing.boldness * math.sqrt(share) / spread

    seen = standing.complete
    sure = _along(spread, *_SURE) * seen / (seen + _SURE_PAIRS)
    # The noise is taken at the high end of what so few pairs allow.
    errors = outlook.gamma * math.sqrt(standing.budget) / math.exp(1.3 / math.sqrt(1 + 4 * seen))
    trust = _TRUST * seen / (seen + _TRUST_PAIRS)
    return max(needed, trust + (1 - trust) * max(sure, _along(errors, *_AMPLE)))


def chance_of_rejecting(standing: Standing) -> float:
    """A hopeful forecast, under the effect that such a budget has good power for."""
    return _NORMAL.cdf(standing.z + PLANNED_EFFECT * math.sqrt(standing.left / standing.budget))


def _along(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
