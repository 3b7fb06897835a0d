"""The only pages on which the blind can see an arm: the slips, and an emergency unmasking."""

from flask import Blueprint, render_template, request, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.trial.commands.masking import arms, emergencies
from pairtrial.trial.views.blind import allocation_of
from pairtrial.web.current import console, handle, signed_in, trial
from pairtrial.web.forms import Form, Page, go, once
from pairtrial.web.guards import Access, dispensers, staff
from pairtrial.web.lookup import asked_for, back_to, find_pair, partner_of
from pairtrial.web.paging import paged

pages = Blueprint("dispensing", __name__)


@pages.get("/dispense")
@Access(("pharmacist",))
def dispense() -> Page:
    pairs = sorted((p for p in trial().pairs() if p.number), key=lambda pair: -(pair.number or 0))
    return render_template("dispense.html", pairs=paged(pairs), withdrawn=handle().read().left)


@pages.get("/pairs/<name>/slip")
@dispensers
def slip(name: str) -> Page:
    """One slip for each member, or for the one who is asked for."""
    found = find_pair(name)
    if found.status != "randomized":
        return go("participants.show", id=found.members[0])
    treated = found.treated
    if signed_in().account.role == "pharmacist":
        # Each slip has its own warning.
        with collected_cautions():
            treated = arms(handle(), [found], None)[0].treated
    people = [person for person in found.members if person == request.args.get("id")]
    return render_template(
        "slip.html",
        pair=found,
        treated=treated,
        people=people or found.members,
        withdrawn=handle().read().left,
    )


@pages.route("/participant/unmask", methods=["GET", "POST"])
@staff
@once
def unmask() -> Page:
    """Whoever has unmasked a pair finds the arm here from then on, however their link behaves."""
    form, person = Form(), asked_for()
    masked = console().protocol.conduct.masked
    if person.pair is None or person.status != "randomized" or not masked:
        return back_to(person, "has no masked arm.")
    state, partner = handle().read(), partner_of(person)
    own = [e for e in emergencies(state, person.pair.id) if e.user == signed_in().account.name]
    if own and not form.typed:
        treated = allocation_of(state, state.pairs[person.pair.id], unmask=True).treated
        return render_template("unmasked.html", person=person, treated=treated, since=own[0].time)
    reason = form.text("reason", "Give the reason.")
    form.text("understood", f"Confirm that this unmasks {partner} too.")
    if form:
        with form.blaming("reason"):
            arms(handle(), [person.pair], reason)
            return go("dispensing.unmask", id=person.id)
    return form.page(
        "reason.html",
        title=f"Unmask {person.id} in an emergency",
        lead="Only if their care depends on the arm. It is logged, and counted in the report.",
        understood=f"I understand that this reveals the arm of their partner {partner} too",
        button="Unmask",
        back=url_for("participants.show", id=person.id),
    )
