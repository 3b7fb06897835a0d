"""From a proposal to its allocation slip."""

import hashlib
import json

from flask import Blueprint, render_template, request, url_for

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import counted, fold, listed
from pairtrial.protocol import baseline_columns
from pairtrial.trial.commands.enrolling import doubts_before_coin
from pairtrial.trial.commands.roster import take_arrival
from pairtrial.trial.views.blind import Pair
from pairtrial.web.current import console, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, heeded, once, turned_away
from pairtrial.web.guards import staff
from pairtrial.web.lookup import find_pair, returning
from pairtrial.web.pages.overview import MOST_PAIRS_AT_ONCE, today_page
from pairtrial.web.paging import paged

pages = Blueprint("enrolling", __name__)


@pages.get("/pairs")
@staff
def pairs() -> Page:
    wanted, found = request.args.get("status", ""), trial().pairs(dropped=True)
    shown = [pair for pair in reversed(found) if wanted in ("", pair.status)]
    return render_template("pairs.html", pairs=paged(shown), wanted=wanted)


@pages.route("/propose", methods=["GET", "POST"])
@staff
@once
def propose() -> Page:
    form = Form()
    count = form.text("count")
    if count not in map(str, range(1, MOST_PAIRS_AT_ONCE + 1)):
        form.reject("count", f"Ask for 1 to {MOST_PAIRS_AT_ONCE} pairs.")
    if form:
        with form.blaming():
            proposed = trial().propose(int(count), site=form.text("site") or None)
            if new := [pair.id for pair in proposed]:
                tell(f"{counted(len(new), 'new pair')} to contact: {listed(new)}.")
            return go("overview.today")
    return today_page(form)


@pages.route("/arrive", methods=["GET", "POST"])
@staff
@once
def arrive() -> Page:
    """A value that is in doubt is shown back first, since a coin may soon follow."""
    form, protocol = Form(), console().protocol
    if handle().read().method.stream is None:
        return go("uploads.choose", kind="people")
    site, column = signed_in().account.site, protocol.conduct.site or ""
    columns = [
        n for n in (protocol.id, *baseline_columns(protocol)) if not site or fold(n) != fold(column)
    ]
    form.text("column0", f"Give the {protocol.id}.")
    form.columns = {name: f"column{i}" for i, name in enumerate(columns)}
    person = {name: form.text(form.columns[name]) for name in columns}
    person |= {column: site} if site else {}
    checked, doubts = hashlib.sha256(json.dumps(person).encode()).hexdigest(), []
    if form:
        with form.blaming():
            with collected_cautions() as doubts:
                take_arrival(handle(), person, None, dry_run=True)
            if not form.worded(doubts) or form.text("checked") == checked:
                heeded(doubts)
                arrival = trial().arrive(person)
                if others := [each.id for each in arrival.others]:
                    tell(f"Also to contact, from those who were waiting: {', '.join(others)}.")
                if arrival.pair:
                    tell(f"{arrival.id} is paired: {' and '.join(arrival.pair.members)}.")
                    return go("enrolling.pair", name=arrival.pair.id)
                until = console().calendar.written_day(arrival.until or handle().now())
                tell(f"{arrival.id} is waiting, until {until}.")
                return go("overview.today")
    return form.page("arrive.html", columns=columns, doubts=form.worded(doubts), checked=checked)


@pages.get("/pairs/<name>")
@staff
def pair(name: str) -> Page:
    return _pair_page(Form(), find_pair(name))


@pages.route("/pairs/<name>/consent", methods=["GET", "POST"])
@staff
@once
def consent(name: str) -> Page:
    """Record one member's consent, or both."""
    form, found = Form(), find_pair(name)
    if found.status != "open":
        return moved_on(found)
    if None in found.consented and not (form.text("consent0") or form.text("consent1")):
        form.reject(f"consent{found.consented.index(None)}", "Choose who has consented.")
    if not _record_consent(form, found):
        return _pair_page(form, find_pair(name))
    if None not in find_pair(name).consented:
        return go("enrolling.randomize", name=found.id)
    tell(f"{found.id} awaits the other member's consent.", "info")
    return go("overview.today")


