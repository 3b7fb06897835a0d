"""Pairs from a table: one row a person (long), or one row a pair (wide)."""

from collections import Counter
from dataclasses import dataclass

from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted, listed, quoted
from pairtrial.data.arms import arm_label
from pairtrial.data.outcome_columns import outcomes_of
from pairtrial.data.tables.selection import from_any_event
from pairtrial.data.tables.table import Fault, Table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MISSING, Outcome


@dataclass(frozen=True, slots=True)
class FilePair:
    """A pair as the file has it. ``fault`` says why its rows do not make a pair, if they do not."""

    name: str
    treated: Outcome = MISSING
    control: Outcome = MISSING
    fault: str | None = None


def read_long(
    table: Table, spec: OutcomeSpec, pair: str, arm: str, treated: str, control: str | None
) -> list[FilePair]:
    """Pairs in the order that they first appear."""
    paired = from_any_event(table, pair)
    names, faults = paired.try_ids(pair, unique=False)
    paired.refuse(faults)
    is_treated = _arms(from_any_event(table, arm), arm, treated, control)
    outcomes = _outcomes(table, spec)
    members: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        members.setdefault(name, []).append(i)
    pairs = []
    for name, rows in members.items():
        rows.sort(key=lambda i: not is_treated[i])
        if [is_treated[i] for i in rows] == [True, False]:
            pairs.append(FilePair(name, outcomes[rows[0]], outcomes[rows[1]]))
            continue
        count = sum(is_treated[i] for i in rows)
        where = listed(sorted(table.rows[rows].tolist()))
        fault = f"{count} treated and {len(rows) - count} control (row {where})"
        pairs.append(FilePair(name, fault=fault))
    return pairs


def read_wide(
    table: Table, treated: OutcomeSpec, control: OutcomeSpec, pair: str | None
) -> list[FilePair]:
    """Pairs in row order. Each arm's spec names its columns."""
    names = [f"in row {row}" for row in table.rows]
    if pair is not None:
        names, faults = table.try_ids(pair, unique=False)
        first: dict[str, int] = {}
        for i, name in enumerate(names):
            if name and first.setdefault(name, i) != i:
                problem = (
                    f"{quoted(name)} is also in row {table.rows[first[name]]}. Give each pair one "
                    + phrase(
                        "row, or use {arm:argument} and {outcome:argument} if each person "
                        "has a row."
                    )
                )
                faults.append(Fault(i, pair, problem))
        table.refuse(faults)
    both = zip(names, _outcomes(table, treated), _outcomes(table, control), strict=True)
    return [FilePair(name, first, second) for name, first, second in both]


def _outcomes(table: Table, spec: OutcomeSpec) -> list[Outcome]:
    return outcomes_of(table, spec, declare=phrase("Name it with {visit:argument}."))


def _arms(table: Table, arm: str, treated: str, control: str | None) -> list[bool]:
    """Whether each row is treated. A third label is refused, never taken for a control."""
    labels = table.labels(arm)
    present = [label for label, _ in Counter(labels).most_common() if label]
    treated = arm_label(table, arm, "treated", treated)
    others = [label for label in present if label != treated]
    if control is not None:
        others = [arm_label(table, arm, "control", control)]
    if not others or others == [treated]:
        raise InputError(f"{table.name}: {arm} needs a control value other than {quoted(treated)}.")
    remedy = (
        f"but the arms are {quoted(treated)} and {quoted(others[0])}. Fix the cell, or remove the "
        f"rows of other arms ({counted(len(present), 'value')} found)."
    )
    table.refuse(
        [
            Fault(i, arm, f"is {quoted(label) if label else 'blank'}, {remedy}")
            for i, label in enumerate(labels)
            if label not in (treated, others[0])
        ]
    )
    return [label == treated for label in labels]
