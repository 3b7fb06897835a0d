"""Unblinding, and everything behind it. Each look is logged before it is shown."""

import io
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Blueprint, Response, g, render_template, send_file

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import printable
from pairtrial.basics.writing import csv_bytes
from pairtrial.display import sections, trial_report
from pairtrial.display.page import render
from pairtrial.errors import InputError
from pairtrial.trial.commands import looking
from pairtrial.trial.commands.settling import catch_up
from pairtrial.trial.views.attempts import attempt_finding, judged_attempt
from pairtrial.trial.views.unblinded import to_set_aside
from pairtrial.web.current import console, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, once
from pairtrial.web.guards import statisticians, unblinded

pages = Blueprint("results", __name__)


@pages.before_request
def settle() -> None:
    """A look brings the analysis up to date. That is done first, so that its page can say so."""
    if g.get("shows_results"):
        with collected_cautions() as cautions:
            catch_up(handle())
        for caution in Form().worded(cautions):
            tell(caution, "caution")


@pages.route("/unblind", methods=["GET", "POST"])
@statisticians
@once
def unblind() -> Page:
    form = Form()
    if signed_in().unblinded:
        return go("results.evidence")
    form.text("understood", "Confirm that you mean to see the results.")
    if form:
        with form.blaming():
            looking.results(handle(), "console", region=False)
            signed_in().unblinded = True
            return go("results.evidence")
    return form.page("unblind.html")


@pages.post("/blind")
@statisticians
def blind() -> Page:
    signed_in().unblinded = False
    tell("The results are hidden again. The log keeps your unblinding.")
    return go("overview.today")


@pages.get("/evidence")
@unblinded
def evidence() -> Page:
    results = looking.results(handle(), "status", region=False)
    state, analysis = results.state, results.analysis
    return render_template(
        "evidence.html",
        style=render("page.css"),
        alerts=trial_report.alerts(state, analysis),
        confirmations=[attempt_finding(state, judged_attempt(state, s)) for s in state.stages[1:]],
        stop=None if state.paused else to_set_aside(state, analysis),
        confirmed=trial_report.confirmed_rules(results),
        conclusion=sections.section("conclusion", analysis),
        evidence=sections.section("evidence", analysis),
        effect=sections.section("effect", analysis),
        secondary=analysis.secondary and sections.section("secondary", analysis),
        safety=sections.section("safety", analysis),
        subgroups=analysis.subgroups and sections.section("subgroups", analysis),
    )


@pages.get("/region")
@unblinded
def region() -> Page:
    results = looking.results(handle(), "screen", region=True)
    section = sections.section("region", results.analysis) if results.analysis.region else None
    return render_template(
        "region.html",
        style=render("page.css"),
        confirmed=trial_report.confirmed_rules(results),
        section=section,
        why_not=results.no_region,
    )


@pages.get("/report")
@unblinded
def report() -> Page:
    return Response(_report(), mimetype="text/html")


@pages.get("/downloads")
@unblinded
def downloads() -> Page:
    return render_template("downloads.html", tables=not handle().read().hides_arms)


@pages.get("/downloads/report.html")
@unblinded
def report_file() -> Page:
    return _download(_report(), "report.html", "text/html")


@pages.get("/downloads/tables.zip")
@unblinded
def tables() -> Page:
    if handle().read().hides_arms:
        raise InputError("The tables hold everyone's arm, so a masked trial must be closed first.")
    packed = io.BytesIO()
    with (
        TemporaryDirectory(prefix="pairtrial-") as folder,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for path in trial().export(Path(folder)):
            archive.write(path, path.name)
    return _download(packed.getvalue(), "tables.zip", "application/zip")


@pages.get("/downloads/screened.csv")
@unblinded
def screened() -> Page:
    found = trial().screen()
    rows = zip(found.ids, found.probability, found.in_region, strict=True)
    content = csv_bytes([console().protocol.id, "probability", "in_region"], rows)
    return _download(content, "screened.csv", "text/csv")


def _report() -> bytes:
    results = looking.results(handle(), "report", region=True)
    return trial_report.render_report(results).encode("utf-8", "replace")


def _download(content: bytes, name: str, media_type: str) -> Page:
    name = f"{printable(Path(console().file_name).stem)}-{name}"
    return send_file(io.BytesIO(content), media_type, as_attachment=True, download_name=name)