@pages.route("/pairs/<name>/randomize", methods=["GET", "POST"])
@staff
@once
def randomize(name: str) -> Page:
    form, found = Form(), find_pair(name)
    if found.status != "open":
        return moved_on(found)
    lacking = [i for i, day in enumerate(found.consented) if not day]
    doubts = doubts_before_coin(handle(), handle().read())
    if not form.sent:
        if lacking:
            return go("enrolling.pair", name=found.id)
        return form.page("randomize.html", pair=found, doubts=doubts)
    for i in lacking:
        form.text(f"consent{i}", f"Confirm that {found.members[i]} is eligible and has consented.")
    if _record_consent(form, found):
        with form.blaming():
            heeded(doubts)
            trial().randomize(found.id)
            tell(f"{found.id} is randomized.")
            return go("dispensing.slip", name=found.id)
    return _pair_page(form, find_pair(name))


@pages.route("/pairs/<name>/release", methods=["GET", "POST"])
@staff
@once
def release(name: str) -> Page:
    form, found = Form(), find_pair(name)
    if found.status != "open":
        return moved_on(found)
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            tell(f"{found.id} is released.{returning(trial().release(found.id, reason))}")
            return go("overview.today")
    lead = "The proposal is undone. Nobody is retired, and both can be proposed again."
    if handle().read().method.stream:
        lead = (
            "The proposal is undone, and both wait again if they have time left. An arrival may "
            "pair either with someone else. “Get more pairs” may pair them with each other."
        )
    return form.page(
        "reason.html",
        title=f"Release {found.id}",
        lead=lead,
        button="Release",
        back=url_for("enrolling.pair", name=found.id),
    )


@pages.route("/pairs/<name>/decline", methods=["GET", "POST"])
@staff
@once
def decline(name: str) -> Page:
    form, found = Form(), find_pair(name)
    # By now the partner may be in another pair, which a stale form must not end.
    if found.status != "open":
        return moved_on(found)
    leaving = [person for i, person in enumerate(found.members) if form.text(f"member{i}")]
    if not leaving:
        form.reject("member0", "Choose who will not take part.")
    reason = form.text("reason", "Give the reason.")
    if form:
        with form.blaming("reason"):
            release = trial().decline(leaving, reason)
            back = returning(release)
            tell(f"{found.id} is declined. {' and '.join(release.retired)} left the pool.{back}")
            return go("overview.today")
    return form.page("decline.html", pair=found)


def _pair_page(form: Form, found: Pair) -> Page:
    today = console().calendar.day(handle().now())
    return form.page("pair.html", pair=found, status=trial().status(), today=today)


def _record_consent(form: Form, found: Pair) -> bool:
    """Record those who are ticked. A day that would be dropped stops them all."""
    shown, ticked = console().calendar.written_day, []
    for i, (person, known) in enumerate(zip(found.members, found.consented, strict=True)):
        day = form.text(f"day{i}")
        if not form.text(f"consent{i}"):
            if not known and day and day != (form.text("today") or day):
                form.reject(f"consent{i}", f"Tick that {person} has consented, or clear their day.")
        elif not known:
            ticked.append((i, person, day))
        elif day and day != known:
            form.outdated(
                f"The consent of {person} had already been recorded, for {shown(known)}. If "
                f"your day is the right one, use “Change the day”."
            )
        elif form.sent:
            tell(f"The consent of {person} had already been recorded, for {shown(known)}.", "info")
    for i, person, day in ticked:
        if form:
            with form.blaming(f"day{i}"):
                (given,) = trial().consent(person, day or None)
                tell(f"The consent of {person} is recorded, for {shown(given.day)}.")
    return bool(form)


def moved_on(found: Pair) -> Page:
    turned_away(f"{found.id} had already been {found.status}.")
    return go("enrolling.pair", name=found.id)
