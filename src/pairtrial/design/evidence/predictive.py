"""The predictive test: Algorithm 3 of Li, Dasarathy and Berisha (arXiv 2509.10742).

A classifier guesses the anchor's arm from its covariates and its outcome. If the treatment changes
no outcome, the coin makes any guess right half the time. A harm makes the arm guessable too, so a
rejection says that the arms differ, and not which is better.
"""

import math

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.evidence.bets import Bet, PredictiveBet
from pairtrial.design.learners.fitting import Learner, Model
from pairtrial.design.learners.logistic import Logistic
from pairtrial.design.learners.rows import Rows, standardize
from pairtrial.design.learners.trees import Trees
from pairtrial.design.records import Observation

_STEP = 2 / (2 - math.log(3))
_LARGEST_FRACTION = 0.5
_GRID = 33


class OnlineNewtonStep:
    """Chooses the betting fraction from earlier payoffs (Cutkosky and Orabona 2018)."""

    def __init__(self) -> None:
        self.fraction = 0.0
        self._curvature = 1.0

    def update(self, payoff: int) -> None:
        gradient = payoff / (1 + self.fraction * payoff)
        self._curvature += gradient**2
        moved = self.fraction + _STEP * gradient / self._curvature
        self.fraction = min(max(moved, -_LARGEST_FRACTION), _LARGEST_FRACTION)


class PredictiveTest:
    """Trains on both members of every earlier pair, and bets on the next anchor."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._spec = spec = context.protocol.design.predictive
        self._learner = Learner(spec.classifier, context.custom(spec.classifier), classifies=True)
        # The last feature is the score, and the target is 1 for the treated.
        self._people = Rows(len(context.space.feature_owners) + 1)
        self._newton = OnlineNewtonStep()
        self._seed = int(context.seeds.rng("predictive").random() * 2**30)

    def bet(self, x: Floats) -> Bet:
        people = self._people
        if not len(people) or self._skipping:
            return PredictiveBet()
        features = people.features.copy()
        features[:, -1], center, scale = standardize(features[:, -1])
        counts = np.ones((1, len(people)))
        model = self._learner.fit(features, people.targets, counts, self._seed + len(people))
        anchor = self._context.space.features(x)[0]
        if isinstance(model, Logistic):
            breaks, guesses = _crossing(model, anchor)
        else:
            breaks, guesses = _steps(model, anchor, features[:, -1])
        # A break that overflows lies beyond every score, so the largest number does as well.
        scores = [min(max(center + scale * point, -1e308), 1e308) for point in breaks]
        return PredictiveBet(self._newton.fraction, tuple(scores), tuple(guesses))

    def learn(self, observation: Observation, bet: Bet) -> None:
        outcome = observation.outcome
        if isinstance(bet, PredictiveBet) and not self._skipping:
            self._newton.update(bet.payoff(outcome))
        features = np.empty((2, self._people.features.shape[1]))
        features[:, :-1] = self._context.space.features(observation.x)
        features[:, -1] = outcome.scores
        self._people.add(features, (1 - outcome.treated, outcome.treated))

    @property
    def _skipping(self) -> bool:
        return len(self._people) < 2 * self._spec.skip_pairs


def _crossing(model: Logistic, anchor: Floats) -> tuple[list[float], list[int]]:
    """The one score at which a linear guess changes, and the guesses on either side."""
    *slopes, slope, margin = model.coefficients[0].tolist()
    for weight, value in zip(slopes, anchor.tolist(), strict=True):
        margin += weight * value
    if abs(slope) < 1e-9:
        return [], [1 if margin > 0 else -1]
    return [-margin / slope], [-1, 1] if slope > 0 else [1, -1]


def _steps(model: Model, anchor: Floats, scores: Floats) -> tuple[list[float], list[int]]:
    """The guess as a step function: exact for a tree, else at the nearest of a grid of scores."""
    if isinstance(model, Trees):
        breaks = model.thresholds(len(anchor))
        points = np.append(breaks, np.inf)
    else:
        ranks = np.linspace(0, len(scores) - 1, _GRID).round().astype(np.int64)
        points = np.unique(np.sort(scores)[ranks])
        breaks = (points[1:] + points[:-1]) / 2
    probes = np.empty((len(points), len(anchor) + 1))
    probes[:, :-1], probes[:, -1] = anchor, points
    guesses = np.where(model.predict(probes)[0] > 0.5, 1, -1)
    changes = guesses[1:] != guesses[:-1]
    return breaks[changes].tolist(), [int(guesses[0]), *guesses[1:][changes].tolist()]
