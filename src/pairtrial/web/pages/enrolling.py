"""From a proposal to its allocation slip."""

import hashlib
import json

from flask import Blueprint, abort, render_template, request

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import counted, listed
from pairtrial.trial.views.blind import Pair
from pairtrial.web.current import console, tell, trial
from pairtrial.web.forms import Form, Page, go, heeded, once
from pairtrial.web.guards import staff
from pairtrial.web.pages.overview import MOST_PAIRS_AT_ONCE, today_page
from pairtrial.web.paging import paged

pages = Blueprint("enrolling", __name__)


@pages.get("/pairs")
@staff
def pairs() -> Page:
    wanted, found = request.args.get("status", ""), trial().pairs(dropped=True)
    shown = [pair for pair in reversed(found) if wanted in ("", pair.status)]
    return render_template("pairs.html", pairs=paged(shown), wanted=wanted)


@pages.post("/propose")
@staff
@once
def propose() -> Page:
    form = Form()
    count = form.text("count")
    if count not in map(str, range(1, MOST_PAIRS_AT_ONCE + 1)):
        form.reject("count", f"Ask for 1 to {MOST_PAIRS_AT_ONCE} pairs.")
    if form:
        with form.blaming():
            if new := [pair.id for pair in trial().propose(int(count))]:
                tell(f"{counted(len(new), 'new pair')} to contact: {listed(new)}.")
            return go("overview.today")
    return today_page(form)


@pages.route("/arrive", methods=["GET", "POST"])
@staff
@once
def arrive() -> Page:
    """A value that is in doubt is shown back first, since nothing can change it afterward."""
    form, protocol = Form(), console().protocol
    if protocol.recruitment is None:
        return go("uploads.choose", kind="people")
    columns = [protocol.id, *protocol.covariates.names]
    form.text("column0", f"Give the {protocol.id}.")
    person = {name: form.text(f"column{i}") for i, name in enumerate(columns)}
    checked, doubts = hashlib.sha256(json.dumps(person).encode()).hexdigest(), []
    if form:
        with form.blaming():
            with collected_cautions() as doubts:
                trial().add({name: [value] for name, value in person.items()}, dry_run=True)
            if not doubts or form.text("checked") == checked:
                heeded(doubts)
                arrival = trial().arrive(person)
                if arrival.pair:
                    tell(f"{arrival.id} is paired: {' and '.join(arrival.pair.members)}.")
                    return go("enrolling.pair", name=arrival.pair.id)
                tell(f"{arrival.id} is waiting, until {(arrival.until or '')[:10]}.")
                return go("overview.today")
    return form.page("arrive.html", columns=columns, doubts=doubts, checked=checked)


@pages.get("/pairs/<name>")
@staff
def pair(name: str) -> Page:
    return _pair_page(Form(), _find(name))


@pages.post("/pairs/<name>/consent")
@staff
def consent(name: str) -> Page:
    """The step before the coin. It stores nothing."""
    form, found = Form(), _find(name)
    if found.status != "open":
        return _moved_on(found)
    _require_consent(form, found)
    return form.page("randomize.html", pair=found) if form else _pair_page(form, found)


@pages.post("/pairs/<name>/randomize")
@staff
@once
def randomize(name: str) -> Page:
    form, found = Form(), _find(name)
    if found.status != "open":
        return _moved_on(found)
    _require_consent(form, found)
    if form:
        with form.blaming():
            trial().randomize(found.id)
            tell(f"{found.id} is randomized.")
            return go("enrolling.slip", name=found.id)
    return _pair_page(form, _find(name))


@pages.get("/pairs/<name>/slip")
@staff
def slip(name: str) -> Page:
    found = _find(name)
    if found.status != "randomized":
        return go("enrolling.pair", name=found.id)
    return render_template("slip.html", pair=found)


@pages.route("/pairs/<name>/decline", methods=["GET", "POST"])
@staff
@once
def decline(name: str) -> Page:
    form, found = Form(), _find(name)
    # By now the partner may be in another pair, which a stale form must not end.
    if found.status != "open":
        return _moved_on(found)
    leaving = [person for i, person in enumerate(found.members) if form.text(f"member{i}")]
    if not leaving:
        form.reject("member0", "Choose who will not take part.")
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            release = trial().decline(leaving, reason)
            back = "".join(f" {person} is back in the pool." for person in release.returned)
            tell(f"{found.id} is declined. {' and '.join(release.retired)} left the pool.{back}")
            return go("overview.today")
    return form.page("decline.html", pair=found)


def _find(name: str) -> Pair:
    return next((p for p in trial().pairs(dropped=True) if p.id == name), None) or abort(404)


def _pair_page(form: Form, found: Pair) -> Page:
    return form.page("pair.html", pair=found, status=trial().status())


def _require_consent(form: Form, found: Pair) -> None:
    for i, person in enumerate(found.members):
        form.text(f"consent{i}", f"Confirm that {person} is eligible and has consented.")


def _moved_on(found: Pair) -> Page:
    tell(f"{found.id} had already been {found.status}. Nothing was changed.", "info")
    return go("enrolling.pair", name=found.id)
