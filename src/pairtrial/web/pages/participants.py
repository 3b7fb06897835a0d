"""One person: finding them, their outcome, and notes. An id may hold any character, so it
travels in the query and never in the path."""

from typing import get_args

from flask import Blueprint, abort, render_template, request

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import clean
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING, WORDS, Outcome
from pairtrial.trial.log.events import NoteKind
from pairtrial.trial.views.blind import Participant, Receipt
from pairtrial.web.current import console, tell, trial
from pairtrial.web.forms import WHOLE_FORM, Form, Page, go, heeded, once
from pairtrial.web.guards import staff
from pairtrial.web.paging import paged

pages = Blueprint("participants", __name__)


@pages.get("/participants")
@staff
def find() -> Page:
    text = clean(request.args.get("q", ""))
    ids = trial().find(text) if text else []
    if ids == [text]:
        return _back_to(text)
    pairs = trial().pairs() if text else []
    if not ids and text.upper() in (pair.id for pair in pairs):
        return go("enrolling.pair", name=text.upper())
    held = {person: pair for pair in pairs for person in pair.members}
    return render_template("participants.html", text=text, found=paged(ids), held=held)


@pages.get("/participant")
@staff
def show() -> Page:
    person = _asked_for()
    return render_template("participant.html", person=person, overdue=_overdue(person))


@pages.route("/participant/record", methods=["GET", "POST"])
@staff
@once
def record() -> Page:
    form, person = Form(), _asked_for()
    if person.status != "randomized":
        return _not_randomized(person)
    if not form.sent and (person.outcome or _overdue(person)):
        return _back_to(person.id)
    outcome = _entered(form)
    if form and outcome and (receipt := _store(form, person, outcome, None)):
        shown = console().protocol.outcome.format(outcome)
        tell(f"{'Recorded' if receipt.stored else 'Already recorded'} for {person.id}: {shown}.")
        return go("overview.outcomes")
    return form.page("outcome.html", person=person, entered=outcome, old=None)


@pages.route("/participant/correct", methods=["GET", "POST"])
@staff
@once
def correct() -> Page:
    form, person = Form(), _asked_for()
    old = MISSING if _overdue(person) else person.outcome
    if old is None:
        tell(f"{person.id} has no outcome to correct.", "info")
        return _back_to(person.id)
    outcome, reason = _entered(form), form.text("reason", "Give the reason for the change.")
    if outcome == old:
        form.reject("value" if old.kind == "observed" else "kind", "That is the outcome already.")
    if form and outcome and _store(form, person, outcome, reason):
        was, now = (console().protocol.outcome.format(value) for value in (old, outcome))
        tell(f"Corrected for {person.id}: {was} is now {now}.")
        return _back_to(person.id)
    return form.page("outcome.html", person=person, entered=outcome, old=old)


@pages.route("/participant/note", methods=["GET", "POST"])
@staff
@once
def note() -> Page:
    form, person = Form(), _asked_for()
    if person.status != "randomized":
        return _not_randomized(person)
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
            return _back_to(person.id)
    return form.page("note.html", person=person)


@pages.route("/participant/decline", methods=["GET", "POST"])
@staff
@once
def decline() -> Page:
    form, person = Form(), _asked_for()
    if person.status != "free":
        tell(f"{person.id} is no longer free in the pool. Nothing was changed.", "info")
        return _back_to(person.id)
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            trial().decline(person.id, reason)
            tell(f"{person.id} left the pool.")
            return _back_to(person.id)
    return form.page("decline.html", pair=None, person=person)


def _asked_for() -> Participant:
    try:
        return trial().participant(request.args.get("id", ""))
    except InputError:
        abort(404)


def _back_to(person: str) -> Page:
    return go("participants.show", id=person)


def _not_randomized(person: Participant) -> Page:
    tell(f"{person.id} has not been randomized.", "info")
    return _back_to(person.id)


def _overdue(person: Participant) -> bool:
    """Past the deadline, someone counts as missing even before the log says so."""
    if person.pair is None or person.pair.due is None or person.outcome:
        return False
    return person.pair.id in trial().status().overdue


def _entered(form: Form) -> Outcome | None:
    spec, kind = console().protocol.outcome, form.text("kind")
    if kind in WORDS:
        # Choices cannot be unset, but text beside "missing" would be lost without a word.
        if spec.numeric and form.text("value"):
            form.reject("value", "Clear the value, or choose “Measured”.")
        return WORDS[kind]
    value = form.text("value", f"{'Enter' if spec.numeric else 'Choose'} the value.")
    event = form.text("event", "Say how follow-up ended.") if spec.event else None
    if form:
        with form.blaming("value"):
            return spec.parse(value, event)
    return None


def _store(form: Form, person: Participant, outcome: Outcome, reason: str | None) -> Receipt | None:
    """Record, or with a reason correct. An implausible value is first sent back to be checked."""

    def send(dry_run: bool) -> Receipt:
        if reason is None:
            return trial().record({person.id: outcome}, dry_run=dry_run)
        return trial().correct({person.id: outcome}, reason, dry_run=dry_run)

    with form.blaming(WHOLE_FORM if reason is None else "reason"):
        with collected_cautions() as cautions:
            implausible = send(dry_run=True).implausible
        shown = console().protocol.outcome.format(outcome)
        # The box vouches for one value, so a second slip is questioned too.
        if not implausible or form.text("checked") == shown:
            heeded(cautions)
            return send(dry_run=False)
        form.reject("checked", f"{shown} is far from all other outcomes. Check it at its source.")
    return None
