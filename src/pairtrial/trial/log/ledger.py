"""The hash-chained log: reading it into a state, and appending to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from pairtrial.basics.dates import timestamp
from pairtrial.basics.messages import phrase
from pairtrial.basics.version import __version__
from pairtrial.errors import TrialError
from pairtrial.trial.log import snapshot, timing, transitions
from pairtrial.trial.log.chain import COLUMNS, follows, link
from pairtrial.trial.log.codec import decode, encode
from pairtrial.trial.log.events import Entry, Event, Started, Upgraded
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store

_ROWS = f"SELECT {COLUMNS} FROM events"


class BrokenLogError(TrialError):
    """The log is not what was written. ``number`` is the first event at fault."""

    def __init__(self, name: str, number: int, fault: str) -> None:
        self.number, self.fault = number, f"Event {number} {fault}."
        super().__init__(
            f"{name} fails its check. {self.fault} Keep the file as it is, and "
            + phrase("{restore:command} a backup that passes {verify:command}.")
        )


class Writer:
    """One write transaction. ``state`` includes whatever has been appended so far."""

    def __init__(self, db: sqlite3.Connection, state: State, user: str, now: datetime) -> None:
        self.db = db
        self.state = state
        self.now = timing.steadied(state, now)
        self.doubt = timing.doubt(state, self.now)
        self._user = user

    def append(self, event: Event, stage: int | None = None) -> None:
        """Log an event, in the latest stage unless it concerns a pair of an earlier one."""
        if self.doubt and self.doubt.stops(event):
            raise timing.DateError(self.doubt.message)
        if self.state.release != __version__ and not isinstance(event, Upgraded):
            self.append(Upgraded(__version__))
        stage = self.state.stage.number if stage is None else stage
        entry = _insert(self.db, self.state, self.now, self._user, stage, event)
        transitions.apply(self.state, entry)


class Ledger:
    """Keeps a state in step with the log, reading only the events that are new. Thread-safe.

    It starts from the file's snapshot, unless it is to replay the ``whole`` log.
    """

    def __init__(self, store: Store, *, whole: bool = False) -> None:
        self.store = store
        self.refusal: str | None = None
        """Why nothing may be written, once a check has found the file at fault."""
        self._state: State | None = None
        self._whole, self._from_snapshot, self._covered = whole, False, snapshot.Covered()

    def begin(self, event: Started, user: str, now: datetime) -> None:
        """Write the first event of an empty log."""
        with self.store.transaction(write=True) as db:
            _insert(db, None, now, user, 0, event)

    def read(self) -> State:
        """The trial as it stands."""
        with self.store.transaction() as db:
            return self.current(db)

    def forgo_snapshot(self) -> None:
        """From here on, the state rests on the log alone. The next write renews the snapshot."""
        with self.store.lock:
            self._whole, self._covered = True, snapshot.Covered()
            if self._from_snapshot:
                self._state = None

    def renew_snapshot(self) -> None:
        """Take one, if enough has happened since the last."""
        with self.store.lock:
            if self._state and snapshot.is_due(self._state, self._covered):
                self._covered = snapshot.save(self.store, self._state, self._covered)

    @contextmanager
    def write(self, user: str, now: datetime) -> Iterator[Writer]:
        """Hold the write lock. Everything appended is stored together, or nothing is."""
        if self.refusal:
            raise TrialError(f"Nothing was stored. {self.refusal}")
        with self.store.lock:
            with self.store.transaction(write=True) as db:
                before = self.current(db)
                writer = Writer(db, before.copy(), user, now)
                yield writer
            self._state = writer.state
            # It has a transaction of its own, so that no fact depends on there being room for it.
            if self.store.path and writer.state.head != before.head:
                self.renew_snapshot()

    def current(self, db: sqlite3.Connection) -> State:
        """The state as this transaction sees it."""
        state = self._state
        if state is not None:
            last = db.execute("SELECT hash FROM events WHERE number = ?", [len(state.entries)])
            if last.fetchone() != (state.head,):
                # Another file has taken this one's place, such as a backup.
                state = None
        if state is None:
            state, self._covered = (None, snapshot.Covered()) if self._whole else snapshot.load(db)
            self._state, self._from_snapshot = state, state is not None
        if state is None:
            rows = db.execute(f"{_ROWS} ORDER BY number").fetchall()
        else:
            newer = f"{_ROWS} WHERE number > ? ORDER BY number"
            rows = db.execute(newer, [len(state.entries)]).fetchall()
            state = state.copy() if rows else state
        for row in rows:
            state = self._advance(state, row)
        count, head = db.execute("SELECT number, hash FROM head").fetchone() or (None, None)
        found = len(state.entries) if state else 0
        if state is None or (isinstance(count, int) and count > found):
            raise BrokenLogError(self.store.name, found + 1, "was removed, with any after it")
        if (count, head) != (found, state.head):
            raise BrokenLogError(self.store.name, found, "is not the one that was written last")
        self._state = state
        return state

    def _advance(self, state: State | None, row: tuple[Any, ...]) -> State:
        number, time, user, stage, kind, data, digest = row
        expected, previous = _next_link(state)
        if number != expected:
            raise BrokenLogError(self.store.name, expected, "was removed or moved")
        if not follows(previous, row):
            raise BrokenLogError(self.store.name, number, "was changed, or is out of its place")
        try:
            entry = Entry(number, time, user, stage, decode(kind, data), digest)
            if state is None:
                return transitions.begin(entry)
            transitions.apply(state, entry)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            fault = f"cannot have happened: {str(error).rstrip('.')}"
            raise BrokenLogError(self.store.name, number, fault) from None
        return state


def _next_link(state: State | None) -> tuple[int, str]:
    """The next event's number, and the hash that it follows."""
    return (len(state.entries) + 1, state.head) if state else (1, "")


def _insert(
    db: sqlite3.Connection, state: State | None, now: datetime, user: str, stage: int, event: Event
) -> Entry[Event]:
    number, previous = _next_link(state)
    time, kind, data = timestamp(now), event.KIND, encode(event)
    row = (number, time, user, stage, kind, data)
    digest = link(previous, *row)
    db.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, digest))
    db.execute("UPDATE head SET number = ?, hash = ?", (number, digest))
    # Decoded again, so that this process goes on from exactly what another would read.
    return Entry(number, time, user, stage, decode(kind, data), digest)
