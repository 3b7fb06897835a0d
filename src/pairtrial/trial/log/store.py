"""The SQLite file: its layout, its transactions, and what its failures mean to a user."""

import os
import re
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from operator import methodcaller
from pathlib import Path, PurePath
from urllib.parse import quote

from pairtrial.basics.messages import phrase
from pairtrial.basics.writing import drafted
from pairtrial.errors import InputError, TrialError

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"PTRL", "big")
_PATIENCE_SECONDS, _MOMENT_SECONDS = 60, 1
_TABLES = (
    """CREATE TABLE events (
        number INTEGER PRIMARY KEY, time TEXT NOT NULL, user TEXT NOT NULL,
        stage INTEGER NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL, hash TEXT NOT NULL)""",
    "CREATE TABLE head (number INTEGER NOT NULL, hash TEXT NOT NULL)",
    """CREATE TABLE chunks (
        batch INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL,
        type TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (batch, position))""",
)
_LOCKING_FAULTS = (
    sqlite3.SQLITE_IOERR_LOCK,
    sqlite3.SQLITE_IOERR_RDLOCK,
    sqlite3.SQLITE_IOERR_UNLOCK,
    sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK,
    sqlite3.SQLITE_PROTOCOL,
)
_RESTORE = phrase("Keep it as it is, and {restore:command} your latest backup.")


class ReadOnlyError(TrialError):
    """The file can be read, and not written to."""


class Store:
    """One trial's database, on disk or, without a path, in memory.

    A file is opened afresh for each transaction, so nothing stays open between two commands.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path and path.absolute()
        self.name = str(path) if path else "The trial"
        self.lock = threading.RLock()
        self._memory: sqlite3.Connection | None = None
        if path is None:
            self._memory = sqlite3.connect(
                ":memory:", isolation_level=None, check_same_thread=False
            )
            self._memory.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._memory.execute(f"PRAGMA user_version = {FORMAT}")
            for table in _TABLES:
                self._memory.execute(table)
            self._memory.execute("INSERT INTO head VALUES (0, '')")

    @contextmanager
    def transaction(
        self, *, write: bool = False, patient: bool = True
    ) -> Iterator[sqlite3.Connection]:
        """All or nothing. A write is on disk when the block ends.

        What can be done without is not ``patient``, and waits only a moment for another program.
        """
        try:
            with self.lock, self._connection(write, patient) as db:
                # A deferred transaction that goes on to write fails at once against another writer.
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                try:
                    self._check_format(db)
                    changes = db.total_changes
                    yield db
                    if db.total_changes > changes and pragma(db, "user_version") < FORMAT:
                        # An older release could misread what was just written. Now it refuses.
                        db.execute(f"PRAGMA user_version = {FORMAT}")
                    db.commit()
                except BaseException:
                    with suppress(sqlite3.Error):
                        db.rollback()
                    raise
        except sqlite3.Error as error:
            raise _explained(error, self.name) from None

    @property
    def mode(self) -> int | None:
        """The file's permissions."""
        return self.path.stat().st_mode & 0o777 if self.path else None

    @property
    def is_backup(self) -> bool:
        with self.transaction() as db:
            return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'backup'").fetchone())

    def mark_backup(self, marked: bool) -> None:
        """The mark is outside the log, so that a backup has its trial's head."""
        with self.transaction(write=True) as db:
            db.execute(
                "CREATE TABLE IF NOT EXISTS backup (mark)"
                if marked
                else "DROP TABLE IF EXISTS backup"
            )

    def in_memory(self) -> "Store":
        """A copy, whose changes do not reach this one."""
        twin = Store(None)
        with self.transaction() as db, twin._connection(write=True) as target:
            db.backup(target)
        return twin

    def copy_to(self, path: Path, mode: int | None = None, *, backup: bool = False) -> None:
        """Write a consistent copy. It appears whole or not at all, and replaces nothing.

        It has the permissions ``mode``, or else those of a new file.
        """
        require_new(path)
        try:
            with drafted(path.absolute()) as draft:
                if mode is not None:
                    draft.touch(0o600)
                self._copy(draft, str(path))
                if backup:
                    Store(draft).mark_backup(True)
                if mode is not None:
                    draft.chmod(mode)
                _publish(draft, path)
        except OSError as error:
            require_new(path)
            raise TrialError(f"{path} cannot be written: {error.strerror or error}.") from None

    def _copy(self, draft: Path, name: str) -> None:
        with self.transaction() as db:
            try:
                with closing(_connect(draft, "rwc")) as target:
                    db.backup(target)
                    # The copy would inherit a write-ahead log that another program asked for.
                    target.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.Error as error:
                raise _explained(error, name) from None

    @contextmanager
    def _connection(self, write: bool, patient: bool = True) -> Iterator[sqlite3.Connection]:
        if self._memory is not None:
            yield self._memory
            return
        if self.path is None or not self.path.is_file():
            raise InputError(
                f"There is no trial file at {self.name}. Check the path, or begin a trial with "
                + phrase("{start:command}. If it is lost, {restore:step} a backup.")
            )
        # An administrator's process could write regardless, but someone meant this file to rest.
        if write and not self.path.stat().st_mode & 0o222:
            raise _read_only(self.name)
        with closing(_connect(self.path, "rw", patient)) as db:
            yield db

    def _check_format(self, db: sqlite3.Connection) -> None:
        if self.path is None:
            return
        if pragma(db, "application_id") != APPLICATION_ID:
            raise _not_a_trial(self.name)
        if (found := pragma(db, "user_version")) > FORMAT:
            raise TrialError(
                f"{self.name} has format {found}, from a newer pairtrial; this one reads up to "
                f"format {FORMAT}. The file was not touched. Upgrade pairtrial to open it."
            )
        # SQLite notices whole missing pages, but reads a partly missing one as zeros.
        size = pragma(db, "page_count") * pragma(db, "page_size")
        if not _written_ahead(self.path) and self.path.stat().st_size < size:
            raise TrialError(f"{self.name} is damaged: its end has been cut off. " + _RESTORE)


