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
# Scores of grades and times differ by about 1, as a win does from a loss.
_SCORE_KNOTS = (0.5, 1.0, 2.0, 4.0)
_REFIT_GROWTH = 1.25


class CovariateFreeBettor:
    """An exact posterior on a grid of noise, effect and share of responders.

    Without ``gamma`` the first difference that is not a tie sets the scale.
    """

    def __init__(self, gamma: float | None) -> None:
        self._unit = None if gamma is None else 2.5 * gamma
        grid = np.array(list(itertools.product(_NOISES, _EFFECTS, _SHARES, _TAILS)))
        self._noise, self._share = grid[:, 0].copy(), grid[:, 2].copy()
        self._effects = (grid[:, :1] * grid[:, 1:2]).astype(np.float32)
        self._heavy = grid[:, 3] != 0
        prior = [_SHARES[share] * _TAILS[bool(heavy)] for share, heavy in grid[:, 2:]]
        self._log_weights = np.log(prior) - np.abs(np.log(self._noise))

    def bet(self) -> PairedBet:
        """The bet on the next difference."""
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
        if difference == 0 or math.isinf(difference):
            return
        self._unit = self._unit or abs(difference)
        value = min(max(difference / self._unit, -1e12), 1e12)
        likelihoods = densities(value, self._effects, self._noise, self._heavy, self._share)
        self._log_weights += np.log(likelihoods)


class MomentBettor:
    """Stakes the differences' sum over their sum of squares, on a difference of 1.

    Those of events, grades and times fall in a few clumps, on which a bell curve stakes too much.
    """

    def __init__(self, knots: tuple[float, ...]) -> None:
        # As if three pairs had been won and two lost.
        self._knots, self._sum, self._squares = knots, 1.0, 5.0

    def bet(self) -> PairedBet:
        slope = math.atanh(min(max(self._sum / self._squares, 0.0), LARGEST_STAKE))
        stakes = (min(math.tanh(slope * knot), LARGEST_STAKE) for knot in self._knots)
        return PairedBet(self._knots, tuple(stakes))

    def learn(self, difference: float) -> None:
        self._sum += difference
        self._squares += difference * difference


class CovariateFreeTest:
    """The paired test on scores, for pairs of whom nothing else is known."""

    def __init__(self, spec: OutcomeSpec, gamma: float | None) -> None:
        self._spec, self._marks, self._fitted = spec, list[float](), 0
        self._bettor: MomentBettor | CovariateFreeBettor
        if spec.discrete:
            self._bettor = MomentBettor((1.0,) if spec.scores_subtract else _SCORE_KNOTS)
        else:
            self._bettor = CovariateFreeBettor(None if spec.scale else gamma)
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
