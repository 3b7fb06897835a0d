"""The paired test's bet when there are no covariates to read."""

import itertools
import math

import numpy as np

from pairtrial.design.effects.adjustment import fenced
from pairtrial.design.effects.noise import densities
from pairtrial.design.evidence.bets import Bet, PairedBet, ScoredBet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.floor import Ground, Residuals
from pairtrial.design.evidence.stakes import best_bet
from pairtrial.design.evidence.wealth import LARGEST_STAKE
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import PairOutcome, marks_of

_NOISES = 2.0 ** np.arange(-8, 12.1, 0.5)
_EFFECTS = (0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.5, 4.0)
_SHARES = {1.0: 0.6, 0.4: 0.2, 0.15: 0.2}
_TAILS = {False: 0.75, True: 0.25}
# With no scale yet, only the sign of a difference can be read.
_SIGN_BET = PairedBet((5e-324,), (0.5,))
# Scores of grades and times have a scale of their own, on which this P(win) − P(loss) is modest.
_USUAL_GAMMA = 0.2
_REFIT_GROWTH = 1.25


class CovariateFreeBettor:
    """An exact posterior on a grid of noise, effect and share of responders.

    Without ``gamma`` the first difference that is not a tie sets the scale. A ``discrete``
    difference is +1, 0 or −1, and its bet is the posterior mean lead of wins over losses.
    """

    def __init__(self, gamma: float | None, discrete: bool = False) -> None:
        self._discrete = discrete
        self._unit = None if gamma is None else 2.5 * gamma
        self._wins = self._losses = 0
        grid = np.array(list(itertools.product(_NOISES, _EFFECTS, _SHARES, _TAILS)))
        self._noise, self._share = grid[:, 0].copy(), grid[:, 2].copy()
        self._effects = (grid[:, :1] * grid[:, 1:2]).astype(np.float32)
        self._heavy = grid[:, 3] != 0
        prior = [_SHARES[share] * _TAILS[bool(heavy)] for share, heavy in grid[:, 2:]]
        self._log_weights = np.log(prior) - np.abs(np.log(self._noise))

    def bet(self) -> PairedBet:
        """The bet on the next difference."""
        if self._discrete:
            # A Beta(3, 2) prior on the chance that a decided pair is a win.
            lead = (self._wins - self._losses + 1) / (self._wins + self._losses + 5)
            return PairedBet((1.0,), (min(max(lead, 0.0), LARGEST_STAKE),))
        if self._unit is None:
            return _SIGN_BET
        weights = np.exp(self._log_weights - self._log_weights.max())
        live = weights > 1e-9
        return best_bet(
            self._effects[live],
            weights[live] / weights[live].sum(),
            self._noise[live],
            self._heavy[live],
            self._share[live],
            unit=self._unit,
            discrete=False,
        )[0]

    def learn(self, difference: float) -> None:
        """Take in a difference once its bet is fixed. A tie pays nothing and teaches nothing."""
        self._wins += difference > 0
        self._losses += difference < 0
        if self._discrete or difference == 0 or math.isinf(difference):
            return
        self._unit = self._unit or abs(difference)
        value = min(max(difference / self._unit, -1e12), 1e12)
        likelihoods = densities(value, self._effects, self._noise, self._heavy, self._share)
        self._log_weights += np.log(likelihoods)


class CovariateFreeTest:
    """The paired test on scores, for pairs of whom nothing else is known."""

    def __init__(self, spec: OutcomeSpec, gamma: float | None) -> None:
        self._spec, self._marks, self._fitted = spec, list[float](), 0
        binary = spec.discrete and spec.scores_subtract
        if spec.discrete and not binary:
            gamma = gamma or _USUAL_GAMMA
        self._bettor = CovariateFreeBettor(None if spec.scale else gamma, binary)
        self._refit()

    def outlook(self) -> Outlook:
        """What to bet on the next pair."""
        bet = ScoredBet.of(self._bettor.bet(), self._scoring, self._scoring.bound)
        return Outlook(bet, ground=self._ground)

    def learn(self, outcome: PairOutcome, bet: Bet) -> None:
        """Take in a complete pair once its bet is fixed."""
        self._bettor.learn(bet.adjusted(outcome) if isinstance(bet, PairedBet) else 0.0)
        self._marks += marks_of(outcome).compared
        if len(self._marks) >= _REFIT_GROWTH * self._fitted:
            self._refit()

    def _refit(self) -> None:
        marks, self._fitted = np.array(self._marks), len(self._marks)
        # No model here reads gamma, so a logarithm needs no stretch.
        self._scoring = Scoring() if self._spec.scale else self._spec.scoring(marks)
        scores = self._scoring.all(marks[np.isfinite(marks)])
        if len(scores) < 2:
            self._ground = Ground(None, 0.0, Residuals(scores[:0]))
            return
        scores = scores if self._spec.discrete else fenced(scores)
        middle = float(scores.mean())
        self._ground = Ground(middle, float(scores.std(ddof=1)), Residuals(scores - middle))
