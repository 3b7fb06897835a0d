"""What happens to people after the coin: outcomes, corrections and notes."""

from collections.abc import Callable
from typing import Any, get_args

from pairtrial.basics.cautions import caution
from pairtrial.basics.text import counted, likeness, listed, quoted, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.protocol import baseline_of
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up, expire
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind

Change = Callable[[State, str, Outcome | None, Outcome], events.Event | str]
_FEWEST_TO_JUDGE = 10
_RANGES_AWAY = 2.0
_TOO_MANY_UNCHANGED = 4


def record(
    handle: Handle, source: Any, options: ReadOptions | None, dry_run: bool, interim: bool
) -> blind.Receipt:
    if interim and not handle.read().protocol.outcome.censored:
        raise InputError("interim is for the follow-up of a time to event. Leave it out.")

    def change(state: State, person: str, old: Outcome | None, new: Outcome) -> events.Event | str:
        if old is None:
            return events.Recorded(person, new)
        was, now = map(state.protocol.outcome.format, (old, new))
        if old == MISSING:
            return (
                f"id {quoted(person)} counts as missing, as declared or by the protocol's "
                f"deadline. Enter the late value {now} with `correct`."
            )
        return f"id {quoted(person)} already has {was}, not {now}. To change it, use `correct`."

    return _store(handle, source, options, dry_run, change, interim)


def correct(
    handle: Handle, source: Any, reason: str, options: ReadOptions | None, dry_run: bool
) -> blind.Receipt:
    reason = checked_text(reason, "A reason")

    def change(state: State, person: str, old: Outcome | None, new: Outcome) -> events.Event | str:
        if old is None:
            return f"id {quoted(person)} has no outcome to correct. Use `record`."
        return events.Corrected(person, old, new, reason)

    return _store(handle, source, options, dry_run, change)


def _store(
    handle: Handle,
    source: Any,
    options: ReadOptions | None,
    dry_run: bool,
    change: Change,
    interim: bool = False,
) -> blind.Receipt:
    from pairtrial.data.outcome_columns import read_outcomes

    state = handle.read()
    place = {
        person: (stage.number, position, member)
        for stage in state.separate
        for position, pair in enumerate(stage.order)
        for member, person in enumerate(state.pairs[pair].members)
    }
    given = read_outcomes(source, state.protocol, options, known=place)
    _check_not_baseline(handle, state, given)
    # In the order randomized, so that the order of a file's rows changes nothing.
    outcomes = {person: given[person] for person in sorted(given, key=place.__getitem__)}
    followed = [
        person
        for person, outcome in outcomes.items()
        if state.protocol.outcome.is_early(outcome)
        and person in state.pairs[state.held[person]].awaited
    ]
    if interim:
        outcomes = {
            person: outcome for person, outcome in outcomes.items() if person not in followed
        }
    forfeited = () if interim else _forfeited(state, outcomes, followed)
    if dry_run:
        late = {person for pair in blind.overdue(state, handle.now()) for person in pair.awaited}
        changes = _changes(state, outcomes, change, late)
    else:
        with handle.write() as writer:
            expire(writer)
            changes = _changes(writer.state, outcomes, change, set())
            for person, event in changes.items():
                writer.append(event, stage=place[person][0])
        catch_up(handle)
    odd = _implausible(state, {person: outcomes[person] for person in changes})
    if odd:
        caution(
            f"The outcome of {listed(odd)} is far from all the others. "
            "Check it against its source; `correct` mends a typo."
        )
    unchanged = tuple(person for person in outcomes if person not in changes)
    return blind.Receipt(
        tuple(changes), unchanged, tuple(odd), tuple(followed * interim), forfeited
    )


def _forfeited(state: State, outcomes: dict[str, Outcome], early: list[str]) -> tuple[str, ...]:
    """The pairs that these early ends of follow-up leave undecided, or may."""
    pairs: dict[str, None] = {}
    spec = state.protocol.outcome
    for person in early:
        pair = state.pairs[state.held[person]]
        first, second = (outcomes.get(each) or pair.outcome_of(each) for each in pair.members)
        if first is None or second is None or spec.compare(0, first, second) is None:
            pairs[pair.id] = None
    if len(pairs) > 1:
        caution(
            f"Follow-up ends before the horizon for {counted(len(early), 'person', 'people')}, "
            f"which can leave {counted(len(pairs), 'pair')} undecided for good. That is right "
            "only for people who are lost. If they are still followed, record the file as interim "
            "follow-up (--interim), which leaves them to come in later."
        )
    return tuple(pairs)


def _check_not_baseline(handle: Handle, state: State, given: dict[str, Outcome]) -> None:
    """When the outcome's baseline has its name, the pool's own file passes for outcomes."""
    name, spec = baseline_of(state.protocol), state.protocol.outcome
    if name is None or len(given) < 2:
        return
    pool = handle.pool(state)
    before = pool.people.columns.decode(pool.people.x[[pool.row_of[p] for p in given]])[name]
    both = zip(before.tolist(), given.values(), strict=True)
    same = [
        likeness(spell(old)) == likeness(spec.format(new))
        for old, new in both
        if new.value is not None
    ]
    if len(same) < 2 or not all(same):
        return
    problem = f"All {len(same):,} values of {name} are the same as at baseline."
    if spec.numeric and len(same) >= _TOO_MANY_UNCHANGED:
        raise InputError(
            f"{problem} Give the file of the later visit. If they truly are the outcomes, record "
            "them one at a time."
        )
    caution(f"{problem} Check that they come from the later visit.")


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
    if state.protocol.outcome.discrete:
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


def note(
    handle: Handle, person: Any, text: str, kind: events.NoteKind, serious: bool
) -> blind.Note:
    person, text = spell(person), checked_text(text, "The note's text")
    if kind not in get_args(events.NoteKind):
        raise InputError(f"A note's kind is one of {', '.join(get_args(events.NoteKind))}.")
    if serious and kind != "adverse-event":
        raise InputError("Only an adverse event can be marked serious.")
    state = handle.read()
    if (pair := state.pair_of(person)) is None or pair.status != "randomized":
        roster.require_in_pool([person], state, handle.pool(state))
        raise InputError(
            f"{quoted(person)} has not been randomized. To retire them before the coin, "
            "use `decline`."
        )
    with handle.write() as writer:
        writer.append(events.Noted(person, kind, text, bool(serious)), stage=pair.stage)
    return blind.Note(person, kind, text, bool(serious), writer.state.entries[-1].time, handle.user)
