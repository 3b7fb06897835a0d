"""The default design: enroll where the effect model expects evidence, then map the region."""

import numpy as np

from pairtrial.compiled import compiled
from pairtrial.context import Context
from pairtrial.effects.posterior import Posterior
from pairtrial.effects.region import enclose
from pairtrial.enrollment.base import Offer
from pairtrial.people import Floats, Ints
from pairtrial.records import Match, Observation, Region
from pairtrial.space import Singles

_ANCHORS = 128
_SHORTLIST, _PARTNERS = 3, 6
_UNIFORM = 0.05
_UNIFORM_MAPPING = 0.3
_GREED = 6.0
_MAP_POWER = 0.5
_MOST_PENDING = 32
_COVER = 0.5


class AdaptiveEnrollment:
    """Draws pairs by their promise until the test rejects, and by their doubt after it.

    A share of the draws is always uniform, so that a second group of responders can be found.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._observations: list[Observation] = []

    def learn(self, observation: Observation) -> None:
        self._observations.append(observation)

    def screen(self, x: Floats) -> Region:
        return enclose(self._posterior(), x)

    def choose(self, offer: Offer) -> Match | None:
        if offer.rng.random() < (_UNIFORM_MAPPING if offer.mapping else _UNIFORM):
            return None
        posterior = self._posterior()
        weights = _uncovered(posterior, offer)
        rows = offer.anchors(_ANCHORS)
        scores = _score(posterior, weights, offer.x[rows], offer.mapping)
        shortlist = rows[_drawn(scores, _MAP_POWER if offer.mapping else _GREED, offer.rng)]
        matches = [m for anchor in shortlist for m in offer.matches(anchor, _PARTNERS)]
        if offer.mapping:
            return matches[0] if matches else None
        if len(matches) <= len(shortlist):
            return matches[0] if matches else None
        # Either member may be the one treated, and a distant partner adds noise.
        members = _score(posterior, weights, np.concatenate([m.x for m in matches]), False)
        distances = np.array([match.distance for match in matches])
        return matches[int(((members[::2] + members[1::2]) / (1 + distances**2)).argmax())]

    def _posterior(self) -> Posterior:
        return self._context.posteriors.fit("enrollment", self._observations)


def _uncovered(posterior: Posterior, offer: Offer) -> Floats:
    """The draws' weights, less for those that pending pairs will already put to the test.

    This spreads a batch over the rival guesses.
    """
    draws = posterior.draws
    if not offer.pending:
        return draws.weights
    effects = posterior.effects(np.concatenate(offer.pending[-_MOST_PENDING:]))
    covered = _promise(effects, draws.noise).sum(axis=1) / 2
    weights: Floats = draws.weights / (1 + _COVER * covered)
    return weights / weights.sum()


def _promise(effects: Singles, noise: Floats) -> Floats:
    squares = np.square(np.maximum(effects, 0))
    promise: Floats = squares / (squares + 2 * np.square(noise)[:, None])
    return promise


def _score(posterior: Posterior, weights: Floats, x: Floats, mapping: bool) -> Floats:
    draws = posterior.draws
    return _scores(posterior.effects(x), weights, draws.noise, draws.share, mapping)


@compiled
def _scores(
    effects: Singles, weights: Floats, noise: Floats, share: Floats, mapping: bool
) -> Floats:
    total = np.zeros(effects.shape[1], np.float32)
    for s in range(len(weights)):
        floor = np.float32(2 * noise[s] ** 2)
        if mapping:
            for i in range(len(total)):
                total[i] += np.float32(weights[s]) * np.float32(effects[s, i] >= 1)
        else:
            weight = np.float32(weights[s] * share[s])
            for i in range(len(total)):
                square = max(effects[s, i], np.float32(0)) ** 2
                total[i] += weight * square / (square + floor)
    scores = total.astype(np.float64)
    return scores * np.abs(1 - scores) if mapping else scores


def _drawn(scores: Floats, power: float, rng: np.random.Generator) -> Ints:
    """A shortlist drawn without replacement, in proportion to a power of the scores."""
    keys = power * np.log(scores + 1e-9) + rng.gumbel(size=len(scores))
    return (-keys).argsort()[:_SHORTLIST]
