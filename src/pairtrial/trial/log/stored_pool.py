"""The pool in the trial file: batches of typed column chunks, each vouched for by one event."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.text import likeness
from pairtrial.data.people import Columns, People
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Added, Entry
from pairtrial.trial.log.ledger import BrokenLogError, Writer
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store

Chunk = tuple[str, str, bytes]


@dataclass(frozen=True, eq=False)
class Pool:
    """Everyone in the trial's first so many ``batches``, of which ``last`` is the last.

    The first ``reference`` rows are there only for the scales. Someone who was screened again has
    a row for each time, and is known by the latest.
    """

    people: People
    batches: int
    last: Entry[Added]
    reference: int

    @cached_property
    def row_of(self) -> dict[str, int]:
        return dict(zip(self.people.ids[self.reference :], count(self.reference)))

    @cached_property
    def id_like(self) -> dict[str, str]:
        """Each id, by what a spreadsheet or a typist could make of it."""
        return {likeness(person): person for person in self.row_of}

    def begins(self, state: State) -> bool:
        """Whether the trial's pool is this one, or has grown from it."""
        return state.batches[self.batches - 1 : self.batches] == [self.last]

    def free(self, state: State) -> Bools:
        """Who may be proposed."""
        if state.protocol.recruitment:
            free = np.zeros(len(self.people), dtype=bool)
            free[[w.row for person, w in state.waiting.items() if person not in state.held]] = True
            return free
        free = np.ones(len(self.people), dtype=bool)
        free[[row for pair in set(state.held.values()) for row in state.pairs[pair].rows]] = False
        free[[self.row_of[person] for person in state.retired]] = False
        return free


def store_batch(writer: Writer, people: People, *, reference: bool = False) -> None:
    """Append people to the pool, in id order."""
    people, protocol = people.sorted(), writer.state.protocol
    chunks, batch = _chunks(people, protocol.id), len(writer.state.batches) + 1
    rows = [(batch, position, *chunk) for position, chunk in enumerate(chunks)]
    writer.db.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", rows)
    arrived = tuple(people.ids) if protocol.recruitment and not reference else ()
    writer.append(Added(len(people), _digest(chunks), arrived, reference))


def load_pool(store: Store, state: State, known: Pool | None = None) -> Pool:
    """The pool as of this state. Batches that ``known`` already holds are not read again."""
    if not state.batches:
        raise BrokenLogError(store.name, 2, "does not hold the pool")
    known = known if known and known.begins(state) else None
    if known and known.batches == len(state.batches):
        return known
    with store.transaction() as db:
        start = known.batches if known else 0
        parts = [
            _people(_read(db, store.name, batch, entry), state.protocol)
            for batch, entry in enumerate(state.batches[start:], start + 1)
        ]
    people = People.joined([known.people, *parts] if known else parts)
    pool = Pool(people, len(state.batches), state.batches[-1], state.reference)
    if known and known.reference == pool.reference:
        # Arrivals come one at a time, so what was worked out for those before is kept.
        new = people.ids[len(known.people) :]
        if "row_of" in vars(known):
            vars(pool)["row_of"] = known.row_of | dict(zip(new, count(len(known.people))))
        if "id_like" in vars(known):
            vars(pool)["id_like"] = known.id_like | {likeness(person): person for person in new}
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
