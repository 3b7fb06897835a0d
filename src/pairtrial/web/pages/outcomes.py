"""One person's outcome: entering it, correcting it and taking it back."""

from flask import Blueprint, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.outcomes.values import MISSING, WORDS, Outcome
from pairtrial.trial.views.blind import Participant, Receipt
from pairtrial.web.current import console, tell, trial
from pairtrial.web.forms import WHOLE_FORM, Form, Page, go, heeded, once
from pairtrial.web.guards import outcome_takers
from pairtrial.web.lookup import asked_for, back_to, is_overdue

pages = Blueprint("outcomes", __name__)


@pages.route("/participant/record", methods=["GET", "POST"])
@outcome_takers
@once
def record() -> Page:
    form, person = Form(), asked_for()
    if person.status != "randomized":
        return back_to(person, "has not been randomized.")
    if not form.sent and (person.outcome or is_overdue(person)):
        return back_to(person, "is no longer awaited. To change their outcome, correct it.")
    outcome = _entered(form)
    remark = form.text("reason", "Say why it is missing." if outcome == MISSING else None)
    reason = remark if outcome == MISSING else ""
    if form and outcome and (receipt := _store(form, person, outcome, reason, None)):
        done = "Recorded" if receipt.stored else "Already recorded"
        tell(f"{done} for {person.id}: {_shown(outcome)}.", "done" if receipt.stored else "info")
        # Only a missing outcome has a place for a reason.
        if remark and not (reason and receipt.stored):
            with form.blaming("reason"):
                trial().note(person.id, remark, kind="other")
                tell(f"Your remark on {person.id} is logged as a note.")
        if form:
            return go("overview.outcomes")
    return form.page("outcome.html", person=person, entered=outcome, old=None, late=False)


@pages.route("/participant/correct", methods=["GET", "POST"])
@outcome_takers
@once
def correct() -> Page:
    form, person = Form(), asked_for()
    late = is_overdue(person)
    if (old := MISSING if late else person.outcome) is None:
        return back_to(person, "has no outcome to correct.")
    outcome, reason = _entered(form), form.text("reason", "Give the reason for the change.")
    form.drawn_from({"the outcome": _shown(old)})
    if outcome == old and not late:
        form.reject("value" if old.kind == "observed" else "kind", "That is the outcome already.")
    if form and outcome and _store(form, person, outcome, reason, None if late else old):
        change = "it stays missing" if outcome == old else f"{_shown(old)} is now {_shown(outcome)}"
        tell(f"Corrected for {person.id}: {change}.")
        return back_to(person)
    return form.page("outcome.html", person=person, entered=outcome, old=old, late=late)


@pages.route("/participant/take-back", methods=["GET", "POST"])
@outcome_takers
@once
def take_back() -> Page:
    form, person = Form(), asked_for()
    if (old := person.outcome) is None or is_overdue(person):
        return back_to(person, "has no outcome to take back.")
    reason = form.text("reason", "Give the reason.")
    form.drawn_from({"the outcome": _shown(old)})
    if form:
        with form.blaming("reason"):
            trial().correct([person.id], reason, undo=True, replacing={person.id: old})
            tell(f"The outcome of {person.id} is taken back, and awaited again.")
            return back_to(person)
    return form.page(
        "reason.html",
        title=f"Take back the outcome of {person.id}",
        lead=f"Do this if {_shown(old)} was someone else's. The log keeps it, as a correction.",
        button="Take it back",
        back=url_for("participants.show", id=person.id),
    )


def _shown(outcome: Outcome) -> str:
    return console().protocol.outcome.format(outcome)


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


def _store(
    form: Form, person: Participant, outcome: Outcome, reason: str, old: Outcome | None
) -> Receipt | None:
    """Record, or correct the ``old``. An implausible value is first sent back to be checked."""

    def send(dry_run: bool) -> Receipt:
        new = {person.id: outcome}
        if old is None:
            return trial().record(new, dry_run=dry_run, reason=reason)
        return trial().correct(new, reason, dry_run=dry_run, replacing={person.id: old})

    with form.blaming("reason" if reason else WHOLE_FORM):
        with collected_cautions() as cautions:
            implausible = send(dry_run=True).implausible
        # The box vouches for one value, so a second typo is questioned too.
        if not implausible or form.text("checked") == _shown(outcome):
            heeded(cautions)
            return send(dry_run=False)
        why = console().protocol.outcome.unbelievable
        form.reject("checked", f"{_shown(outcome)} is {why}. Check it at its source.")
    return None
