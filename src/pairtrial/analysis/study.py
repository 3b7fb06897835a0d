"""A finished study's file as one row for each member, or for each pair."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pairtrial.basics.messages import phrase
from pairtrial.basics.settings import several
from pairtrial.basics.text import fold, listed
from pairtrial.data.tables import selection
from pairtrial.data.tables.exports import at_events, eligible_rows
from pairtrial.data.tables.read import read_whole
from pairtrial.data.tables.structure import looks_like_baseline, same_visit
from pairtrial.data.tables.table import Table
from pairtrial.errors import InputError
from pairtrial.protocol.read_options import ReadOptions, refuse_options


def read_study(
    data: Any,
    options: ReadOptions | None,
    columns: Sequence[str],
    visit: str | Sequence[str] | None,
    *,
    pair: Sequence[str],
    arm: str | None,
) -> tuple[Table, dict[str, Any]]:
    """The study's members, and the outcome's settings that say which rows hold it.

    Pairs and arms come from whichever of a person's rows has them, so that someone who missed the
    outcome's visit still counts, as missing.
    """
    refuse_options(options, "as there are no covariates here", ["elapsed", "date_order"])
    whole = read_whole(data, options, expect=columns, by_visit=True, visit_named=bool(visit))
    whole.require(columns)
    if not len(whole):
        raise InputError(f"{whole.name} has no rows.")
    structure, events = whole.structure, several(whole.options.redcap_event)
    if structure.key and fold(structure.key) in map(fold, pair):
        # Each subject is their own pair, as with two eyes, so a row is a member.
        whole.structure = structure = replace(structure, key=None)
    if events and not visit:
        _require_follow_up(whole, events)
        visit = events
        if fold(arm or "") != fold(structure.visit or ""):
            whole.options = whole.options.model_copy(update={"redcap_event": None})
    table = at_events(eligible_rows(whole).as_whole())
    if visit and structure.visit and not structure.key:
        if complaint := selection.absent_visit(table, several(visit)):
            raise InputError(f"{complaint} Check the outcome's visit.")
        table = selection.at_visits(table, several(visit))
    members = selection.one_row_each(table, whole.options.redcap_instance)
    return members, {"visit": visit, "where": whole.options.where}


def _require_follow_up(whole: Table, events: Sequence[str]) -> None:
    """On its own, a REDCap event is taken for the outcome's, unless it may be the baseline."""
    known = selection.values_of(whole, whole.structure.visit or "")
    first = len(known) > len(events) and any(same_visit(known[0], event) for event in events)
    if first or any(map(looks_like_baseline, events)):
        raise InputError(
            f"{whole.name}: {listed(events)} seems to be the baseline, and nothing says which "
            + phrase("visit is the outcome's. Name it with {visit:argument}.")
            + f" The visits are: {listed(known, 30)}."
        )
