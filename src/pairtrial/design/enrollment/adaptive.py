"""The default design: enroll where the effect model expects evidence, then map the region."""

from collections.abc import Callable

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints, even_sample
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.region import estimate_region
from pairtrial.design.effects.summaries import chance_of_benefit, coverage, doubt, promise
from pairtrial.design.enrollment import stream
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.records import Match, Observation, Region

# Scoring a bounded sample, and seeking partners for a shortlist, keeps the cost of a proposal flat.
_ANCHORS, _SHORTLIST, _PARTNERS = 128, 3, 6
_MOST_PENDING, _USUAL = 32, 256
_GREED, _GREED_MAPPING = 16.0, 1.0
_COVER = 0.25
_GREED_SEARCH, _GREED_BOUNDARY = 4.0, 4.0


class AdaptiveEnrollment:
    """Draws pairs by their promise until the test rejects, and by the doubt about them after it.

    A share of the draws is always uniform, so that a second group of responders can be found.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._observations: list[Observation] = []
        self._share: tuple[object, float] = (None, 0.0)

    def learn(self, observation: Observation) -> None:
        self._observations.append(observation)

    def screen(self, x: Floats) -> Region:
        return estimate_region(self._posterior(maps=True), x)

    def choose(self, offer: Offer) -> Match | None:
        pick = offer.rng.random()
        if self._context.method.seeks_rule:
            mix = _FOR_A_RULE if offer.rejected else _TOWARD_A_RULE
        else:
            mix = _MAPPING if offer.rejected else _TESTING
        # With nothing learned, the prior's small preferences would only narrow the first pairs.
        for share, rule in mix if self._observations else ():
            if (pick := pick - share) < 0:
                return rule and rule(self._posterior(offer.rejected), offer)
        return None

    def wanted(self, queue: Queue, least_share: float, rejected: bool) -> Bools:
        """Which of the people who are waiting to enroll."""
        maps, everyone = rejected or self._context.method.seeks_rule, np.ones(len(queue.x))
        if not self._context.protocol.design.strategy.adapts:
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
        draws, effects = (posterior := self._posterior(maps)).draws, posterior.effects(x)
        if maps:
            return doubt(effects, draws.weights, draws.noise)
        return promise(effects, draws.weights * draws.share, draws.noise)

    def _posterior(self, maps: bool) -> Posterior:
        fits = self._context.posteriors if maps else self._context.sharpened
        return fits.fit("enrollment", self._observations)


def _most_promising(posterior: Posterior, offer: Offer) -> Match | None:
    draws = posterior.draws
    weights = draws.weights * draws.share
    if offer.pending:
        # Guesses that pending pairs will already put to the test count for less, which spreads a
        # batch over its rivals.
        pending = posterior.effects(np.concatenate(offer.pending[-_MOST_PENDING:]))
        weights = weights / (1 + _COVER * coverage(pending, draws.noise))
    return _best_pair(offer, lambda x: promise(posterior.effects(x), weights, draws.noise), _GREED)


def _most_disputed(posterior: Posterior, offer: Offer) -> Match | None:
    draws = posterior.draws

    def score(x: Floats) -> Floats:
        return doubt(posterior.effects(x), draws.weights, draws.noise)

    return _best_pair(offer, score, _GREED_BOUNDARY)


def _least_explored(posterior: Posterior, offer: Offer) -> Match | None:
    draws = posterior.draws

    def score(x: Floats) -> Floats:
        known = chance_of_benefit(posterior.effects(x), draws.weights)
        return (1 - known) * posterior.strata.chance(posterior.space.ranks(x))

    return _best_pair(offer, score, _GREED_SEARCH)


def _best_pair(offer: Offer, score: Callable[[Floats], Floats], greed: float) -> Match | None:
    rows = offer.anchors(_ANCHORS)
    shortlist = rows[_drawn(score(offer.x[rows]), greed, offer.rng)]
    options = [offer.matches(anchor, _PARTNERS) for anchor in shortlist]
    matches = [match for some in options for match in some]
    if all(len(some) <= 1 for some in options):
        return matches[0] if matches else None
    # Either member may be the one treated, and a distant partner adds noise.
    each = score(np.concatenate([match.x for match in matches]))
    distances = np.array([match.distance for match in matches])
    return matches[int(((each[::2] + each[1::2]) / (1 + distances**2)).argmax())]


def _most_doubtful(posterior: Posterior, offer: Offer) -> Match | None:
    draws, rows = posterior.draws, offer.anchors(_ANCHORS)
    chance = chance_of_benefit(posterior.effects(offer.x[rows]), draws.weights * draws.share)
    for anchor in rows[_drawn(chance * np.abs(1 - chance), _GREED_MAPPING, offer.rng)]:
        if matches := offer.matches(anchor):
            return matches[0]
    return None


def _drawn(scores: Floats, power: float, rng: np.random.Generator) -> Ints:
    """A shortlist drawn without replacement, in proportion to a power of the scores."""
    keys = power * np.log(scores + 1e-9) + rng.gumbel(size=len(scores))
    return (-keys).argsort()[:_SHORTLIST]


# The share of the draws for each way of choosing, by what the trial is after. None is uniform.
_Mix = tuple[tuple[float, Callable[[Posterior, Offer], Match | None] | None], ...]
_TESTING: _Mix = (0.1, None), (0.9, _most_promising)
_MAPPING: _Mix = (0.08, None), (0.3, _least_explored), (0.12, _most_disputed), (0.5, _most_doubtful)
_TOWARD_A_RULE: _Mix = (0.1, None), (0.5, _most_promising), (0.4, _most_disputed)
_FOR_A_RULE: _Mix = (0.05, None), (0.1, _least_explored), (0.85, _most_disputed)
