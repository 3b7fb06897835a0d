"""A simulated trial's people: all there from the start, or arriving day by day."""

import numpy as np

from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.matching.partners import Partners
from pairtrial.design.method import Method
from pairtrial.design.records import Match
from pairtrial.design.sources import PoolSource, Source, StreamSource
from pairtrial.planning.conditions import DAYS_A_WEEK, Conditions
from pairtrial.protocol.design_settings import RecruitmentSpec


class Recruits:
    """A pool. So many people have ``arrived``, and each round asks for a ``batch`` of pairs."""

    more_will_come = False

    def __init__(self, partners: Partners, batch: int | None) -> None:
        self._partners = partners
        self.batch = batch
        self.arrived = len(partners.x)

    def begin_round(self, number: int) -> None:
        """A pool does not change by itself."""

    def source(self, enrolled: int) -> Source | None:
        """Those who can be paired now, if any can."""
        return PoolSource(self._partners)

    def hold(self, match: Match) -> None:
        free = self._partners.free
        # Partners who are set aside for their anchors have no place of their own.
        free[[row for row in (match.anchor, match.partner) if row < len(free)]] = False

    def release(self, row: int) -> None:
        """Someone's partner has refused."""
        self._partners.release(row)


class Arrivals(Recruits):
    """A stream. A round is a day, on which every pair that is ripe is proposed."""

    def __init__(self, partners: Partners, stream: RecruitmentSpec, weekly: float) -> None:
        super().__init__(partners, None)
        self._stream, self._weekly = stream, weekly
        self._since = np.zeros(len(partners.free))
        self.arrived = self._day = self._days_open = self._oldest = 0

    def begin_round(self, number: int) -> None:
        """Take in the day's arrivals, and let those lapse who have waited too long.

        Nobody is screened on the days when enrollment is on hold.
        """
        self._days_open += 1
        arrived = min(int(self._days_open * self._weekly / DAYS_A_WEEK + 1e-9), len(self._since))
        self._since[self.arrived : arrived] = self._day = number
        self.arrived = arrived
        self._oldest = int(self._since[:arrived].searchsorted(number - self._stream.wait_days))
        self.more_will_come = self._oldest < len(self._since)

    def source(self, enrolled: int) -> Source | None:
        if self.arrived < 2:
            return None
        partners = self._partners
        rows = self._oldest + np.flatnonzero(partners.free[self._oldest : self.arrived])
        waited = (self._day - self._since[rows]) / self._stream.wait_days
        sites = None if partners.sites is None else partners.sites[rows]
        queue = Queue(partners.x[rows], rows, waited, self.arrived, enrolled, sites)
        return StreamSource(queue, self._stream.least_share)

    def release(self, row: int) -> None:
        self._partners.free[row] = True


def recruits_of(partners: Partners, method: Method, conditions: Conditions) -> Recruits:
    if method.stream is None:
        return Recruits(partners, conditions.batch)
    return Arrivals(partners, method.stream, conditions.arrivals)
