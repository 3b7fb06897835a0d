"""What happens to people after the coin: outcomes, corrections and notes."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted, likeness, listed, quoted, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.protocol import baseline_of
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up, expire
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind

# What an outcome calls for: an event, nothing, or a refusal in words.
Change = events.Event | str | None
Outcomes = dict[str, Outcome]
Decide = Callable[[State, str, Outcome | None, Outcome, bool], Change]
_FEWEST_TO_JUDGE = 10
_TOO_MANY_UNCHANGED = 4


def record(
    handle: Handle,
    source: Any,
    options: ReadOptions | None,
    dry_run: bool,
    interim: bool,
    reason: str | Mapping[str, str],
) -> blind.Receipt:
    """``reason`` is for every value that is late or missing, or else has each person's own."""
    if interim and not handle.read().protocol.outcome.censored:
        raise InputError(phrase("{interim:argument} is only for a time to event. Leave it out."))
    own = reason if isinstance(reason, Mapping) else {}
    shared = "" if isinstance(reason, Mapping) else checked_text(reason, "A reason", required=False)

    def change(state: State, person: str, old: Outcome | None, new: Outcome, late: bool) -> Change:
        reason = checked_text(own[person], "A reason") if person in own else shared
        if old is None or (late and reason and new == MISSING):
            return events.Recorded(person, new, reason if new == MISSING else "")
        if old == new:
            return None
        if late and reason:
            return events.Corrected(person, old, new, reason, waits=True)
        was, now = map(state.protocol.outcome.format, (old, new))
        if old != MISSING:
            fault = f"id {quoted(person)} already has {was}, not {now}."
            return fault + phrase(" To change it, use {correct:step}.")
        fault = f"id {quoted(person)} counts as missing: as declared, by the protocol's deadline, "
        fault += "or since a withdrawal."
        fault += phrase(" Enter the late value {now} with {correct:step}.", now=now)
        if late:
            fault += phrase(" With {reason:argument}, {record:step} takes such values too.")
        return fault

    return _store(handle, source, options, dry_run, change, interim)


def correct(
    handle: Handle,
    source: Any,
    reason: str,
    options: ReadOptions | None,
    dry_run: bool,
    replacing: Any,
) -> blind.Receipt:
    reason, expected = checked_text(reason, "A reason"), _expected(handle, replacing)

    def change(state: State, person: str, old: Outcome | None, new: Outcome, late: bool) -> Change:
        if old is None:
            return f"id {quoted(person)} has no outcome to correct. " + phrase("Use {record:step}.")
        if old == new:
            return None
        return _correction(state, person, old, new, reason, expected)

    return _store(handle, source, options, dry_run, change)


def take_back(
    handle: Handle, people: Any, reason: str, dry_run: bool, replacing: Any
) -> blind.Receipt:
    if isinstance(people, Mapping):
        raise InputError("To take outcomes back, give the people's ids and no values.")
    reason, expected = checked_text(reason, "A reason"), _expected(handle, replacing)

    def change(state: State, person: str, old: Outcome | None, _: Outcome, late: bool) -> Change:
        if old is None or late:
            return f"id {quoted(person)} has no outcome to take back."
        if person in state.left:
            return (
                f"id {quoted(person)} has withdrawn, and cannot be awaited. Correct it to missing."
            )
        return _correction(state, person, old, None, reason, expected)

    ids = roster.named(handle, handle.read(), people)
    return _store(handle, dict.fromkeys(ids, MISSING), None, dry_run, change)


def _expected(handle: Handle, replacing: Any) -> Outcomes:
    from pairtrial.data.outcome_columns import read_outcomes

    return {} if replacing is None else read_outcomes(replacing, handle.read().protocol)


def _correction(
    state: State, person: str, old: Outcome, new: Outcome | None, reason: str, expected: Outcomes
) -> Change:
    """The event, unless the outcome is no longer the one that the user ``expected`` to replace."""
    if expected.get(person, old) == old:
        return events.Corrected(person, old, new, reason, waits=True)
    now, was = map(state.protocol.outcome.format, (old, expected[person]))
    return f"Someone has changed the outcome of {quoted(person)} from {was} to {now}. Look again."


