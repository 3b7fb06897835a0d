"""Going on from a backup, without allocating anyone twice.

The coins tossed since the backup exist only on their slips. Each is entered again or forfeited:
were the lost ones just left out, losing those that went badly would make a false rejection likely.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pairtrial.basics.arguments import whole_number
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import quoted, spell
from pairtrial.design.rules.rule import Rule
from pairtrial.errors import InputError, PairtrialError, TrialError
from pairtrial.trial.commands import audit, roster
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import events, snapshot
from pairtrial.trial.log.ledger import Ledger, Writer
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store, set_aside
from pairtrial.trial.views import blind

_LOST_CONFIRMATION = phrase(
    "If a confirmation began after the backup, enter it again with {confirm:step} first."
)
_START_AGAIN = "If an earlier entry was mistyped, restore the backup again."
_WHY = "It had changed since the backup"


def restore(backup: Handle, path: Path) -> Handle:
    """Write the backup to ``path``, paused. Whatever was there is kept under another name."""
    source = backup.ledger.store
    if not (checked := audit.verify(source, log_only=True)):
        raise TrialError(f"{source.name} fails its check. {checked.problem} Use an earlier backup.")
    if path.is_dir() or (source.path and path.exists() and path.samefile(source.path)):
        raise InputError(f"{path} is the backup or a folder. Name the trial file to write.")
    draft = replace(backup, ledger=Ledger(source.in_memory(), whole=True))
    _refuse_if_sound(path, draft.read())
    with draft.write() as writer:
        snapshot.discard(writer.db)
        writer.append(events.Restored())
    draft.ledger.renew_snapshot()
    draft.ledger.store.mark_backup(False)
    if aside := set_aside(path, "damaged"):
        caution(f"What was at {path} is kept as {aside.name}.")
    draft.ledger.store.copy_to(path, (source.mode or 0) | 0o600)
    return replace(backup, ledger=Ledger(Store(path)))


def _refuse_if_sound(path: Path, backup: State) -> None:
    """A trial that still opens whole, and holds more than the backup, must not be set back."""
    if path.is_file() and not path.stat().st_size:
        # On opening an empty file, SQLite deletes its journals, which may be all that is left.
        return
    try:
        sound = audit.verify(Store(path), log_only=True)
        there = Ledger(Store(path), whole=True).read() if sound else None
    except PairtrialError:
        return
    if there and there.started.hash != backup.started.hash:
        raise InputError(f"{path} is another trial, and is intact. Choose another name.")
    if there and not _can_give_way(there, backup):
        raise TrialError(
            f"{path} is intact, and has events that the backup lacks. Go on with it: restoring "
            "would lose them."
        )


def _can_give_way(there: State, backup: State) -> bool:
    """Whether it holds no more than the backup, but for an unfinished restore of that backup."""
    if there.head in {entry.hash for entry in backup.entries}:
        return True
    if there.restoring is None:
        return False
    *_, restored = there.logged(events.Restored)
    return there.entries[restored.number - 2].hash == backup.head


def reenter(
    handle: Handle, treated: Any, control: Any, pair: Any | None, number: int | None
) -> blind.Allocation:
    state = _restoring(handle)
    people = _named(handle, state, [treated, control])
    if len(people) < 2:
        raise InputError("Name two different people: the treated, then the control.")
    name = None if pair is None else spell(pair).upper()
    if name is not None and not re.fullmatch("P[0-9]{4,9}", name):
        raise InputError(f"{quoted(name)} is not a pair's id. Give it as on the slip: P0042.")
    held = state.pair_of(people[0])
    if held and held.status == "randomized" and held.members[1 - held.treated] == people[1]:
        caution(f"That allocation is in the trial already, as {held.id}. Nothing was changed.")
        return blind.allocation_of(state, held)
    _require_unallocated(state, people)
    if number is not None and whole_number("number", number, 1) != state.coins + 1:
        raise InputError(
            f"The next allocation is number {state.coins + 1}, and not {number}. Enter the slips "
            f"in order, and forfeit any that is lost. {_START_AGAIN}"
        )
    standing = held if held and set(held.members) == set(people) else None
    name = standing.id if standing else name
    proposal = None if standing else _proposal(handle, state, people, name)
    with handle.write() as writer:
        _require_unchanged(writer, state)
        if proposal:
            _set_free(writer, people)
            writer.append(proposal)
        name = proposal.pair if proposal else str(name)
        writer.append(events.Randomized(name, treated=people[0], control=people[1]))
    return blind.allocation_of(writer.state, writer.state.pairs[name])


def _proposal(handle: Handle, state: State, people: list[str], name: str | None) -> events.Proposed:
    from pairtrial.trial.proposing import pair_name, slots_for

    if name in state.pairs:
        raise InputError(f"{name} is another pair. Check the slip, or leave the pair's id out.")
    pool, stage = handle.pool(state), state.confirming or state.main
    # A bet may depend on who is the anchor, so that must not follow from the arms.
    first, second = sorted(people)
    rows = pool.row_of[first], pool.row_of[second]
    if pool.site_of(rows[0]) != pool.site_of(rows[1]):
        raise InputError(f"{first} and {second} are at different sites. Check the slips.")
    rule = stage.frozen and Rule.parse(stage.frozen.event.rule, pool.people.columns)
    meet = rule.holds(pool.people.x[[*rows]]).sum() if rule else 2
    fits = meet == 2 or (meet == 0 and stage.terms.outside > 0)
    if not fits and not stage.automatic:
        raise InputError(f"That pair is not inside the rule {rule}. " + _LOST_CONFIRMATION)
    with handle.engines(state) as engines:
        distance = engines.partners.metric.between(pool.people.x[[*rows]])
        event = events.Proposed(
            name or pair_name(state), (first, second), rows, distance, site=pool.site_of(rows[0])
        )
        moved_on = stage.automatic and (not fits or stage.spent >= stage.size)
        if not (stage.frozen and stage.has_slots) or (moved_on and state.method.attempt_shares):
            return event
        for place in stage.unused:
            if set((slot := stage.slots[place]).members) == set(people):
                return replace(event, members=slot.members, rows=slot.rows, slot=place)
        drawn = slots_for(engines, stage.frozen.event, [event])
        return replace(event, slot=len(stage.slots), drawn=drawn)


def forfeit(handle: Handle, members: Any) -> None:
    state, given = _restoring(handle), roster.several(members)
    people = _named(handle, state, given) if given else []
    if len(people) > 2:
        raise InputError("Forfeit one allocation at a time, and name at most its two members.")
    _require_unallocated(state, people)
    with handle.write() as writer:
        _require_unchanged(writer, state)
        _release(writer, people)
        writer.append(events.Forfeited(tuple(people)))
    if len(people) < 2:
        caution(
            "Whoever was in that pair and is not named can be proposed again. Ask each person "
            + phrase("whether they have had an arm, and {decline:step} anyone who has.")
        )


def _named(handle: Handle, state: State, given: list[Any]) -> list[str]:
    try:
        return roster.named(handle, state, given)
    except InputError as error:
        advice = phrase(" {add:step} anyone who came after the backup.")
        raise InputError(error.message + advice, error.problems) from None


def _restoring(handle: Handle) -> State:
    handle.require_whole("Entering lost allocations")
    state = handle.read()
    if state.restoring is None or state.closed:
        raise TrialError(
            "Lost allocations are entered only after a restore, until the trial is resumed. If "
            + phrase(
                "a slip was overlooked, take a {backup:step} now, restore that, and enter the slip."
            )
        )
    return state


def _require_unallocated(state: State, people: list[str]) -> None:
    forfeited = state.forfeited
    problems = [
        f"{quoted(person)} already has an allocation, and it is not this one. Check the slips. "
        f"{_START_AGAIN}"
        for person in people
        if person in forfeited or state.allocated(person)
    ]

    if state.method.stream and not problems:
        lapsed = (p for p in people if p not in state.waiting and not state.retired.get(p))
        again = phrase("Screen them again with {add:step}.")
        problems = [f"{quoted(person)} had lapsed. " + again for person in lapsed]

    if state.stage.spent >= state.stage.budget:
        problems.append("The budget is spent. " + _LOST_CONFIRMATION)
    roster.refuse(problems, TrialError)


def _require_unchanged(writer: Writer, state: State) -> None:
    now, before = ((s.coins, s.restoring, len(s.batches)) for s in (writer.state, state))
    if now != before:
        raise TrialError("Someone else is entering allocations too. One person must, in order.")


def _release(writer: Writer, people: list[str]) -> None:
    for person in people:
        if pair := writer.state.pair_of(person):
            writer.append(events.Released(pair.id, _WHY))


def _set_free(writer: Writer, people: list[str]) -> None:
    """A slip shows that whatever held these people at the backup had been undone."""
    _release(writer, people)
    for person in people:
        if person in writer.state.retired:
            writer.append(events.Reinstated(person, _WHY))
