"""The audit trail and the file's check. Both are blind, whoever reads them."""

import io

from flask import Blueprint, render_template, request, send_file

from pairtrial.basics.text import fold
from pairtrial.basics.writing import csv_bytes
from pairtrial.errors import InputError
from pairtrial.trial.commands.audit import LogLine, changes
from pairtrial.web.current import handle, trial
from pairtrial.web.forms import Form, Page
from pairtrial.web.guards import auditors
from pairtrial.web.paging import paged
from pairtrial.web.wording import broken_log, in_the_console

pages = Blueprint("audit", __name__)
_SERIOUS = "serious"


def _is_serious(line: LogLine) -> bool:
    return line.kind == "noted" and line.summary.startswith("A serious")


@pages.get("/corrections")
@auditors
def corrections() -> Page:
    return render_template("corrections.html", changes=paged(changes(handle().read())[::-1]))


@pages.get("/audit")
@auditors
def trail() -> Page:
    log = trial().log()
    kind, name, text = (request.args.get(field, "") for field in ("kind", "user", "q"))
    wanted = fold(text)
    lines = [
        line
        for line in reversed(log)
        if (kind in ("", line.kind) or (kind == _SERIOUS and _is_serious(line)))
        and name in ("", line.user)
        and (not wanted or wanted in fold(" ".join([line.summary, *line.about])))
    ]
    return render_template(
        "audit.html",
        lines=paged(lines),
        is_serious=_is_serious,
        kinds=[
            ("", "Any"),
            (_SERIOUS, "Serious adverse event"),
            *sorted({(line.kind, line.kind.capitalize()) for line in log}),
        ],
        users=[("", "Anyone"), *sorted({(line.user, line.user) for line in log})],
    )


@pages.get("/audit.csv")
@auditors
def trail_file() -> Page:
    rows = ((e.number, e.time, e.user, e.stage, e.kind, e.summary) for e in trial().log())
    content = csv_bytes(["number", "time", "user", "stage", "kind", "summary"], rows)
    return send_file(io.BytesIO(content), "text/csv", as_attachment=True, download_name="audit.csv")


@pages.get("/verify")
@auditors
def verify() -> Page:
    form, head = Form(), request.args.get("head", "").strip()
    try:
        checked = trial().verify(head or None)
    except InputError as error:
        if not head:
            raise
        form.errors["head"] = in_the_console(error.message)
        return form.page("verify.html", checked=None)
    bad = checked.first_bad_event
    problem = checked.problem if bad is None else broken_log(bad)
    return form.page("verify.html", checked=checked, problem=problem, head=head)
