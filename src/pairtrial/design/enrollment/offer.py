"""What an enrollment rule is, and the offer of people that it chooses from."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pairtrial.basics.arrays import Floats, Ints
from pairtrial.design.matching.partners import Partners
from pairtrial.design.records import Match, Observation, Region

# Anchors scored for one draw: a small sample first, and a large one if that held nobody eligible.
_SAMPLES = (128, 8192)
_QUICK_TRIES = 4


class Offer:
    """The people available for one proposal.

    ``pending`` holds the covariates, each of shape (2, covariates), of the pairs that are proposed
    or randomized but not yet complete. ``rejected`` says that the test has, and ``mapping`` is its
    older name.
    """

    def __init__(
        self,
        partners: Partners,
        rng: np.random.Generator,
        pending: Sequence[Floats],
        rejected: bool,
    ) -> None:
        self.x = partners.x
        self.rng = rng
        self.pending = pending
        self.rejected = self.mapping = rejected
        self.partners = partners

    @cached_property
    def _free(self) -> Ints:
        return self.partners.free.nonzero()[0]

    def anchors(self, size: int) -> Ints:
        """Sample the free people uniformly.

        Args:
            size: How many. If they are no more than that, all are given.

        Returns:
            Rows of ``x``.
        """
        if len(self._free) <= size:
            return self._free
        return self._free[(self.rng.random(size) * len(self._free)).astype(np.int64)]

    def matches(self, anchor: int, count: int = 1) -> list[Match]:
        """Find partners for an anchor.

        Args:
            anchor: A row of ``x``.
            count: The most to find.

        Returns:
            The possible pairs, closest first.
        """
        return self.partners.matches(int(anchor), count)

    def draw(self, weight: Callable[[Floats], NDArray[Any]]) -> Match | None:
        """Draw an anchor by weight, and pair it with its closest partner.

        Args:
            weight: A function from covariates to weights. True and False serve too.

        Returns:
            The pair, or ``None`` if nobody with any weight can be paired.
        """
        for size in _SAMPLES:
            rows = self.anchors(size)
            weights = np.array(weight(self.x[rows]), dtype=float)
            while (total := weights.cumsum())[-1] > 0:
                chosen = total.searchsorted(self.rng.random() * total[-1], "right")
                if found := self.matches(rows[chosen]):
                    return found[0]
                weights[chosen] = 0
            if len(self._free) <= size:
                break
        return None

    def anyone(self) -> Match | None:
        """Draw an anchor uniformly, and pair it with its closest partner.

        Returns:
            The pair, or ``None`` if no pair is left.
        """
        for _ in range(_QUICK_TRIES if len(self._free) else 0):
            if found := self.matches(self._free[int(self.rng.random() * len(self._free))]):
                return found[0]
        for anchor in self.rng.permutation(self._free):
            if found := self.matches(anchor):
                return found[0]
        return None


class EnrollmentRule(Protocol):
    """Decides whom to enroll next, and reports a region. It is built from a `Context`.

    Its state must be a function of the observations, in order, and of ``context.seeds``: neither
    `choose` nor `screen` may change what a later call returns.
    """

    def learn(self, observation: Observation) -> None:
        """Take in a complete pair. They come in the order that they were completed.

        Args:
            observation: Its covariates and its outcome.
        """

    def choose(self, offer: Offer) -> Match | None:
        """Pick the next pair.

        Args:
            offer: The people who are free.

        Returns:
            The pair, or ``None`` to draw from the whole pool.
        """

    def screen(self, x: Floats) -> Region:
        """Give the region, at any time.

        Args:
            x: Any people's covariates, one to a row.

        Returns:
            Each person's probability, and whether they are kept.
        """
