"""Signing in and out, and changing one's own password."""

import ipaddress
import re
from contextlib import suppress

from flask import Blueprint, redirect, render_template, request, session

from pairtrial.errors import PairtrialError
from pairtrial.trial.log.events import Event, SignedIn, SignInFailed
from pairtrial.web.accounts import SHORTEST_PASSWORD, Account
from pairtrial.web.current import console, signed_in
from pairtrial.web.forms import Form, Page, go, once
from pairtrial.web.guards import any_role, public
from pairtrial.web.sessions import THROTTLE_MINUTES, Session, ThrottledError
from pairtrial.web.wording import first_account

pages = Blueprint("account", __name__)
_OWN_PAGE = re.compile(r"/[a-z][A-Za-z0-9/.-]*(\?[!-~]*)?")
# Strangers cause these events, and must not be able to swell the log without limit.
_MOST_FAILURES_LOGGED = 100


@pages.route("/sign-in", methods=["GET", "POST"])
@public
def sign_in() -> Page:
    form, wanted = Form(), request.args.get("next", "")
    if not form.sent and signed_in():
        return _on_to(wanted)
    name, status = form.text("username", "Enter your user name."), 200
    if not request.form.get("password"):
        form.reject("password", "Enter your password.")
    if form:
        account, status = _admit(form, name, "password", "The user name or password is wrong.")
        if account:
            begun = _begin(account)
            if not _logged(account.name, SignedIn(account.role)):
                begun.notices.append(("caution", "This sign-in could not be written to the log."))
            drafts = [*begun.desk.drafts]
            return _on_to(drafts[-1] if drafts and wanted not in drafts else wanted)
    command = first_account(console().file_name)
    page = render_template(
        "sign-in.html",
        form=form,
        command=None if console().accounts.all() else command,
        ended="token" in session and not form.sent,
        typed=form.typed,
    )
    return page, max(status, 422) if form.errors else 200


@pages.post("/sign-out")
@any_role
def sign_out() -> Page:
    console().sessions.end(signed_in().token)
    session.clear()
    return go("account.sign_in")


@pages.route("/password", methods=["GET", "POST"])
@any_role
@once
def password() -> Page:
    form, name = Form(), signed_in().account.name
    new = request.form.get("new", "")
    if not request.form.get("current"):
        form.reject("current", "Enter your current password.")
    if new != request.form.get("again", ""):
        form.reject("again", "The two new passwords differ.")
    if form and _admit(form, name, "current", "That is not your current password.")[0]:
        with form.blaming("new"):
            renewed = _begin(console().accounts.reset(name, new))
            renewed.notices.append(("done", "Your password is changed. Other sessions have ended."))
            return go("overview.today")
    return form.page("password.html", shortest=SHORTEST_PASSWORD)


def _on_to(wanted: str) -> Page:
    return redirect(wanted if _OWN_PAGE.fullmatch(wanted) else "/", 303)


def _visitor() -> str:
    """The visitor's address, which is written one way however it arrived."""
    host, port = request.remote_addr or "", str(request.environ.get("REMOTE_PORT", ""))
    # Waitress reads the forwarded ::ffff:192.0.2.1 as the host ::ffff and the port 192.0.2.1.
    with suppress(ValueError):
        found = ipaddress.ip_address(f"{host}:{port}" if "." in port else host)
        return str(getattr(found, "ipv4_mapped", None) or found)
    return host[:100]


def _admit(form: Form, name: str, field: str, if_wrong: str) -> tuple[Account | None, int]:
    """The account whose password is in this field, and the status to answer with."""
    gate = console().gate
    try:
        account = gate.admit(name, request.form.get(field, ""), _visitor())
    except ThrottledError:
        form.reject(field, f"Too many failed attempts. Try again in {THROTTLE_MINUTES} minutes.")
        return None, 429
    if account is None:
        form.reject(field, if_wrong)
        # A name that is no account's may be a password, typed in the wrong field.
        known = console().accounts.get(name)
        if gate.failures <= _MOST_FAILURES_LOGGED:
            _logged("(not signed in)", SignInFailed(known.name if known else None, _visitor()))
    return account, 200


def _begin(account: Account) -> Session:
    """An unblinding never carries over. The forms' token does for the same account, whose other
    tabs may hold half-written forms."""
    console().sessions.end(session.get("token", ""))
    if session.get("name") != account.name:
        session.clear()
    begun = console().sessions.begin(account)
    session["token"], session["name"] = begun.token, account.name
    return begun


def _logged(user: str, event: Event) -> bool:
    """A log that is broken or read-only must not lock out those who would check it."""
    try:
        with console().trial.acting_as(user)._handle.write() as writer:
            writer.append(event)
    except PairtrialError:
        return False
    return True
