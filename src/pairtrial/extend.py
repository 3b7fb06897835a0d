"""What you need to write an enrollment rule, a test or an effect model of your own."""

from pairtrial.context import Context
from pairtrial.effects.base import Differences, Draws, EffectModel
from pairtrial.enrollment.base import EnrollmentRule, Offer
from pairtrial.evidence.base import SequentialTest
from pairtrial.evidence.bets import PairedBet, PredictiveBet
from pairtrial.outcomes import PairOutcome
from pairtrial.records import Match, Observation, Region

__all__ = [
    "Context",
    "Differences",
    "Draws",
    "EffectModel",
    "EnrollmentRule",
    "Match",
    "Observation",
    "Offer",
    "PairOutcome",
    "PairedBet",
    "PredictiveBet",
    "Region",
    "SequentialTest",
]
