"""What every command works with: the log, the pool, the fitted models, a user and a clock."""

import getpass
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from pairtrial.basics.arguments import require
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import clean, counted, likeness, listed, quoted
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol.secondary import whose
from pairtrial.trial.log.events import Expired
from pairtrial.trial.log.ledger import Ledger, Writer
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool, load_pool

if TYPE_CHECKING:
    from pairtrial.trial.engines import Engines

Clock = Callable[[], datetime]
_LONGEST_TEXT = 5000


@dataclass
class _Caches:
    """Locks are taken in this order: engines, pool, store."""

    engines: "Engines | None" = None
    pool: Pool | None = None
    engines_lock: threading.RLock = field(default_factory=threading.RLock)
    pool_lock: threading.RLock = field(default_factory=threading.RLock)


@dataclass(frozen=True)
class Handle:
    """One user's access to a trial. Copies made for other users share its caches.

    With a ``site``, people and pairs elsewhere are as if they did not exist.
    """

    ledger: Ledger
    user: str
    components: Mapping[str, Any]
    clock: Clock | None = None
    site: str | None = None
    _caches: _Caches = field(default_factory=_Caches)

    def now(self) -> datetime:
        return (self.clock() if self.clock else datetime.now(UTC)).astimezone(UTC)

    def read(self) -> State:
        return self.ledger.read()

    @contextmanager
    def write(self) -> Iterator[Writer]:
        """One transaction. Once it is on disk, the user is told what time did in it."""
        with self.ledger.write(self.user, self.now()) as writer:
            before = len(writer.state.entries)
            yield writer
        state = writer.state
        logged = (entry.event for entry in state.entries[before:])
        if expired := [event for event in logged if isinstance(event, Expired)]:
            self._tell_of_expiry(state, expired, writer.now)

    def _tell_of_expiry(self, state: State, expired: list[Expired], now: datetime) -> None:
        pairs = self.pairs(state)
        if own := [whose(e.person, e.secondary) for e in expired if state.held[e.person] in pairs]:
            caution(
                phrase("Today is {today:day}, and ", today=state.calendar.day(now))
                + f"the deadline has passed for {counted(len(own), 'outcome')}, now logged as "
                + f"missing: {listed(own)}. A late value counts as a correction."
            )

    def pool(self, state: State) -> Pool:
        """The covariates, which are loaded on first use."""
        with self._caches.pool_lock:
            self._caches.pool = load_pool(self.ledger.store, state, self._caches.pool)
            return self._caches.pool

    def known(self, state: State) -> Pool:
        """The pool, in which only the people whom this user may know of can be found."""
        return self.pool(state).at(self.site)

    def pairs(self, state: State) -> dict[str, PairRecord]:
        """The proposals that this user may know of."""
        if self.site is None:
            return state.pairs
        return {name: pair for name, pair in state.pairs.items() if pair.site == self.site}

    def at(self, site: str | None) -> "Handle":
        """The same access, limited to a site."""
        if site is None or site == self.site:
            return self
        self.require_whole("Working at another site")
        state, site = self.read(), checked_text(site, "A site's name")
        if state.protocol.conduct.site is None:
            raise InputError("This trial has no sites: its protocol has no site under [conduct].")
        if alike := [known for known in state.sites if likeness(known) == likeness(site)]:
            site = site if site in alike else alike[0]
        # Where people arrive over time, a site begins with nobody.
        elif not state.method.stream:
            sites = listed(sorted(state.sites)) or "none yet"
            raise InputError(f"Nobody is at the site {quoted(site)}. The sites are {sites}.")
        return replace(self, site=site)

    def require_whole(self, what: str) -> None:
        if self.site is not None:
            raise TrialError(f"{what} is not for someone who is limited to one site.")

    @property
    def fitting(self) -> AbstractContextManager[object]:
        """Held from a fit until its result is stored, so that threads do not race each other."""
        return self._caches.engines_lock

    @contextmanager
    def engines(self, state: State) -> Iterator["Engines"]:
        """The engines, for one thread at a time. Never ask for them while writing."""
        from pairtrial.trial.engines import Engines

        with self.fitting:
            pool, engines = self.pool(state), self._caches.engines
            if engines is None or not engines.pool.begins(state):
                engines = Engines(state, pool, self.components)
            engines.pool = pool
            # Put back only on success: a fit that was interrupted may be half updated.
            self._caches.engines = None
            yield engines
            self._caches.engines = engines


def user_name(given: str | None) -> str:
    """The name that goes in the log: the one given, or else the operating system's."""
    if given is not None:
        return checked_text(given, "A user's name")
    try:
        return clean(getpass.getuser())
    except (OSError, KeyError, ImportError):
        return "unknown"


def checked_text(text: str, what: str, *, required: bool = True) -> str:
    """A reason, a note or a name, fit to be logged."""
    require(what, text, str, "it as text")
    text = clean(text)
    if required and not text:
        raise InputError(f"{what} is required, and goes in the trial's log.")
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{what} has {len(text):,} characters. Keep it to {_LONGEST_TEXT:,}.")
    return text
