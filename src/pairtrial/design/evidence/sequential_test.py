"""What a sequential test is."""

from typing import Protocol

from pairtrial.basics.arrays import Floats
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.records import Observation


class SequentialTest(Protocol):
    """Chooses each pair's bet from earlier pairs. It is built from a `Context`.

    Its state must be a function of the observations, in order, and of ``context.seeds``.
    """

    def bet(self, x: Floats) -> Bet:
        """Choose the bet on the next pair.

        Args:
            x: Its covariates: the anchor's, then the partner's.

        Returns:
            A `PairedBet` or a `PredictiveBet`.
        """

    def learn(self, observation: Observation, bet: Bet) -> None:
        """Take in a pair once its bet is fixed. They come in the order that they were randomized.

        Args:
            observation: Its covariates and its outcome.
            bet: The bet that was made on it.
        """
