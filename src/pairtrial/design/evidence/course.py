"""The main test as it unfolds. The live and the simulated driver both keep one."""

import copy
import math

from pairtrial.design.evidence import budget
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.evidence.budget import Outlook, Standing
from pairtrial.design.evidence.wealth import LARGEST_STAKE, Wealth, e_value_of
from pairtrial.outcomes.values import PairOutcome
from pairtrial.protocol import Protocol


class Course:
    """Sizes each bet, settles it, and notes the pair at which the test rejected or gave up.

    Each bet is settled twice: ``first`` on the outcomes as first recorded, and ``wealth`` on the
    corrected ones. People recheck the results that disappoint them, so a rejection needs both.
    """

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.wealth = Wealth(protocol.alpha, protocol.outcome.missing)
        self.first = Wealth(protocol.alpha, protocol.outcome.missing)
        self.rejected_at: int | None = None
        self.futile_at: int | None = None
        self.may_give_up = protocol.monitoring.futility == "stop"
        self._complete = 0
        self._log_peak = 0.0

    def copy(self) -> "Course":
        twin = copy.copy(self)
        twin.wealth, twin.first = self.wealth.copy(), self.first.copy()
        return twin

    @property
    def pairs(self) -> int:
        return len(self.wealth.log_path)

    @property
    def p_value(self) -> float:
        """It is α or less exactly when the test has rejected and no correction has undone that."""
        return 1 / e_value_of(min(self._log_peak, self.wealth.log_peak))

    @property
    def standing(self) -> Standing:
        reach = self.protocol.alpha * e_value_of(min(self.wealth.log_value, self.first.log_value))
        return Standing(reach, self.pairs, self._complete, self.protocol.budget)

    def bet(self, outlook: Outlook) -> Bet:
        """The bet on the next pair. Once the test has rejected, it is for growth."""
        bet = outlook.growth
        if not outlook.spread or not isinstance(bet, PairedBet):
            return bet
        to_budget = self.protocol.design.bet == "budget" and self.rejected_at is None
        scale = budget.scale_of(outlook, self.standing) if to_budget else 1.0
        return bet.scaled(scale, LARGEST_STAKE[self.wealth.missing])

    def settle(self, bet: Bet, outcome: PairOutcome | None, first: PairOutcome | None) -> None:
        """Enter the next pair, as corrected and as first recorded. ``None`` is a missing pair."""
        self.wealth.settle(bet, outcome)
        self.first.settle(bet, first)
        self._complete += outcome is not None
        self._log_peak = max(self._log_peak, min(self.wealth.log_value, self.first.log_value))
        if self.rejected_at is None and self._log_peak >= -math.log(self.protocol.alpha):
            self.rejected_at = self.pairs

    def take(self, outlook: Outlook, outcome: PairOutcome | None, first: PairOutcome | None) -> Bet:
        """Bet on the next pair, settle the bet, and give up if the protocol says to."""
        bet = self.bet(outlook)
        self.settle(bet, outcome, first)
        undecided = self.rejected_at is None and self.futile_at is None
        watching = self.may_give_up and undecided and self.pairs < self.protocol.budget
        if watching and budget.chance_of_rejecting(self.standing) < budget.FUTILE_BELOW:
            self.futile_at = self.pairs
        return bet

    def reopen(self) -> None:
        """Set a stop aside. After a rejection, the corrected evidence counts from here on."""
        if self.rejected_at is None:
            self.futile_at, self.may_give_up = None, False
        else:
            self.first, self._log_peak = self.wealth.copy(), self.wealth.log_peak
            self.rejected_at = self.futile_at = None
