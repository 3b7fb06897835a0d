"""Checkboxes. An export has 0 for a box that is not ticked, even if nobody saw the question."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.numerals import looks_unknown
from pairtrial.basics.text import fold, listed, quoted, shortened
from pairtrial.data.codes import looks_like_code
from pairtrial.data.tables.advice import declare_missing
from pairtrial.data.tables.cells import Column
from pairtrial.data.tables.structure import checkbox, is_form_status
from pairtrial.data.tables.table import Table
from pairtrial.outcomes.base import OutcomeSpec

_UNTICKED = {"0", "0.0", "false", "unchecked", "no", "non", "nein", "nee", "não"}
_UNTICKED |= {"non coché", "décoché", "no marcado", "no seleccionado", "desmarcado"}
_TICKED = {"1", "1.0", "true", "checked", "yes", "oui", "ja", "sí", "sim"}
_TICKED |= {"coché", "marcado", "seleccionado"}
_NOT_DONE = {"", "0", "0.0", "incomplete", "incomplet", "incompleto", "unvollständig", "onvolledig"}
_COMPLETE = {"2", "2.0", "complete", "complet", "completo", "vollständig", "volledig"}
_UNVERIFIED = {"1", "1.0", "unverified", "non vérifié", "no verificado", "não verificado"}
# REDCap's own missing data codes, with the labels that name their columns in a labeled export.
_NO_ANSWER = {
    "ni": "no information",
    "inv": "invalid",
    "unk": "unknown",
    "nask": "not asked",
    "asku": "asked but unknown",
    "nav": "temporarily unavailable",
    "navu": "not available",
    "msk": "masked",
    "na": "not applicable",
}
_CODE_OF = {label: code for code, label in _NO_ANSWER.items()}


def answered(table: Table, spec: OutcomeSpec, *, finished: bool) -> Table:
    """The table without the rows whose unticked box, or declared blank, is no answer."""
    is_box = _is_box(table, spec)
    if not is_box and not (spec.blank and table.structure.redcap):
        return table
    cells, no = table.cells(spec.name), _unticked_words(spec)
    unticked = _among(cells, no) & is_box
    empty = unticked | (~cells.filled() & bool(spec.blank))
    state = "missing" if finished else "not in yet"
    undone = np.zeros(len(table), dtype=bool)
    if is_box:
        table = with_missing_boxes(table, spec.name, no)
        empty &= ~table.declared_missing(spec.name)
        others = _other_boxes(table, spec.name, no)
        for choice, _, ticked in others:
            if not _doubtful(choice):
                empty &= ~ticked
        for choice, name, ticked in others:
            if (ticked := ticked & empty).any():
                sure = _no_answer(choice)
                caution(
                    f"{table.name}: {shortened(spec.name)} is {state if sure else 'read as no'} in "
                    f"row {listed(table.rows[ticked].tolist())}, where only {shortened(name)} is "
                    "ticked. " + declare_missing(table.options, [_as_typed(choice, name)])
                )
                undone |= ticked & sure
                empty &= ~ticked
    status = _status(table, spec.name, empty)
    if status is None:
        if rows := table.rows[empty & unticked].tolist():
            caution(
                f"{table.name}: {shortened(spec.name)} is unticked in {len(rows):,} of its rows, "
                "as it also is on a form that is not filled in. Export the form's status too, so "
                f"that those can be told apart, or blank their cells. Row {listed(rows)} was read "
                "as no."
            )
        return table.keep(~undone)
    unfilled = empty & _among(table.at(status), _NOT_DONE)
    if rows := table.rows[unfilled & (unticked | table.at(status).filled())].tolist():
        caution(
            f"{table.name}: {shortened(spec.name)} is {state} in row {listed(rows)}, where it is "
            "unanswered and the form is incomplete. "
            "If the answer is no, mark the form complete in REDCap."
        )
    return table.keep(~(undone | unfilled))


def with_missing_boxes(table: Table, column: str, no: Collection[str] = _UNTICKED) -> Table:
    """A missing code has a box of its own. Where that is ticked, this column is missing too."""
    codes = {_plain(code) for code in table.options.missing_codes}
    if not codes or not checkbox(column):
        return table
    absent = np.zeros(len(table), dtype=bool)
    for choice, _, ticked in _other_boxes(table, column, no):
        if {_plain(choice), _CODE_OF.get(choice)} & codes:
            absent |= ticked
    if not absent.any():
        return table

    def marked(name: str, cells: Column) -> Column:
        if fold(name) != fold(column):
            return cells
        gone = absent & _among(cells, {"", *no})
        # A cell that kept its 0 would be read as the outcome's declared value.
        emptied = cells.blanked(gone)
        words = emptied.words.clone().scatter(np.flatnonzero(gone), "missing")
        return replace(emptied, words=words, absent=gone | table.missing_in(cells))

    return table.derived(table.rows, marked)


def _is_box(table: Table, spec: OutcomeSpec) -> bool:
    """By its name, or by REDCap's word, which outlasts any renaming."""
    if not checkbox(spec.name):
        return "unchecked" in map(fold, spec.labels)
    flags = _among(table.cells(spec.name), {"", *_UNTICKED, *_TICKED})
    return not spec.numeric or bool((flags | table.declared_missing(spec.name)).all())