def _store(
    handle: Handle,
    source: Any,
    options: ReadOptions | None,
    dry_run: bool,
    change: Decide,
    interim: bool = False,
) -> blind.Receipt:
    from pairtrial.data.outcome_columns import read_outcomes

    state = handle.read()
    pairs = handle.pairs(state)
    stages = {person: p.stage for p in state.tossed if p.id in pairs for person in p.members}
    given = read_outcomes(source, state.protocol, options, known=stages)
    _check_not_baseline(handle, state, given)
    # In the order randomized, so that the order of a file's rows changes nothing.
    outcomes = {person: given[person] for person in stages if person in given}
    followed = [
        person
        for person, outcome in outcomes.items()
        if state.protocol.outcome.is_early(outcome)
        and person in state.pairs[state.held[person]].awaited
    ]
    if interim:
        outcomes = {person: each for person, each in outcomes.items() if person not in followed}
    forfeited = () if interim else _forfeited(state, outcomes, followed)
    late = set(timing.expiring(state, handle.now()))
    if dry_run:
        if (doubt := timing.doubt(state, handle.now())) and doubt.stops_all:
            raise timing.DateError(doubt.message)
        changes = _changes(state, outcomes, change, late)
    else:
        with handle.write() as writer:
            expire(writer)
            changes = _changes(writer.state, outcomes, change, set())
            for person, event in changes.items():
                writer.append(event, stage=stages[person])
        catch_up(handle)
    odd = _implausible(state, {person: outcomes[person] for person in changes})
    if odd:
        caution(
            f"The outcome of {listed(odd)} is {state.protocol.outcome.unbelievable}. "
            + phrase("Check it against its source. Once it is stored, {correct:step} mends a typo.")
        )
    unchanged = tuple(person for person in outcomes if person not in changes)
    corrected = [p for p, event in changes.items() if isinstance(event, events.Corrected)]
    overdue = tuple(person for person in corrected if person in late or person in state.late)
    waiting = tuple(followed) if interim else ()
    return blind.Receipt(tuple(changes), unchanged, tuple(odd), waiting, forfeited, overdue)


def _forfeited(state: State, outcomes: Outcomes, early: list[str]) -> tuple[str, ...]:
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
            "only for people who are lost. Those who are still followed can come in later"
            + phrase(", if you record the file with {interim:argument}.", ".", interim=True)
        )
    return tuple(pairs)


def _check_not_baseline(handle: Handle, state: State, given: Outcomes) -> None:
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
    state: State, outcomes: Outcomes, change: Decide, late: set[str]
) -> dict[str, events.Event]:
    changes, problems = {}, []
    for person, new in outcomes.items():
        old = MISSING if person in late else state.pairs[state.held[person]].outcome_of(person)
        result = change(state, person, old, new, person in late or person in state.late)
        if isinstance(result, str):
            problems.append(result)
        elif result:
            changes[person] = result
    roster.refuse(problems)
    return changes


def _implausible(state: State, new: Outcomes) -> list[str]:
    """Those whose value deserves a second look. Both arms are taken together."""
    spec = state.protocol.outcome
    values = {person: each.value for person, each in new.items() if each.value is not None}
    if not values:
        return []
    earlier = [
        outcome.value
        for pair in state.pairs.values()
        for person, outcome in zip(pair.members, pair.outcomes, strict=True)
        if outcome and outcome.value is not None and person not in values
    ]
    # While few are in, a file's values are held against each other.
    others = earlier if len(earlier) >= _FEWEST_TO_JUDGE else [*earlier, *values.values()]
    enough = others is earlier or len(others) > _FEWEST_TO_JUDGE
    low, high = spec.believable(others if enough else ())
    return [person for person, value in values.items() if not low <= value <= high]


def note(
    handle: Handle, person: Any, text: str, kind: events.NoteKind, serious: bool
) -> blind.Note:
    person, text = spell(person), checked_text(text, "The note's text")
    if kind not in get_args(events.NoteKind):
        raise InputError(f"A note's kind is one of {', '.join(get_args(events.NoteKind))}.")
    if serious and kind != "adverse-event":
        raise InputError("Only an adverse event can be marked serious.")
    state = handle.read()
    roster.require_known(handle, state, [person])
    if (pair := state.allocated(person)) is None:
        raise InputError(
            f"{quoted(person)} has not been randomized. "
            + phrase("To retire them before the coin, use {decline:step}.")
        )
    with handle.write() as writer:
        writer.append(events.Noted(person, kind, text, bool(serious)), stage=pair.stage)
    return blind.Note(person, kind, text, bool(serious), writer.state.entries[-1].time, handle.user)
