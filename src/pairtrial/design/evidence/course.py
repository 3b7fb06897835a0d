"""The main test as it unfolds. The live and the simulated driver both keep one."""

import copy
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pairtrial.design.evidence import budget
from pairtrial.design.evidence.average import Averaging
from pairtrial.design.evidence.bets import Bet, PairedBet, ScoredBet, adjustment_of, capped, scaled
from pairtrial.design.evidence.budget import Outlook, Standing
from pairtrial.design.evidence.floor import Ground
from pairtrial.design.evidence.wealth import CAUTIOUS_STAKE, LARGEST_STAKE, Wealth, e_value_of
from pairtrial.design.method import Method
from pairtrial.outcomes.values import Arms, Lost, PairResult

# Before any pair, dropout is expected as if so many of so many pairs had been lost. An imbalance
# between the arms is believed more slowly.
_PRIOR_LOST, _PRIOR_PAIRS, _PRIOR_BALANCE = 0.7, 10, 100
# Enrollment ends for the average only if the pairs in follow-up are this likely to leave it shown.
_LIKELY_TO_LAST = 0.9


class AnalyzedPair(NamedTuple):
    """A pair's outcomes as corrected and as ``first`` recorded, its corrected result, its bet."""

    arms: Arms
    first: Arms
    result: PairResult
    bet: Bet | None


