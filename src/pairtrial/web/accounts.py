"""Who may sign in. Accounts and the session key live beside the trial file, never in it."""

import os
import re
import secrets
import sqlite3
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, get_args

from werkzeug.security import check_password_hash, generate_password_hash

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import fold, quoted
from pairtrial.errors import InputError, TrialError
from pairtrial.trial.log.store import address_of, pragma

Role = Literal["coordinator", "assessor", "pharmacist", "statistician", "monitor"]
ROLES: tuple[Role, ...] = get_args(Role)
SHORTEST_PASSWORD = 12

_FORMAT = 2
_AT_ONE_SITE = ("coordinator", "assessor", "pharmacist")
_APPLICATION_ID = int.from_bytes(b"PTAC", "big")
_HASHING = "scrypt:32768:8:3"
_LONGEST_PASSWORD = 256
_NAME = re.compile(r"\w[\w.@-]{0,63}")


@dataclass(frozen=True)
class Account:
    """``revision`` goes up with each reset or disabling, which ends the account's sessions."""

    name: str
    role: Role
    enabled: bool
    revision: int
    site: str | None = None


class Accounts:
    """One trial's accounts. The file is read afresh each time, so a change applies at once."""

    def __init__(self, trial: Path) -> None:
        self.path = trial.absolute().with_name(f"{trial.name}.accounts")

    def all(self) -> list[Account]:
        return self._select("ORDER BY name")

    def get(self, name: str) -> Account | None:
        return next(iter(self._select("WHERE name = ?", fold(name))), None)

    def require(self, name: str) -> Account:
        if (account := self.get(name)) is None:
            raise InputError(
                f"There is no account {quoted(name)}. " + phrase("See {user_list:command}.")
            )
        return account

    def require_new(self, name: str) -> str:
        """The name as it would be stored, if it can be."""
        if not _NAME.fullmatch(fold(name)):
            raise InputError(
                f"{quoted(name)} cannot name an account. Use up to 64 letters, digits and . _ - @, "
                "beginning with a letter or a digit."
            )
        if self.get(name):
            raise _taken(name)
        return fold(name)

    def add(self, name: str, role: Role, password: str, site: str | None = None) -> Account:
        if site is not None and role not in _AT_ONE_SITE:
            raise InputError(f"A {role} sees the whole trial, and cannot be limited to a site.")
        name = self.require_new(name)
        row = name, role, _hashed(name, password), site
        self._create()
        with self._connection() as db:
            _upgrade(db)
            if not db.execute(
                "INSERT OR IGNORE INTO accounts VALUES (?, ?, ?, 1, 0, ?)", row
            ).rowcount:
                raise _taken(name)
        return self.require(name)

    def reset(self, name: str, password: str) -> Account:
        """Set a new password. A disabled account stays disabled."""
        return self._update(name, "password", _hashed(self.require(name).name, password))

    def set_enabled(self, name: str, enabled: bool) -> Account:
        account = self.require(name)
        return account if account.enabled == enabled else self._update(name, "enabled", enabled)

    def authenticate(self, name: str, password: str) -> Account | None:
        """The account, if it may sign in. Takes as long for a name that does not exist."""
        row = None
        if self.path.exists():
            with self._connection() as db:
                query = f"SELECT password, name, role, revision, {_site(db)} FROM accounts"
                row = db.execute(f"{query} WHERE name = ? AND enabled", [fold(name)]).fetchone()
        decoy = _decoy()
        right = check_password_hash(row[0] if row else decoy, _normalized(password))
        return Account(row[1], row[2], True, *row[3:]) if row and right else None

    def session_key(self) -> bytes:
        """The secret that signs cookies. It is made on first use."""
        self._create()
        if os.name == "posix" and self.path.stat().st_mode & 0o077:
            caution(f"Other users of this machine can open {self.path}. Run `chmod 600` on it.")
        with self._connection() as db:
            return bytes(db.execute("SELECT key FROM session_key").fetchone()[0])

    def _select(self, clause: str, *values: str) -> list[Account]:
        if not self.path.exists():
            return []
        with self._connection() as db:
            rows = db.execute(
                f"SELECT name, role, enabled, revision, {_site(db)} FROM accounts {clause}", values
            )
            return [Account(name, role, bool(on), *rest) for name, role, on, *rest in rows]

    def _update(self, name: str, column: str, value: object) -> Account:
        with self._connection() as db:
            change = f"UPDATE accounts SET {column} = ?, revision = revision + 1 WHERE name = ?"
            db.execute(change, [value, fold(name)])
        return self.require(name)

    def _create(self) -> None:
        try:
            # Private from the first moment. SQLite gives its journal the same permissions.
            self.path.touch(0o600, exist_ok=False)
        except FileExistsError:
            pass
        except OSError as error:
            raise TrialError(f"{self.path} cannot be written: {error.strerror}.") from None

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        address = address_of(self.path, "rw")
        try:
            with closing(
                sqlite3.connect(address, timeout=30, isolation_level=None, uri=True)
            ) as db:
                if not pragma(db, "page_count"):
                    _lay_out(db)
                if pragma(db, "application_id") != _APPLICATION_ID:
                    raise sqlite3.DatabaseError("it is not an accounts file")
                if pragma(db, "user_version") > _FORMAT:
                    raise TrialError(f"{self.path} is from a newer pairtrial. Upgrade to use it.")
                yield db
        except sqlite3.Error as error:
            raise TrialError(
                f"{self.path.name} cannot be used ({error}). Check that you may read and write it. "
                "If it is damaged, move it away and add the accounts again: the trial is not in it."
            ) from None


