"""One person: finding them, what is known of them, and notes."""

from typing import get_args

from flask import Blueprint, render_template, request

from pairtrial.basics.text import clean
from pairtrial.trial.log.events import NoteKind
from pairtrial.web.current import signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, once
from pairtrial.web.guards import may, outcome_takers, site_staff
from pairtrial.web.lookup import asked_for, back_to, is_overdue
from pairtrial.web.paging import paged

pages = Blueprint("participants", __name__)


@pages.get("/participants")
@site_staff
def find() -> Page:
    text = clean(request.args.get("q", ""))
    ids = trial().find(text) if text else []
    if ids == [text]:
        return go("participants.show", id=text)
    pairs = trial().pairs() if text else []
    if not ids and (named := next((pair for pair in pairs if pair.id == text.upper()), None)):
        if may("enrolling.pair"):
            return go("enrolling.pair", name=named.id)
        ids = list(named.members)
    held = {person: pair for pair in pairs for person in pair.members}
    return render_template("participants.html", text=text, found=paged(ids), held=held)


@pages.get("/participant")
@site_staff
def show() -> Page:
    person, account = asked_for(), signed_in().account
    # What others saw of side effects could tell an assessor the arm.
    notes = [n for n in person.notes if account.role != "assessor" or n.user == account.name]
    return render_template(
        "participant.html", person=person, notes=notes, overdue=is_overdue(person)
    )


@pages.route("/participant/note", methods=["GET", "POST"])
@outcome_takers
@once
def note() -> Page:
    form, person = Form(), asked_for()
    if person.status != "randomized":
        return back_to(person, "has not been randomized.")
    kind = next((kind for kind in get_args(NoteKind) if kind == form.text("kind")), None)
    if kind is None:
        form.reject("kind", "Choose what the note is about.")
    serious = bool(form.text("serious"))
    if serious and kind != "adverse-event":
        form.reject("serious", "Only an adverse event can be marked serious.")
    text = form.text("text", "Say what happened.")
    if form and kind:
        with form.blaming("text"):
            trial().note(person.id, text, kind=kind, serious=serious)
            tell(f"The note on {person.id} is logged. The pair stays in the trial.")
            return back_to(person)
    return form.page("note.html", person=person)
