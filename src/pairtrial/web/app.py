"""Putting the console together."""

import hashlib
import secrets
import time
from collections.abc import Iterable
from typing import Any

from flask import Flask, g, render_template
from flask_wtf.csrf import CSRFError, CSRFProtect
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException

from pairtrial import __version__
from pairtrial.api import Trial
from pairtrial.basics.dates import timestamp
from pairtrial.basics.text import counted, legible, quoted, spell
from pairtrial.errors import InputError, PairtrialError
from pairtrial.protocol import baseline_columns
from pairtrial.web import guards, wording
from pairtrial.web.accounts import Accounts
from pairtrial.web.current import Console, date_doubt, handle
from pairtrial.web.forms import Page, written
from pairtrial.web.measures import takes_worst
from pairtrial.web.pages import (
    account,
    audit,
    dispensing,
    enrolling,
    outcomes,
    overview,
    participants,
    results,
    steering,
    undoing,
    uploads,
)
from pairtrial.web.sessions import Clock, Gate, Notice, Session, Sessions
from pairtrial.web.watch import Watch

LOOPBACK = ("localhost", "127.0.0.1", "::1")
LARGEST_REQUEST = uploads.MEGABYTES * 10**6 + 10**5

_REFUSALS = {
    400: ("That request could not be read", "Nothing was stored. Open the page again and retry."),
    403: ("This page is not for your role", "Your account cannot open it. Nothing was stored."),
    404: ("There is no such page", "Check the address, or go on from the menu."),
    405: ("That address cannot be opened this way", "Nothing was stored. Go on from the menu."),
    413: (
        "That is too large",
        f"Nothing was stored. A file may have up to {uploads.MEGABYTES} MB. Save only the columns "
        "that the trial uses, or send it in parts.",
    ),
    500: (
        "Something went wrong",
        "Check whether your last step was stored before you repeat it. Whoever runs the console "
        "will find the cause in its output.",
    ),
}


def create_app(
    trial: Trial, *, allowed_hosts: Iterable[str] = (), tls: bool = False, clock: Clock = time.time
) -> Flask:
    """The console of a trial in a file. Sessions are in memory, so serve it from one process."""
    if trial.path is None:
        raise InputError("The console needs a trial in a file.")
    accounts = Accounts(trial.path)
    console = Console(
        trial=trial,
        file_name=trial.path.name,
        name=trial.protocol.title or trial.protocol.description or trial.path.stem,
        protocol=trial.protocol,
        rehearsal=trial.rehearsal,
        accounts=accounts,
        sessions=Sessions(accounts, clock),
        gate=Gate(accounts, clock),
        watch=Watch(trial._handle.ledger, trial.path.absolute()),
        hosts=frozenset([*LOOPBACK, *map(_allowed, allowed_hosts)]),
        clock=clock,
    )
    app, key = Flask(__name__), accounts.session_key()
    app.extensions["pairtrial"] = console
    # Cookies ignore ports, so two consoles on one machine need different names.
    cookie = f"pairtrial-{hashlib.sha256(b'cookie' + key).hexdigest()[:8]}"
    app.config.update(
        SECRET_KEY=key,
        SESSION_COOKIE_NAME=f"__Host-{cookie}" if tls else cookie,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=tls,
        MAX_CONTENT_LENGTH=LARGEST_REQUEST,
        SEND_FILE_MAX_AGE_DEFAULT=3600,
        # A form's token ends with its session.
        WTF_CSRF_TIME_LIMIT=None,
    )
    app.before_request(guards.check_request)
    CSRFProtect(app)
    app.after_request(guards.add_headers)
    app.register_error_handler(HTTPException, _refused)
    app.register_error_handler(PairtrialError, _failed)
    work = overview, enrolling, dispensing, participants, outcomes, undoing, uploads
    for module in (account, *work, steering, results, audit):
        app.register_blueprint(module.pages)
    _furnish_templates(app, console)
    return app


def _allowed(host: str) -> str:
    name = guards.host_name(host) or guards.host_name(f"[{host}]")
    if not name or not name.isascii() or "*" in name or " " in name:
        raise InputError(f"{quoted(host)} is not a host name. Give one such as trial.example.org.")
    return name


def _furnish_templates(app: Flask, console: Console) -> None:
    templates = app.jinja_env
    templates.undefined = StrictUndefined
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.globals.update(
        console=console,
        version=__version__,
        new_token=secrets.token_urlsafe,
        notices=_notices,
        may=guards.may,
        date_doubt=date_doubt,
        now=lambda: timestamp(handle().now()),
        baseline_columns=baseline_columns,
        takes_worst=takes_worst,
    )
    templates.filters.update(
        counted=counted,
        day=console.calendar.written_day,
        moment=console.calendar.written_moment,
        worded=wording.in_the_console,
        spelled=spell,
        legible=legible,
        commas="{:,}".format,
    )

    @app.context_processor
    def current() -> dict[str, Any]:
        return {"user": g.get("signed_in"), "form": None, "typed": {}}


def _notices() -> list[Notice]:
    """What waits to be told. It is told once."""
    user: Session | None = g.get("signed_in")
    if user is None:
        return []
    waiting, user.notices = user.notices, []
    return waiting


def _refused(error: HTTPException) -> Page:
    code = error.code or 500
    title, text = _REFUSALS.get(code, _REFUSALS[400])
    if isinstance(error, CSRFError):
        title = "That form has expired"
        text = "Nothing was stored. Open the page again and resend it. Cookies must be allowed."
        text += written() if g.get("signed_in") else ""
    allowed = [header for header in error.get_headers() if header[0] == "Allow"]
    return render_template("error.html", title=title, text=text), code, allowed


def _failed(error: PairtrialError) -> Page:
    text, problems = wording.explained(error)
    page = render_template(
        "error.html", title="That cannot be done", text=text + written(), problems=problems
    )
    return page, 409 if isinstance(error, InputError) else 503