def new_password() -> str:
    """About 79 random bits, without the characters that look alike."""
    letters = "abcdefghjkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


def _lay_out(db: sqlite3.Connection) -> None:
    db.execute("BEGIN IMMEDIATE")
    if not pragma(db, "application_id"):
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {_FORMAT}")
        db.execute(
            """CREATE TABLE accounts (
            name TEXT PRIMARY KEY, role TEXT NOT NULL, password TEXT NOT NULL,
            enabled INTEGER NOT NULL, revision INTEGER NOT NULL, site TEXT)"""
        )
        db.execute("CREATE TABLE session_key (key BLOB NOT NULL)")
        db.execute("INSERT INTO session_key VALUES (?)", [secrets.token_bytes(32)])
    db.commit()


def _site(db: sqlite3.Connection) -> str:
    """Format 1 had no sites."""
    return "site" if pragma(db, "user_version") > 1 else "NULL"


def _upgrade(db: sqlite3.Connection) -> None:
    """Release 0.1.0 would let a new account see too much. From here on it refuses the file."""
    db.execute("BEGIN IMMEDIATE")
    if pragma(db, "user_version") < _FORMAT:
        db.execute("ALTER TABLE accounts ADD COLUMN site TEXT")
        db.execute(f"PRAGMA user_version = {_FORMAT}")
    db.commit()


def _taken(name: str) -> InputError:
    return InputError(
        f"There is already an account {quoted(name)}. Choose another name, or give it a new "
        + phrase("password with {user_reset:command}.")
    )


def _normalized(password: str) -> str:
    """A terminal and a browser may compose the same accent differently."""
    return unicodedata.normalize("NFKC", password.encode("utf-8", "replace").decode("utf-8"))


def _hashed(name: str, password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise InputError(
            f"A password needs {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} characters. "
            "A few unrelated words make a good one."
        )
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in password):
        raise InputError("That password has a character that cannot be typed in a browser.")
    if len(set(password)) < 5 or fold(password) == name:
        raise InputError("That password is too easy to guess. Try a few unrelated words.")
    return generate_password_hash(_normalized(password), _HASHING)


@cache
def _decoy() -> str:
    return generate_password_hash(secrets.token_hex(), _HASHING)
