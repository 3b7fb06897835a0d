"""Signing in and out, and changing one's own password."""

import re

from flask import Blueprint, redirect, render_template, request, session

from pairtrial.errors import PairtrialError
from pairtrial.trial.log.events import SignedIn
from pairtrial.web.accounts import SHORTEST_PASSWORD, Account
from pairtrial.web.current import console, signed_in
from pairtrial.web.forms import Form, Page, go
from pairtrial.web.guards import any_role, public
from pairtrial.web.sessions import THROTTLE_MINUTES, Session, ThrottledError
from pairtrial.web.wording import first_account

pages = Blueprint("account", __name__)
_OWN_PAGE = re.compile(r"/[a-z][A-Za-z0-9/.-]*(\?[!-~]*)?")


@pages.route("/sign-in", methods=["GET", "POST"])
@public
def sign_in() -> Page:
    form, wanted = Form(), request.args.get("next", "")
    if not form.sent and signed_in():
        return go("overview.today")
    name, status = form.text("username", "Enter your user name."), 200
    if not request.form.get("password"):
        form.reject("password", "Enter your password.")
    if form:
        account, status = _admit(form, name, "password", "The user name or password is wrong.")
        if account:
            begun = _begin(account)
            _log_sign_in(begun)
            begun.draft = console().sessions.drafts.pop(account.name, None)
            wanted = begun.draft.address if begun.draft else wanted
            return redirect(wanted if _OWN_PAGE.fullmatch(wanted) else "/", 303)
    command = first_account(console().file_name)
    page = render_template(
        "sign-in.html",
        form=form,
        command=None if console().accounts.all() else command,
        ended="token" in session and not form.sent,
        kept=session.get("name") in console().sessions.drafts,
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
def password() -> Page:
    form, name = Form(), signed_in().account.name
    new = request.form.get("new", "")
    if new != request.form.get("again", ""):
        form.reject("again", "The two new passwords differ.")
    if form and _admit(form, name, "current", "That is not your current password.")[0]:
        with form.blaming("new"):
            renewed = _begin(console().accounts.reset(name, new))
            renewed.notices.append(("done", "Your password is changed. Other sessions have ended."))
            return go("overview.today")
    return form.page("password.html", shortest=SHORTEST_PASSWORD)


def _admit(form: Form, name: str, field: str, if_wrong: str) -> tuple[Account | None, int]:
    """The account whose password is in this field, and the status to answer with."""
    try:
        account = console().gate.admit(name, request.form.get(field, ""), request.remote_addr or "")
    except ThrottledError:
        form.reject(field, f"Too many failed attempts. Try again in {THROTTLE_MINUTES} minutes.")
        return None, 429
    if account is None:
        form.reject(field, if_wrong)
    return account, 200


def _begin(account: Account) -> Session:
    """Nothing carries over from before: not the token, the forms' token or an unblinding."""
    console().sessions.end(session.get("token", ""))
    session.clear()
    begun = console().sessions.begin(account)
    session["token"], session["name"] = begun.token, account.name
    return begun


def _log_sign_in(begun: Session) -> None:
    """A log that is broken or read-only must not lock out those who would check it."""
    try:
        with console().trial.acting_as(begun.account.name)._handle.write() as writer:
            writer.append(SignedIn(begun.account.role))
    except PairtrialError:
        begun.notices.append(("caution", "This sign-in could not be written to the trial's log."))