class Course:
    """Sizes each bet, settles it, and notes the pair at which the test rejected or gave up.

    Each bet is settled twice: ``first`` on the outcomes as first recorded, and ``wealth`` on the
    corrected ones. People recheck the results that disappoint them, so a rejection needs both.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self.wealth = Wealth(method.alpha, method.outcome.missing, method.scored)
        self.first = self.wealth.copy()
        self.rejected_at: int | None = None
        self.average_at: int | None = None
        self.futile_at: int | None = None
        self.may_give_up = method.gives_up
        self._leans = [0, 0, 0]
        self._floored = 0
        self._peaks = self.wealth.peaks

    def copy(self) -> "Course":
        twin = copy.copy(self)
        twin.wealth, twin.first = self.wealth.copy(), self.first.copy()
        twin._leans = self._leans.copy()
        return twin

    @property
    def pairs(self) -> int:
        return self.wealth.pairs

    @property
    def succeeded_at(self) -> int | None:
        """The pair at which the trial had shown what it set out to."""
        return self.average_at if self.method.awaits_average else self.rejected_at

    @property
    def pair_limit(self) -> int:
        return self.method.pair_limit(self.succeeded_at is not None, self.futile_at is not None)

    @property
    def p_value(self) -> float:
        """It is α or less exactly when the test has rejected and no correction has undone that."""
        return 1 / e_value_of(min(*self._peaks, self.wealth.log_peak))

    @property
    def budget(self) -> int:
        """The most pairs that can enter, which lost allocations have lessened."""
        return self.method.budget - self.wealth.forfeited

    @property
    def chance_of_rejecting(self) -> float:
        """The hopeful forecast on which the test gives up."""
        behind = filter(None, map(self._standing, range(len(self._peaks))))
        return min(map(budget.chance_of_rejecting, behind), default=1.0)

    def _standing(self, part: int) -> Standing | None:
        """Of one wealth, until it has crossed. The second takes every pair.

        It is as first recorded: a correction may be made in the light of the pair to be bet on.
        """
        alpha = self.method.alpha
        crossed = self.first.apart and self.first.peaks[part] >= -math.log(alpha)
        if crossed or self.rejected_at is not None:
            return None
        taken = self.pairs if part else self.pairs - sum(self._leans)
        return Standing(alpha * e_value_of(self.first.now[part]), self.pairs, taken, self.budget)

    def bet(self, outlook: Outlook) -> Bet:
        """The bet on the next pair. Once a wealth has crossed, it is for growth."""
        bet = outlook.growth
        if isinstance(bet, ScoredBet) and outlook.ground and self.first.apart:
            return self._guarded(bet, outlook, outlook.ground)
        if not outlook.chances or not isinstance(bet, PairedBet):
            return bet
        if self.wealth.missing != "neutral":
            bet = bet.scaled(1.0, budget.level_for_losses(outlook, bet.stakes, *self._losses()))
        return bet.scaled(self._scale(0, outlook, bet.stakes), LARGEST_STAKE)

    def _scale(self, part: int, outlook: Outlook, stakes: Sequence[float]) -> float:
        standing = self._standing(part) if self.method.bets_to_budget else None
        return budget.scale_of(outlook, stakes, standing) if standing else 1.0

    def _guarded(self, bet: ScoredBet, outlook: Outlook, ground: Ground) -> ScoredBet:
        """Each of the two wealths is staked to its own budget."""
        floor = ground.residuals.floor(self._floored / (2 * self.pairs + _PRIOR_PAIRS))
        # However sure the bet, a lost treated member loses it.
        largest = 1 - (2 * self._leans[0] + _PRIOR_LOST) / (2 * self.pairs + _PRIOR_PAIRS)
        largest = min(largest, LARGEST_STAKE)
        growth = scaled(bet.stakes, min(floor.drift / floor.variance, 1.0), largest)
        gamma = outlook.gamma * floor.drift / math.sqrt(floor.variance)
        noisier = replace(outlook, untied=outlook.untied * floor.variance, gamma=gamma)
        return ScoredBet(
            bet.knots,
            scaled(bet.stakes, self._scale(0, outlook, bet.stakes), LARGEST_STAKE),
            bet.adjustment,
            bet.scoring,
            scaled(growth, self._scale(1, noisier, growth), largest),
            None if ground.expected is None else ground.expected + floor.height * ground.spread,
        )

    def _losses(self) -> tuple[float, float]:
        """The share of pairs that take the largest stake by getting lost, and their mean sign."""
        pairs, (down, even, up) = self.pairs + _PRIOR_PAIRS, self._leans
        if self.wealth.missing == "worst-case":
            lost = (down + even + up + _PRIOR_LOST) / pairs
            return lost, -lost
        lost = (down + up + _PRIOR_LOST) / pairs
        # Gains from lost controls are not kept, so even a balance costs something.
        return lost, min(up - down, 0) / (pairs + _PRIOR_BALANCE) - 0.4 * math.sqrt(lost / pairs)

    def settle(self, bet: Bet, result: PairResult, first: PairResult) -> None:
        """Enter the next pair, as corrected and as first recorded."""
        self.wealth.settle(bet, result)
        self.first.settle(bet, first)
        if isinstance(first, Lost):
            self._leans[first.lean + 1] += 1
        if self.first.apart and (marks := first.marks if isinstance(first, Lost) else first._marks):
            self._floored += marks.guarded.count(-math.inf)
        lesser = map(min, self.wealth.last, self.first.last)
        self._peaks = tuple(map(max, self._peaks, lesser))
        if self.rejected_at is None and min(self._peaks) >= -math.log(self.method.alpha):
            self.rejected_at = self.pairs

    def forfeit(self, after: int) -> None:
        self.wealth.forfeit(after)
        self.first.forfeit(after)

    def take(
        self, outlook: Outlook, result: PairResult, first: PairResult, reentered: bool = False
    ) -> Bet:
        """Bet on the next pair, settle the bet, and give up if the protocol says to."""
        bet = capped(self.bet(outlook), CAUTIOUS_STAKE) if reentered else self.bet(outlook)
        self.settle(bet, result, first)
        undecided = self.rejected_at is None and self.futile_at is None
        watching = self.may_give_up and undecided and self.pairs < self.budget
        if watching and self.chance_of_rejecting < budget.FUTILE_BELOW:
            self.futile_at = self.pairs
        return bet

    def averaging(self, pairs: Sequence[AnalyzedPair]) -> Averaging:
        """The average of the pairs that have entered, adjusted as their bets were."""
        method = self.method
        return Averaging(
            method.outcome,
            [pair.arms for pair in pairs],
            [adjustment_of(pair.bet, pair.result, method.outcome) for pair in pairs],
            [pair.first for pair in pairs],
            None if method.budget == sys.maxsize else self.budget,
            method.fixed_size,
            method.interval_pairs,
        )

    @property
    def awaits_average(self) -> bool:
        """Whether the test has rejected, and only the average keeps the trial going."""
        rejected = self.rejected_at is not None and self.wealth.rejected
        return self.method.awaits_average and rejected and self.average_at is None

    def look(self, averaging: Averaging, in_follow_up: int) -> None:
        """Once all that are ready have entered: end for the average, or give up on it."""
        method = self.method
        if self.pairs + in_follow_up < method.min_pairs - self.wealth.forfeited:
            return
        left = self.budget - self.pairs
        watching = self.may_give_up and self.futile_at is None and left > in_follow_up
        if averaging.shows_benefit(method.alpha):
            if averaging.chance_after(in_follow_up, method.alpha) >= _LIKELY_TO_LAST:
                self.average_at = self.pairs
        elif watching and self.chance_of_average(averaging) < budget.FUTILE_BELOW:
            self.futile_at = self.pairs

    def chance_of_average(self, averaging: Averaging) -> float:
        """The same hopeful forecast, of showing an average benefit by the budget."""
        drift = budget.PLANNED_EFFECT / math.sqrt(self.method.budget)
        return averaging.chance_after(self.budget - self.pairs, self.method.alpha, drift)

    def reopen(self) -> None:
        """Set a stop aside. After an undone rejection, the corrected evidence counts from now."""
        if self.rejected_at is not None and not self.wealth.rejected:
            self.first, self._peaks = self.wealth.copy(), self.wealth.peaks
            self.rejected_at = None
        elif self.average_at is None:
            self.may_give_up = False
        self.average_at = self.futile_at = None
