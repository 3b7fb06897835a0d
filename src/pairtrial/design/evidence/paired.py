"""The paired test: bet that the treated member did better.

If the treatment helps nobody, the two sides of the coin give g(d − h₁) and g(−d − h₂) with
h ≥ 0. Since g is odd and non-decreasing these sum to at most 0, so wealth is a supermartingale
whatever the outcomes, the matching, the enrollment or the model that chose g.
"""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.effects.summaries import signal
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.stakes import best_bet, usual_noise
from pairtrial.design.records import Observation

# A pair's promise is set against that of so many pairs before it.
_RECENT = 16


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
        space, spec = self._context.space, self._context.protocol.outcome
        posterior = self._context.sharpened.fit("betting", self._earlier)
        draws, seen, features = posterior.draws, posterior.data, space.features(x)
        adjustment = float((features[0] - features[1]) @ posterior.scales.adjustment)
        effects = draws.effects(
            np.concatenate([space.ranks(x), seen.ranks[:, -_RECENT:]], axis=1),
            np.concatenate([features, seen.features[-_RECENT:]]),
        )
        growth, chances = best_bet(
            effects[:, :2].copy(),
            draws.weights,
            draws.noise,
            draws.heavy,
            draws.share,
            unit=spec.gamma,
            discrete=spec.discrete,
            adjustment=spec.gamma * adjustment,
        )
        untied = (len(self._earlier) - self._ties + 1) / (len(self._earlier) + 2)
        if spec.discrete:
            gamma = spec.gamma / untied**0.5
        else:
            gamma, untied = 1 / usual_noise(draws.weights, draws.noise), 1.0
        each = (gamma * signal(effects, draws.weights * draws.share)).tolist()
        return Outlook(growth, chances, untied, sum(each[:2]) / 2, sum(each) / len(each), gamma)

    def learn(self, observation: Observation, bet: Bet) -> None:
        self._earlier.append(observation)
        self._ties += observation.outcome.difference == 0
