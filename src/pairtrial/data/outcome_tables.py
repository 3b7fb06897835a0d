"""Which of a protocol's outcomes a table holds, and in which of its rows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import Message, phrase
from pairtrial.basics.settings import several
from pairtrial.basics.text import fold, listed, quoted
from pairtrial.data.outcome_rows import outcome_rows
from pairtrial.data.tables import selection
from pairtrial.data.tables.read import read_whole
from pairtrial.data.tables.structure import same_visit
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.protocol import Protocol, outcomes_in
from pairtrial.protocol.read_options import ReadOptions, for_any_table, merged, refuse_options
from pairtrial.protocol.secondary import PRIMARY, Specs, as_exported, in_other_rows

Tables = dict[str, tuple[OutcomeSpec, Table]]
_ONE_ALONE = phrase(" To read one outcome alone, name it with {outcome:argument}.")


def outcome_tables(source: Any, protocol: Protocol, given: ReadOptions, only: str | None) -> Tables:
    """Each outcome that the source holds, or ``only`` that one: how it is named there, its rows."""
    refuse_options(given, "as it is for covariates", ["similar_labels", "elapsed", "date_order"])
    specs = {of: spec for of, spec in outcomes_in(protocol).items() if only in (None, of)}
    forms = [form for of, spec in specs.items() for form in (spec, as_exported(of, spec))]
    whole = read_whole(
        source,
        given,
        expect=[*dict.fromkeys([protocol.id, *(name for each in forms for name in each.columns)])],
        key=protocol.id,
        standing=for_any_table(protocol.input),
        by_visit=True,
        visit_named=any(spec.visit for spec in specs.values()),
    )
    for of, spec in specs.items():
        if whole.has(of) and of != PRIMARY:
            specs[of] = as_exported(of, spec)
    held = _held(whole, specs, given, protocol) if len(specs) > 1 else specs
    found = {}
    for of, spec in held.items():
        whole.require([protocol.id, *spec.columns])
        with _about(of or spec.name, among_several=len(held) > 1):
            found[of] = spec, _rows(whole, spec, protocol, given)
    for (one, first), (other, second) in combinations(found.items(), 2):
        if _share_cells(*first, *second):
            raise InputError(
                f"{whole.name} does not say whether {first[0].name} holds the outcome "
                f"{quoted(one or first[0].name)} or {quoted(other)}. Add its column of visits or "
                "parameters" + phrase(", or name the outcome with {outcome:argument}.", ".")
            )
    return _without_unseen(found)


def _without_unseen(found: Tables) -> Tables:
    """In a row that has no outcome at all, a blank flag is more likely not to be in yet."""
    if all(spec.blank for spec, _ in found.values()):
        return found
    seen = set[int]().union(*(table.source_rows(spec.name) for spec, table in found.values()))
    for of, (spec, table) in found.items():
        unseen = ~np.isin(table.rows, [*seen])
        if of != PRIMARY and spec.blank and unseen.any():
            caution(
                f"{table.name} has no outcome at all in row {listed(table.rows[unseen].tolist())}, "
                f"so a blank {spec.name} there was not taken as {quoted(spec.blank)}." + _ONE_ALONE
            )
            found[of] = spec, table.keep(~unseen)
    return found


def _held(table: Table, specs: Specs, given: ReadOptions, protocol: Protocol) -> Specs:
    """Those that the table has. If it has none, the likeliest, whose absence is then explained."""
    named = {of: spec for of, spec in specs.items() if table.has(spec.name)}
    held = {of: spec for of, spec in named.items() if _has_rows(table, spec, given)}
    if not held:
        return dict([next(iter((named or specs).items()))])
    used = {fold(name) for spec in held.values() for name in spec.columns}
    used.update(map(fold, [protocol.id, *protocol.covariates.names]))
    absent = {of or spec.name: spec for of, spec in specs.items() if of not in held}
    for name, spec in absent.items():
        if alike := [c for c in table.columns if fold(c) not in used and _respells(c, spec)]:
            caution(
                f"{table.name} has no column {quoted(spec.name)}, so {name} was not read. If "
                f"{quoted(alike[0])} holds it, rename that column."
            )
    if absent:
        names = listed([of or spec.name for of, spec in held.items()], 30)
        said = f"{table.name} holds {names}, and nothing of {listed([*absent], 30)}."
        # A visit may be yet to come, or it may go by another name here.
        if (column := table.structure.visit) and any(spec.visit for spec in absent.values()):
            said += f" Its visits are: {listed(selection.values_of(table, column), 30)}."
        remark(said)
    return held


def _respells(column: str, spec: OutcomeSpec) -> bool:
    """Whether it is the outcome's name or label, but for punctuation or a unit in brackets."""
    texts = filter(None, [column, spec.name, spec.label])
    own, *names = [re.sub(r"[(\[].*|[\W_]", "", fold(text)) for text in texts] or [""]
    return own in names and fold(column) != fold(spec.name)


def _has_rows(table: Table, spec: OutcomeSpec, given: ReadOptions) -> bool:
    visits, events = several(spec.visit), several(given.redcap_event)
    if visits and events and not any(same_visit(e, visit) for e in events for visit in visits):
        return False
    if visits and table.structure.visit and not len(selection.at_visits(table, visits)):
        return False
    return selection.may_meet(table, spec.where or {})


def _share_cells(first: OutcomeSpec, rows: Table, second: OutcomeSpec, others: Table) -> bool:
    """The protocol keeps them apart by their rows, and the table has nothing to do that by."""
    if fold(first.name) != fold(second.name) or not in_other_rows(first, second):
        return False
    return not rows.source_rows(first.name).isdisjoint(others.source_rows(second.name))


@contextmanager
def _about(name: str, *, among_several: bool) -> Iterator[None]:
    """One outcome's rows may be unclear while the others' are not."""
    try:
        yield
    except InputError as error:
        if not among_several:
            raise
        raise InputError(f"For {name}: " + error.message + _ONE_ALONE, error.problems) from None


def _rows(table: Table, spec: OutcomeSpec, protocol: Protocol, given: ReadOptions) -> Table:
    """The rows that the protocol, and the options given for this file, say are this outcome's."""
    events = several(given.redcap_event)
    if events and len(table) and (complaint := selection.absent_visit(table, events)):
        raise InputError(complaint + phrase(" Check {redcap_event:option}."))
    for event in events if spec.visit else ():
        if not any(same_visit(event, declared) for declared in several(spec.visit)):
            raise InputError(
                f"The protocol's outcome is measured at {listed(several(spec.visit))}, so "
                + phrase("{redcap_event:option}")
                + f" cannot be {quoted(event)}. Leave it out."
            )
    if fixed := set(map(fold, spec.where or ())) & set(map(fold, given.where or ())):
        chosen = f"The protocol has chosen {listed(sorted(fixed))}, so "
        raise InputError(chosen + phrase("{where:option} cannot."))
    how = selection.visit_option(table.structure, table.structure.visit)
    return outcome_rows(
        table,
        spec.model_copy(
            update={"visit": events or spec.visit, "where": merged(spec.where, given.where)}
        ),
        declare=Message(
            "Name it with ", how, f", or before the start with visit under {spec.section}."
        ),
        baseline=several(protocol.input.redcap_event),
        instance=given.redcap_instance,
    )
