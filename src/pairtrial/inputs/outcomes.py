"""Outcomes by person, from a table or a mapping."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pairtrial.cautions import caution
from pairtrial.errors import InputError
from pairtrial.inputs.values import (
    WORDS,
    BadValueError,
    format_outcome,
    no_event,
    observed,
    parse_outcome,
    side_of,
    undeclared,
)
from pairtrial.outcomes import MISSING, Outcome
from pairtrial.protocol import OutcomeSpec, Protocol
from pairtrial.tables.options import ReadOptions
from pairtrial.tables.words import counted, fold, likeness, listed, quoted, shortened, spell
from pairtrial.tables.write import unguard

if TYPE_CHECKING:
    from pairtrial.tables.table import Fault, Table


def read_outcomes(
    source: Any,
    protocol: Protocol,
    options: ReadOptions | None = None,
    *,
    known: Collection[str] | None = None,
) -> dict[str, Outcome]:
    """Outcomes by id, from a table or from a mapping of ids to values.

    A blank cell is an outcome that is not in yet: it is skipped, with a warning. Every bad row,
    and every id that is not among ``known``, is refused in one error.
    """
    spec, found = protocol.outcome, _Collector(protocol.outcome, known)
    if _is_indexed(source) or (
        isinstance(source, Mapping) and not _holds_columns(source, protocol)
    ):
        return _from_mapping(source, found)
    from pairtrial.inputs.pool import flag_undeclared_codes
    from pairtrial.tables.read import read_table
    from pairtrial.tables.table import Fault

    # The other settings describe the pool's own file: its sheet, its event, its layout.
    shared = ReadOptions(missing_codes=protocol.input.missing_codes, decimal=protocol.input.decimal)
    wanted = [protocol.id, spec.name, *filter(None, [spec.event])]
    table = read_table(source, shared.overridden(options), expect=wanted)
    table.require(wanted)
    ids, id_faults = table.try_ids(protocol.id, unique=False)
    outcomes, faults = _read_cells(table, spec)
    bad = {fault.at for fault in faults}
    given = [i for i, outcome in enumerate(outcomes) if outcome or i in bad]
    faults += [fault for fault in id_faults if outcomes[fault.at] or fault.at in bad]
    for i in given:
        if ids[i] and (problem := found.add(ids[i], outcomes[i], f"in row {table.rows[i]}")):
            faults.append(Fault(i, protocol.id, problem))
    table.refuse(faults, ids)

    blank = [i for i, outcome in enumerate(outcomes) if not outcome]
    if blank:
        caution(
            f"{table.name}: skipped {counted(len(blank), 'row')} with a blank outcome, as not in "
            f'yet (row {listed(table.rows[blank].tolist())}). Write "missing" for an outcome that '
            "will never come."
        )
    # A code that was declared for a covariate, such as 99, may be a real value of the outcome.
    codes = table.declared_missing(spec.name)
    if coded := [int(table.rows[i]) for i in given if codes[i] and outcomes[i] == MISSING]:
        caution(
            f"{table.name}: read {counted(len(coded), 'outcome')} as missing because of a "
            f"missing code (row {listed(coded)})."
        )
    if spec.type != "binary" and not spec.bounds:
        flag_undeclared_codes(table, spec.name, [o.value if o else None for o in outcomes])
    return found.outcomes


def outcome_column(table: "Table", spec: OutcomeSpec) -> list[Outcome]:
    """Each row's outcome in a finished study, where a blank is missing."""
    table.require([spec.name, *filter(None, [spec.event])])
    outcomes, faults = _read_cells(table, spec)
    table.refuse(faults)
    return [outcome or MISSING for outcome in outcomes]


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

    def add(self, person: str, outcome: Outcome | None, place: str) -> str | None:
        """Keep an outcome, or say what is wrong with its id."""
        if self.known is not None and person not in self.known:
            # An export that was loaded into a frame still carries its guard.
            if unguard(person) not in self.known:
                return f"{quoted(person)} has not been randomized. {self._advice(person)}"
            person = unguard(person)
        if outcome is None:
            return None
        first, where = (
            self.outcomes.setdefault(person, outcome),
            self._places.setdefault(person, place),
        )
        if first == outcome:
            return None
        return (
            f"{quoted(person)} has {shortened(format_outcome(self.spec, outcome))} here but "
            f"{shortened(format_outcome(self.spec, first))} {where}. Keep the right one."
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
            outcome = parse_outcome(found.spec, value)
        except BadValueError as error:
            problems.append(f"id {shortened(person)}: {error}")
        if key is None or not person:
            problems.append("An id is blank. Give every outcome an id.")
        elif problem := found.add(person, outcome, "under another key"):
            problems.append(f"id {problem}")
    if problems:
        raise InputError("The outcomes cannot be used:", problems)
    return found.outcomes


def _read_cells(table: "Table", spec: OutcomeSpec) -> tuple[list[Outcome | None], list["Fault"]]:
    """Each row's outcome, or ``None`` where it is blank or bad, and the faults."""
    from pairtrial.tables.table import Fault

    text = table.cells(spec.name).text().to_list()
    coded = table.declared_missing(spec.name).tolist()
    sides = _Sides(table, spec) if spec.type != "continuous" else None
    numbers, unread = [], {}
    if spec.type != "binary":
        values, bad = table.try_numbers(spec.name)
        numbers, unread = values.tolist(), {fault.at: fault.text for fault in bad}

    def read(i: int) -> Outcome | None:
        if sides and spec.type == "binary" and (side := sides.at(i)) is not None:
            return Outcome(float(side))
        if word := WORDS.get(text[i].lower()):
            return word
        if coded[i]:
            return MISSING
        if not text[i]:
            if sides and sides.at(i):
                raise BadValueError(
                    spec.name, 'is blank beside an event. Give a time or "missing".'
                )
            return None
        if spec.type == "binary":
            raise undeclared(spec, text[i])
        if i in unread:
            raise BadValueError(spec.name, unread[i])
        if not sides:
            return observed(spec, numbers[i])
        if (side := sides.at(i)) is not None:
            return observed(spec, numbers[i], bool(side))
        if word := WORDS.get(sides.text[i].lower(), MISSING if sides.coded[i] else None):
            return word
        raise undeclared(spec, sides.text[i]) if sides.text[i] else no_event(spec)

    outcomes: list[Outcome | None] = [None] * len(table)
    faults = []
    for i in range(len(table)):
        try:
            outcomes[i] = read(i)
        except BadValueError as error:
            faults.append(Fault(i, error.column, error.text))
    return outcomes, faults


class _Sides:
    """The column with two declared values: a binary outcome, or a time's event."""

    def __init__(self, table: "Table", spec: OutcomeSpec) -> None:
        column = spec.event or spec.name
        self.text: list[str] = table.cells(column).text().to_list()
        self.coded = table.declared_missing(column).tolist()
        self._codes: list[str] = table.cells(column).codes().to_list()
        self._side = {word: side_of(spec, word) for word in {*self.text, *self._codes}}

    def at(self, i: int) -> int | None:
        """A labeled cell may be declared by its label or by its code."""
        side = self._side[self.text[i]]
        return self._side[self._codes[i]] if side is None else side
