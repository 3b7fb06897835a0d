"""The pool in the trial file: batches of typed column chunks, each vouched for by one event."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.data.people import Columns, People
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Added, Entry
from pairtrial.trial.log.ledger import BrokenLogError, Writer
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store

Chunk = tuple[str, str, bytes]


@dataclass(frozen=True, eq=False)
class Pool:
    """Everyone in the trial's pool. ``columns`` holds the levels as they stood after each batch."""

    people: People
    columns: tuple[Columns, ...]
    added: tuple[Added, ...]

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {person: row for row, person in enumerate(self.people.ids)}

    def as_it_stood(self, batches: int) -> tuple[Columns, Floats]:
        """The covariates of the first few batches."""
        size = sum(batch.people for batch in self.added[:batches])
        return self.columns[batches - 1], self.people.x[:size]

    def free(self, state: State) -> Bools:
        """Who is neither in a pair nor retired."""
        free = np.ones(len(self.people), dtype=bool)
        free[[row for pair in set(state.held.values()) for row in state.pairs[pair].rows]] = False
        free[[self.row_of[person] for person in state.retired]] = False
        return free


def store_batch(writer: Writer, people: People) -> None:
    """Append people to the pool, in id order."""
    chunks = _chunks(people.sorted(), writer.state.protocol.id)
    batch = len(writer.state.batches) + 1
    rows = [(batch, position, *chunk) for position, chunk in enumerate(chunks)]
    writer.db.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", rows)
    writer.append(Added(len(people), _digest(chunks)))


def load_pool(store: Store, state: State, known: Pool | None = None) -> Pool:
    """The pool as of this state. Batches that ``known`` already holds are not read again."""
    entries = state.logged(Added)
    added = tuple(entry.event for entry in entries)
    pool = known if known and known.added == added[: len(known.added)] else None
    for batch in range(len(pool.added) if pool else 0, len(added)):
        with store.transaction() as db:
            more = _people(_read(db, store.name, batch + 1, entries[batch]), state.protocol)
        people = pool.people.extended(more) if pool else more
        pool = Pool(people, (*(pool.columns if pool else ()), people.columns), added[: batch + 1])
    if pool is None:
        raise BrokenLogError(store.name, 2, "does not hold the pool")
    return pool


def _chunks(people: People, id_column: str) -> list[Chunk]:
    columns = people.columns
    chunks = [(id_column, "ids", _text(people.ids))]
    for j, name in enumerate(columns.numeric):
        chunks.append((name, "float64", people.x[:, j].astype("<f8").tobytes()))
    both = zip(columns.categorical, columns.levels, strict=True)
    for j, (name, levels) in enumerate(both, start=len(columns.numeric)):
        chunks.append((name, "levels", _text(levels)))
        chunks.append((name, "int32", people.x[:, j].astype("<i4").tobytes()))
    return chunks


def _people(chunks: list[Chunk], protocol: Protocol) -> People:
    ids = json.loads(chunks[0][2])
    levels = tuple(tuple(json.loads(data)) for _, kind, data in chunks if kind == "levels")
    layouts = {"float64": "<f8", "int32": "<i4"}
    values = [np.frombuffer(data, layouts[kind]) for _, kind, data in chunks if kind in layouts]
    columns = Columns(protocol.covariates.numeric, protocol.covariates.categorical, levels)
    return People(ids, columns, np.stack(values, axis=1, dtype=np.float64))


def _read(db: sqlite3.Connection, name: str, batch: int, entry: Entry[Added]) -> list[Chunk]:
    query = "SELECT name, type, data FROM chunks WHERE batch = ? ORDER BY position"
    chunks: list[Chunk] = db.execute(query, [batch]).fetchall()
    typed = all(tuple(map(type, chunk)) == (str, str, bytes) for chunk in chunks)
    if not typed or _digest(chunks) != entry.event.digest:
        raise BrokenLogError(name, entry.number, "added people whose data has since been changed")
    return chunks


def _text(values: Sequence[str]) -> bytes:
    return json.dumps(list(values), separators=(",", ":")).encode("ascii")


def _digest(chunks: list[Chunk]) -> str:
    digest = hashlib.sha256()
    for name, kind, data in chunks:
        digest.update(_text([name, kind, str(len(data))]))
        digest.update(data)
    return digest.hexdigest()
