"""Files of outcomes and of people. A file waits in memory until its preview is confirmed."""

from dataclasses import replace
from typing import Any, NamedTuple

from flask import Blueprint, abort, request

from pairtrial.basics.cautions import collected_cautions, remarks_to
from pairtrial.basics.settings import SettingsError
from pairtrial.basics.text import clean, counted, listed, spell
from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import Readings, read_each_outcome
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING
from pairtrial.protocol.read_options import ReadOptions, assigned
from pairtrial.protocol.secondary import PRIMARY, chosen, whose
from pairtrial.trial.commands.recording import record
from pairtrial.web.current import console, handle, signed_in, tell, trial
from pairtrial.web.forms import Form, Page, go, heeded, once, turned_away, written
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
_FOR_SEVERAL = {"outcome": "What to read"}
# A late value is refused without a reason, even in a dry run.
_TO_BE_GIVEN = "To be given"
Row = tuple[str, str]
"""Whose outcome, and which."""


class Unexplained(NamedTuple):
    """The rows that are late, or else missing. Each has a field of its own, beside ``field``."""

    field: str
    what: str
    rows: list[Row]

    @property
    def people(self) -> list[str]:
        return [whose(*row) for row in self.rows]


class Sorted(NamedTuple):
    """What would become of a file's outcomes, as a `Receipt` has it for each of them."""

    stored: list[Row]
    unchanged: list[Row]
    implausible: list[Row]
    still_followed: list[Row]
    late: list[Row]


@pages.route("/upload/<any(outcomes, people):kind>", methods=["GET", "POST"])
@outcome_takers
def choose(kind: Kind) -> Page:
    """Ask for a file, and preview it. Nothing is stored.

    The preview has an address of its own, so that a browser can come back to it.
    """
    form = _form_for(kind)
    if kind == "people" and handle().read().closed:
        turned_away("The trial is closed, so nobody can be added.")
        return go("participants.find")
    if form.sent or "preview" not in request.args:
        return _read(form, kind)
    if upload := _previewed(request.args["preview"], kind):
        form.typed = upload.typed
        return _page("preview.html", form, kind, upload, **upload.shown)
    tell("That preview is over: its file has been stored, or is no longer held.", "info")
    return go("uploads.choose", kind=kind)


@pages.route("/upload/<any(outcomes, people):kind>/confirm", methods=["GET", "POST"])
@outcome_takers
@once
def confirm(kind: Kind) -> Page:
    """Store what the preview showed. If anything else would be stored, preview that instead."""
    form = _form_for(kind)
    if not form.sent or not (upload := _previewed(form.text("upload"), kind)):
        tell(f"That preview is no longer held, so nothing more was stored.{written()}", "caution")
        return go("uploads.choose", kind=kind)
    settings = (name for name in form.offered if name in form.typed or name in _FOR_TIMES)
    if any(form.text(name) != clean(upload.typed.get(name, "")) for name in settings):
        return _again(form, kind, "You changed how the file is read")
    heeded(upload.cautions)
    with form.blaming("file"):
        if kind == "people":
            with upload.on_disk() as path:
                count = trial().add(path, options=upload.options)
            tell(f"Added {counted(count, 'person', 'people')} from {upload.name}.")
        elif _is_outdated(upload):
            return _again(form, kind, "The trial has moved on since that preview")
        else:
            reasons = _reasons(form, upload.shown["unexplained"])
            if not form:
                return _page("preview.html", form, kind, upload, **upload.shown)
            done = _record(upload.outcomes, reasons, dry_run=False)
            same = f" Already stored: {len(done.unchanged):,}." if done.unchanged else ""
            tell(f"Recorded {counted(len(done.stored), 'outcome')} from {upload.name}.{same}")
        signed_in().uploads.pop(upload.token, None)
        return go("overview.outcomes" if kind == "outcomes" else "overview.progress")
    return _page("upload.html", form, kind, upload)


