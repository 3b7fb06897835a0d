"""A long trial's state after so many events, kept in its file so that they need no replaying.

It can always be thrown away. Its seal is a hash of its own bytes, of the source that made it, and
of every column of the events that it stands for. Those are hashed again each time that it is
used, which is quick, since SQLite hands them over a block at a time.
"""

import hashlib
import json
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from pairtrial.basics.growing import History
from pairtrial.basics.source import source_digest
from pairtrial.trial.log import packing, transitions
from pairtrial.trial.log.chain import COLUMNS, follows
from pairtrial.trial.log.codec import decode
from pairtrial.trial.log.events import Entry, Event
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store

# Another is taken once the events since the last are so many, and such a share of all.
FEWEST_EVENTS, LEAST_SHARE = 1000, 0.01
BLOCK = 2048
_BLOCK_TEXT = (
    f"SELECT CAST(json_group_array(json_array({COLUMNS})) AS BLOB) FROM events "
    "WHERE number > ? AND number <= ?"
)


class Covered(NamedTuple):
    """How many ``events`` a snapshot stands for, and the hash of each of their blocks."""

    events: int = 0
    digests: tuple[bytes, ...] = ()


def is_due(state: State, last: Covered) -> bool:
    events = len(state.entries)
    return events - last.events >= max(FEWEST_EVENTS, LEAST_SHARE * events)


def load(db: sqlite3.Connection) -> tuple[State | None, Covered]:
    """The state in the file's snapshot, if it has one that fits its log and this release."""
    with suppress(Exception):
        query = "SELECT events, seal, state FROM snapshot WHERE source = ? AND events >= ?"
        events, seal, data = db.execute(query, [_source(), FEWEST_EVENTS]).fetchone()
        blocks = [_block(db, start, events) for start in range(0, events, BLOCK)]
        covered = Covered(events, tuple(map(_digest, blocks)))
        if seal == _seal(covered, data):
            return unpacked(data, _StoredEntries(blocks, events)), covered
    return None, Covered()


def save(store: Store, state: State, last: Covered) -> Covered:
    """Replace the snapshot. A failure costs only time, so it is passed over until the next."""
    events = len(state.entries)
    digests = last.digests[: last.events // BLOCK]
    with suppress(Exception):
        data = packed(state)
        with store.transaction(patient=False) as db:
            blocks = [
                _block(db, start, events) for start in range(len(digests) * BLOCK, events, BLOCK)
            ]
        # The file may have been altered since this process read it, and that must not be sealed.
        head = state.entries[len(digests) * BLOCK - 1].hash if digests else ""
        if _end_of_chain(head, blocks) == state.head:
            covered = Covered(events, (*digests, *map(_digest, blocks)))
            row = _source(), events, _seal(covered, data), data
            with store.transaction(write=True, patient=False) as db:
                discard(db)
                db.execute("CREATE TABLE snapshot (source, events, seal, state)")
                db.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?)", row)
            return covered
    return Covered(events, digests)


def discard(db: sqlite3.Connection) -> None:
    db.execute("DROP TABLE IF EXISTS snapshot")


def packed(state: State) -> bytes:
    """All of a state but its entries, which the log has."""
    start = transitions.begin(state.entries[0])
    return packing.pack(_parts(state), packing.fixed_parts(_parts(start)))


def unpacked(data: bytes, entries: Sequence[Entry[Event]]) -> State:
    """The inverse of `packed`."""
    state = transitions.begin(entries[0])
    parts = packing.unpack(data, packing.fixed_parts(_parts(state)))
    if parts.keys() != _parts(state).keys():
        raise ValueError("Those are not the parts of a state.")
    vars(state).update(parts, entries=History(after=entries))
    return state


def agree(one: State, other: State) -> bool:
    try:
        return packing.alike(packed(one), packed(other))
    except (ValueError, TypeError, AttributeError):
        return False


def _parts(state: State) -> dict[str, Any]:
    return {name: vars(state)[name] for name in packing.attributes(state) if name != "entries"}


@cache
def _source() -> bytes:
    return source_digest(__name__, sys.version)


def _block(db: sqlite3.Connection, start: int, events: int) -> bytes:
    """The events after so many, as JSON. The first block has any that were slipped in before."""
    limits = start or float("-inf"), min(start + BLOCK, events)
    text: bytes = db.execute(_BLOCK_TEXT, limits).fetchone()[0]
    if text == b"[]":
        raise LookupError("The log is shorter.")
    return text


def _digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()


def _seal(covered: Covered, data: bytes) -> bytes:
    return _digest(b"".join([_source(), b"%d" % covered.events, *covered.digests, _digest(data)]))


def _end_of_chain(head: str, blocks: list[bytes]) -> str | None:
    for block in blocks:
        for row in json.loads(block):
            if not follows(head, row):
                return None
            head = row[-1]
    return head


class _StoredEntries(Sequence[Entry[Event]]):
    """The events in these blocks. Each is decoded when it is first asked for."""

    def __init__(self, blocks: list[bytes], size: int) -> None:
        self._rows = cache(lambda block: json.loads(blocks[block]))
        self._entries: list[Entry[Event] | None] = [None] * size

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if (entry := self._entries[index]) is None:
            block, row = divmod(index, BLOCK)
            number, time, user, stage, kind, data, digest = self._rows(block)[row]
            entry = Entry(number, time, user, stage, decode(kind, data), digest)
            self._entries[index] = entry
        return entry
