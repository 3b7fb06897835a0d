"""Stopping work on a trial file that fails its check, until it passes again."""

import threading
from contextlib import suppress
from pathlib import Path

from pairtrial.errors import PairtrialError
from pairtrial.trial.commands.audit import Verification, verify
from pairtrial.trial.log.ledger import Ledger
from pairtrial.web.wording import failed_check


class Watch:
    """An open trial reads only the events that are new, and so misses a change to an old one."""

    def __init__(self, ledger: Ledger, path: Path) -> None:
        self._ledger, self._path = ledger, path
        # Otherwise it could go on from a snapshot that was replaced before the check saw it.
        ledger.forgo_snapshot()
        self._stamp: tuple[int, ...] = ()
        self._head: str | None = None
        self._lock = threading.RLock()

    @property
    def fault(self) -> str | None:
        return self._ledger.refusal

    def check(self) -> Verification:
        with self._lock:
            checked = verify(self._ledger.store)
            self._ledger.refusal = None if checked else failed_check(checked)
            return checked

    def look(self) -> None:
        """Check at first, when the file changes without its log growing, and when it is replaced
        after a failure. A file that cannot be read at all is left for the page to explain."""
        with self._lock, suppress(OSError, PairtrialError):
            if self._stamp == self._stamped():
                return
            with self._ledger.store.transaction() as db:
                head, stamp = self._ledger.current(db).head, self._stamped()
            if self.fault or self._head in (None, head):
                self.check()
            self._head, self._stamp = head, stamp

    def _stamped(self) -> tuple[int, ...]:
        found = self._path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
