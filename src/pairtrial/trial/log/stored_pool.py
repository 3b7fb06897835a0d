"""The pool in the trial file: batches of typed column chunks, each vouched for by one event.

This layout is part of the file format. Starting a trial writes batch 1, and each addition or
amendment another. A batch is sorted by id, and its chunks are, in order:

- ``ids``, a JSON array;
- for each numeric covariate, little-endian float64, with NaN for a blank;
- for each categorical one, its ``levels`` (a JSON array) and little-endian int32 positions in them;
- ``sites``, a JSON array, if the trial has any, and ``texts``, the same, for each described column;
- ``redcap``, for people from a REDCap export: a JSON array of the record id's column, whether that
  was a guess, and each person's record, event and instance;
- ``places``, each person's place in the order given, as int64.

A batch's digest is the SHA-256 of each chunk in turn: the JSON array of its name, type and length,
all as strings, and then its data.
"""

import hashlib
import json
import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.growing import extended
from pairtrial.basics.text import likeness
from pairtrial.data.people import Columns, People, RedcapKeys
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Added, Amended, Entry
from pairtrial.trial.log.ledger import BrokenLogError, Writer
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store

Chunk = tuple[str, str, bytes]


@dataclass(frozen=True, eq=False)
class Pool:
    """Everyone in the trial's first so many ``batches``, of which ``last`` is the last.

    The first ``reference`` rows are there only for the scales. Someone who was screened again has
    a row for each time, and is known by the latest. ``unamended`` holds the covariates as first
    given. The scales come from those, so that no amendment reaches an earlier pair's bet. With a
    ``site``, only the people there can be found by their ids.
    """

    people: People
    batches: int
    last: Entry[Added | Amended]
    reference: int
    unamended: Floats
    places: Ints
    """Each row's place in the order given, or −1 where that was not stored."""
    redcap: tuple[bytes, ...]
    """The stored `RedcapKeys` of each batch that came from REDCap."""
    site: str | None = None

    def at(self, site: str | None) -> "Pool":
        """The pool as one site may know it."""
        return self if site is None else self._sites.setdefault(site, replace(self, site=site))

    @cached_property
    def _sites(self) -> dict[str, "Pool"]:
        return {}

    @property
    def ordered(self) -> bool:
        return bool((self.places >= 0).all())

    @property
    def as_given(self) -> list[int]:
        """Each person's row, in the order that they were given."""
        rows = np.fromiter(self.row_of.values(), np.int64)
        places = np.where(self.places[rows] < 0, rows, self.places[rows])
        return list(rows[np.argsort(places)].tolist())

    @property
    def redcap_keys(self) -> list[RedcapKeys]:
        return [RedcapKeys(*json.loads(data)) for data in self.redcap]

    def site_of(self, row: int) -> str | None:
        return self.people.sites[row] if self.people.sites else None

    @cached_property
    def row_of(self) -> Mapping[str, int]:
        rows = dict(zip(self.people.ids[self.reference :], count(self.reference)))
        if self.site is None:
            return rows
        return {person: row for person, row in rows.items() if self.site_of(row) == self.site}

    def screened(self) -> tuple[People, Ints]:
        """Everyone as last screened, without those who only set the scales, and their rows here."""
        rows = np.sort(np.fromiter(self.row_of.values(), np.int64))
        return self.people if len(rows) == len(self.people) else self.people.take([*rows]), rows

    @cached_property
    def id_like(self) -> Mapping[str, str]:
        """Each id, by what a spreadsheet or a typist could make of it."""
        return {likeness(person): person for person in self.row_of}

    def begins(self, state: State) -> bool:
        """Whether the trial's pool is this one, or has grown from it."""
        return state.batches[self.batches - 1 : self.batches] == [self.last]

    def free(self, state: State) -> Bools:
        """Who may be proposed."""
        if state.method.stream:
            free = np.zeros(len(self.people), dtype=bool)
            free[[w.row for person, w in state.waiting.items() if person not in state.held]] = True
            return free
        free = np.ones(len(self.people), dtype=bool)
        free[[row for pair in set(state.held.values()) for row in state.pairs[pair].rows]] = False
        free[[self.row_of[person] for person in state.retired]] = False
        return free


def store_batch(writer: Writer, people: People, *, reference: bool = False) -> None:
    """Append people to the pool, in id order. The order given is kept beside it."""
    places = writer.state.people + np.array(people.id_order, dtype="<i8")
    keys = [("", "redcap", _text(people.redcap))] if people.redcap and not reference else []
    people = people.sorted()
    arrived = tuple(people.ids) if writer.state.method.stream and not reference else ()
    digest = store_chunks(writer, people, *keys, ("", "places", places.tobytes()))
    writer.append(Added(len(people), digest, arrived, reference, dict(Counter(people.sites))))


def store_chunks(writer: Writer, people: People, *more: Chunk) -> str:
    """Write the next batch, and return the digest for the event that must follow."""
    chunks, batch = [*_chunks(people, writer.state.protocol), *more], len(writer.state.batches) + 1
    rows = [(batch, position, *chunk) for position, chunk in enumerate(chunks)]
    writer.db.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", rows)
    return _digest(chunks)


