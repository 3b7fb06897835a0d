"""The paired test: bet that the treated member did better.

If the treatment helps nobody, the two sides of the coin give g(d − h₁) and g(−d − h₂) with
h ≥ 0. Since g is odd and non-decreasing these sum to at most 0, so wealth is a supermartingale
whatever the outcomes, the matching, the enrollment or the model that chose g.
"""

import math

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import RECENT
from pairtrial.design.effects.summaries import signal
from pairtrial.design.evidence.bets import Bet, ScoredBet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.floor import Ground, Residuals
from pairtrial.design.evidence.stakes import best_bet, chances_seen, usual_noise
from pairtrial.design.records import Observation

_LEADS_KEPT = 400


class PairedTest:
    """Stakes what the effect model, fitted on earlier pairs only, expects to pay best."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._earlier: list[Observation] = []
        self._squares, self._leads = 0.0, np.empty(0)
        self._residuals = Residuals(np.empty(0))

    def bet(self, x: Floats) -> Bet:
        """The bet for growth. A `Course` sizes it to the budget."""
        return self.outlook(x).growth

    def outlook(self, x: Floats) -> Outlook:
        method = self._context.method
        spec, posterior = method.outcome, self._context.posteriors.fit("betting", self._earlier)
        draws, (effects, adjustment) = posterior.draws, posterior.of_pair(x)
        expects = posterior.expects(x) if method.scored or spec.scale else None
        signs = spec.discrete and not expects
        untied, noise = 1.0, draws.noise
        if spec.discrete:
            # Where most pairs tie, the model's noise is held too high to size a stake by.
            square = (self._squares + 1) / (len(self._earlier) + 2)
            untied, noise = square if signs else 1.0, np.full(len(noise), square**0.5 / spec.gamma)
        growth, chances = best_bet(
            effects,
            draws.weights,
            noise,
            draws.heavy,
            draws.share,
            unit=spec.gamma,
            discrete=signs,
            adjustment=spec.gamma * adjustment,
        )
        gamma, weights = 1 / usual_noise(draws.weights, noise), draws.weights * draws.share
        own = gamma * float(signal(effects, weights).sum()) / 2
        # The pair itself counts among the recent ones, so that there always are some.
        others = min(posterior.pairs, RECENT)
        usual = (2 * own + others * gamma * float(weights @ posterior.recent)) / (2 + others)
        if not expects:
            return Outlook(growth, chances, untied, own, usual, gamma)
        if spec.discrete:
            chances = chances_seen(growth.knots, chances, self._leads)
        scoring, expected, residuals = expects
        if residuals is not self._residuals.values:
            self._residuals = Residuals(residuals)
        ground = Ground(expected, spec.gamma / gamma / math.sqrt(2), self._residuals)
        scored = ScoredBet.of(growth, scoring, scoring.bound or (1.0 if spec.discrete else None))
        return Outlook(scored, chances, untied, own, usual, gamma, ground)

    def learn(self, observation: Observation, bet: Bet) -> None:
        self._earlier.append(observation)
        if self._context.method.outcome.discrete:
            outcome = observation.outcome
            lead = bet.adjusted(outcome) if isinstance(bet, ScoredBet) else outcome.difference
            self._squares += lead * lead
            self._leads = np.append(self._leads[-_LEADS_KEPT:], abs(lead))
