"""The τ-BALD baseline (Jesson and others 2021), as the paper describes it."""

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.context import Context
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.learners.blocks import in_blocks
from pairtrial.design.learners.gaussian import GaussianProcess
from pairtrial.design.records import Match, Observation, Region


class TauBaldEnrollment:
    """Fits a Gaussian process to the differences, and enrolls in proportion to its variance.

    It seeks to learn the effect everywhere, and its region is where the mean is γ or more.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._effect = GaussianProcess(len(context.space.feature_owners))

    def learn(self, observation: Observation) -> None:
        # A difference speaks of both members, so it is placed midway between them.
        midpoint = self._context.space.features(observation.x).mean(axis=0)
        self._effect.rows.add(midpoint, (observation.outcome.difference,))

    def choose(self, offer: Offer) -> Match | None:
        return offer.draw(self._variance) if self._started else None

    def screen(self, x: Floats) -> Region:
        if not len(self._effect.rows):
            return Region(np.full(len(x), 0.5), np.ones(len(x), dtype=bool))
        probability = in_blocks(self._probability, x)
        return Region(probability, (probability >= 0.5) | (not self._started))

    @property
    def _started(self) -> bool:
        initial = self._context.protocol.design.baseline.initial_pairs
        return len(self._effect.rows) >= max(initial, 1)

    def _variance(self, x: Floats) -> Floats:
        return self._effect.uncertainty(self._context.space.features(x))

    def _probability(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        mean = self._effect.mean(self._context.space.features(x))
        spread = self._effect.prior_spread() * np.sqrt(self._variance(x))
        probability: Floats = ndtr((mean - self._context.protocol.outcome.gamma) / spread)
        return probability
