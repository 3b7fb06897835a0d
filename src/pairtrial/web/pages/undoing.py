"""One person's leaving, taking that back, and amending their baseline."""

import json
from collections.abc import Callable

from flask import Blueprint, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import fold, listed, spell
from pairtrial.protocol import baseline_columns
from pairtrial.trial.views.blind import Participant
from pairtrial.web.current import console, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, heeded, once
from pairtrial.web.guards import staff
from pairtrial.web.lookup import asked_for, back_to

pages = Blueprint("undoing", __name__)


def _with_reason(
    person: Participant, act: Callable[[str], object], done: str, **words: str
) -> Page:
    form = Form()
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            act(reason)
            tell(f"{person.id} {done}")
            return back_to(person)
    return form.page("reason.html", back=url_for("participants.show", id=person.id), **words)


@pages.route("/participant/decline", methods=["GET", "POST"])
@staff
@once
def decline() -> Page:
    if (person := asked_for()).status != "free":
        return back_to(person, "is no longer free in the pool. Nothing was changed.")
    return _with_reason(
        person,
        lambda reason: trial().decline(person.id, reason),
        "left the pool.",
        title=f"Decline {person.id}",
        lead="Whoever is declined is not proposed again.",
        button="Decline",
    )


@pages.route("/participant/withdraw", methods=["GET", "POST"])
@staff
@once
def withdraw() -> Page:
    if (person := asked_for()).withdrawn:
        return back_to(person, "has withdrawn already.")
    lead = "They have left, and are not to be contacted. What was recorded stays."
    if person.status == "randomized" and person.outcome is None:
        lead += " Their outcome will count as missing, so if it is known, enter it first."
    return _with_reason(
        person,
        lambda reason: trial().withdraw(person.id, reason),
        "has withdrawn, and is on no list to contact.",
        title=f"Withdraw {person.id}",
        lead=lead,
        button="Withdraw",
    )


@pages.route("/participant/reinstate", methods=["GET", "POST"])
@staff
@once
def reinstate() -> Page:
    person = asked_for()
    if not person.withdrawn and person.status != "retired":
        return back_to(person, "has neither declined nor withdrawn.")
    what, undo = (
        ("withdrawal", trial().withdraw) if person.withdrawn else ("decline", trial().decline)
    )
    return _with_reason(
        person,
        lambda reason: undo(person.id, reason, undo=True),
        "is back.",
        title=f"Take back the {what} of {person.id}",
        lead="The log keeps both steps.",
        button="Take it back",
    )


@pages.route("/participant/consent", methods=["GET", "POST"])
@staff
@once
def redate() -> Page:
    form, person = Form(), asked_for()
    if person.consented is None:
        return back_to(person, "has no consent recorded. Nothing was changed.")
    day, shown = form.text("day", "Give the day."), console().calendar.written_day
    if form.text("was") != person.consented:
        form.reject(
            "day",
            f"While this form was open, someone changed the day to {shown(person.consented)}. "
            "Nothing was stored. If yours is still right, send it again.",
        )
    if day == person.consented:
        form.reject("day", "That is the day already.")
    if form:
        with form.blaming("day"):
            trial().consent(person.id, day)
            tell(f"{person.id} consented on {shown(day)}.")
            return back_to(person)
    return form.page("redate.html", person=person)


@pages.route("/participant/amend", methods=["GET", "POST"])
@staff
@once
def amend() -> Page:
    """Only what the user changed is sent on, so a colleague's amendment of another value stays."""
    form, person, protocol = Form(), asked_for(), console().protocol
    if person.status == "randomized":
        return back_to(person, "has been randomized, so their baseline stays as it was.")
    site = fold(protocol.conduct.site or "") if signed_in().account.site else None
    values = {
        name: "" if (value := person.baseline.get(name, person.site)) is None else spell(value)
        for name in baseline_columns(protocol)
        if fold(name) != site
    }
    shown = {
        name: form.text(f"was{i}") if form.sent else values[name] for i, name in enumerate(values)
    }
    form.columns = {name: f"column{i}" for i, name in enumerate(values)}
    typed = {name: form.text(form.columns[name]) for name in values}
    changes = {name: text for name, text in typed.items() if text != shown[name]}
    reason, doubts = form.text("reason", "Give the reason."), []
    if not changes:
        form.reject("column0", "Change a value.")
    if stale := [name for name in changes if shown[name] != values[name]]:
        form.reject("column0", f"Someone has just amended {listed(stale)}. Open this page again.")
    if form:
        with form.blaming():
            with collected_cautions() as doubts:
                trial().amend(person.id, changes, reason, dry_run=True)
            if not doubts or form.text("checked") == json.dumps(changes):
                heeded(doubts)
                done = trial().amend(person.id, changes, reason)
                ended = f" {done.released} no longer fits, and is released."
                tell(f"The baseline of {person.id} is amended.{ended if done.released else ''}")
                return back_to(person)
    return form.page(
        "amend.html", person=person, values=shown, doubts=doubts, checked=json.dumps(changes)
    )