def load_pool(store: Store, state: State, known: Pool | None = None) -> Pool:
    """The pool as of this state. Batches that ``known`` already holds are not read again."""
    if not state.batches:
        raise BrokenLogError(store.name, 2, "does not hold the pool")
    known = known if known and known.begins(state) else None
    if known and known.batches == len(state.batches):
        return known
    start = known.batches if known else 0
    with store.transaction() as db:
        read = [
            (entry.event, _read(db, store.name, batch, entry))
            for batch, entry in enumerate(state.batches[start:], start + 1)
        ]
    parts = [(event, _people(chunks, state.protocol)) for event, chunks in read]
    added = (_places(chunks, event.people) for event, chunks in read if isinstance(event, Added))
    places = np.concatenate([*([known.places] if known else []), *added])
    # Amendments are joined in their turn, so that categories are numbered as they first came.
    people = People.joined([*([known.people] if known else []), *(part for _, part in parts)])
    if amendments := [(event.row, part) for event, part in parts if isinstance(event, Amended)]:
        kept = [np.full(len(part), isinstance(event, Added)) for event, part in parts]
        earlier = np.ones(len(known.people) if known else 0, dtype=bool)
        people = people.take(np.flatnonzero(np.concatenate([earlier, *kept])).tolist())
    unamended = people.x
    if known and known.unamended is not known.people.x:
        unamended = np.vstack([known.unamended, people.x[len(known.people) :]])
    people = _amended(people, amendments) if amendments else people
    keys = (data for _, chunks in read for _, kind, data in chunks if kind == "redcap")
    redcap = (*(known.redcap if known else ()), *keys)
    last = state.batches[-1]
    pool = Pool(people, len(state.batches), last, state.reference, unamended, places, redcap)
    if known and known.reference == pool.reference:
        # Arrivals come one at a time, so what was worked out for those before is kept.
        new = people.ids[len(known.people) :]
        if "row_of" in vars(known):
            vars(pool)["row_of"] = extended(known.row_of, dict(zip(new, count(len(known.people)))))
        if "id_like" in vars(known):
            vars(pool)["id_like"] = extended(known.id_like, {likeness(each): each for each in new})
    return pool


def _amended(people: People, amendments: list[tuple[int, People]]) -> People:
    x, sites = people.x.copy(), list(people.sites)
    described = {name: list(texts) for name, texts in people.described.items()}
    for row, person in amendments:
        for name, texts in described.items():
            (texts[row],) = person.described[name]
        x[row] = person.coded_as(people.columns)[0]
        sites[row : row + len(person.sites)] = person.sites
    return replace(people, x=x, sites=sites, described=described)


def _chunks(people: People, protocol: Protocol) -> list[Chunk]:
    columns = people.columns
    chunks = [(protocol.id, "ids", _text(people.ids))]
    for j, name in enumerate(columns.numeric):
        chunks.append((name, "float64", people.x[:, j].astype("<f8").tobytes()))
    both = zip(columns.categorical, columns.levels, strict=True)
    for j, (name, levels) in enumerate(both, start=len(columns.numeric)):
        chunks.append((name, "levels", _text(levels)))
        chunks.append((name, "int32", people.x[:, j].astype("<i4").tobytes()))
    if protocol.conduct.site:
        # Earlier patients are at no site.
        chunks.append((protocol.conduct.site, "sites", _text(people.sites or [""] * len(people))))
    described = protocol.covariates.describe
    return chunks + [(name, "texts", _text(people.described.get(name, ()))) for name in described]


def _people(chunks: list[Chunk], protocol: Protocol) -> People:
    ids = json.loads(chunks[0][2])
    levels = tuple(tuple(json.loads(data)) for _, kind, data in chunks if kind == "levels")
    layouts = {"float64": "<f8", "int32": "<i4"}
    values = [np.frombuffer(data, layouts[kind]) for _, kind, data in chunks if kind in layouts]
    columns = Columns(protocol.covariates.numeric, protocol.covariates.categorical, levels)
    sites = next((json.loads(data) for _, kind, data in chunks if kind == "sites"), ())
    described = {name: json.loads(data) for name, kind, data in chunks if kind == "texts"}
    x = np.stack(values, axis=1, dtype=np.float64)
    return People(ids, columns, x, sites, described=described)


def _places(chunks: list[Chunk], people: int) -> Ints:
    _, kind, data = chunks[-1]
    return np.frombuffer(data, "<i8") if kind == "places" else np.full(people, -1)


def _read(
    db: sqlite3.Connection, name: str, batch: int, entry: Entry[Added | Amended]
) -> list[Chunk]:
    query = "SELECT name, type, data FROM chunks WHERE batch = ? ORDER BY position"
    chunks: list[Chunk] = db.execute(query, [batch]).fetchall()
    typed = all(tuple(map(type, chunk)) == (str, str, bytes) for chunk in chunks)
    if not typed or _digest(chunks) != entry.event.digest:
        raise BrokenLogError(name, entry.number, "added people whose data has since been changed")
    return chunks


def _text(values: Sequence[object]) -> bytes:
    return json.dumps(list(values), separators=(",", ":")).encode("ascii")


def _digest(chunks: list[Chunk]) -> str:
    digest = hashlib.sha256()
    for name, kind, data in chunks:
        digest.update(_text([name, kind, str(len(data))]))
        digest.update(data)
    return digest.hexdigest()
