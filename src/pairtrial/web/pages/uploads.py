"""Files of outcomes and of people. A file waits in memory until its preview is confirmed."""

from dataclasses import replace
from typing import Any

from flask import Blueprint, abort, request

from pairtrial.basics.cautions import collected_cautions, remarks_to
from pairtrial.basics.settings import SettingsError
from pairtrial.basics.text import counted, spell
from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import read_outcomes
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING
from pairtrial.protocol.read_options import ReadOptions, assigned
from pairtrial.web.current import console, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, heeded, once
from pairtrial.web.guards import may, outcome_takers
from pairtrial.web.upload import Kind, Upload

pages = Blueprint("uploads", __name__)
MEGABYTES = 20
_MOST_HELD = 3
_OUTCOMES_SHOWN = 1000
_PEOPLE_SHOWN = 20
_READING_OPTIONS = {
    "sheet": "Sheet",
    "header_row": "Header row",
    "delimiter": "Separator",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "missing_codes": "Missing codes",
    "redcap_event": "REDCap event",
    "redcap_instance": "REDCap instance",
    "where": "Only rows where",
    "substitutes": "Substitutes",
}
_FOR_PEOPLE = {"similar_labels": "Similar labels", "date_order": "Order in dates"}
_FOR_TIMES = {"interim": "This is follow-up to date"}


@pages.route("/upload/<any(outcomes, people):kind>", methods=["GET", "POST"])
@outcome_takers
def choose(kind: Kind) -> Page:
    """Ask for a file, and preview it. Nothing is stored."""
    form = _form_for(kind)
    options, upload = _options(form), _received(form, kind)
    if form and upload:
        upload = replace(upload, options=options)
        said: list[str] = []
        with form.blaming("file"), collected_cautions() as cautions, remarks_to(said.append):
            if kind == "outcomes":
                upload, shown = _preview_outcomes(upload, bool(form.text("interim")))
            else:
                shown = _preview_people(upload)
            upload = _hold(replace(upload, previewed=True, cautions=cautions))
            return _page(
                "preview.html", form, kind, upload, remarks=[*dict.fromkeys(said)], **shown
            )
    return _page("upload.html", form, kind, upload and _hold(upload))


@pages.post("/upload/<any(outcomes, people):kind>/confirm")
@outcome_takers
@once
def confirm(kind: Kind) -> Page:
    form = _form_for(kind)
    upload = signed_in().uploads.get(form.text("upload"))
    if upload is None or upload.kind != kind or not upload.previewed:
        tell("That preview is no longer held, so nothing more was stored.", "caution")
        return go("uploads.choose", kind=kind)
    heeded(upload.cautions)
    with form.blaming("file"):
        if kind == "outcomes":
            receipt = trial().record(upload.outcomes, reason=form.text("reason") or _reason(upload))
            same = f" Already stored: {len(receipt.unchanged):,}." if receipt.unchanged else ""
            tell(f"Recorded {counted(len(receipt.stored), 'outcome')} from {upload.name}.{same}")
        else:
            with upload.on_disk() as path:
                count = trial().add(path, options=upload.options)
            tell(f"Added {counted(count, 'person', 'people')} from {upload.name}.")
        signed_in().uploads.pop(upload.token, None)
        return go("overview.outcomes" if kind == "outcomes" else "overview.progress")
    return _page("upload.html", form, kind, upload)


def _form_for(kind: Kind) -> Form:
    if kind == "outcomes":
        return Form(_READING_OPTIONS | (_FOR_TIMES if console().protocol.outcome.censored else {}))
    if not may("enrolling.arrive"):
        abort(403)
    return Form(_READING_OPTIONS | _FOR_PEOPLE)


def _reason(upload: Upload) -> str:
    return f"Not stated in {upload.name}"


def _page(template: str, form: Form, kind: Kind, upload: Upload | None, **shown: Any) -> Page:
    return form.page(template, kind=kind, upload=upload, megabytes=MEGABYTES, **shown)


def _received(form: Form, kind: Kind) -> Upload | None:
    """The file just sent, or else the one held from the last try."""
    if (file := request.files.get("file")) and file.filename:
        return Upload(kind, file.filename[-200:], file.read())
    if held := signed_in().uploads.get(form.text("upload")):
        return Upload(kind, held.name, held.content)
    form.reject("file", "Choose a file.")
    return None


def _hold(upload: Upload) -> Upload:
    user = signed_in()
    with user.sending:
        user.uploads = dict([*user.uploads.items(), (upload.token, upload)][-_MOST_HELD:])
    return upload


def _options(form: Form) -> ReadOptions | None:
    names = [name for name in form.offered if name in ReadOptions.model_fields]
    given: dict[str, Any] = {name: text for name in names if (text := form.text(name))}
    for name in ("missing_codes", "redcap_event", "where", "substitutes"):
        items = [item.strip() for item in given.pop(name, "").split(";") if item.strip()]
        try:
            if items:
                given[name] = assigned(name, items) if name in ("where", "substitutes") else items
        except ValueError as error:
            form.reject(name, f"{form.offered[name]}: {error}")
    for name in ("header_row", "redcap_instance"):
        if given.get(name, "").isdecimal() and len(given[name]) < 10:
            given[name] = int(given[name])
    try:
        return ReadOptions(**given)
    except SettingsError as error:
        for name, fault in error.faults.items():
            form.reject(name, fault)
    return None


def _preview_outcomes(upload: Upload, interim: bool) -> tuple[Upload, dict[str, Any]]:
    """The values that are shown are the ones kept, so confirming reads nothing again."""
    known = {person for pair in trial().pairs() if pair.number for person in pair.members}
    with upload.on_disk() as path:
        outcomes = read_outcomes(path, console().protocol, upload.options, known=known)
    if not outcomes:
        raise InputError("The file has no outcome in it. Check that it is the right one.")
    receipt = trial().record(outcomes, dry_run=True, interim=interim, reason=_reason(upload))
    outcomes = {person: outcomes[person] for person in (*receipt.stored, *receipt.unchanged)}
    rows = list(dict.fromkeys([*receipt.implausible, *receipt.late, *receipt.stored]))
    shown = {"receipt": receipt, "count": len(receipt.stored), "rows": rows[:_OUTCOMES_SHOWN]}
    shown["unexplained"] = receipt.late or MISSING in map(outcomes.get, receipt.stored)
    return replace(upload, outcomes=outcomes), shown


def _preview_people(upload: Upload) -> dict[str, Any]:
    protocol = console().protocol
    pooled = handle().pool(handle().read()).row_of
    with upload.on_disk() as path:
        count = trial().add(path, options=upload.options, dry_run=True)
        people = read_people(path, protocol, upload.options, pooled=pooled)
    if not count:
        raise InputError("The file has nobody new in it. Check that it is the right one.")
    columns = people.columns.decode(people.x[:_PEOPLE_SHOWN])
    rows = zip(people.ids, *(values.tolist() for values in columns.values()), strict=False)
    cells = [["" if cell != cell else spell(cell) for cell in row] for row in rows]
    return {"count": count, "header": [protocol.id, *columns], "rows": cells}
