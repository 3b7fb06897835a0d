"""Outcomes by person, from a table or a mapping."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pairtrial.basics.cautions import caution, remark
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted, fold, likeness, listed, quoted, shortened, spell
from pairtrial.basics.writing import unguard
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.entries import BadValueError, Entry
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.protocol import Protocol, outcomes_in
from pairtrial.protocol.read_options import ReadOptions, refuse_options
from pairtrial.protocol.secondary import PRIMARY

if TYPE_CHECKING:
    from pairtrial.data.tables.table import Fault, Table


class Readings(dict[str, dict[str, Outcome]]):
    """Outcomes by their name, and then by id. Reading them again gives the same."""


def read_outcomes(
    source: Any,
    protocol: Protocol,
    options: ReadOptions | None = None,
    *,
    known: Collection[str] | None = None,
) -> dict[str, Outcome]:
    """The primary outcome alone, by id."""
    return read_each_outcome(source, protocol, options, known=known, only=PRIMARY)[PRIMARY]


def read_each_outcome(
    source: Any,
    protocol: Protocol,
    options: ReadOptions | None = None,
    *,
    known: Collection[str] | None = None,
    only: str | None = None,
) -> Readings:
    """Every outcome that a table holds, or ``only`` one. A mapping of ids to values holds one.

    A blank cell is an outcome that is not in yet: it is skipped, with a warning. Every bad row,
    and every id that is not among ``known``, is refused in one error.
    """
    specs = outcomes_in(protocol)
    if _is_indexed(source) or (
        isinstance(source, Mapping) and not _holds_columns(source, protocol)
    ):
        refuse_options(options, "as these outcomes are not in a file or a table")
        each = source if isinstance(source, Readings) else {only or PRIMARY: source}
        return Readings({of: _from_mapping(each[of], _Collector(specs[of], known)) for of in each})
    from pairtrial.data.outcome_tables import outcome_tables

    tables = outcome_tables(source, protocol, ReadOptions().overridden(options), only)
    # Outcomes come in at different times, so a blank beside another outcome is to be expected.
    filled = [table.source_rows(spec.name) for spec, table in tables.values() if len(tables) > 1]
    in_use, readings, errors = set[int]().union(*filled), Readings(), []
    for of, (spec, table) in tables.items():
        try:
            readings[of] = _from_table(table, protocol, _Collector(spec, known), in_use)
        except InputError as error:
            errors.append(error)
    if len(errors) > 1:
        problems = dict.fromkeys(each for e in errors for each in e.problems or [e.message])
        raise InputError("The outcomes cannot be used:", [*problems])
    if errors:
        raise errors[0]
    return readings


def _from_table(
    table: "Table", protocol: Protocol, found: "_Collector", in_use: set[int]
) -> dict[str, Outcome]:
    from pairtrial.data.codes import flag_undeclared_codes
    from pairtrial.data.covariates import ids_as_known, is_export
    from pairtrial.data.tables.table import Fault

    spec, known = found.spec, found.known
    if known is not None and (is_export(table) or spec.where or spec.blank):
        table = found.randomized_in(table, protocol.id)
    id_faults = table.try_ids(protocol.id, unique=False)[1]
    ids = ids_as_known(table, protocol.id, found.known or ())
    outcomes, faults = _read_cells(table, spec)
    bad = {fault.at for fault in faults}
    given = [i for i, outcome in enumerate(outcomes) if outcome or i in bad]
    faults += [fault for fault in id_faults if outcomes[fault.at] or fault.at in bad]
    for i in given:
        if ids[i] and (problem := found.add(ids[i], outcomes[i], f"in row {table.rows[i]}")):
            faults.append(Fault(i, protocol.id, problem))
    table.refuse(faults, ids)

    if blank := table.rows[[i for i, outcome in enumerate(outcomes) if not outcome]].tolist():
        what = shortened(spec.name) if in_use else "outcome"
        (remark if in_use.issuperset(blank) else caution)(
            f"{table.name}: skipped {counted(len(blank), 'row')} with a blank {what}, as not in "
            f'yet (row {listed(blank)}). Write "missing" for an outcome that will never come.'
        )
        _check_unused(table.name, spec, [*found.outcomes.values(), MISSING], only_blanks=True)
    # A code that was declared for a covariate, such as 99, may be a real value of the outcome.
    codes = table.declared_missing(spec.name)
    if coded := [int(table.rows[i]) for i in given if codes[i] and outcomes[i] == MISSING]:
        caution(
            f"{table.name}: read {counted(len(coded), 'outcome')} as missing because of a "
            f"missing code (row {listed(coded)})."
        )
    if spec.numeric and not spec.bounds:
        flag_undeclared_codes(table, spec.name, [o.value if o else None for o in outcomes])
    if coding := spec.coding(list(found.outcomes.values())):
        remark(coding)
    if doubt := spec.coding_doubt:
        # A trial that is under way cannot change its protocol, and must still take outcomes.
        caution(f"{doubt} This trial's protocol takes 1 as the event.")
    return found.outcomes


def outcome_column(table: "Table", spec: OutcomeSpec) -> list[Outcome]:
    """Each row's outcome in a finished study, where a blank is missing."""
    table.require(spec.columns)
    outcomes, faults = _read_cells(table, spec)
    table.refuse(faults)
    return [outcome or MISSING for outcome in outcomes]


