"""Collections that only grow, whose versions share what they have in common.

A trial is copied before each change. With these, that costs no more as the trial gets longer.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, TypeVar, overload

Item = TypeVar("Item")
_MOST_RECENT = 256


class History(Sequence[Item]):
    """A list that can only be appended to. A copy costs nothing, and neither sees the other grow.

    Any thread may read. Of a history and its copies, one at a time may append. It may begin
    ``after`` a sequence that never changes, which is read only as far as it is asked for.
    """

    def __init__(self, *items: Item, after: Sequence[Item] = ()) -> None:
        self._earlier, self._shared, self._size = after, list(items), len(items)

    def copy(self) -> "History[Item]":
        twin: History[Item] = History(after=self._earlier)
        twin._shared, twin._size = self._shared, self._size
        return twin

    def append(self, item: Item) -> None:
        if len(self._shared) > self._size:
            # Another copy has gone its own way, as one does whose change was then refused.
            self._shared = self._shared[: self._size]
        self._shared.append(item)
        self._size += 1

    def __len__(self) -> int:
        return len(self._earlier) + self._size

    def __iter__(self) -> Iterator[Item]:
        return chain(self._earlier, islice(self._shared, self._size))

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...

    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        at = range(len(self))[index]
        return self._at(at) if isinstance(at, int) else [*map(self._at, at)]

    def _at(self, place: int) -> Item:
        earlier = len(self._earlier)
        return self._earlier[place] if place < earlier else self._shared[place - earlier]


def extended(known: Mapping[str, Item], more: dict[str, Item]) -> Mapping[str, Item]:
    """``known | more``. The latest few are kept apart, so that the rest is seldom copied."""
    parts: Sequence[Any] = known.maps if isinstance(known, ChainMap) else ({}, known)
    recent, rest = parts[0] | more, parts[1]
    return ChainMap(recent, rest) if len(recent) < _MOST_RECENT else rest | recent
