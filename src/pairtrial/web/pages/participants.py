"""One person: finding them, what is known of them, and notes."""

from typing import get_args

from flask import Blueprint, render_template, request

from pairtrial.basics.text import clean
from pairtrial.trial.commands.masking import emergencies
from pairtrial.trial.commands.roster import status_of
from pairtrial.trial.log.events import NoteKind
from pairtrial.trial.views.blind import until
from pairtrial.web.current import handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, once
from pairtrial.web.guards import may, outcome_takers, site_staff
from pairtrial.web.lookup import asked_for, back_to
from pairtrial.web.measures import measures_of
from pairtrial.web.paging import paged

pages = Blueprint("participants", __name__)


@pages.get("/participants")
@site_staff
def find() -> Page:
    text, wanted = clean(request.args.get("q", "")), request.args.get("status", "")
    state, now = handle().read(), handle().now()
    ids = trial().find(text) if text else list(handle().known(state).row_of)
    if ids == [text] and not wanted:
        return go("participants.show", id=text)
    if not ids and (named := handle().pairs(state).get(text.upper())):
        if may("enrolling.pair"):
            return go("enrolling.pair", name=named.id)
        ids = list(named.members)

    def standing(person: str) -> str:
        return "withdrawn" if person in state.left else status_of(state, person, now)

    if wanted:
        ids = [person for person in ids if standing(person) == wanted]
    if wanted == "free" and state.method.stream:
        ids.sort(key=lambda person: until(state, person) or "")
    found = paged(ids)
    return render_template(
        "participants.html",
        text=text,
        wanted=wanted,
        found=found,
        rows=[(p, standing(p), state.held.get(p), until(state, p)) for p in found.rows],
        stream=state.method.stream is not None,
        closed=state.closed,
    )


@pages.get("/participant")
@site_staff
def show() -> Page:
    person, account, state = asked_for(), signed_in().account, handle().read()
    # What others saw of side effects could tell an assessor the arm.
    notes = [n for n in person.notes if account.role != "assessor" or n.user == account.name]
    return render_template(
        "participant.html",
        person=person,
        notes=notes,
        measures=measures_of(person.id).values(),
        emergencies=emergencies(state, person.pair.id) if person.pair else [],
        closed=state.closed,
        forfeited=person.status == "retired" and person.id in state.forfeited,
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
