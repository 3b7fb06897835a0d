"""Today's work, the outcomes that are awaited, and recruitment so far."""

from collections import Counter
from datetime import date, timedelta

from flask import Blueprint, render_template, request

from pairtrial.basics.dates import Time, timestamp
from pairtrial.web.current import console, handle, signed_in, trial
from pairtrial.web.forms import Form, Page, go
from pairtrial.web.guards import any_role, outcome_takers, staff
from pairtrial.web.measures import awaited
from pairtrial.web.paging import paged

pages = Blueprint("overview", __name__)
MOST_PAIRS_AT_ONCE = 50
_FIRST_PAGES = {
    "monitor": "audit.trail",
    "assessor": "overview.outcomes",
    "pharmacist": "dispensing.dispense",
}
_WEEKS_SHOWN = 12
_SOON = timedelta(days=3)


@pages.get("/")
@any_role
def today() -> Page:
    if first := _FIRST_PAGES.get(signed_in().account.role):
        return go(first)
    return today_page(Form())


def today_page(form: Form) -> Page:
    status, pairs = trial().status(), trial().pairs()
    return form.page(
        "today.html",
        status=status,
        proposals=[pair for pair in pairs if pair.status == "open"],
        awaited=awaited(),
        most=MOST_PAIRS_AT_ONCE,
        soon=timestamp(handle().now() + _SOON),
    )


@pages.get("/outcomes")
@outcome_takers
def outcomes() -> Page:
    every, only = awaited(), request.args.get("only")
    return render_template(
        "outcomes.html",
        status=trial().status(),
        awaited=paged([each for each in every if only in (None, each.of)]),
        counts=Counter(each.of for each in every),
        only=only,
    )


@pages.get("/progress")
@staff
def progress() -> Page:
    pairs = trial().pairs(dropped=True)
    weeks = Counter(_monday(pair.randomized_at) for pair in pairs if pair.randomized_at)
    latest = _monday(handle().now())
    if (status := trial().status()).state in ("follow-up", "closed"):
        latest = max(weeks, default=latest)
    mondays = [latest - timedelta(weeks=back) for back in range(_WEEKS_SHOWN)]
    first = min(weeks, default=date.max)
    return render_template(
        "progress.html",
        status=status,
        counts=Counter(pair.status for pair in pairs),
        weeks=[(monday.isoformat(), weeks[monday]) for monday in mondays if monday >= first],
    )


def _monday(time: Time) -> date:
    day = console().calendar.local(time).date()
    return day - timedelta(day.weekday())
