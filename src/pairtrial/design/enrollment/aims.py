"""What the default design enrolls for, and the choice of a batch of pairs by it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Ints, Singles
from pairtrial.design import tuning
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.effects.summaries import chance_of_benefit, doubt
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.matching.partners import Partners
from pairtrial.design.records import Match

# Larger batches are chosen in parts, each from a fresh sample.
_LARGEST_BATCH, _MOST_PENDING = 16, 32


class Prospects:
    """What treating each of some people would bring. Each score is on a scale of its own."""

    def __init__(self, posterior: Posterior, x: Floats) -> None:
        self._posterior, self._draws, self._x = posterior, posterior.draws, x
        self._effects, self.count = posterior.effects(x), len(x)
        self._weights = self._draws.weights * self._draws.share

    @cached_property
    def growth(self) -> Singles:
        """Under each draw, how fast a bet on each person grows wealth, from 0 to 1.

        It rises with the square of a small effect, and levels off once a win is all but certain.
        """
        square: Singles = np.maximum(self._effects, 0)
        square *= square
        square /= square + (2 * self._draws.noise**2).astype(np.float32)[:, None]
        return square

    def promise(self, covered: Floats | float = 0.0) -> Floats:
        """The evidence to be expected.

        A draw counts for less as far as other pairs have it ``covered``, which spreads a batch
        over rival guesses.
        """
        weights = np.divide(self._weights, 1 + tuning.COVER * covered, dtype=np.float32)
        return np.asarray(weights @ self.growth)

    @property
    def gains(self) -> Floats:
        """Each person's benefit under each draw, weighted so that a squared gap is its mean."""
        return np.asarray(np.maximum(self._effects, 0).T * np.sqrt(self._weights))

    @cached_property
    def dispute(self) -> Floats:
        """How far the draws disagree on the size of the effect."""
        return doubt(self._effects, self._draws.weights, self._draws.noise)

    @cached_property
    def hidden(self) -> Floats:
        """The chance of responding in a group that the model has missed."""
        known = chance_of_benefit(self._effects, self._weights)
        return (1 - known) * self._posterior.hidden.chances(self._posterior.space.ranks(self._x))


class Aim(NamedTuple):
    """Anchors are drawn in proportion to the ``greed``-th power of a score."""

    score: Callable[[Prospects, Floats], Floats]
    greed: float


# In the order of the shares in `tuning`.
AIMS = (
    Aim(lambda people, _: np.ones(people.count), 0.0),
    Aim(Prospects.promise, tuning.GREED),
    Aim(lambda people, _: people.dispute, tuning.GREED / 4),
    Aim(lambda people, _: people.hidden, tuning.GREED),
)


def choose_batch(posterior: Posterior, offer: Offer, aims: Sequence[Aim]) -> list[Match]:
    """At most one pair for each aim, with nobody in two of them. None are taken.

    One sample of anchors is scored for all, and then all their partners at once. So the cost of a
    pair does not grow with the pool, and falls with the size of the batch.
    """
    aims, partners = aims[:_LARGEST_BATCH], offer.partners
    rows = offer.anchors(tuning.ANCHORS + 16 * (len(aims) - 1))
    pending = [*offer.pending[-_MOST_PENDING:]]
    people = Prospects(posterior, np.concatenate([offer.x[rows], *pending]))
    covered = people.growth[:, len(rows) :].sum(axis=1, dtype=float)
    shortlist = math.ceil(tuning.SHORTLIST / math.sqrt(len(aims)))
    luck, plans = offer.rng.gumbel(size=len(rows)), []
    for aim in aims:
        keys = luck + aim.greed * np.log(aim.score(people, covered)[: len(rows)] + 1e-9)
        # An aim that is greedy also looks at the partners, since either member may be treated.
        choosy = aim.greed > 0
        best = _greatest(keys, shortlist if choosy else 1)
        count = tuning.PARTNERS if choosy else 1
        options = [
            (anchor, partner, distance)
            for anchor in rows[best].tolist()
            for partner, distance in partners.nearest(anchor, count).items()
        ]
        plans.append((aim, covered, options))
        luck[best], covered = -np.inf, covered + 2 * people.growth[:, best[0]]
    return _best_pairs(posterior, partners, plans)


def _greatest(keys: Floats, count: int) -> Ints:
    """The places of the greatest few, which is quicker than sorting all. They are struck out."""
    places = np.empty(min(count, len(keys)), np.int64)
    for k in range(len(places)):
        places[k] = place = keys.argmax()
        keys[place] = -np.inf
    return places


def _best_pairs(
    posterior: Posterior,
    partners: Partners,
    plans: list[tuple[Aim, Floats, list[tuple[int, int, float]]]],
) -> list[Match]:
    rows = [row for _, _, options in plans for option in options for row in option[:2]]
    places = {row: place for place, row in enumerate(dict.fromkeys(rows))}
    people, chosen = Prospects(posterior, partners.x[list(places)]), []
    for aim, covered, options in plans:
        scores = aim.score(people, covered).tolist()
        worth = {
            # A distant partner adds noise.
            (anchor, partner, distance): (scores[places[anchor]] + scores[places[partner]])
            / (1 + distance**2)
            for anchor, partner, distance in options
            if anchor in places and partner in places
        }
        if worth:
            chosen.append(match := partners.match(*max(worth, key=worth.__getitem__)))
            del places[match.anchor], places[match.partner]
    return chosen
