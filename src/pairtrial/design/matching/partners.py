"""Where partners come from: a neighbor in the pool, or someone set aside for each anchor."""

from abc import ABC, abstractmethod

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints, Singles
from pairtrial.basics.compiled import compiled
from pairtrial.data.people import Columns, People
from pairtrial.design.matching.distance import MISMATCH, Metric
from pairtrial.design.records import Match
from pairtrial.protocol import MatchingSpec

_BLOCK = 512


class Partners(ABC):
    """The driver's source of pairs. ``free`` marks the rows of ``x`` that may be anchors."""

    x: Floats
    free: Bools
    sites: Ints | None

    @abstractmethod
    def nearest(self, anchor: int, count: int) -> dict[int, float]:
        """Up to ``count`` possible partners, closest first, with their distances."""

    def match(self, anchor: int, partner: int, distance: float) -> Match:
        return Match(anchor, partner, self.x.take((anchor, partner), 0), distance)

    def matches(self, anchor: int, count: int) -> list[Match]:
        """The pairs that those would make."""
        nearest = self.nearest(anchor, count)
        return [self.match(anchor, row, distance) for row, distance in nearest.items()]

    @abstractmethod
    def take(self, match: Match) -> None:
        """Hold both members, so that nobody is used twice."""

    @abstractmethod
    def release(self, row: int) -> None:
        """Return a person to the pool."""

    @abstractmethod
    def sample(self, inside: Bools, count: int, rng: np.random.Generator) -> list[Match]:
        """About ``count`` pairs in random order, whose members are a uniform sample of the free
        people ``inside``. None are taken."""


