"""From the pool to the coin: proposing, declining and randomizing."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any

from pairtrial.basics.arguments import require, whole_number
from pairtrial.basics.cautions import caution
from pairtrial.basics.seeds import Seeds
from pairtrial.basics.text import counted, listed, quoted, spell
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up, withdraw_if_ended
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events
from pairtrial.trial.log.state import PairRecord, State
from pairtrial.trial.views import blind


def propose(handle: Handle, count: int) -> list[blind.Proposal]:
    count = whole_number("The number of pairs", count, 0)
    state, pairs = make_proposals(handle, count)
    # A confirmation's pairs, and a stream's, are not expected to be close.
    if pairs and not state.protocol.recruitment:
        _warn_if_distant([pair for pair in pairs if not pair.attempt])
    if len(pairs) < count:
        made = f"Only {len(pairs)} of {count} pairs" if pairs else "No pairs"
        caution(f"{made} could be proposed. {_why_no_more(handle, state)}")
    return [blind.Proposal(p.id, p.members, p.distance, state.rehearsal) for p in pairs]


def arrive(handle: Handle, person: Mapping[str, Any], options: ReadOptions | None) -> blind.Arrival:
    require("The person", person, Mapping, 'a dict such as {"id": "A17", "age": 54}')
    if handle.read().protocol.recruitment is None:
        raise InputError("This trial has no [recruitment], so nobody waits. Use `add`.")
    added = roster.add(handle, {name: [value] for name, value in person.items()}, options, False)
    if len(added) != 1:
        raise InputError("Give one new person's id and covariates.")
    state, _ = make_proposals(handle, handle.read().protocol.budget)
    if pair := state.pair_of(added[0]):
        proposal = blind.Proposal(pair.id, pair.members, pair.distance, state.rehearsal)
        return blind.Arrival(added[0], proposal, None)
    return blind.Arrival(added[0], None, roster.participant(handle, added[0]).until)


def make_proposals(handle: Handle, count: int) -> tuple[State, list[PairRecord]]:
    """Bring the trial up to date, and log up to ``count`` proposals."""
    pairs: list[PairRecord] = []
    with handle.fitting:
        catch_up(handle)
        while True:
            if (attempt := _try_to_propose(handle, count - len(pairs))) is None:
                continue
            state, more = attempt
            pairs += more
            # A batch comes in parts where a rule is frozen, or a confirmation draws again.
            if not more or not (state.protocol.stop == "subgroup" or state.stage.number):
                return state, pairs


def _room(state: State) -> int:
    return state.places - len(state.open) if state.phase == "enrolling" else 0


def _supply(state: State) -> tuple[int, ...]:
    """It changes with whatever could make a proposal impossible."""
    return len(state.pairs), len(state.retired), state.lapsed, len(state.stages), _room(state)


def _try_to_propose(handle: Handle, count: int) -> tuple[State, list[PairRecord]] | None:
    """Fit without the write lock, then check inside it. ``None`` if another process got ahead."""
    from pairtrial.trial.proposing import next_proposals

    before = handle.read()
    if (wanted := min(count, _room(before))) <= 0:
        return before, []
    with handle.engines(before) as engines:
        proposals = next_proposals(engines, before, wanted, handle.now())
    if not proposals:
        return before, []
    with handle.write() as writer:
        if _supply(writer.state) != _supply(before):
            return None
        for event in proposals:
            writer.append(event)
    return writer.state, [writer.state.pairs[event.pair] for event in proposals]


def _warn_if_distant(pairs: list[PairRecord]) -> None:
    from pairtrial.design.matching.distance import DISTANT

    if distant := [pair.id for pair in pairs if pair.distance > DISTANT]:
        caution(
            f"Distant: the members of {listed(distant)} are about as unlike as two people picked "
            "at random. That costs power, not validity. More people in the pool would help."
        )


def _why_no_more(handle: Handle, state: State) -> str:
    if state.phase != "enrolling":
        return _not_enrolling(state)
    if _room(state) <= 0:
        return f"The places that are left are held by {counted(len(state.open), 'open proposal')}."
    if state.protocol.recruitment:
        return (
            "Nobody else who is waiting can be paired yet. Ask again as people arrive, or tomorrow."
        )
    if state.stages[-1].frozen:
        return "No two people whom the design can pair are left. Add people."
    reasons = roster.unmatched_in_words(roster.summarize(handle).unmatched or {})
    return " ".join(["No two people who could be paired are left.", *reasons, "Add people."])


def _not_enrolling(state: State) -> str:
    if state.paused and not state.closed:
        return "The trial is paused. Resume it first."
    return "The trial is closed." if state.closed else "Enrollment has ended."


def decline(handle: Handle, people: Any, reason: str) -> blind.Release:
    named = list(dict.fromkeys(map(spell, _several(people))))
    if not named:
        raise InputError("Name the person or people who declined.")
    reason = checked_text(reason, "A reason")
    state = handle.read()
    if unpaired := [person for person in named if person not in state.held]:
        roster.require_in_pool(unpaired, state, handle.pool(state))
    returned = []
    with handle.write() as writer:
        state = writer.state
        roster.refuse(
            [
                f"{quoted(person)} was randomized in pair {pair.id}, which is analyzed as "
                "randomized whatever happens. Log the reason with `note`, and record the outcome "
                "or declare it missing."
                for person in named
                if (pair := state.pair_of(person)) and pair.status == "randomized"
            ],
            TrialError,
        )
        for person in named:
            if person in state.retired:
                continue
            pair = state.pair_of(person)
            members = pair.members if pair else (person,)
            leaving = tuple(member for member in members if member in named)
            returned += [member for member in members if member not in named]
            writer.append(events.Declined(leaving, pair.id if pair else None, reason))
    if state.stages[-1].slots:
        # Later pairs may have been waiting for this one.
        catch_up(handle)
    return blind.Release(tuple(named), tuple(returned))


def randomize(handle: Handle, pairs: Any | None) -> list[blind.Allocation]:
    """Toss for the pairs named, or for every open proposal. A pair is tossed for only once."""
    state = handle.read()
    names = None if pairs is None else list(dict.fromkeys(_pair_ids(state, pairs)))
    chosen = state.open if names is None else names
    # Asking again for arms that exist is a read, and works on a read-only file or a full disk.
    if any(state.pairs[name].status != "randomized" for name in chosen):
        with handle.write() as writer:
            state = writer.state
            chosen = list(state.open) if names is None else names
            new = [state.pairs[n] for n in chosen if state.pairs[n].status != "randomized"]
            roster.refuse([_gone(pair) for pair in new if pair.status != "open"], TrialError)
            if new and state.phase != "enrolling":
                raise TrialError(f"Nothing was randomized. {_not_enrolling(state)}")
            for pair in new:
                treated = _toss(state, pair)
                members = pair.members[treated], pair.members[1 - treated]
                writer.append(events.Randomized(pair.id, *members))
            withdraw_if_ended(writer)
    if names is None and not chosen:
        caution("There is no open proposal to randomize. `pairs` lists the arms already given.")
    return [blind.allocation_of(state, state.pairs[name]) for name in chosen]


def _toss(state: State, pair: PairRecord) -> int:
    # A live trial's seed is in its file, so it must have no bearing on a coin.
    if state.rehearsal:
        return Seeds(state.started.event.seed).coin(pair.serial)
    return secrets.randbits(1)


def _pair_ids(state: State, pairs: Any) -> list[str]:
    names = [spell(getattr(pair, "id", pair)) for pair in _several(pairs)]
    problems = []
    for name in names:
        if name.upper() not in state.pairs:
            held = state.held.get(name)
            advice = f"That person is in {held}." if held else "`pairs` lists them."
            problems.append(f"There is no pair {quoted(name)}. {advice}")
    roster.refuse(problems)
    return [name.upper() for name in names]


def _gone(pair: PairRecord) -> str:
    if pair.status == "declined":
        return f"Pair {pair.id} was declined, and cannot be randomized. Propose another."
    return f"Pair {pair.id} was withdrawn when enrollment ended, and cannot be randomized."


def _several(items: Any) -> Iterable[Any]:
    return items if isinstance(items, Iterable) and not isinstance(items, str) else [items]
