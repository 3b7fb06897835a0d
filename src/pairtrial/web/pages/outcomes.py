"""One outcome of one person: entering it, correcting it and taking it back."""

from flask import Blueprint, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MISSING, WORDS, Outcome
from pairtrial.protocol.secondary import whose
from pairtrial.trial.views.blind import Receipt
from pairtrial.web.current import tell, trial
from pairtrial.web.forms import WHOLE_FORM, Form, Page, go, heeded, once
from pairtrial.web.guards import outcome_takers
from pairtrial.web.lookup import asked_for, back_to
from pairtrial.web.measures import Measure, measure_asked_for

pages = Blueprint("outcomes", __name__)
_WITHHELD = "has a safety outcome that someone else entered. Ask a coordinator to change it."


@pages.route("/participant/record", methods=["GET", "POST"])
@outcome_takers
@once
def record() -> Page:
    form, person = Form(), asked_for()
    if (measure := measure_asked_for(person.id)) is None:
        return back_to(person, "has not been randomized.")
    if not form.sent and (measure.value or measure.overdue):
        return back_to(person, f"is no longer awaited. To change their {measure.what}, correct it.")
    outcome = _entered(form, measure.spec)
    remark = form.text("reason", "Say why it is missing." if outcome == MISSING else None)
    reason = remark if outcome == MISSING else ""
    if form and outcome and (receipt := _store(form, measure, outcome, reason, None)):
        done = "Recorded" if receipt.stored else "Already recorded"
        what = f"{whose(person.id, measure.of)}: {measure.spec.format(outcome)}"
        tell(f"{done} for {what}.", "done" if receipt.stored else "info")
        # Only a missing outcome has a place for a reason.
        if remark and not (reason and receipt.stored):
            with form.blaming("reason"):
                trial().note(person.id, remark, kind="other")
                tell(f"Your remark on {person.id} is logged as a note.")
        if form:
            return go("overview.outcomes")
    return form.page("outcome.html", measure=measure, entered=outcome, old=None)


@pages.route("/participant/correct", methods=["GET", "POST"])
@outcome_takers
@once
def correct() -> Page:
    form, person = Form(), asked_for()
    measure = measure_asked_for(person.id)
    if measure is None or (old := MISSING if measure.overdue else measure.value) is None:
        return back_to(person, "has no outcome to correct.")
    if measure.withheld:
        return back_to(person, _WITHHELD)
    late, shown, outcome = measure.overdue, measure.spec.format, _entered(form, measure.spec)
    reason = form.text("reason", "Give the reason for the change.")
    form.drawn_from({f"the {measure.what}": shown(old)})
    if outcome == old and not late:
        form.reject("value" if old.kind == "observed" else "kind", "That is the outcome already.")
    if form and outcome and _store(form, measure, outcome, reason, None if late else old):
        change = "it stays missing" if outcome == old else f"{shown(old)} is now {shown(outcome)}"
        tell(f"Corrected for {whose(person.id, measure.of)}: {change}.")
        return back_to(person)
    return form.page("outcome.html", measure=measure, entered=outcome, old=old)


@pages.route("/participant/take-back", methods=["GET", "POST"])
@outcome_takers
@once
def take_back() -> Page:
    form, person = Form(), asked_for()
    measure = measure_asked_for(person.id)
    if measure is None or (old := measure.value) is None or measure.overdue:
        return back_to(person, "has no outcome to take back.")
    if measure.withheld:
        return back_to(person, _WITHHELD)
    reason, shown = form.text("reason", "Give the reason."), measure.spec.format(old)
    form.drawn_from({f"the {measure.what}": shown})
    if form:
        with form.blaming("reason"):
            seen, name = {person.id: old}, measure.of or None
            trial().correct([person.id], reason, undo=True, replacing=seen, outcome=name)
            tell(f"The {measure.what} of {person.id} is taken back, and awaited again.")
            return back_to(person)
    return form.page(
        "reason.html",
        title=f"Take back the {measure.what} of {person.id}",
        lead=f"Do this if {shown} was someone else's. The log keeps it, as a correction.",
        button="Take it back",
        back=url_for("participants.show", id=person.id),
    )


def _entered(form: Form, spec: OutcomeSpec) -> Outcome | None:
    if (kind := form.text("kind")) in WORDS:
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
    form: Form, measure: Measure, outcome: Outcome, reason: str, old: Outcome | None
) -> Receipt | None:
    """Record, or correct the ``old``. An implausible value is first sent back to be checked."""
    person, name, spec = measure.person, measure.of or None, measure.spec

    def send(dry_run: bool) -> Receipt:
        new = {person: outcome}
        if old is None:
            return trial().record(new, dry_run=dry_run, reason=reason, outcome=name)
        return trial().correct(new, reason, dry_run=dry_run, replacing={person: old}, outcome=name)

    with form.blaming("reason" if reason else WHOLE_FORM):
        with collected_cautions() as cautions:
            implausible = send(dry_run=True).implausible
        # The box vouches for one value, so a second typo is questioned too.
        if not implausible or form.text("checked") == spec.format(outcome):
            heeded(cautions)
            return send(dry_run=False)
        doubt = f"{spec.format(outcome)} is {spec.unbelievable}."
        form.reject("checked", f"{doubt} Check it at its source.")
    return None
