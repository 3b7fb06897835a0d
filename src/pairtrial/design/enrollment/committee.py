"""Query by committee: Algorithm 2 of Li, Dasarathy and Berisha (arXiv 2509.10742)."""

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.design.context import Context
from pairtrial.design.enrollment.labels import responded
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.learners.fitting import Learner, Model
from pairtrial.design.learners.rows import Rows, bootstrap
from pairtrial.design.records import Match, Observation, Region


class CommitteeEnrollment:
    """Enrolls uniformly among those whom at least one member of a committee calls a responder.

    Both people of a pair take the label D ≥ γ. After each pair, every member is fitted to a new
    bootstrap sample of the labeled people.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._spec = spec = context.protocol.design.committee
        self._learner = Learner(spec.classifier, context.custom(spec.classifier), classifies=True)
        self._labeled = Rows(len(context.space.feature_owners))
        self._members: Model | None = None

    def learn(self, observation: Observation) -> None:
        label = responded(observation.outcome, self._context.protocol.outcome.gamma)
        self._labeled.add(self._context.space.features(observation.x), (label, label))
        self._members = None

    def choose(self, offer: Offer) -> Match | None:
        return offer.draw(self._in_region) if self._started else None

    def screen(self, x: Floats) -> Region:
        share = self._votes(x).mean(axis=0) if len(self._labeled) else np.full(len(x), 0.5)
        # Everyone is eligible until the committee takes over.
        return Region(share, (share > 0) | (not self._started))

    @property
    def _started(self) -> bool:
        return len(self._labeled) >= 2 * max(self._spec.initial_pairs, 1)

    def _in_region(self, x: Floats) -> Bools:
        kept: Bools = np.logical_or.reduce(self._votes(x))
        return kept

    def _votes(self, x: Floats) -> Bools:
        if self._members is None:
            labeled = self._labeled
            rng = self._context.seeds.rng("committee", len(labeled))
            counts = bootstrap(rng, self._spec.size, len(labeled))
            seed = int(rng.random() * 2**30)
            self._members = self._learner.fit(labeled.features, labeled.targets, counts, seed)
        return self._members.predict(self._context.space.features(x)) > 0.5


class PassiveEnrollment(CommitteeEnrollment):
    """Passive learning: the same committee and region, trained on random enrollment."""

    def choose(self, offer: Offer) -> Match | None:
        return None
