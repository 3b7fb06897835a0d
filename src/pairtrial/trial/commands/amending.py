"""Changing someone's baseline values before their coin."""

from collections.abc import Mapping
from typing import Any

from pairtrial.basics.arguments import require
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import fold, listed, quoted, spell, suggestion
from pairtrial.data.people import People
from pairtrial.design.rules.rule import Rule
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol import baseline_columns
from pairtrial.protocol.read_options import for_any_table
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool, store_chunks
from pairtrial.trial.views import blind


def amend(
    handle: Handle, who: Any, values: Mapping[str, Any], reason: str, dry_run: bool
) -> blind.Amendment:
    require("The values", values, Mapping, 'a dict such as {"age": 54}')
    reason, state = checked_text(reason, "A reason"), handle.read()
    (person,), pool = roster.named(handle, state, [who]), handle.pool(state)
    _require_before_coin(state, person)
    row = pool.row_of[person]
    new = roster.checked_newcomers(handle, state, _with(state, pool, person, values), None)
    was, now = _texts(state, pool.people.take([row])), _texts(state, new)
    changes = {name: [was[name], now[name]] for name in was if was[name] != now[name]}
    moved = (pool.people.sites[row], new.sites[0]) if new.sites else ()
    moved = moved if len(set(moved)) == 2 else ()
    if state.restoring is not None and len(changes) > bool(moved):
        raise TrialError(
            "Until a restored trial is resumed, only a site can be amended: this person may "
            "already have had their coin."
        )
    fit = not changes or _still_fits(state, pool, new)
    ended = None if fit else state.held.get(person)
    if changes and not dry_run:
        with handle.write() as writer:
            moved_on = len(writer.state.batches) != len(state.batches)
            if moved_on or writer.state.pair_of(person) != state.pair_of(person):
                raise TrialError("Someone else has just changed the pool. Look again, and retry.")
            if ended:
                writer.append(events.Released(ended, "A baseline value was amended"))
            digest = store_chunks(writer, new)
            writer.append(events.Amended(person, row, changes, reason, digest, moved, fit))
        if state.stages[-1].slots:
            catch_up(handle)
    return blind.Amendment(person, tuple(changes), ended)


def _require_before_coin(state: State, person: str) -> None:
    if pair := state.allocated(person):
        raise TrialError(
            f"{quoted(person)} was randomized in pair {pair.id}, so their baseline stays as it was "
            "at the coin. Log the right value with "
            + phrase("{note:step} and {kind:argument}.", phrase("{note:step}."), kind="other")
        )
    if state.closed:
        raise TrialError("The trial is closed, so nobody's baseline can be amended.")


def _with(state: State, pool: Pool, person: str, values: Mapping[str, Any]) -> People:
    """The person with these values, which are read as a file's cells are."""
    from pairtrial.data.covariates import read_people

    protocol, row = state.protocol, pool.row_of[person]
    columns = {fold(name): name for name in baseline_columns(protocol)}
    for name in map(spell, values):
        if fold(name) not in columns:
            raise InputError(
                f"{quoted(name)} is not one of {listed(baseline_columns(protocol))}."
                f"{suggestion(name, columns.values())}"
            )
    cells: dict[str, Any] = dict.fromkeys(columns.values(), pool.site_of(row))
    cells |= roster.baseline_of(pool, row)
    cells |= {columns[fold(spell(name))]: value for name, value in values.items()}
    # What is stored is already a number, where the pool's own file held a date.
    plain = protocol.model_copy(update={"input": for_any_table(protocol.input)})
    return read_people({protocol.id: [person], **{k: [v] for k, v in cells.items()}}, plain)


def _texts(state: State, person: People) -> dict[str, str]:
    texts = dict.fromkeys(baseline_columns(state.protocol), "".join(person.sites))
    for name, column in person.columns.decode(person.x).items():
        (value,) = column.tolist()
        texts[name] = "" if value != value else spell(value)
    return texts | {name: own[0] for name, own in person.described.items()}


def _still_fits(state: State, pool: Pool, new: People) -> bool:
    """Whether their proposal, or their slot in a confirmation, can stand with the new values.

    A slot that is given up needlessly would drop from the sample the sites that amend most. Someone
    without one must not come onto a side of the rule that is drawn from, after the first draw.
    """
    from pairtrial.design.matching.partners import have_partners

    stage, (person,) = state.confirming or state.main, new.ids
    slots = (stage.slots[place] for place in stage.unused)
    pair = state.pair_of(person) or next((s for s in slots if person in s.members), None)
    if pair is None and stage.frozen and stage.people:
        versions = People.joined([pool.people.take([pool.row_of[person]]), new])
        was, now = Rule.parse(stage.frozen.event.rule, versions.columns).holds(versions.x)
        return bool(was == now or (was and not stage.terms.outside))
    if pair is None:
        return True
    both = People.joined([pool.people.take([pair.rows[1 - pair.members.index(person)]]), new])
    stage = state.stages[pair.attempt] if isinstance(pair, PairRecord) else stage
    if stage.frozen:
        rule = Rule.parse(stage.frozen.event.rule, both.columns)
        outside = stage.is_outside(pair) if isinstance(pair, PairRecord) else pair.outside
        if (rule.holds(both.x) == outside).any():
            return False
    return bool(have_partners(both, state.protocol.matching).all())
