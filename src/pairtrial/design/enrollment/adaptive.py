"""The default design: enroll where the effect model expects evidence, then map the region."""

from bisect import bisect
from itertools import accumulate

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, even_sample
from pairtrial.design import tuning
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.region import estimate_region
from pairtrial.design.enrollment import stream
from pairtrial.design.enrollment.aims import AIMS, Prospects, choose_batch
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.enrollment.stream import Appetite, Queue
from pairtrial.design.records import Match, Observation, Region

_USUAL = 256


class AdaptiveEnrollment:
    """Draws pairs by their promise until the test rejects, and by the doubt about them after it.

    A share of the draws is always uniform, so that a second group of responders can be found.
    Under random enrollment all of them are, and the model only gives the region.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._adapts = context.protocol.design.strategy.adapts
        self._observations: list[Observation] = []
        self._appetite: tuple[object, Appetite] = (None, Appetite(1.0))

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
        mixes = tuning.SEEKING_A_RULE if self._context.method.seeks_rule else tuning.TESTING
        posterior, (*shares, searching) = self._posterior(), mixes[offer.rejected]
        if searching:
            # As a hidden group becomes unlikely, the search for one gives way to the edge.
            shares[-1] += searching * max(1 - posterior.hidden.chance / tuning.WORTH_SEARCHING, 0)
        edges = list(accumulate(shares))
        drawn = [AIMS[bisect(edges, pick)] for pick in offer.rng.random(count).tolist()]
        return choose_batch(posterior, offer, drawn)

    def wanted(
        self, queue: Queue, least_share: float, rejected: bool
    ) -> tuple[Bools, Floats | None]:
        """Which of the people who are waiting to enroll, and what each may gain."""
        maps = rejected or self._context.method.seeks_rule
        if not (self._adapts and self._observations):
            # Until the first outcomes are in, a slow start keeps the budget for better choices.
            appetite = Appetite(least_share if self._adapts else 1.0)
            return stream.wanted(queue, np.ones(len(queue.x)), appetite, maps), None

        def worth(people: Prospects) -> Floats:
            return people.dispute if maps else people.promise()

        posterior = self._posterior()
        if (key := (posterior.pairs, maps)) != self._appetite[0]:
            usual = (people := self._context.space.reference)[even_sample(len(people), _USUAL)]
            self._appetite = key, Appetite.of(worth(Prospects(posterior, usual)), least_share)
        waiting = Prospects(posterior, queue.x)
        return stream.wanted(queue, worth(waiting), self._appetite[1], maps), waiting.gains

    def _posterior(self) -> Posterior:
        return self._context.posteriors.fit("enrollment", self._observations)
