"""One person's leaving, taking that back, and amending their baseline."""

import json
from collections.abc import Callable

from flask import Blueprint, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import fold, spell
from pairtrial.protocol import baseline_columns
from pairtrial.trial.views.blind import Participant
from pairtrial.web.current import console, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, heeded, once
from pairtrial.web.guards import staff
from pairtrial.web.lookup import asked_for, back_to, partner_of, returning
from pairtrial.web.measures import measures_of

pages = Blueprint("undoing", __name__)


def _with_reason(person: Participant, act: Callable[[str], str], **words: str) -> Page:
    """``act`` is given the reason, and says what it did."""
    form = Form()
    form.drawn_from({person.id: _standing(person)})
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            tell(act(reason))
            return back_to(person)
    return form.page("reason.html", back=url_for("participants.show", id=person.id), **words)


def _standing(person: Participant) -> str:
    """All that decides what leaving, or taking that back, would do."""
    if person.withdrawn:
        return "withdrawn"
    if person.pair is None:
        return "declined" if person.status == "retired" else "unpaired"
    awaited = f" with no {lacking}" if (lacking := _lacking(person)) else ""
    return f"{person.status} in {person.pair.id}{awaited}"


def _lacking(person: Participant) -> str:
    measures = measures_of(person.id).values()
    return " or ".join(each.what for each in measures if each.value is None)


@pages.route("/participant/decline", methods=["GET", "POST"])
@staff
@once
def decline() -> Page:
    if (person := asked_for()).status != "free":
        return back_to(person, "is no longer free in the pool.")

    def act(reason: str) -> str:
        trial().decline(person.id, reason)
        return f"{person.id} left the pool."

    return _with_reason(
        person,
        act,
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
    lead, ended = "They have left, and are not to be contacted. What was recorded stays.", ""
    if lacking := [each for each in measures_of(person.id).values() if each.value is None]:
        which = f" ({', '.join(each.title for each in lacking)})" if person.secondary else ""
        lead += f" Their outcome{which} will count as missing, so if it is known, enter it first."
    elif person.status == "proposed" and person.pair:
        lead += f" This ends the proposal {person.pair.id}, with {partner_of(person)}."
        ended = f" That ends {person.pair.id}."

    def act(reason: str) -> str:
        back = returning(trial().withdraw(person.id, reason))
        return f"{person.id} has withdrawn, and is on no list to contact.{ended}{back}"

    return _with_reason(person, act, title=f"Withdraw {person.id}", lead=lead, button="Withdraw")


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

    def act(reason: str) -> str:
        back = returning(undo(person.id, reason, undo=True))
        return f"The {what} of {person.id} is taken back.{'' if person.pair else back}"

    return _with_reason(
        person,
        act,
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
        return back_to(person, "has no consent recorded.")
    day, shown = form.text("day", "Give the day."), console().calendar.written_day
    form.drawn_from({"the day": shown(person.consented)})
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
    if handle().read().closed:
        return back_to(person, "cannot be amended, since the trial is closed.")
    site = fold(protocol.conduct.site or "") if signed_in().account.site else None
    values = {
        name: "" if (value := person.baseline.get(name, person.site)) is None else spell(value)
        for name in baseline_columns(protocol)
        if fold(name) != site
    }
    form.columns = {name: f"column{i}" for i, name in enumerate(values)}
    changes, drawn = {}, form.as_drawn(values)
    for name in values:
        if (field := form.columns[name]) in form.typed and form.text(field) != drawn[name]:
            changes[name] = form.text(field)
        else:
            # If the form is shown again, this field has the value as it now stands.
            form.typed.pop(field, None)
    form.drawn_from(values, only=changes)
    reason, doubts = form.text("reason", "Give the reason."), []
    if not changes:
        form.reject("column0", "Change a value.")
    if form:
        with form.blaming():
            with collected_cautions() as doubts:
                changed = trial().amend(person.id, changes, reason, dry_run=True).changed
            if not changed:
                form.reject(form.columns[next(iter(changes))], "That is the value already.")
            elif not doubts or form.text("checked") == json.dumps(changes):
                heeded(doubts)
                done = trial().amend(person.id, changes, reason)
                ended = f" {done.released} no longer fits, and is released."
                tell(f"The baseline of {person.id} is amended.{ended if done.released else ''}")
                return back_to(person)
    return form.page(
        "amend.html", person=person, values=values, doubts=doubts, checked=json.dumps(changes)
    )
