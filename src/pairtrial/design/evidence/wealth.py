"""Wealth: the running product of the bets, and the decision that it supports."""

import copy
import math
from bisect import bisect_right

from pairtrial.design.evidence.bets import Bet, ScoredBet
from pairtrial.outcomes.values import Lost, MissingRule, PairResult, marks_of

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

    The stricter rules keep a second wealth, which takes every pair, and the e-value is the lesser.
    The first is fair if the arm has no bearing on who leaves. Under the guarded rule the second is
    fair if the treatment keeps nobody in: whoever left is at its floor, or without one takes the
    largest stake. If it is ``scored``, the two may cross at different pairs.

    ``parts`` are the wealths that must each cross, after each pair, and ``peaks`` their greatest.
    """

    def __init__(
        self, alpha: float, missing: MissingRule = "neutral", scored: bool = False
    ) -> None:
        self.alpha = alpha
        self.missing: MissingRule = missing
        self.apart = scored and missing == "guarded"
        self.log_path: list[float] = []
        self.log_value = 0.0
        self.parts: list[tuple[float, ...]] = []
        self.now: tuple[float, ...] = (0.0, 0.0) if self.apart else (0.0,)
        self.peaks: tuple[float, ...] = self.now
        self.crossed_at: int | None = None
        self._log_complete = self._log_all = 0.0
        self._forfeits: tuple[int, ...] = ()

    def copy(self) -> "Wealth":
        twin = copy.copy(self)
        twin.log_path, twin.parts = self.log_path.copy(), self.parts.copy()
        return twin

    def settle(self, bet: Bet, result: PairResult | None) -> None:
        """Enter the next pair. ``None`` is a missing pair that leans neither way."""
        factor = bet.factor(result) if result else 1.0
        self._log_complete += math.log(factor)
        if self.missing != "neutral":
            factor = self._strict_factor(bet, Lost() if result is None else result, factor)
        self._log_all += math.log(factor)
        self._total()
        self.log_path.append(self.log_value)
        self.parts.append(self.now)
        self.peaks = tuple(map(max, self.peaks, self.now))
        if self.crossed_at is None and min(self.peaks) >= -math.log(self.alpha):
            self.crossed_at = len(self.log_path)
        if self._forfeits:
            self._total()

    def _strict_factor(self, bet: Bet, result: PairResult, usual: float) -> float:
        guarded = self.missing == "guarded"
        if isinstance(result, Lost):
            if guarded and result.marks and isinstance(bet, ScoredBet):
                return bet.guarded_factor(result.marks)
            return 1 + (result.lean if guarded else -1) * (1 - bet.worst_factor)
        if not isinstance(bet, ScoredBet):
            return usual
        return (bet.guarded_factor if guarded else bet.factor_at_worst)(marks_of(result))

    @property
    def log_peak(self) -> float:
        return min(self.peaks)

    def forfeit(self, *after: int) -> None:
        """Take the worst factor for each allocation that is lost, after so many pairs."""
        self._forfeits += after
        self._total()

    @property
    def forfeited(self) -> int:
        """The lost allocations that have been paid for so far."""
        return bisect_right(self._forfeits, len(self.log_path))

    def _total(self) -> None:
        paid = self.forfeited * math.log(FORFEIT) if self._forfeits else 0.0
        both = self._log_complete + paid, self._log_all + paid
        self.log_value = min(both)
        self.now = both if self.apart else (self.log_value,)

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