def outcomes_of(
    people: "Table", spec: OutcomeSpec, *, covariate: str | None = None, **how: Any
) -> list[Outcome]:
    """Each person's outcome in a finished study, from whichever row of the file holds it.

    ``covariate`` is the outcome's baseline, which must come from other rows.
    ``how`` is for `outcome_rows`.
    """
    from pairtrial.data.codes import flag_undeclared_codes
    from pairtrial.data.outcome_rows import outcome_rows
    from pairtrial.data.tables.selection import positions_in, rows_of

    spec.require_clear_coding()
    instance = people.options.redcap_instance
    table = outcome_rows(rows_of(people), spec, instance=instance, finished=True, **how)
    if covariate and people.source_rows(covariate) & table.source_rows(spec.name):
        raise InputError(
            f"{table.name}: {quoted(spec.name)} is read as a covariate, so it cannot be the "
            "outcome too. Name a later visit for it, or a column of its own."
        )
    outcomes = outcome_column(table, spec)
    if spec.numeric and not spec.bounds:
        flag_undeclared_codes(table, spec.name, [outcome.value for outcome in outcomes])
    return [MISSING if at is None else outcomes[at] for at in positions_in(table, people)]


def say_back(source: str, spec: OutcomeSpec, outcomes: Sequence[Outcome]) -> None:
    """Say what a finished study's values were taken to mean, and warn of one that is never used."""
    if coding := spec.coding(outcomes):
        remark(coding)
    _check_unused(source, spec, outcomes, only_blanks=False)


def _check_unused(
    source: str, spec: OutcomeSpec, outcomes: Sequence[Outcome], *, only_blanks: bool
) -> None:
    """A declared value that never occurs may be the one that a blank stands for."""
    used = {o.value if o.event is None else o.event for o in outcomes}
    unused = [label for i, label in enumerate(spec.labels) if i not in used]
    if spec.numeric or not 0 < len(unused) < len(spec.labels) or (only_blanks and spec.graded):
        return
    if MISSING in outcomes or not spec.graded:
        doubt = f"{source}: {shortened(spec.name)} is never {listed(list(map(quoted, unused)))}."
        if only_blanks:
            doubt += " If a blank stands for it, write it in."
        elif MISSING in outcomes and not spec.blank:
            doubt += phrase(
                " If a blank stands for it, declare that with {blank:argument} "
                "(or blank under {section}).",
                section=spec.section,
            )
        caution(doubt)


