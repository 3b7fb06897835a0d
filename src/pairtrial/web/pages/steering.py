"""Pausing, resuming, closing and confirming the date. None of it needs unblinding."""

from flask import Blueprint, abort

from pairtrial.trial.log.events import Paused, Restored
from pairtrial.trial.log.timing import expiring
from pairtrial.web.current import date_doubt, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, once, turned_away
from pairtrial.web.guards import staff, statisticians

pages = Blueprint("steering", __name__)
_NOT_ENROLLING = {
    "paused": "The trial had already been paused.",
    "follow-up": "Enrollment has ended.",
    "closed": "The trial had already been closed.",
}


@pages.get("/manage")
@statisticians
def manage() -> Page:
    return _page(Form())


@pages.route("/pause", methods=["GET", "POST"])
@statisticians
@once
def pause() -> Page:
    form = Form()
    if (status := trial().status()).state != "enrolling" and not status.on_hold:
        return _instead(_NOT_ENROLLING[status.state])
    reason = form.text("reason", "Give the reason for the pause.")
    if form:
        with form.blaming():
            trial().pause(reason)
            tell("The trial is paused.")
            return go("steering.manage")
    return _page(form)


@pages.route("/resume", methods=["GET", "POST"])
@statisticians
@once
def resume() -> Page:
    form, paused = Form(), trial().status().state == "paused"
    # Outside a pause, resuming sets an undone rejection aside. A stale form must not do the one
    # for the other, and whether it works would tell someone blind of the evidence.
    setting_aside = bool(form.text("set_aside"))
    if paused and setting_aside:
        return _instead("The trial has been paused meanwhile.")
    if not (paused or (setting_aside and signed_in().unblinded)):
        return _instead("The trial is not paused.")
    form.drawn_from(_the_pause())
    reason = form.text("reason", "Give the reason for resuming.")
    if form:
        with form.blaming():
            trial().resume(reason)
            tell("The trial is resumed.")
            return go("steering.manage")
    if setting_aside:
        turned_away(" ".join(form.errors.values()) or "The trial is not resumed.")
        return go("results.evidence")
    return _page(form)


@pages.route("/close", methods=["GET", "POST"])
@statisticians
@once
def close() -> Page:
    form, status = Form(), trial().status()
    if status.state == "closed":
        return _instead(_NOT_ENROLLING["closed"])
    form.drawn_from({"the number of open proposals": f"{status.pairs_open:,}"})
    reason = form.text("reason", "Give the reason for closing.")
    form.text("understood", "Confirm that the trial ends for good.")
    if form:
        with form.blaming("reason"):
            trial().close(reason)
            tell("The trial is closed.")
            return go("steering.manage")
    return form.page("close.html", status=status)


@pages.route("/date", methods=["GET", "POST"])
@staff
@once
def date() -> Page:
    if signed_in().account.site:
        abort(403)
    form = Form()
    if (doubt := date_doubt()) is None:
        turned_away("The date is not in doubt.")
        return go("overview.today")
    overdue = expiring(handle().read(), handle().now())
    form.drawn_from({"the number of outcomes that become missing": f"{len(overdue):,}"})
    day = form.text("day", "Give today's date.")
    if form:
        with form.blaming("day"):
            trial().confirm_date(day)
            tell("The date is confirmed.")
            return go("overview.today")
    return form.page("date.html", doubt=doubt, expiring=len(overdue))


def _instead(why: str) -> Page:
    turned_away(why)
    return go("steering.manage")


def _the_pause() -> dict[str, str]:
    """Which pause this is, so that a form for an earlier one does not end it."""
    if not (state := handle().read()).paused:
        return {}
    began = next(e for e in state.entries[::-1] if isinstance(e.event, Paused | Restored))
    return {
        "the pause": f"that of {state.calendar.written_moment(began.time)} (event {began.number})"
    }


def _page(form: Form) -> Page:
    form.facts = _the_pause()
    return form.page(
        "manage.html", status=trial().status(), restoring=handle().read().restoring is not None
    )
