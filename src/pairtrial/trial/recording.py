"""What happens to people after the coin: outcomes, corrections and notes."""

from collections.abc import Callable
from typing import Any, get_args

from pairtrial.cautions import caution
from pairtrial.errors import InputError
from pairtrial.outcomes import MISSING, Outcome
from pairtrial.tables.options import ReadOptions
from pairtrial.tables.words import listed, quoted, spell
from pairtrial.trial import events, roster, views
from pairtrial.trial.desk import Desk, checked_text
from pairtrial.trial.settling import catch_up, expire
from pairtrial.trial.state import State

Change = Callable[[State, str, Outcome | None, Outcome], events.Event | str]
_FEWEST_TO_JUDGE = 10
_RANGES_AWAY = 2.0


def record(desk: Desk, source: Any, options: ReadOptions | None, dry_run: bool) -> views.Receipt:
    def change(state: State, person: str, old: Outcome | None, new: Outcome) -> events.Event | str:
        from pairtrial.inputs.values import format_outcome

        if old is None:
            return events.Recorded(person, new)
        was, now = (format_outcome(state.protocol.outcome, value) for value in (old, new))
        if old == MISSING:
            return (
                f"id {quoted(person)} counts as missing, as declared or by the protocol's "
                f"deadline. Enter the late value {now} with `correct`."
            )
        return f"id {quoted(person)} already has {was}, not {now}. To change it, use `correct`."

    return _store(desk, source, options, dry_run, change)


def correct(
    desk: Desk, source: Any, reason: str, options: ReadOptions | None, dry_run: bool
) -> views.Receipt:
    reason = checked_text(reason, "A reason")

    def change(state: State, person: str, old: Outcome | None, new: Outcome) -> events.Event | str:
        if old is None:
            return f"id {quoted(person)} has no outcome to correct. Use `record`."
        return events.Corrected(person, old, new, reason)

    return _store(desk, source, options, dry_run, change)


def _store(
    desk: Desk, source: Any, options: ReadOptions | None, dry_run: bool, change: Change
) -> views.Receipt:
    from pairtrial.inputs.outcomes import read_outcomes

    state = desk.read()
    place = {
        person: (stage.number, position, member)
        for stage in state.stages
        for position, pair in enumerate(stage.order)
        for member, person in enumerate(state.pairs[pair].members)
    }
    given = read_outcomes(source, state.protocol, options, known=place)
    # In the order randomized, so that the order of a file's rows changes nothing.
    outcomes = {person: given[person] for person in sorted(given, key=place.__getitem__)}
    if dry_run:
        late = {person for pair in views.overdue(state, desk.now()) for person in pair.awaited}
        changes = _changes(state, outcomes, change, late)
    else:
        with desk.write() as writer:
            expire(writer)
            changes = _changes(writer.state, outcomes, change, set())
            for person, event in changes.items():
                writer.append(event, stage=place[person][0])
        catch_up(desk)
    odd = _implausible(state, {person: outcomes[person] for person in changes})
    if odd:
        caution(
            f"The outcome of {listed(odd)} is far from all the others. "
            "Check it against its source; `correct` mends a typo."
        )
    unchanged = tuple(person for person in outcomes if person not in changes)
    return views.Receipt(tuple(changes), unchanged, tuple(odd))


def _changes(
    state: State, outcomes: dict[str, Outcome], change: Change, late: set[str]
) -> dict[str, events.Event]:
    changes, problems = {}, []
    for person, new in outcomes.items():
        old = MISSING if person in late else state.pairs[state.held[person]].outcome_of(person)
        if old == new:
            continue
        if isinstance(result := change(state, person, old, new), str):
            problems.append(result)
        else:
            changes[person] = result
    roster.refuse(problems)
    return changes


def _implausible(state: State, new: dict[str, Outcome]) -> list[str]:
    """Those whose value lies far outside the earlier ones, both arms taken together."""
    if state.protocol.outcome.type != "continuous":
        return []
    earlier = [
        outcome.value
        for pair in state.pairs.values()
        for outcome in pair.outcomes
        if outcome and outcome.value is not None
    ]
    if len(earlier) < _FEWEST_TO_JUDGE:
        return []
    low, high = min(earlier), max(earlier)
    reach = _RANGES_AWAY * max(high - low, state.protocol.outcome.gamma)
    values = {person: outcome.value for person, outcome in new.items()}
    return [p for p, v in values.items() if v is not None and not low - reach <= v <= high + reach]


def note(desk: Desk, person: Any, text: str, kind: events.NoteKind, serious: bool) -> views.Note:
    person, text = spell(person), checked_text(text, "The note's text")
    if kind not in get_args(events.NoteKind):
        raise InputError(f"A note's kind is one of {', '.join(get_args(events.NoteKind))}.")
    if serious and kind != "adverse-event":
        raise InputError("Only an adverse event can be marked serious.")
    state = desk.read()
    if (pair := state.pair_of(person)) is None or pair.status != "randomized":
        roster.require_in_pool([person], state, desk.pool(state))
        raise InputError(
            f"{quoted(person)} has not been randomized. To retire them before the coin, "
            "use `decline`."
        )
    with desk.write() as writer:
        writer.append(events.Noted(person, kind, text, bool(serious)), stage=pair.stage)
    return views.Note(person, kind, text, bool(serious), writer.state.entries[-1].time, desk.user)
