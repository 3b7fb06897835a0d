"""The default design: enroll where the effect model expects evidence, then map the region."""

from collections.abc import Callable

import numpy as np

from pairtrial.basics.arrays import Floats, Ints
from pairtrial.design.context import Context
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.region import estimate_region
from pairtrial.design.effects.summaries import chance_of_benefit, coverage, doubt, promise
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.records import Match, Observation, Region

# Scoring a bounded sample, and seeking partners for a shortlist, keeps the cost of a proposal flat.
_ANCHORS, _SHORTLIST, _PARTNERS = 128, 3, 6
_MOST_PENDING = 32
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

    def learn(self, observation: Observation) -> None:
        self._observations.append(observation)

    def screen(self, x: Floats) -> Region:
        return estimate_region(self._posterior(mapping=True), x)

    def choose(self, offer: Offer) -> Match | None:
        pick, protocol = offer.rng.random(), self._context.protocol
        if protocol.stop == "subgroup":
            mix = _FOR_A_RULE if offer.mapping else _TOWARD_A_RULE
        elif offer.mapping:
            mix = _MAPPING_FOR_GROWTH if protocol.design.bet == "growth" else _MAPPING
        else:
            mix = _TESTING
        # With nothing learned, the prior's small preferences would only narrow the first pairs.
        for share, rule in mix if self._observations else ():
            if (pick := pick - share) < 0:
                return rule and rule(self._posterior(offer.mapping), offer)
        return None

    def worth(self, x: Floats, mapping: bool) -> Floats:
        """What enrolling each of these arrivals would bring, on no particular scale."""
        if not (self._observations and self._context.protocol.design.rule.adapts):
            return np.ones(len(x))
        draws, effects = (posterior := self._posterior(mapping)).draws, posterior.effects(x)
        if mapping:
            return doubt(effects, draws.weights, draws.noise)
        return promise(effects, draws.weights * draws.share, draws.noise)

    def _posterior(self, mapping: bool) -> Posterior:
        fits = self._context.posteriors if mapping else self._context.sharpened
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
_MAPPING_FOR_GROWTH: _Mix = (0.3, None), (0.7, _most_doubtful)
_TOWARD_A_RULE: _Mix = (0.1, None), (0.5, _most_promising), (0.4, _most_disputed)
_FOR_A_RULE: _Mix = (0.05, None), (0.1, _least_explored), (0.85, _most_disputed)