class _Collector:
    """Gathers outcomes, and objects to strangers and to a second, different value."""

    def __init__(self, spec: OutcomeSpec, known: Collection[str] | None) -> None:
        self.spec = spec
        self.known = set(known) if isinstance(known, list | tuple) else known
        self.outcomes: dict[str, Outcome] = {}
        self._places: dict[str, str] = {}

    @cached_property
    def _alike(self) -> dict[str, str]:
        return {likeness(person): person for person in self.known or ()}

    def randomized_in(self, table: "Table", column: str) -> "Table":
        """Pass over an export's other people. An id that looks respelled stays, to be refused."""
        import numpy as np

        from pairtrial.data.covariates import ids_as_known

        ids = ids_as_known(table, column, self.known or ())
        ours = np.array([not i or likeness(unguard(i)) in self._alike for i in ids], dtype=bool)
        others = ~ours & table.cells(self.spec.name).filled()
        if names := [person for person, other in zip(ids, others, strict=True) if other]:
            caution(
                f"{table.name}: passed over {counted(len(names), 'outcome')} of people who have "
                f"not been randomized ({listed(names)})."
            )
        return table.keep(ours)

    def add(self, person: str, outcome: Outcome | None, place: str) -> str | None:
        """Keep an outcome, or say what is wrong with its id."""
        if self.known is not None and person not in self.known:
            # An export that was loaded into a frame still carries its guard.
            if unguard(person) not in self.known:
                return f"{quoted(person)} has not been randomized. {self._advice(person)}"
            person = unguard(person)
        if outcome is None:
            return None
        first = self.outcomes.setdefault(person, outcome)
        where = self._places.setdefault(person, place)
        if first == outcome:
            return None
        return (
            f"{quoted(person)} has {shortened(self.spec.format(outcome))} here but "
            f"{shortened(self.spec.format(first))} {where}. Keep the right one."
        )

    def _advice(self, person: str) -> str:
        if (alike := self._alike.get(likeness(person))) is None:
            return "Check the id, or remove it."
        cause = "" if fold(alike) == fold(person) else " A spreadsheet may have respelled it."
        return f"Did you mean {quoted(alike)}?{cause} Write ids exactly as in the pool, as text."


def _is_indexed(source: Any) -> bool:
    """A pandas series whose index holds ids. Bare integers there may be mere positions."""
    if getattr(source, "ndim", None) != 1 or not hasattr(source, "items"):
        return False
    return source.index.name is not None or source.index.dtype.kind not in "iu"


def _holds_columns(source: Mapping[Any, Any], protocol: Protocol) -> bool:
    if isinstance(source, Readings):
        return False
    names = {fold(protocol.id), fold(protocol.outcome.name)}
    return any(
        isinstance(key, str) and fold(key) in names
        for key, values in source.items()
        if hasattr(values, "__len__") and not isinstance(values, str)
    )


def _from_mapping(source: Mapping[Any, Any], found: _Collector) -> dict[str, Outcome]:
    problems = []
    for key, value in source.items():
        person, outcome = spell(key), None
        try:
            outcome = found.spec.parse(value)
        except BadValueError as error:
            problems.append(f"id {shortened(person)}: " + error.message)
        if key is None or not person:
            problems.append("An id is blank. Give every outcome an id.")
        elif problem := found.add(person, outcome, "under another key"):
            problems.append(f"id {problem}")
    if problems:
        raise InputError("The outcomes cannot be used:", problems)
    return found.outcomes


def _read_cells(table: "Table", spec: OutcomeSpec) -> tuple[list[Outcome | None], list["Fault"]]:
    """Each row's outcome, or ``None`` where it is blank or bad, and the faults."""
    from pairtrial.data.tables.table import Fault

    values = _entries(table, spec.name, spec.numeric)
    events = _entries(table, spec.event, False) if spec.event else [Entry()] * len(table)
    outcomes: list[Outcome | None] = [None] * len(table)
    faults = []
    for i, row in enumerate(zip(values, events, strict=True)):
        try:
            outcomes[i] = None if spec.is_blank(*row) else spec.read(*row)
        except BadValueError as error:
            faults.append(Fault(i, error.column, error.text))
    return outcomes, faults


def _entries(table: "Table", column: str, numeric: bool) -> list[Entry]:
    cells = table.cells(column)
    parts = [cells.text().to_list(), cells.codes().to_list()]
    parts.append(table.declared_missing(column).tolist())
    if numeric:
        numbers, faults = table.try_numbers(column)
        unread = {fault.at: fault.text for fault in faults}
        parts.append([unread.get(i, number) for i, number in enumerate(numbers.tolist())])
    return list(map(Entry, *parts))
