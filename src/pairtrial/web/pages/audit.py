"""The audit trail, the open report and the file's check. All are blind, whoever reads them."""

import io
from dataclasses import replace
from operator import itemgetter

from flask import Blueprint, Response, g, render_template, request, send_file

from pairtrial.basics.text import fold
from pairtrial.basics.writing import csv_bytes
from pairtrial.display.open_report import render_open_report
from pairtrial.errors import InputError
from pairtrial.trial.commands.audit import LogLine, blind_log, changes
from pairtrial.trial.commands.looking import blind_cut
from pairtrial.trial.log.events import Unblinded
from pairtrial.web.current import console, handle, trial
from pairtrial.web.forms import Form, Page
from pairtrial.web.guards import auditors
from pairtrial.web.paging import paged
from pairtrial.web.wording import failed_check, in_the_console

pages = Blueprint("audit", __name__)
_SERIOUS = "serious"
_FILTERS = ("kind", "user", "q")
_SEEN = {
    "console": "chose to see the results",
    "status": "saw the evidence",
    "screen": "saw who is likely to respond",
    "report": "opened the report",
    "export": "exported the tables",
    "plot": "drew a plot of the results",
    "confirm": "saw the rule that was learned",
}
_KINDS = {
    "added": "People added",
    "expired": "Deadline passed",
    "frozen": "Confirmation began",
    "left": "Withdrew",
    "noted": "Note or adverse event",
    "recorded": "Outcome recorded",
    "corrected": "Outcome corrected",
    "unmasked": "Arms seen",
    "withdrawn": "Proposal canceled",
}


def _is_serious(line: LogLine) -> bool:
    return line.kind == "noted" and line.summary.startswith("A serious")


@pages.get("/corrections")
@auditors
def corrections() -> Page:
    return render_template("corrections.html", changes=paged(changes(handle().read())[::-1]))


@pages.get("/audit")
@auditors
def trail() -> Page:
    log = _log()
    kinds = {(line.kind, _KINDS.get(line.kind, line.kind.capitalize())) for line in log}
    return render_template(
        "audit.html",
        lines=paged(_filtered(log)[::-1]),
        asked={field: text for field in _FILTERS if (text := request.args.get(field))},
        is_serious=_is_serious,
        kinds=[
            ("", "Any"),
            (_SERIOUS, "Serious adverse event"),
            *sorted(((kind, label.replace("-", " ")) for kind, label in kinds), key=itemgetter(1)),
        ],
        users=[("", "Anyone"), *sorted({(line.user, line.user) for line in log})],
    )


@pages.get("/audit.csv")
@auditors
def trail_file() -> Page:
    rows = ((e.number, e.time, e.user, e.stage, e.kind, e.summary) for e in _filtered(_log()))
    content = csv_bytes(["number", "time", "user", "stage", "kind", "summary"], rows)
    name = "audit-filtered.csv" if any(map(request.args.get, _FILTERS)) else "audit.csv"
    return send_file(io.BytesIO(content), "text/csv", as_attachment=True, download_name=name)


@pages.get("/open-report")
@auditors
def open_report() -> Page:
    cut, g.inline_styles = blind_cut(handle()), True
    page = render_open_report(cut, handle().pool(cut.state))
    return Response(page.encode("utf-8", "replace"), mimetype="text/html")


@pages.get("/verify")
@auditors
def verify() -> Page:
    form, head = Form(), request.args.get("head", "").strip()
    if not (checked := console().watch.check()):
        return form.page("verify.html", checked=checked, problem=failed_check(checked))
    try:
        # A head that is not found may only be mistyped, so that stops nobody's work.
        checked = trial().verify(head) if head else checked
    except InputError as error:
        form.errors["head"] = in_the_console(error.message)
        return form.page("verify.html", checked=None)
    return form.page("verify.html", checked=checked, problem=checked.problem, head=head)


def _log() -> list[LogLine]:
    """The log names the command through which someone looked. Here it says what they saw."""
    state = handle().read()
    lines = blind_log(state)
    for look in state.logged(Unblinded):
        if seen := _SEEN.get(look.event.through):
            lines[look.number - 1] = replace(lines[look.number - 1], summary=f"Unblinded: {seen}.")
    return lines


def _filtered(log: list[LogLine]) -> list[LogLine]:
    kind, name, text = (request.args.get(field, "") for field in _FILTERS)
    wanted = fold(text)
    return [
        line
        for line in log
        if (kind in ("", line.kind) or (kind == _SERIOUS and _is_serious(line)))
        and name in ("", line.user)
        and (not wanted or wanted in fold(" ".join([line.summary, *line.about])))
    ]
