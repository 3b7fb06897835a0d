"""The conventional design: anchors drawn uniformly from the pool."""

from pairtrial.context import Context
from pairtrial.enrollment.base import Offer
from pairtrial.people import Floats
from pairtrial.records import Match, Observation, Region


class RandomEnrollment:
    """Ignores the outcomes when it enrolls, and reports the default model's region."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._observations: list[Observation] = []

    def learn(self, observation: Observation) -> None:
        self._observations.append(observation)

    def choose(self, offer: Offer) -> Match | None:
        return None

    def screen(self, x: Floats) -> Region:
        from pairtrial.effects.region import enclose

        return enclose(self._context.posteriors.fit("enrollment", self._observations), x)
