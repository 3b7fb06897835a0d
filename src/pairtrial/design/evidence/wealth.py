"""Wealth: the running product of the bets, and the decision that it supports."""

import copy
import math
from array import array
from bisect import bisect_right
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats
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

    The wealths that must each cross are given as they are ``now``, as they were after the ``last``
    pair, which is before any later forfeit, and at their ``peaks``.
    """

    def __init__(
        self, alpha: float, missing: MissingRule = "neutral", scored: bool = False
    ) -> None:
        self.alpha = alpha
        self.missing: MissingRule = missing
        self.apart = scored and missing == "guarded"
        self.pairs = 0
        self.log_value = 0.0
        self.now: tuple[float, ...] = (0.0, 0.0) if self.apart else (0.0,)
        self.last: tuple[float, ...] = self.now
        self.peaks: tuple[float, ...] = self.now
        self.crossed_at: int | None = None
        self._log_complete = self._log_all = 0.0
        self._logs = array("d")
        """Each pair's two factors in turn: among the complete pairs, and among all."""
        self._forfeits: tuple[int, ...] = ()

    def copy(self) -> "Wealth":
        twin = copy.copy(self)
        twin._logs = self._logs[:]
        return twin

    def settle(self, bet: Bet, result: PairResult | None) -> None:
        """Enter the next pair. ``None`` is a missing pair that leans neither way."""
        self._logs.extend(logs := self._log_factors(bet, result))
        self._log_complete += logs[0]
        self._log_all += logs[1]
        self._total()
        self.pairs += 1
        self.last, self.peaks = self.now, tuple(map(max, self.peaks, self.now))
        vars(self).pop("log_path", None)
        if self.crossed_at is None and min(self.peaks) >= -math.log(self.alpha):
            self.crossed_at = self.pairs
        if self._forfeits:
            self._total()

    def revise(self, place: int, bet: Bet, result: PairResult) -> None:
        """Leave all as if the pair at this place, counted from 0, had always had this result."""
        self._logs[2 * place], self._logs[2 * place + 1] = self._log_factors(bet, result)
        self._log_complete, self._log_all = (sums := self._sums())[:, -1].tolist()
        parts = self._parts(sums)
        self.last = tuple(parts[:, -1].tolist())
        self.peaks = tuple(parts.max(axis=1, initial=0.0).tolist())
        above = parts >= -math.log(self.alpha)
        self.crossed_at = int(above.argmax(axis=1).max()) + 1 if above.any(axis=1).all() else None
        vars(self).pop("log_path", None)
        self._total()

    @property
    def parts(self) -> Floats:
        """Shape (wealths that must each cross, pairs)."""
        return self._parts(self._sums())

    @cached_property
    def log_path(self) -> list[float]:
        """The log of the e-value after each pair."""
        return list(self.parts.min(axis=0).tolist())

    def _sums(self) -> Floats:
        return np.ascontiguousarray(np.array(self._logs).reshape(-1, 2).T).cumsum(axis=1)

    def _parts(self, sums: Floats) -> Floats:
        if self._forfeits:
            paid = np.searchsorted(self._forfeits, np.arange(self.pairs), "right")
            sums = sums + paid * math.log(FORFEIT)
        return sums if self.apart else sums.min(axis=0, keepdims=True)

    def _log_factors(self, bet: Bet, result: PairResult | None) -> tuple[float, float]:
        strict = usual = bet.factor(result) if result else 1.0
        if self.missing != "neutral":
            strict = self._strict_factor(bet, Lost() if result is None else result, usual)
        return math.log(usual), math.log(strict)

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
        return bisect_right(self._forfeits, self.pairs)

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