def require_new(path: Path) -> None:
    """Refuse a place where a new trial file would replace something, or cannot go."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and is never overwritten. Choose another name.")
    if left := next(filter(Path.exists, _companions(path)), None):
        raise InputError(
            f"{left} is left from an earlier trial of that name, and would damage a new "
            "one. Choose another name."
        )
    if not path.absolute().parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")


def set_aside(path: Path, label: str) -> Path | None:
    """Rename a trial file and its journals, which SQLite would apply to any file of that name."""

    def taken(name: Path) -> bool:
        return any(map(Path.exists, (name, *_companions(name))))

    if not taken(path):
        return None
    endings = (label if n == 1 else f"{label}-{n}" for n in count(1))
    names = (path.with_name(f"{path.name}.{ending}") for ending in endings)
    aside = next(name for name in names if not taken(name))
    try:
        for old, new in zip((path, *_companions(path)), (aside, *_companions(aside)), strict=True):
            if old.exists():
                old.rename(new)
    except OSError as error:
        raise TrialError(f"{path} cannot be moved out of the way: {error.strerror}.") from None
    return aside


def address_of(path: PurePath, mode: str) -> str:
    """An absolute path as SQLite's URI. SQLite takes no host, so a share's is in the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text if text.startswith('/') else '/' + text}?mode={mode}"


def _connect(path: Path, mode: str, patient: bool = True) -> sqlite3.Connection:
    timeout = _PATIENCE_SECONDS if patient else _MOMENT_SECONDS
    db = sqlite3.connect(address_of(path, mode), uri=True, timeout=timeout, isolation_level=None)
    # Damaged text should fail its own event's hash, and not the whole query.
    db.text_factory = methodcaller("decode", "utf-8", "surrogateescape")
    try:
        # EXTRA also syncs the folder once the journal is deleted, which is the moment of commit.
        db.execute("PRAGMA synchronous = EXTRA")
        db.execute("PRAGMA fullfsync = ON")
        db.execute("PRAGMA trusted_schema = OFF")
    except sqlite3.Error:
        db.close()
        raise
    return db


def pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _companions(path: Path) -> list[Path]:
    """SQLite's journal, and the log and index that take its place in WAL mode."""
    return [path.with_name(f"{path.name}-{ending}") for ending in ("journal", "wal", "shm")]


def _written_ahead(path: Path) -> bool:
    """Whether another program has switched the file to WAL, and pages are waiting in its log."""
    try:
        return Path(f"{path.resolve()}-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def _publish(draft: Path, path: Path) -> None:
    try:
        # Unlike a rename, a link fails if the name was taken in the meantime.
        path.hardlink_to(draft)
    except (OSError, NotImplementedError):
        path.touch(exist_ok=False)
        draft.replace(path)
    # Not every system can sync a folder.
    with suppress(OSError):
        folder = os.open(draft.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _not_a_trial(name: str) -> InputError:
    return InputError(name + phrase(" is not a trial file. Give one that {start:command} wrote."))


def _read_only(name: str) -> ReadOnlyError:
    return ReadOnlyError(
        f"{name} or its folder is read-only, so nothing was stored. Make both writable and retry."
    )


def _explained(error: sqlite3.Error, name: str) -> InputError | TrialError:
    code = getattr(error, "sqlite_errorcode", 0)
    if code in _LOCKING_FAULTS:
        return TrialError(
            f"The disk that holds {name} cannot lock files ({error}), so nothing was stored. The "
            "file is intact. Keep the trial on a local disk, and share it through the console."
        )
    match code & 0xFF:
        case sqlite3.SQLITE_NOTADB:
            return _not_a_trial(name)
        case sqlite3.SQLITE_READONLY:
            return _read_only(name)
        case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return TrialError(
                f"{name} cannot be opened. Check that you may read and write it and its folder."
            )
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            return TrialError(
                f"Another program has kept {name} locked for {_PATIENCE_SECONDS} seconds, so "
                "nothing was stored. Close that program and try again."
            )
        case sqlite3.SQLITE_FULL:
            return TrialError(
                f"The disk that holds {name} is full. What was stored before is intact. Free some "
                "space and try again."
            )
        case sqlite3.SQLITE_IOERR:
            return TrialError(
                f"The disk that holds {name} is full, failing or disconnected ({error}). What was "
                "stored before is intact. Check the disk and try again."
            )
    altered = re.search("no such (table|column)|malformed|unsupported file format", str(error))
    if altered or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_CONSTRAINT):
        return TrialError(f"{name} is damaged or cut short ({error}). " + _RESTORE)
    return TrialError(
        f"{name} could not be used ({error}), and nothing was stored. "
        + phrase("Try again, or check the file with {verify:command}.")
    )
