"""What you need to write an enrollment rule, a test or an effect model of your own."""

from pairtrial.design.context import Context
from pairtrial.design.effects.effect_model import Differences, Draws, EffectModel
from pairtrial.design.enrollment.offer import EnrollmentRule, Offer
from pairtrial.design.evidence.bets import PairedBet, PredictiveBet
from pairtrial.design.evidence.sequential_test import SequentialTest
from pairtrial.design.records import Match, Observation, Region
from pairtrial.outcomes.values import PairOutcome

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
