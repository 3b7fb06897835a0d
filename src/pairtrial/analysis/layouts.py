"""Pairs from a table: one row a person (long), or one row a pair (wide)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted, listed, quoted
from pairtrial.data.arms import arm_label
from pairtrial.data.outcome_columns import outcomes_of
from pairtrial.data.tables.selection import from_any_event
from pairtrial.data.tables.table import Fault, Table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MISSING, Outcome

_WITHIN = phrase(" If pairs are numbered within sites, give {pair:argument} the site's column too.")


@dataclass(frozen=True, slots=True)
class FilePair:
    """A pair as the file has it. ``fault`` says why its rows do not make a pair, if they do not."""

    name: str
    treated: Outcome = MISSING
    control: Outcome = MISSING
    fault: str | None = None


def read_long(
    table: Table,
    spec: OutcomeSpec,
    pair: Sequence[str],
    arm: str,
    treated: str,
    control: str | None,
) -> list[FilePair]:
    """Pairs in the order that they first appear."""
    names = _names(table, pair)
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
    if any(len(rows) == 2 * sum(is_treated[i] for i in rows) > 2 for rows in members.values()):
        caution(f"{table.name}: several pairs seem to share a name." + _WITHIN)
    return pairs


def read_wide(
    table: Table, treated: OutcomeSpec, control: OutcomeSpec, pair: Sequence[str]
) -> list[FilePair]:
    """Pairs in row order. Each arm's spec names its columns."""
    names = [f"in row {row}" for row in table.rows]
    if pair:
        names, faults = _names(table, pair), []
        first: dict[str, int] = {}
        for i, name in enumerate(names):
            if first.setdefault(name, i) != i:
                problem = (
                    f"{quoted(name)} is also in row {table.rows[first[name]]}. Give each pair one "
                    + phrase(
                        "row, or use {arm:argument} and {outcome:argument} if each person "
                        "has a row."
                    )
                )
                faults.append(Fault(i, pair[-1], problem + _WITHIN))
        table.refuse(faults)
    both = zip(names, _outcomes(table, treated), _outcomes(table, control), strict=True)
    return [FilePair(name, first, second) for name, first, second in both]


def _names(table: Table, columns: Sequence[str]) -> list[str]:
    """Each row's pair. Several columns make a name such as ``York/3``."""
    parts = []
    for column in columns:
        holder = from_any_event(table, column)
        ids, faults = holder.try_ids(column, unique=False)
        holder.refuse(faults)
        # Quotes keep a slash in a cell from giving two pairs one name.
        parts.append([repr(each) if len(columns) > 1 and "/" in each else each for each in ids])
    return ["/".join(row) for row in zip(*parts, strict=True)]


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
