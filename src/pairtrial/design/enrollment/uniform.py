"""The conventional design: anchors drawn uniformly from the pool."""

from pairtrial.design.enrollment.adaptive import AdaptiveEnrollment
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.records import Match


class RandomEnrollment(AdaptiveEnrollment):
    """Ignores the outcomes when it enrolls, and reports the default model's region."""

    def choose(self, offer: Offer) -> Match | None:
        return None
