"""Who is signed in, and who has failed to. Both are kept in memory, and end with the server."""

import secrets
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Literal

from pairtrial.basics.text import fold
from pairtrial.web.accounts import Account, Accounts
from pairtrial.web.upload import Upload

Clock = Callable[[], float]
Tone = Literal["done", "caution", "info"]
Notice = tuple[Tone, str]

IDLE_MINUTES = 30
LONGEST_HOURS = 12
THROTTLE_MINUTES = 15
# Few tries for one name from one address, so that a stranger elsewhere cannot easily lock it.
_MOST_FAILURES = {"both": 5, "name": 30, "address": 30}


@dataclass
class Desk:
    """An account's forms. They outlive a sign-in, as the browser's tabs do."""

    sent: dict[str, tuple[str, list[Notice]]] = field(default_factory=dict)
    """Where each form that was answered led, and what it said, by the form's fingerprint."""
    drafts: dict[str, dict[str, str]] = field(default_factory=dict)
    """What was sent after a sign-in had ended, by the form's address."""
    sending: threading.RLock = field(default_factory=threading.RLock)


@dataclass
class Session:
    """One sign-in. The browser holds only its token."""

    account: Account
    desk: Desk
    began: float
    seen: float
    token: str = field(default_factory=secrets.token_urlsafe)
    unblinded: bool = False
    notices: list[Notice] = field(default_factory=list)
    uploads: dict[str, Upload] = field(default_factory=dict)


class Sessions:
    def __init__(self, accounts: Accounts, clock: Clock) -> None:
        self._accounts, self._clock = accounts, clock
        self._open: dict[str, Session] = {}
        self._desks: dict[str, Desk] = {}
        self._lock = threading.Lock()

    def desk(self, name: str) -> Desk:
        return self._desks.setdefault(name, Desk())

    def begin(self, account: Account) -> Session:
        session = Session(account, self.desk(account.name), self._clock(), self._clock())
        with self._lock:
            self._open[session.token] = session
        return session

    def resume(self, token: str) -> Session | None:
        """The session, unless it has expired or its account has changed since."""
        now = self._clock()
        with self._lock:
            self._open = {
                key: session
                for key, session in self._open.items()
                if now - session.seen < 60 * IDLE_MINUTES
                and now - session.began < 3600 * LONGEST_HOURS
            }
            session = self._open.get(token)
        if session is None or self._accounts.get(session.account.name) != session.account:
            self.end(token)
            return None
        session.seen = now
        return session

    def end(self, token: str) -> None:
        with self._lock:
            self._open.pop(token, None)


class ThrottledError(Exception):
    """Too many wrong passwords of late."""


class Gate:
    """Checks passwords, and counts failures alike for names that exist and names that do not."""

    def __init__(self, accounts: Accounts, clock: Clock) -> None:
        self._accounts, self._clock = accounts, clock
        self._tries: list[tuple[float, dict[str, Hashable]]] = []
        self._lock = threading.Lock()

    @property
    def failures(self) -> int:
        """How many there have been of late, from anywhere."""
        return len(self._tries)

    def admit(self, name: str, password: str, address: str) -> Account | None:
        known = self._accounts.get(name)
        # A reset changes the revision, and so lifts the wait.
        who = fold(name)[:100], known.revision if known else 0
        keys: dict[str, Hashable] = {"both": (who, address), "name": who, "address": address}
        now = self._clock()
        with self._lock:
            self._tries = [t for t in self._tries if now - t[0] < 60 * THROTTLE_MINUTES]
            for kind, most in _MOST_FAILURES.items():
                if sum(earlier[kind] == keys[kind] for _, earlier in self._tries) >= most:
                    raise ThrottledError
            # Counted before the slow check, so that guesses sent together are all counted.
            self._tries.append((now, keys))
        account = self._accounts.authenticate(name, password)
        if account:
            with self._lock:
                self._tries = [t for t in self._tries if t[1] != keys]
        return account
