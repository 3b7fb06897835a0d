"""What happens to people after the coin: outcomes, corrections and notes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import counted, likeness, listed, quoted, spell
from pairtrial.errors import InputError
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.protocol import baseline_of
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.protocol.secondary import PRIMARY, chosen, is_safety, the_outcome
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up, expire
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind

# What an outcome calls for: an event, nothing, or a refusal in words.
Change = events.Event | str | None
Outcomes = dict[str, Outcome]
_FEWEST_TO_JUDGE = 10
_TOO_MANY_UNCHANGED = 4


class _Held(NamedTuple):
    """What the trial holds of one outcome of one person. If it is ``late``, it is still sought."""

    person: str
    of: str
    old: Outcome | None
    late: bool

    @property
    def who(self) -> str:
        return f"id {quoted(self.person)}" + (f", for {self.of}," if self.of else "")


Decide = Callable[[State, _Held, Outcome], Change]


def record(
    handle: Handle,
    source: Any,
    options: ReadOptions | None,
    dry_run: bool,
    interim: bool,
    reason: str | Mapping[tuple[str, str], str],
    outcome: str | None = None,
) -> blind.Receipt:
    """``reason`` is for every value that is late or missing, or else is by person and outcome."""
    if interim and not any(spec.censored for spec in handle.read().outcomes.values()):
        raise InputError(phrase("{interim:argument} is only for a time to event. Leave it out."))
    own = reason if isinstance(reason, Mapping) else {}
    shared = "" if isinstance(reason, Mapping) else checked_text(reason, "A reason", required=False)

    def change(state: State, held: _Held, new: Outcome) -> Change:
        person, of, old, late = held
        reason = checked_text(own[person, of], "A reason") if (person, of) in own else shared
        if old is None or (late and reason and new == MISSING):
            return events.Recorded(person, new, reason if new == MISSING else "", of)
        if old == new:
            return None
        if late and reason:
            return events.Corrected(person, old, new, reason, waits=True, secondary=of)
        was, now = map(state.outcomes[of].format, (old, new))
        if old != MISSING:
            # An assessor can cause this message, and a side effect could tell them the arm.
            was = "another value" if is_safety(state.outcomes[of]) else was
            fault = f"{held.who} already has {was}, not {now}."
            return fault + phrase(" To change it, use {correct:step}.")
        fault = f"{held.who} counts as missing: as declared, by the protocol's deadline, "
        fault += "or since a withdrawal."
        fault += phrase(" Enter the late value {now} with {correct:step}.", now=now)
        if late:
            fault += phrase(" With {reason:argument}, {record:step} takes such values too.")
        return fault

    return _store(handle, source, options, outcome, dry_run, change, interim)


def correct(
    handle: Handle,
    source: Any,
    reason: str,
    options: ReadOptions | None,
    dry_run: bool,
    replacing: Any,
    outcome: str | None,
) -> blind.Receipt:
    reason, expected = checked_text(reason, "A reason"), _expected(handle, replacing, outcome)

    def change(state: State, held: _Held, new: Outcome) -> Change:
        if held.old is None:
            return f"{held.who} has no outcome to correct. " + phrase("Use {record:step}.")
        if held.old == new:
            return None
        return _correction(state, held, held.old, new, reason, expected)

    return _store(handle, source, options, outcome, dry_run, change)


def take_back(
    handle: Handle, people: Any, reason: str, dry_run: bool, replacing: Any, outcome: str | None
) -> blind.Receipt:
    if isinstance(people, Mapping):
        raise InputError("To take outcomes back, give the people's ids and no values.")
    reason, expected = checked_text(reason, "A reason"), _expected(handle, replacing, outcome)

    def change(state: State, held: _Held, _: Outcome) -> Change:
        if held.old is None or held.late:
            return f"{held.who} has no outcome to take back."
        if held.person in state.left:
            return f"{held.who} has withdrawn, and cannot be awaited. Correct it to missing."
        return _correction(state, held, held.old, None, reason, expected)

    ids = roster.named(handle, handle.read(), people)
    return _store(handle, dict.fromkeys(ids, MISSING), None, outcome, dry_run, change)


def _expected(handle: Handle, replacing: Any, outcome: str | None) -> dict[str, Outcomes]:
    return {} if replacing is None else _read(handle.read(), replacing, None, outcome, None)


def _read(
    state: State, source: Any, options: ReadOptions | None, outcome: str | None, known: Any
) -> dict[str, Outcomes]:
    from pairtrial.data.outcome_columns import read_each_outcome

    only = None if outcome is None else chosen(state.outcomes, outcome)
    return read_each_outcome(source, state.protocol, options, known=known, only=only)


def _correction(
    state: State,
    held: _Held,
    old: Outcome,
    new: Outcome | None,
    reason: str,
    expected: dict[str, Outcomes],
) -> Change:
    """The event, unless the outcome is no longer the one that the user ``expected`` to replace."""
    person, of = held.person, held.of
    if (seen := expected.get(of, {}).get(person, old)) == old:
        return events.Corrected(person, old, new, reason, waits=True, secondary=of)
    now, was = map(state.outcomes[of].format, (old, seen))
    what = f"the {the_outcome(of)} of {quoted(person)}"
    return f"Someone has changed {what} from {was} to {now}. Look again."


def _store(
    handle: Handle,
    source: Any,
    options: ReadOptions | None,
    outcome: str | None,
    dry_run: bool,
    change: Decide,
    interim: bool = False,
) -> blind.Receipt:
    state = handle.read()
    pairs = handle.pairs(state)
    stages = {person: p.stage for p in state.tossed if p.id in pairs for person in p.members}
    outcomes, receipts = {}, {}
    for of, given in _read(state, source, options, outcome, stages).items():
        _check_not_baseline(handle, state, of, given)
        # In the order randomized, so that the order of a file's rows changes nothing.
        ordered = {person: given[person] for person in stages if person in given}
        outcomes[of], receipts[of] = _ended(state, of, ordered, interim)
    late = set(timing.expiring(state, handle.now()))
    if dry_run:
        if (doubt := timing.doubt(state, handle.now())) and doubt.stops_all:
            raise timing.DateError(doubt.message)
        changes = _changes(state, outcomes, change, late)
    else:
        with handle.write() as writer:
            expire(writer)
            changes = _changes(writer.state, outcomes, change, set())
            for (person, _), event in changes.items():
                writer.append(event, stage=stages[person])
        catch_up(handle)
    late |= state.late
    for of, given in outcomes.items():
        stored = {person: value for person, value in given.items() if (person, of) in changes}
        corrected = (p for p in stored if isinstance(changes[p, of], events.Corrected))
        receipts[of] = replace(
            receipts[of],
            stored=tuple(stored),
            unchanged=tuple(person for person in given if person not in stored),
            implausible=_implausible(state, of, stored),
            late=tuple(person for person in corrected if (person, of) in late),
        )
    return _together(state, receipts) if state.protocol.secondary else receipts[PRIMARY]


def _together(state: State, receipts: dict[str, blind.Receipt]) -> blind.Receipt:
    lists = [
        (r.stored, r.unchanged, r.implausible, r.still_followed, r.forfeited, r.late)
        for r in receipts.values()
    ]
    stored, same, odd, followed, forfeited, late = (
        tuple(dict.fromkeys(name for each in lists for name in each[i])) for i in range(6)
    )
    by_name = {of or state.protocol.outcome.name: each for of, each in receipts.items()}
    return blind.Receipt(stored, same, odd, followed, forfeited, late, by_name)


def _ended(
    state: State, of: str, outcomes: Outcomes, interim: bool
) -> tuple[Outcomes, blind.Receipt]:
    """The outcomes to store, and what becomes of those whose follow-up ends before the horizon."""
    spec, nothing = state.outcomes[of], blind.Receipt((), (), ())
    early = [
        person
        for person, outcome in outcomes.items()
        if spec.is_early(outcome) and person in state.pairs[state.held[person]].awaiting(of)
    ]
    if not interim:
        return outcomes, replace(nothing, forfeited=_forfeited(state, of, outcomes, early))
    kept = {person: each for person, each in outcomes.items() if person not in early}
    return kept, replace(nothing, still_followed=tuple(early))


def _forfeited(state: State, of: str, outcomes: Outcomes, early: list[str]) -> tuple[str, ...]:
    """The pairs that these early ends of follow-up leave undecided, or may."""
    pairs: dict[str, None] = {}
    spec = state.outcomes[of]
    for person in early:
        pair = state.pairs[state.held[person]]
        first, second = (outcomes.get(each) or pair.outcome_of(each, of) for each in pair.members)
        if first is None or second is None or spec.compare(0, first, second) is None:
            pairs[pair.id] = None
    if len(pairs) > 1:
        caution(
            f"Follow-up{f' of {of}' if of else ''} ends before the horizon for "
            f"{counted(len(early), 'person', 'people')}, "
            f"which can leave {counted(len(pairs), 'pair')} undecided for good. That is right "
            "only for people who are lost. Those who are still followed can come in later"
            + phrase(", if you record the file with {interim:argument}.", ".", interim=True)
        )
    return tuple(pairs)


def _check_not_baseline(handle: Handle, state: State, of: str, given: Outcomes) -> None:
    """When the outcome's baseline has its name, the pool's own file passes for outcomes."""
    spec = state.outcomes[of]
    if (name := baseline_of(state.protocol, spec)) is None or len(given) < 2:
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
    state: State, outcomes: dict[str, Outcomes], change: Decide, expiring: set[tuple[str, str]]
) -> dict[tuple[str, str], events.Event]:
    changes, problems = {}, []
    for of, given in outcomes.items():
        for person, new in given.items():
            key, pair = (person, of), state.pairs[state.held[person]]
            old = MISSING if key in expiring else pair.outcome_of(person, of)
            result = change(state, _Held(*key, old, key in expiring or key in state.late), new)
            if isinstance(result, str):
                problems.append(result)
            elif result:
                changes[key] = result
    roster.refuse(problems)
    return changes


def _implausible(state: State, of: str, new: Outcomes) -> tuple[str, ...]:
    """Warn of those whose value deserves a second look. Both arms are taken together."""
    spec = state.outcomes[of]
    values = {person: each.value for person, each in new.items() if each.value is not None}
    if not values:
        return ()
    earlier = [
        outcome.value
        for pair in state.pairs.values()
        for person, outcome in zip(pair.members, pair.measured(of).outcomes, strict=True)
        if outcome and outcome.value is not None and person not in values
    ]
    # While few are in, a file's values are held against each other.
    others = earlier if len(earlier) >= _FEWEST_TO_JUDGE else [*earlier, *values.values()]
    enough = others is earlier or len(others) > _FEWEST_TO_JUDGE
    low, high = spec.believable(others if enough else ())
    if odd := tuple(person for person, value in values.items() if not low <= value <= high):
        caution(
            f"The {the_outcome(of)} of {listed(odd)} is {spec.unbelievable}. "
            + phrase("Check it against its source. Once it is stored, {correct:step} mends a typo.")
        )
    return odd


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
