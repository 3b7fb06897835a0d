"""The rows of an export that hold the outcome: by visit, parameter and state of the form."""

import re
from collections.abc import Sequence

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.settings import several
from pairtrial.basics.text import counted, fold, likeness, listed, quoted, shortened
from pairtrial.data.checkboxes import answered
from pairtrial.data.tables import selection
from pairtrial.data.tables.structure import looks_like_baseline, same_visit, visit_and_arm
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec

_BASELINE_FLAG = re.compile(r"(a|[a-z]{2})blfl|[a-z]{2}lobxfl", re.IGNORECASE)


def outcome_rows(
    table: Table,
    spec: OutcomeSpec,
    *,
    declare: str,
    baseline: Sequence[str] = (),
    instance: int | None = None,
    finished: bool = False,
) -> Table:
    """One row for each person whose outcome the table may hold.

    ``declare`` tells the user how to name a visit. ``baseline`` lists the visits that the pool
    was read from. A study that is not ``finished`` may not have reached the outcome's visit yet,
    and also takes plain files of ids and values.
    """
    structure, conditions = table.structure, spec.where or {}
    table.require(spec.columns)
    if not finished and not structure.long and not any(map(table.has, conditions)):
        conditions = {}
    table = selection.meeting(table, conditions, quietly=finished)
    chosen = set(map(fold, conditions))
    column = structure.parameter
    found = selection.values_of(table, column) if column else []
    if len(set(map(likeness, found))) > 1:
        raise InputError(
            f"{table.name} holds several parameters: {listed(found, 20)}. Name the outcome's, with "
            f'where = {{ {column} = "..." }} under {spec.section}'
            + phrase(", or {where:option}.", ".", where={column: "VALUE"})
        )
    if visits := several(spec.visit):
        table = _declared_visit(table, spec, visits, finished)
    elif structure.visit and fold(structure.visit) not in chosen:
        _check_undeclared_visit(table, spec, baseline, declare)
    declared = bool(visits) or fold(structure.visit or "") in chosen
    _check_flagged(table, spec, declared=declared, declare=declare)
    table = answered(table, spec, finished=finished)
    if structure.instance and fold(structure.instance) in chosen:
        instance = None
    elif structure.instance and not instance:
        _check_repeats(table, spec, structure.instance)
    _check_derived(table, chosen)
    return selection.one_row_each(table, instance)


def _declared_visit(
    table: Table, spec: OutcomeSpec, visits: Sequence[str], finished: bool
) -> Table:
    column, names = table.structure.visit, " or ".join(map(quoted, visits))
    if column is None:
        if finished:
            raise InputError(
                f"{table.name} has no column of visits, so the outcome's visit, {names}, cannot "
                "apply. Check the file, or leave the visit out."
            )
        return table
    complaint, kept = selection.absent_visit(table, visits), selection.at_visits(table, visits)
    if complaint and finished:
        raise InputError(f"{complaint} Check the outcome's visit.")
    if complaint:
        caution(f"{complaint} No outcome is in for that visit.")
    named = selection.values_of(kept, column)
    stems = {visit_and_arm(name)[0] for name in named}
    others = [v for v in selection.values_of(table, column) if visit_and_arm(v)[0] in stems]
    if others := [name for name in others if name not in named]:
        caution(
            f"{table.name} has the outcome's visit in other REDCap arms too ({listed(others)}), "
            "which were not read. A visit that is named without its arm means every arm."
        )
    remark(
        f"{table.name}: {shortened(spec.name)} comes from the visit {names}, which has a row for "
        f"{selection.people_in(kept):,} of {selection.people_in(table):,} people."
    )
    return kept


def _check_undeclared_visit(
    table: Table, spec: OutcomeSpec, baseline: Sequence[str], declare: str
) -> None:
    """Without a declared visit, the file must leave no choice, and must not be the baseline."""
    structure = table.structure
    visits = selection.values_of(table, structure.visit or "")
    early = [v for v in visits if looks_like_baseline(v) or any(same_visit(v, b) for b in baseline)]
    choice = len({visit_and_arm(visit)[0] for visit in visits}) > 1
    repeats = selection.people_in(table) < len(table)
    # An ADaM time to event has one row a person, under whichever visit it ended at.
    ended = bool(spec.event) and not structure.redcap and not repeats
    if not ended and (early or (choice and (structure.redcap or repeats))):
        why = "has a row for each visit" if choice else "has only what seems to be the baseline"
        raise InputError(
            f"{table.name} {why} ({listed(visits, 30)}), and nothing says which visit is the "
            "outcome's. " + declare
        )
    if visits and not ended:
        (caution if choice else remark)(
            f"{table.name}: {shortened(spec.name)} comes from {listed(visits)}, "
            f"for {counted(selection.people_in(table), 'person', 'people')}."
        )


def _check_flagged(table: Table, spec: OutcomeSpec, *, declared: bool, declare: str) -> None:
    """CDISC flags each subject's baseline row, whatever its visit is called."""
    for flag in filter(_BASELINE_FLAG.fullmatch, table.columns):
        flagged = (table.cells(flag).text().str.to_uppercase() == "Y").to_numpy()
        if rows := table.rows[flagged & table.cells(spec.name).filled()].tolist():
            fault = f"{table.name} marks row {listed(rows)} as the baseline ({flag} is Y)"
            leave = phrase(" Leave such rows out with {where:option}.", where={flag: ""})
            if not declared:
                remedy = " " + declare if table.structure.visit else leave
                raise InputError(
                    f"{fault}, and nothing says which visit is the outcome's." + remedy
                )
            caution(f"{fault}, yet it was read as the outcome. Check the outcome's visit.")


def _check_repeats(table: Table, spec: OutcomeSpec, column: str) -> None:
    """The first instance of a repeating form is often its baseline."""
    repeated = table.keep(table.cells(column).filled() & table.cells(spec.name).filled())
    if len(repeated) and len(repeated) == selection.people_in(repeated) and not spec.visit:
        caution(
            f"{table.name}: {shortened(spec.name)} is on a repeating form, and was taken from each "
            f"record's only instance ({listed(selection.values_of(repeated, column))}). If that "
            "may be a baseline, name the outcome's instance, with "
            + phrase("{redcap_instance:option} or with ")
            + f"where = {{ {column} = N }} under {spec.section}."
        )


def _check_derived(table: Table, chosen: set[str]) -> None:
    """ADaM marks a row that was carried forward, averaged or imputed."""
    if table.structure.long and table.has("DTYPE") and "dtype" not in chosen:
        made = table.keep(table.cells("DTYPE").filled() & ~table.declared_missing("DTYPE"))
        if len(made):
            caution(
                f"{table.name}: {counted(len(made), 'outcome')} derived and not observed (DTYPE "
                f"{listed(selection.values_of(made, 'DTYPE'))}, row {listed(made.rows.tolist())}). "
                'For observed values only, add DTYPE = "" to where'
                + phrase(", or {where:option}.", ".", where={"DTYPE": ""})
            )
