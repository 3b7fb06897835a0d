"""Wealth: the running product of the bets, and the decision that it supports."""

import copy
import math
from bisect import bisect_right

from pairtrial.design.evidence.bets import Bet
from pairtrial.outcomes.values import Lost, MissingRule, PairResult

LARGEST_STAKE = 0.97
# Where a missing pair can cost the whole stake, a bet that knows no better is held to this.
CAUTIOUS_STAKE = 0.6
# So is one that is entered again after a restore, which bounds what a lost allocation could lose.
FORFEIT = 1 - CAUTIOUS_STAKE
_LARGEST_LOG = 700.0


def e_value_of(log_wealth: float) -> float:
    """Wealth itself, capped near 1e304 so that it stays a finite number."""
    return math.exp(min(log_wealth, _LARGEST_LOG))


class Wealth:
    """Settles bets in the order that their pairs were randomized. Kept in logs.

    Under the guarded rule, a pair that lacks only its treated member has the worst factor, and one
    that lacks only its control the best. Their product counts while it is below 1. The result is
    at most the complete pairs' wealth, which is fair if the arm has no bearing on who leaves. It
    is also at most the wealth from all pairs, which is fair if the treatment keeps nobody in.
    """

    def __init__(self, alpha: float, missing: MissingRule = "neutral") -> None:
        self.alpha = alpha
        self.missing: MissingRule = missing
        self.log_path: list[float] = []
        self.log_value = 0.0
        self.log_peak = 0.0
        self.crossed_at: int | None = None
        self._log_complete = self._log_lost = 0.0
        self._forfeits: tuple[int, ...] = ()

    def copy(self) -> "Wealth":
        twin = copy.copy(self)
        twin.log_path = self.log_path.copy()
        return twin

    def settle(self, bet: Bet, result: PairResult | None) -> None:
        """Enter the next pair. ``None`` is a missing pair that leans neither way."""
        if result:
            self._log_complete += math.log(bet.factor(result))
        elif self.missing == "worst-case":
            self._log_lost += math.log(bet.worst_factor)
        elif self.missing == "guarded" and isinstance(result, Lost):
            self._log_lost += math.log1p(result.lean * (1 - bet.worst_factor))
        self._total()
        self.log_path.append(self.log_value)
        self.log_peak = max(self.log_peak, self.log_value)
        if self.crossed_at is None and self.log_value >= -math.log(self.alpha):
            self.crossed_at = len(self.log_path)
        if self._forfeits:
            self._total()

    def forfeit(self, *after: int) -> None:
        """Take the worst factor for each allocation that is lost, after so many pairs."""
        self._forfeits += after
        self._total()

    @property
    def forfeited(self) -> int:
        """The lost allocations that have been paid for so far."""
        return bisect_right(self._forfeits, len(self.log_path))

    def _total(self) -> None:
        self.log_value = self._log_complete + min(self._log_lost, 0.0)
        if self._forfeits:
            self.log_value += self.forfeited * math.log(FORFEIT)

    @property
    def rejected(self) -> bool:
        """Whether wealth has ever reached 1/α."""
        return self.crossed_at is not None

    @property
    def e_value(self) -> float:
        """The present wealth."""
        return e_value_of(self.log_value)

    @property
    def p_value(self) -> float:
        """The anytime-valid p-value: one over the greatest wealth so far."""
        return math.exp(-min(self.log_peak, _LARGEST_LOG))