def _read(form: Form, kind: Kind) -> Page:
    options, upload = _options(form), _received(form, kind)
    if form and upload:
        # Reasons belong to rows, and another reading may have other rows.
        typed = {name: text for name, text in form.typed.items() if name in form.offered}
        upload = replace(upload, options=options, typed=typed)
        said: list[str] = []
        with form.blaming("file"), collected_cautions() as cautions, remarks_to(said.append):
            if kind == "outcomes":
                upload, shown = _preview_outcomes(upload, form)
            else:
                shown = _preview_people(upload)
            shown["remarks"] = [*dict.fromkeys(said)]
            upload = _hold(replace(upload, shown=shown, cautions=cautions))
            if written():
                tell(
                    f"Give the reasons again, for the rows as they are now read.{written()}", "info"
                )
            return go("uploads.choose", kind=kind, preview=upload.token)
    return _page("upload.html", form, kind, upload and _hold(upload))


def _again(form: Form, kind: Kind, why: str) -> Page:
    tell(f"{why}, so it was read again. Nothing was stored. Check this preview.", "caution")
    return _read(form, kind)


def _previewed(token: str, kind: Kind) -> Upload | None:
    upload = signed_in().uploads.get(token)
    return upload if upload and upload.kind == kind and upload.shown else None


def _record(
    outcomes: Readings, reason: str | dict[Row, str], *, dry_run: bool, interim: bool = False
) -> Sorted:
    whole = record(handle(), outcomes, None, dry_run, interim, reason)
    each = zip(outcomes, whole.by_outcome.values(), strict=True) if whole.by_outcome else None
    receipts = dict(each or [(PRIMARY, whole)]).items()
    return Sorted(
        *([(p, of) for of, r in receipts for p in getattr(r, name)] for name in Sorted._fields)
    )


def _is_outdated(upload: Upload) -> bool:
    with collected_cautions():
        now = _record(upload.outcomes, _TO_BE_GIVEN, dry_run=True)
    then = upload.shown["sorted"]
    return (now.stored, now.late) != (then.stored, then.late)


def _reasons(form: Form, unexplained: list[Unexplained]) -> dict[Row, str]:
    reasons: dict[Row, str] = {}
    for group in unexplained:
        shared = form.text(group.field)
        own = {row: form.text(f"{group.field}-{i}") or shared for i, row in enumerate(group.rows)}
        if lacking := [whose(*row) for row, reason in own.items() if not reason]:
            form.reject(group.field, f"Say why the outcome of {listed(lacking)} is {group.what}.")
        reasons |= own
    return reasons


def _form_for(kind: Kind) -> Form:
    if kind == "outcomes":
        specs = console().outcomes.values()
        timed = _FOR_TIMES if any(spec.censored for spec in specs) else {}
        return Form(_READING_OPTIONS | timed | (_FOR_SEVERAL if len(specs) > 1 else {}))
    if not may("enrolling.arrive"):
        abort(403)
    return Form(_READING_OPTIONS | _FOR_PEOPLE)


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
    with user.desk.sending:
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


def _preview_outcomes(upload: Upload, form: Form) -> tuple[Upload, dict[str, Any]]:
    """The values that are shown are the ones kept, so confirming reads nothing again."""
    known = {person for pair in trial().pairs() if pair.number for person in pair.members}
    only = chosen(console().outcomes, name) if (name := form.text("outcome")) else None
    with upload.on_disk() as path:
        read = read_each_outcome(path, console().protocol, upload.options, known=known, only=only)
    if not any(read.values()):
        raise InputError("The file has no outcome in it. Check that it is the right one.")
    found = _record(read, _TO_BE_GIVEN, dry_run=True, interim=bool(form.text("interim")))
    outcomes = Readings({of: {} for of in read})
    for person, of in (*found.stored, *found.unchanged):
        outcomes[of][person] = read[of][person]
    rows = list(dict.fromkeys([*found.implausible, *found.late, *found.stored]))
    shown = {"sorted": found, "count": len(found.stored), "rows": rows[:_OUTCOMES_SHOWN]}
    missing = [(person, of) for person, of in found.stored if read[of][person] == MISSING]
    groups = [group for group in (("late", found.late), ("missing", missing)) if group[1]]
    fields = zip(("reason", "reason2"), groups, strict=False)
    shown["unexplained"] = [Unexplained(field, *group) for field, group in fields]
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
