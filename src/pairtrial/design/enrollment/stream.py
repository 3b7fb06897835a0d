"""Enrolling people who arrive over time, and can wait only so long."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.design import tuning
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.records import Match

_CONSIDERED = 16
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

    def accepts(self, anchor: int, partner: int, apart: float) -> bool:
        """Whether these two are close enough, for the time that is left."""
        waited = max(self.waited[anchor], self.waited[partner])
        return bool(waited >= tuning.LAST_CHANCE or apart <= tuning.CLOSE * (1 + waited))


class Appetite(NamedTuple):
    """The ``least`` share of arrivals is enrolled, and up to the ``most`` if they pass the bar."""

    least: float
    most: float = 0.0
    bar: float = math.inf

    @classmethod
    def of(cls, usual: Floats, least: float) -> "Appetite":
        """For the best of typical arrivals, as many as are worth the time that they save."""
        counts, ranked = np.arange(1, len(usual) + 1), np.sort(usual)[::-1]
        shares = counts / len(usual)
        last = (ranked.cumsum() / counts * shares**tuning.PRICE_OF_TIME).argmax()
        return cls(least, float(shares[last]), float(ranked[last]))


def wanted(queue: Queue, worth: Floats, appetite: Appetite, maps: bool) -> Bools:
    """A few by lot, and then the best of those waiting, until a share of arrivals is reached.

    The bar alone would not do: people wait for weeks while the model wavers, and most would pass it
    on one day or another.
    """
    chosen: Bools = (queue.rows + 1) * _GOLDEN % 1 < appetite.least * tuning.BY_LOT[maps]
    others, taken = np.flatnonzero(~chosen), queue.enrolled + int(chosen.sum())
    least = max(math.ceil(appetite.least * queue.arrived), tuning.FIRST_PEOPLE) - taken
    most = math.ceil(appetite.most * queue.arrived) - taken
    count = max(least, min(most, int((worth[others] >= appetite.bar).sum())), 0)
    chosen[others[np.argsort(-worth[others], kind="stable")[:count]]] = True
    return chosen


def pair_up(
    queue: Queue,
    partners: PoolPartners,
    chosen: Bools,
    spare: Bools,
    count: int,
    gains: Floats | None = None,
) -> list[Match]:
    """Pair the ``chosen``, longest waiting first. A ``spare`` person will do if clearly closer.

    Partners should also be alike in their ``gains``, with a column for each of the model's guesses.
    A bet cannot know which of them is treated, so a responder is worth twice as much beside another
    as beside someone who is not.
    """
    gains = np.zeros((len(chosen), 1)) if gains is None else gains
    gains = tuning.LIKENESS * gains / (np.linalg.norm(gains) / math.sqrt(len(gains)) or 1.0)
    pairs: list[Match] = []
    partners.set_free(chosen | spare)
    order = np.argsort(-queue.waited, kind="stable")
    for anchor in order[chosen[order]].tolist():
        if len(pairs) >= count or not partners.free[anchor]:
            continue
        if not (found := partners.nearest(anchor, _CONSIDERED)):
            continue
        rows = list(found)
        squares = np.square(gains[rows] - gains[anchor]).sum(axis=1)
        squares += np.square([*found.values()]) + tuning.UNWANTED**2 * ~chosen[rows]
        if queue.accepts(anchor, best := rows[squares.argmin()], math.sqrt(squares.min())):
            pairs.append(partners.match(anchor, best, found[best]))
            partners.take(pairs[-1])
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
        if queue.accepts(match.anchor, match.partner, match.distance):
            pairs.append(match)
    return pairs
