"""Wealth: the running product of the bets, and the decision that it supports."""

import copy
import math
from typing import Literal

from pairtrial.design.evidence.bets import Bet
from pairtrial.outcomes.values import PairOutcome

MissingRule = Literal["neutral", "worst-case"]
# When a missing pair costs the whole stake, a smaller one grows wealth faster.
LARGEST_STAKE: dict[MissingRule, float] = {"neutral": 0.97, "worst-case": 0.6}
_LARGEST_LOG = 700.0


def factor_of(bet: Bet, outcome: PairOutcome | None, missing: MissingRule) -> float:
    """What a pair multiplies wealth by. ``None`` is a missing pair."""
    if outcome is not None:
        return bet.factor(outcome)
    return 1.0 if missing == "neutral" else bet.worst_factor


def e_value_of(log_wealth: float) -> float:
    """Wealth itself, capped near 1e304 so that it stays a finite number."""
    return math.exp(min(log_wealth, _LARGEST_LOG))


class Wealth:
    """Settles bets in the order that their pairs were randomized. Kept in logs."""

    def __init__(self, alpha: float, missing: MissingRule = "neutral") -> None:
        self.alpha = alpha
        self.missing: MissingRule = missing
        self.log_path: list[float] = []
        self.log_value = 0.0
        self.log_peak = 0.0
        self.crossed_at: int | None = None

    def copy(self) -> "Wealth":
        twin = copy.copy(self)
        twin.log_path = self.log_path.copy()
        return twin

    def settle(self, bet: Bet, outcome: PairOutcome | None) -> None:
        """Enter the next pair."""
        self.log_value += math.log(factor_of(bet, outcome, self.missing))
        self.log_path.append(self.log_value)
        self.log_peak = max(self.log_peak, self.log_value)
        if self.crossed_at is None and self.log_value >= -math.log(self.alpha):
            self.crossed_at = len(self.log_path)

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
