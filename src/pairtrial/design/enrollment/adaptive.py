"""The default design: enroll where the effect model expects evidence, then map the region."""

from bisect import bisect
from itertools import accumulate

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, even_sample
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.region import estimate_region
from pairtrial.design.enrollment import stream
from pairtrial.design.enrollment.aims import (
    ANYONE,
    EDGE,
    EVIDENCE,
    HIDDEN,
    SIZE,
    Prospects,
    choose_batch,
)
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.records import Match, Observation, Region

_USUAL = 256
# The share of the draws for each aim, before and after the test rejects.
_TESTING = {ANYONE: 0.1, EVIDENCE: 0.9}, {ANYONE: 0.08, HIDDEN: 0.3, SIZE: 0.12, EDGE: 0.5}
_SEEKING_A_RULE = {ANYONE: 0.1, EVIDENCE: 0.5, SIZE: 0.4}, {ANYONE: 0.05, HIDDEN: 0.1, SIZE: 0.85}


class AdaptiveEnrollment:
    """Draws pairs by their promise until the test rejects, and by the doubt about them after it.

    A share of the draws is always uniform, so that a second group of responders can be found.
    Under random enrollment all of them are, and the model only gives the region.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._adapts = context.protocol.design.strategy.adapts
        self._observations: list[Observation] = []
        self._share: tuple[object, float] = (None, 0.0)

    def learn(self, observation: Observation) -> None:
        self._observations.append(observation)

    def screen(self, x: Floats) -> Region:
        return estimate_region(self._posterior(), x)

    def choose(self, offer: Offer) -> Match | None:
        return next(iter(self.batch(offer, 1)), None)

    def batch(self, offer: Offer, count: int) -> list[Match]:
        """Up to ``count`` pairs of different people."""
        # With nothing learned, the prior's small preferences would only narrow the first pairs.
        if not (self._observations and self._adapts):
            return []
        mix = (_SEEKING_A_RULE if self._context.method.seeks_rule else _TESTING)[offer.rejected]
        aims, edges = list(mix), list(accumulate(mix.values()))[:-1]
        drawn = [aims[bisect(edges, pick)] for pick in offer.rng.random(count).tolist()]
        return choose_batch(self._posterior(), offer, drawn)

    def wanted(self, queue: Queue, least_share: float, rejected: bool) -> Bools:
        """Which of the people who are waiting to enroll."""
        maps, everyone = rejected or self._context.method.seeks_rule, np.ones(len(queue.x))
        if not self._adapts:
            return stream.wanted(queue, everyone, 1.0, maps)
        if not self._observations:
            # Until the first outcomes are in, a slow start keeps the budget for better choices.
            return stream.wanted(queue, everyone, least_share, maps)
        if (key := (len(self._observations), maps)) != self._share[0]:
            usual = (people := self._context.space.reference)[even_sample(len(people), _USUAL)]
            self._share = key, stream.share_worth_enrolling(self._worth(usual, maps), least_share)
        return stream.wanted(queue, self._worth(queue.x, maps), self._share[1], maps)

    def _worth(self, x: Floats, maps: bool) -> Floats:
        """What enrolling each of these arrivals would bring, on no particular scale."""
        people = Prospects(self._posterior(), x)
        return people.dispute if maps else people.promise()

    def _posterior(self) -> Posterior:
        return self._context.posteriors.fit("enrollment", self._observations)
