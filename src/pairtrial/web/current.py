"""What a page works with: the console, the session, and the trial under the user's name."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

from flask import current_app, g

from pairtrial.api import Trial
from pairtrial.basics.dates import Calendar
from pairtrial.errors import PairtrialError
from pairtrial.protocol import Protocol, outcomes_in
from pairtrial.protocol.secondary import Specs
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import timing
from pairtrial.web.accounts import Accounts
from pairtrial.web.sessions import Clock, Gate, Session, Sessions, Tone
from pairtrial.web.watch import Watch


@dataclass(frozen=True)
class Console:
    """One running console. What every page shows is copied here, so none needs a sound log."""

    trial: Trial
    file_name: str
    name: str
    protocol: Protocol
    rehearsal: bool
    accounts: Accounts
    sessions: Sessions
    gate: Gate
    watch: Watch
    hosts: frozenset[str]
    clock: Clock

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.protocol.conduct.timezone)

    @cached_property
    def outcomes(self) -> Specs:
        return outcomes_in(self.protocol)


def console() -> Console:
    return cast("Console", current_app.extensions["pairtrial"])


def signed_in() -> Session:
    return cast("Session", g.signed_in)


def trial() -> Trial:
    """The trial, logging in the name of whoever is signed in, and limited to their site."""
    if "trial" not in g:
        account = signed_in().account
        g.trial = console().trial.acting_as(account.name, account.site)
    return cast("Trial", g.trial)


def handle() -> Handle:
    """For what the console needs beyond a trial's public methods."""
    return trial()._handle


def date_doubt() -> timing.Doubt | None:
    """Every page asks, even one that says that the log cannot be read."""
    try:
        return timing.doubt(handle().read(), handle().now())
    except PairtrialError:
        return None


def tell(text: str, tone: Tone = "done") -> None:
    """Show this at the top of the next page."""
    signed_in().notices.append((tone, text))
    g.setdefault("told", []).append((tone, text))
