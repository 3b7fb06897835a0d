"""Enrolling people who arrive over time, and can wait only so long."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.records import Match

# A newcomer takes a partner this close. The limit widens as their time runs out, and then goes.
_CLOSE, _WIDENING, _LAST_CHANCE = 0.55, 0.6, 0.7
# Nobody is passed over who promises this much of what the most promising do.
_NEARLY_AS_GOOD = 0.9
# The share of those enrolled who are taken whatever the model says, before and after a rejection.
_UNIFORM, _UNIFORM_MAPPING = 0.1, 0.3
# So many are taken as they come, since the model needs some pairs to start from.
_FIRST_PEOPLE = 24
_GOLDEN = (math.sqrt(5) - 1) / 2


class Queue(NamedTuple):
    """The people who are waiting: their covariates, their ``rows`` in the pool, and the share of
    their time that they have ``waited``. So many people have ``arrived`` and been ``enrolled``."""

    x: Floats
    rows: Ints
    waited: Floats
    arrived: int
    enrolled: int
    sites: Ints | None = None

    def in_pool(self, match: Match) -> Match:
        """A pair among the waiting, with its members' rows in the pool."""
        anchor, partner = self.rows[[match.anchor, match.partner]].tolist()
        return replace(match, anchor=anchor, partner=partner)

    def accepts(self, match: Match) -> bool:
        """Whether this partner is close enough, for the time that is left."""
        waited = max(self.waited[match.anchor], self.waited[match.partner])
        return bool(waited >= _LAST_CHANCE or match.distance <= _CLOSE + _WIDENING * waited)


def share_worth_enrolling(usual: Floats, least_share: float) -> float:
    """The least share, or more if other typical arrivals are worth nearly as much as the best."""
    best = np.sort(usual)[-math.ceil(least_share * len(usual)) :]
    return max(least_share, float(np.mean(usual >= _NEARLY_AS_GOOD * best.mean())))


def wanted(queue: Queue, worth: Floats, share: float, maps: bool) -> Bools:
    """A few by lot, and then the best of those waiting, until that share of arrivals is reached.

    A fixed bar would not do: people wait for weeks while the model wavers, and most would pass it
    on one day or another.
    """
    uniform = share * (_UNIFORM_MAPPING if maps else _UNIFORM)
    chosen: Bools = (queue.rows + 1) * _GOLDEN % 1 < uniform
    owed = max(math.ceil(share * queue.arrived), _FIRST_PEOPLE) - queue.enrolled - int(chosen.sum())
    others = np.flatnonzero(~chosen)
    chosen[others[np.argsort(-worth[others], kind="stable")[: max(owed, 0)]]] = True
    return chosen


def pair_up(
    queue: Queue, partners: PoolPartners, chosen: Bools, spare: Bools, count: int
) -> list[Match]:
    """Pair the ``chosen``, longest waiting first. At the last, a ``spare`` person will do."""
    pairs: list[Match] = []
    left = chosen | spare
    for anchor in np.argsort(-queue.waited, kind="stable").tolist():
        if len(pairs) >= count or not (chosen[anchor] and left[anchor]):
            continue
        partners.set_free(left & chosen)
        found = partners.matches(anchor, 1)
        if not found and queue.waited[anchor] >= _LAST_CHANCE:
            partners.set_free(left)
            found = partners.matches(anchor, 1)
        if found and queue.accepts(found[0]):
            left[[anchor, found[0].partner]] = False
            pairs.append(found[0])
    return pairs


def by_choice(
    queue: Queue,
    partners: PoolPartners,
    choose: Callable[[list[Match], bool], Match | None],
    least_share: float,
    count: int,
) -> list[Match]:
    """Follow a rule that only picks pairs. When it picks nobody, only the least share is taken.

    ``choose`` is given the pairs so far, and whether anyone will do.
    """
    pairs: list[Match] = []
    owed = int(least_share * queue.arrived) - queue.enrolled
    while len(pairs) < count and partners.free.sum() > 1 and (match := choose(pairs, owed > 0)):
        # A pair that is not close enough yet is held for another day.
        partners.take(match)
        owed -= 2
        pairs += [match] * queue.accepts(match)
    return pairs
