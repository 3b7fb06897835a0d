"""Each person's pair and arm, laid out for REDCap's Data Import Tool."""

import re
from collections.abc import Sequence
from pathlib import Path

from pairtrial.basics.cautions import caution
from pairtrial.basics.settings import several
from pairtrial.basics.text import fold, listed, quoted
from pairtrial.basics.writing import write_csv
from pairtrial.data.people import RedcapKeys
from pairtrial.data.tables.structure import visit_and_arm
from pairtrial.trial.log.state import State

FILE = "redcap_allocations.csv"


def write_allocations(state: State, batches: Sequence[RedcapKeys], folder: Path) -> Path:
    """The record's id comes first, then the event and the instance if the project has them.

    A rehearsal has one more column, so that a real project refuses its file.
    """
    arms = {
        person: (pair.id, pair.arm_of(person)) for pair in state.tossed for person in pair.members
    }
    known = {person: key for batch in batches for person, key in batch.people.items()}
    name, records = _records(state.protocol.id, batches, list(arms))
    columns = {name: records}
    events = {key[1] for key in known.values()} - {""} or {*_named_events(state)}
    if events:
        # Someone who was added by hand is at the event that everyone else is at.
        usual = next(iter(events)) if len(events) == 1 else ""
        given = [(known[p][1] if p in known else "") or usual for p in arms]
        unique = {event: _unique_event_name(event) for event in dict.fromkeys(given) if event}
        columns["redcap_event_name"] = [unique.get(event, "") for event in given]
    needed = dict(columns)
    if any(key[2] for key in known.values()):
        columns["redcap_repeat_instrument"] = [""] * len(arms)
        columns["redcap_repeat_instance"] = [known[p][2] if p in known else "" for p in arms]
        # A blank is right for someone whose own event does not repeat.
        needed["redcap_repeat_instance"] = [p if p in known else "" for p in arms]
    for column, cells in needed.items():
        if lacking := [person for person, cell in zip(arms, cells, strict=True) if not cell]:
            caution(
                f"{FILE} cannot be imported as it is. Fill in {column} for {listed(lacking)}, "
                "which the trial does not have."
            )
    mark = {"pairtrial_rehearsal": 1} if state.rehearsal else {}
    both = zip(zip(*columns.values(), strict=True), arms.values(), strict=True)
    rows = ([*key, *arm, *mark.values()] for key, arm in both)
    write_csv(folder / FILE, [*columns, "pairtrial_pair", "pairtrial_arm", *mark], rows)
    return folder / FILE


def _records(
    id_column: str, batches: Sequence[RedcapKeys], people: list[str]
) -> tuple[str, list[str]]:
    """The name of the record's id, and each person's."""
    first = next((batch for batch in batches if batch.column), None)
    if first is None and batches:
        caution(
            f"{FILE} cannot be imported as it is, unless {id_column} is the record's id in REDCap. "
            "The pool's file had no other. Put the record's id in the first column."
        )
    column = first.column if first else id_column
    name = _variable_name(column)
    if first and first.guessed:
        caution(
            f"{FILE} takes {quoted(column)}, the first column of the pool's file, for the record's "
            "id. Before importing, check that it is."
        )
    elif first and name not in (fold(column), "record_id"):
        caution(
            f"{FILE} calls the record's id {quoted(name)}, made from its label. Before importing, "
            "check that it is the field's name in REDCap."
        )
    if fold(column) == fold(id_column):
        return name, people
    alike = (batch for batch in batches if _variable_name(batch.column) == name)
    records = {person: key[0] for batch in alike for person, key in batch.people.items()}
    return name, [records.get(person, "") for person in people]


def _named_events(state: State) -> list[str]:
    """Where no file has said: the last event that the protocol names in each REDCap arm."""
    events = several(state.protocol.input.redcap_event)
    return list({visit_and_arm(event)[1]: event for event in events}.values())


def _variable_name(label: str) -> str:
    """The name that REDCap makes of a label: ``record_id`` of ``Record ID``."""
    return "_".join(re.sub(r"[^\w\s]", "", label.lower().replace(".", " ")).split()) or label


def _unique_event_name(event: str) -> str:
    if re.fullmatch(r"[a-z0-9_]+_arm_[0-9]+[a-z]?", event):
        return event
    name, arm = visit_and_arm(event)
    unique = f"{_variable_name(name.replace('.', ''))[:18].rstrip('_')}_arm_{arm or 1}"
    caution(
        f'{FILE} has the event "{unique}", made from its label. Before importing, '
        "check that it is the event's unique name in REDCap."
    )
    return unique
