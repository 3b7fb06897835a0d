"""The paired test: bet that the treated member did better.

If the treatment helps nobody, the two sides of the coin give g(d − h₁) and g(−d − h₂) with
h ≥ 0. Since g is odd and non-decreasing these sum to at most 0, so wealth is a supermartingale
whatever the outcomes, the matching, the enrollment or the model that chose g.
"""

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.evidence.bets import Bet, PairedBet
from pairtrial.design.evidence.stakes import LARGEST_STAKE, WORST_CASE_STAKE, best_bet
from pairtrial.design.records import Observation


class PairedTest:
    """Stakes what the effect model, fitted on earlier pairs only, expects to pay best."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._earlier: list[Observation] = []

    def bet(self, x: Floats) -> PairedBet:
        space, spec = self._context.space, self._context.protocol.outcome
        posterior = self._context.posteriors.fit("betting", self._earlier)
        draws, features = posterior.draws, space.features(x)
        adjustment = float((features[0] - features[1]) @ posterior.scales.adjustment)
        return best_bet(
            draws.effects(space.ranks(x), features),
            draws.weights,
            draws.noise,
            draws.heavy,
            draws.share,
            unit=spec.gamma,
            largest=LARGEST_STAKE if spec.missing == "neutral" else WORST_CASE_STAKE,
            discrete=spec.discrete,
            adjustment=spec.gamma * adjustment,
        )

    def learn(self, observation: Observation, bet: Bet) -> None:
        self._earlier.append(observation)