class FixedPartners(Partners):
    """Row i of the first half of ``x`` goes with row i of the second: a twin or a fresh draw."""

    def __init__(self, x: Floats) -> None:
        self.x = x
        self.sites: Ints | None = None
        self.free = np.ones(len(x) // 2, dtype=bool)

    def nearest(self, anchor: int, count: int) -> dict[int, float]:
        return {anchor + len(self.free): 0.0}

    def take(self, match: Match) -> None:
        self.free[match.anchor] = False

    def release(self, row: int) -> None:
        """A pair that is broken up cannot be formed again, so nobody returns."""

    def sample(self, inside: Bools, count: int, rng: np.random.Generator) -> list[Match]:
        rows = np.flatnonzero(self.free & inside.reshape(2, -1).all(axis=0))
        return [self.matches(row, 1)[0] for row in rng.permutation(rows)[:count].tolist()]


class PoolPartners(Partners):
    """Nearest free neighbors within one site of the pool, under exact matching and calipers.

    A blank on an exact or caliper covariate can be paired only with another blank.
    One search is one pass over the anchor's stratum: no matrix of all pairs is ever built.
    """

    def __init__(
        self,
        columns: Columns,
        x: Floats,
        spec: MatchingSpec,
        metric: Metric | None = None,
        sites: Ints | None = None,
    ) -> None:
        self.x = x
        self.metric = metric or Metric(columns, x)
        self._spec, self.sites = spec, sites
        self.free = np.ones(len(x), dtype=bool)
        self._hopeless: set[int] = set()
        self._apart: dict[int, list[int]] = {}
        self._stratum = _strata(columns, x, spec, sites)
        limited = x[:, [columns.names.index(name) for name in spec.calipers]]
        limited[np.isnan(limited)] = 0
        # A caliper includes its end, even where 0.3 − 0.1 comes out a hair above 0.2.
        self._widths = np.array(list(spec.calipers.values()), dtype=float) * (1 + 1e-9)
        first = limited[:, 0] if spec.calipers else np.zeros(len(x))
        # Sorted by stratum and then by the first caliper, the candidates are one stretch of rows.
        self._rows = np.lexsort((first, self._stratum))
        self._place = self._rows.argsort()
        self._first = first[self._rows]
        self._edges = [0, *np.bincount(self._stratum).cumsum().tolist()]
        self._limited = limited.take(self._rows, 0)
        numbers, labels = self.metric.embed(x)
        self._numbers, self._labels = numbers.take(self._rows, 1), labels.take(self._rows, 1)

    @classmethod
    def among(cls, people: People, spec: MatchingSpec) -> "PoolPartners":
        return cls(people.columns, people.x, spec, sites=people.site_codes)

    def keep_apart(self, one: int, other: int) -> None:
        """Never offer these two to each other."""
        self._apart.setdefault(one, []).append(other)
        self._apart.setdefault(other, []).append(one)

    def set_free(self, free: Bools) -> None:
        """Replace the set of people who may be paired."""
        self.free = free.copy()
        self._hopeless = set()

    def nearest(self, anchor: int, count: int) -> dict[int, float]:
        if anchor in self._hopeless:
            return {}
        place, stratum = self._place.item(anchor), self._stratum.item(anchor)
        start, stop = self._edges[stratum], self._edges[stratum + 1]
        if len(self._widths):
            stretch, value = self._first[start:stop], self._first[place]
            stop = start + int(stretch.searchsorted(value + self._widths[0], "right"))
            start += int(stretch.searchsorted(value - self._widths[0], "left"))
        free = self.free
        if anchor in self._apart:
            free = free.copy()
            free[self._apart[anchor]] = False
        people = self._numbers, self._labels, self._limited, self._widths, self._rows, free
        rows, squares = _nearest(*people, place, start, stop, count)
        if not len(rows):
            self._hopeless.add(anchor)
        both = zip(rows.tolist(), squares.tolist(), strict=True)
        return {row: square**0.5 / self.metric.typical for row, square in both}

    def take(self, match: Match) -> None:
        self.free[match.anchor] = self.free[match.partner] = False

    def release(self, row: int) -> None:
        self.free[row] = True
        self._hopeless.clear()

    def sample(self, inside: Bools, count: int, rng: np.random.Generator) -> list[Match]:
        """People are drawn first and matched after, since nearest neighbors are typical people."""
        before, rest = self.free, self.free & inside
        drawn = rng.permutation(np.flatnonzero(rest))[: 2 * count]
        rest[drawn] = False
        # The last one drawn in a stratum of odd size is set aside. Any other choice is biased.
        strata = self._stratum[drawn][::-1]
        _, last, sizes = np.unique(strata, return_index=True, return_counts=True)
        odd, pairs = drawn[::-1][last[sizes % 2 == 1]].tolist(), []
        self.set_free(np.isin(np.arange(len(rest)), np.setdiff1d(drawn, odd)))
        for row in drawn.tolist():
            if self.free[row] and (found := self.matches(row, 1)):
                self.take(found[0])
                pairs.append(found[0])
        # Half of those left over get a partner from among the rest, and half are dropped. That
        # keeps the expected share of each stratum, and of each stretch of a caliper.
        for row in [*odd, *np.flatnonzero(self.free).tolist()]:
            options = np.flatnonzero(rest & self._admits(row))
            if len(options) and rng.random() < 0.5:
                rest[partner := int(rng.choice(options))] = False
                self.set_free(np.arange(len(rest)) == partner)
                pairs += self.matches(row, 1)
        self.set_free(before)
        return [pairs[i] for i in rng.permutation(len(pairs))]

    def _admits(self, row: int) -> Bools:
        """Whom exact matching and the calipers allow as this person's partner."""
        gaps = np.abs(self._limited - self._limited[self._place[row]])[self._place]
        return np.asarray(
            (self._stratum == self._stratum[row]) & (gaps <= self._widths).all(axis=1)
        )

    def pairable(self) -> Bools:
        """Who has a possible partner, while all are free. Most have one beside them in order."""
        close = (np.abs(np.diff(self._limited, axis=0)) <= self._widths).all(axis=1)
        close &= np.diff(self._stratum[self._rows]) == 0
        able: Bools = (np.r_[False, close] | np.r_[close, False])[self._place]
        able[~able] = [bool(self.nearest(row, 1)) for row in np.flatnonzero(~able).tolist()]
        return able

    def unmatched(self) -> dict[int, str]:
        """Each free person who has no possible partner, with the reason."""
        left = np.bincount(self._stratum[self.free], minlength=len(self._edges))
        limits = ", ".join(f"{name} ± {width:g}" for name, width in self._spec.calipers.items())
        same = f" with the same {' and '.join(self._spec.exact)}" if self._spec.exact else ""
        if self.sites is not None:
            same += " at their site"
        reasons = {}
        for row in np.flatnonzero(self.free).tolist():
            if left.sum() == 1:
                reasons[row] = "nobody else is left in the pool"
            elif limits and not self.matches(row, 1):
                reasons[row] = f"nobody{same} is left within the caliper ({limits})"
            elif left[self._stratum[row]] == 1:
                reasons[row] = f"nobody{same} is left"
        return reasons


def have_partners(people: People, spec: MatchingSpec) -> Bools:
    """Who among these people could be paired with another of them."""
    columns, x = Columns(people.columns.names), people.x
    if not spec.calipers:
        strata = _strata(columns, x, spec, people.site_codes)
        return np.bincount(strata)[strata] > 1
    return PoolPartners(columns, x, spec, Metric(columns, x[:0]), people.site_codes).pairable()


def _strata(columns: Columns, x: Floats, spec: MatchingSpec, sites: Ints | None) -> Ints:
    """Partners share a stratum: their exact values, their blanks under calipers, and their site."""
    if not (spec.exact or spec.calipers):
        return np.zeros(len(x), dtype=np.int64) if sites is None else sites
    exact = x[:, [columns.names.index(name) for name in spec.exact]]
    blank = np.isnan(x[:, [columns.names.index(name) for name in spec.calipers]])
    return _group(np.column_stack([exact, blank, *([] if sites is None else [sites])]))


def _group(keys: Floats) -> Ints:
    """One number for each distinct row, with NaN equal to itself."""
    group = np.zeros(len(keys), dtype=np.int64)
    for column in keys.T:
        codes = np.unique(column, return_inverse=True)[1]
        group = np.unique(group * (len(keys) + 1) + codes, return_inverse=True)[1]
    return group


@compiled
def _nearest(
    numbers: Singles,
    labels: Singles,
    limited: Floats,
    widths: Floats,
    rows: Ints,
    free: Bools,
    place: int,
    start: int,
    stop: int,
    count: int,
) -> tuple[Ints, Floats]:
    best = np.full(count, np.inf)
    found = np.full(count, -1)
    squares = np.empty(_BLOCK, np.float32)
    for low in range(start, stop, _BLOCK):
        size = min(_BLOCK, stop - low)
        for i in range(size):
            squares[i] = 0
        for j in range(len(numbers)):
            column, own = numbers[j, low : low + size], numbers[j, place]
            for i in range(size):
                squares[i] += (column[i] - own) * (column[i] - own)
        for j in range(len(labels)):
            column, own = labels[j, low : low + size], labels[j, place]
            for i in range(size):
                squares[i] += np.float32(MISMATCH) * np.float32(column[i] != own)
        for i in range(size):
            if squares[i] >= best[count - 1] or low + i == place or not free[rows[low + i]]:
                continue
            allowed = True
            for j in range(len(widths)):
                allowed &= abs(limited[low + i, j] - limited[place, j]) <= widths[j]
            if allowed:
                k = count - 1
                while k > 0 and best[k - 1] > squares[i]:
                    best[k], found[k] = best[k - 1], found[k - 1]
                    k -= 1
                best[k], found[k] = squares[i], rows[low + i]
    size = 0
    while size < count and found[size] >= 0:
        size += 1
    return found[:size], best[:size]
