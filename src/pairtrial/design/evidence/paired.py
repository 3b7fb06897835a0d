"""The paired test: bet that the treated member did better.

If the treatment helps nobody, the two sides of the coin give g(d − h₁) and g(−d − h₂) with
h ≥ 0. Since g is odd and non-decreasing these sum to at most 0, so wealth is a supermartingale
whatever the outcomes, the matching, the enrollment or the model that chose g.
"""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import RECENT
from pairtrial.design.effects.summaries import signal
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.stakes import best_bet, usual_noise
from pairtrial.design.records import Observation


class PairedTest:
    """Stakes what the effect model, fitted on earlier pairs only, expects to pay best."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._earlier: list[Observation] = []
        self._ties = 0

    def bet(self, x: Floats) -> Bet:
        """The bet for growth. A `Course` sizes it to the budget."""
        return self.outlook(x).growth

    def outlook(self, x: Floats) -> Outlook:
        spec = self._context.method.outcome
        posterior = self._context.posteriors.fit("betting", self._earlier)
        draws, (effects, adjustment) = posterior.draws, posterior.of_pair(x)
        untied, noise = 1.0, draws.noise
        if spec.discrete:
            untied = (len(self._earlier) - self._ties + 1) / (len(self._earlier) + 2)
            noise = np.full(len(noise), untied**0.5 / spec.gamma)
        growth, chances = best_bet(
            effects,
            draws.weights,
            noise,
            draws.heavy,
            draws.share,
            unit=spec.gamma,
            discrete=spec.discrete,
            adjustment=spec.gamma * adjustment,
        )
        gamma, weights = 1 / usual_noise(draws.weights, noise), draws.weights * draws.share
        own = gamma * float(signal(effects, weights).sum()) / 2
        # The pair itself counts among the recent ones, so that there always are some.
        others = min(posterior.pairs, RECENT)
        usual = (2 * own + others * gamma * float(weights @ posterior.recent)) / (2 + others)
        return Outlook(growth, chances, untied, own, usual, gamma)

    def learn(self, observation: Observation, bet: Bet) -> None:
        self._earlier.append(observation)
        self._ties += observation.outcome.difference == 0