def _other_boxes(table: Table, column: str, no: Collection[str]) -> list[tuple[str, str, Bools]]:
    """The field's other choices, each with its column and the rows where it is ticked."""
    own, found = checkbox(column), []
    for j, name in enumerate(table.columns):
        if own and (box := checkbox(name)) and box.field == own.field and box != own:
            cells = table.at(j)
            blank = _among(cells, {"", "na", *no}) | table.missing_in(cells)
            # One kind of export writes the choice's own label in a ticked box.
            found.append((box.choice, name, ~blank | _among(cells, {box.choice} - {*no})))
    return found


def _unticked_words(spec: OutcomeSpec) -> set[str]:
    """In a language that is not known here, the lower of the declared values is the empty box."""
    labels = [fold(label) for label in spec.labels]
    known = {*labels} & (_UNTICKED | _TICKED)
    return _UNTICKED if known or spec.blank else {*_UNTICKED, labels[0]}


def _plain(code: str) -> str:
    """A code as it ends a column's name: -99 is ``_99``."""
    return re.sub(r"\W", "_", fold(code))


def _as_typed(choice: str, name: str) -> str:
    """The missing code that would declare this choice."""
    if choice in _NO_ANSWER:
        return choice.upper()
    found = re.search(re.escape(choice) + r"(?=\W*$)", name, re.IGNORECASE)
    return re.sub("^_", "-", found[0] if found else choice)


def _doubtful(choice: str) -> bool:
    """Whether a choice may stand for no answer."""
    if re.fullmatch(r"[-_]?[0-9]{1,10}", choice):
        return looks_like_code(int(choice.replace("_", "-")))
    return choice in _NO_ANSWER or choice in _CODE_OF or looks_unknown(choice.replace("_", " "))


def _no_answer(choice: str) -> bool:
    """Of those, "not applicable" and a bare number may also be how a form says "none of these"."""
    return not re.fullmatch(r"[-_]?[0-9]+|n[./_]?a\.?|not.applicable", choice)


def _among(cells: Column, words: Collection[str]) -> Bools:
    return np.asarray(cells.codes().str.to_lowercase().is_in(list(words)))


def _status(table: Table, column: str, empty: Bools) -> int | None:
    """The position of the status that ends this column's form. The choice is said back.

    A study's own field may have a name like a status's, so its values and its place count too.
    """
    whole, start = table.whole, table.position(column)
    candidates = (j for j in range(start + 1, len(whole.columns)) if _may_be_status(whole, j))
    passed: list[int] = []
    for chosen in candidates:
        if _acts_as_status(whole, chosen, start):
            break
        passed.append(chosen)
    else:
        if not passed:
            return None
        chosen = passed[0]
    if not empty.any():
        return chosen
    said = (
        f"{table.name}: {quoted(whole.columns[chosen])} (column {chosen + 1}) was taken as the "
        f"status of the form that holds {shortened(column)}"
    )
    undone = _among(table.at(chosen), _NOT_DONE)
    rivals = [j for j in passed if (empty & (_among(table.at(j), _NOT_DONE) != undone)).any()]
    if rivals:
        rival = quoted(whole.columns[rivals[0]])
        remedy = "If that is wrong, remove the later forms' columns from the file."
        caution(f"{said}, and not {rival}. {remedy}")
    elif chosen in passed and not _among(whole.at(chosen), _COMPLETE).any() and (~undone).any():
        caution(
            f"{said}, though it never says complete. If it is a question of the study's own, "
            "export the form's status too."
        )
    else:
        remark(said + ".")
    return chosen


def _may_be_status(table: Table, position: int) -> bool:
    """By its name, or by its words, which outlast any renaming of a labeled export's columns."""
    named = is_form_status(table.columns[position])
    cells = table.at(position)
    if not named and cells.words.null_count() == len(cells):
        return False
    found = {*cells.text().unique().head(8).str.to_lowercase()} - {"", "na"}
    known = _NOT_DONE | _UNVERIFIED | _COMPLETE
    if named:
        return found <= known or {*cells.codes().unique().head(8)} <= known
    return found <= known and "incomplete" in found and all(map(str.isalpha, found))


def _acts_as_status(table: Table, position: int, box: int) -> bool:
    """A yes or no is 0 or 1, may be left blank, and may stand right before the form's status."""
    cells = table.at(position)
    yes_or_no = _among(cells, {"1", "1.0"}).any() and not _among(cells, _COMPLETE).any()
    skipped = (~cells.filled() & table.at(box).filled()).any()
    followed = position + 1 < len(table.columns) and _may_be_status(table, position + 1)
    return not (yes_or_no or skipped or followed)
