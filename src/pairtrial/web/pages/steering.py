"""Pausing, resuming, closing and confirming the date. None of it needs unblinding."""

from flask import Blueprint, abort

from pairtrial.trial.log.timing import expiring
from pairtrial.web.current import date_doubt, handle, signed_in, tell, trial
from pairtrial.web.forms import WHOLE_FORM, Form, Page, go, once
from pairtrial.web.guards import staff, statisticians

pages = Blueprint("steering", __name__)


@pages.get("/manage")
@statisticians
def manage() -> Page:
    return _page(Form())


@pages.post("/pause")
@statisticians
@once
def pause() -> Page:
    form = Form()
    reason = form.text("reason", "Give the reason for the pause.")
    if form:
        with form.blaming():
            trial().pause(reason)
            tell("The trial is paused.")
            return go("steering.manage")
    return _page(form)


@pages.post("/resume")
@statisticians
@once
def resume() -> Page:
    form = Form()
    reason = form.text("reason", "Give the reason for resuming.")
    # Outside a pause, resuming sets an undone rejection aside. A stale form must not do that,
    # and whether it works would tell someone blind of the evidence.
    setting_aside = signed_in().unblinded and form.text("set_aside")
    if trial().status().state != "paused" and not setting_aside:
        form.reject(WHOLE_FORM, "The trial is not paused.")
    if form:
        with form.blaming():
            trial().resume(reason)
            tell("The trial is resumed.")
            return go("steering.manage")
    return _page(form)


@pages.route("/close", methods=["GET", "POST"])
@statisticians
@once
def close() -> Page:
    form, status = Form(), trial().status()
    if status.state == "closed":
        return go("steering.manage")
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
        tell("The date is not in doubt. Nothing was changed.", "info")
        return go("overview.today")
    day = form.text("day", "Give today's date.")
    if form:
        with form.blaming("day"):
            trial().confirm_date(day)
            tell("The date is confirmed.")
            return go("overview.today")
    overdue = expiring(handle().read(), handle().now())
    return form.page("date.html", doubt=doubt, expiring=len(overdue))


def _page(form: Form) -> Page:
    return form.page(
        "manage.html", status=trial().status(), restoring=handle().read().restoring is not None
    )
