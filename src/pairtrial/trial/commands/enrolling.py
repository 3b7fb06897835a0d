"""From the pool to the coin: proposing, consent and randomizing."""

import secrets
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from pairtrial.basics.arguments import require, whole_number
from pairtrial.basics.cautions import caution
from pairtrial.basics.dates import read_day
from pairtrial.basics.messages import phrase
from pairtrial.basics.seeds import Seeds
from pairtrial.basics.text import counted, fold, listed, quoted
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import cancel_if_ended, catch_up
from pairtrial.trial.handle import Handle
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind

# Whatever could make a proposal impossible, between its fit and its logging.
_SPOILERS = (
    events.Proposed
    | events.Declined
    | events.Withdrew
    | events.Lapsed
    | events.Amended
    | events.Frozen
    | events.Restored
)


def propose(handle: Handle, count: int) -> list[blind.Proposal]:
    count = whole_number("The number of pairs", count, 0)
    state, pairs = make_proposals(handle, count)
    # A confirmation's pairs, and a stream's, are not expected to be close.
    if pairs and not state.method.stream:
        _warn_if_distant([pair for pair in pairs if not pair.attempt])
    if len(pairs) < count:
        made = f"Only {len(pairs):,} of {count:,} pairs" if pairs else "No pairs"
        caution(f"{made} could be proposed. {_why_no_more(handle, state)}")
    return [blind.proposal_of(state, pair) for pair in pairs]


def arrive(handle: Handle, person: Mapping[str, Any], options: ReadOptions | None) -> blind.Arrival:
    require("The person", person, Mapping, 'a dict such as {"id": "A17", "age": 54}')
    protocol = (state := handle.read()).protocol
    if state.method.stream is None:
        raise InputError(
            "This trial has no [recruitment], so nobody waits. " + phrase("Use {add:step}.")
        )
    if handle.site and (column := protocol.conduct.site):
        person = person if fold(column) in map(fold, person) else {**person, column: handle.site}
    who = roster.take_arrival(handle, person, options, dry_run=False)
    try:
        state, pairs = make_proposals(handle, protocol.budget, asked=False)
    except TrialError as error:
        stored = f"{quoted(who)} is stored as waiting, but no pairs could be proposed. "
        raise TrialError(stored + error.message + " It is safe to enter them again.") from None
    others = tuple(blind.proposal_of(state, pair) for pair in pairs if who not in pair.members)
    if pair := state.pair_of(who):
        return blind.Arrival(who, blind.proposal_of(state, pair), None, others)
    return blind.Arrival(who, None, blind.until(state, who), others)


def make_proposals(
    handle: Handle, count: int, asked: bool = True
) -> tuple[State, list[PairRecord]]:
    """Bring the trial up to date, and log up to ``count`` proposals."""
    pairs: list[PairRecord] = []
    with handle.fitting:
        catch_up(handle)
        while True:
            if (attempt := _try_to_propose(handle, count - len(pairs), asked)) is None:
                continue
            state, more = attempt
            pairs += more
            # A batch comes in parts where a rule is frozen, or a confirmation draws again.
            if not more or not (state.method.seeks_rule or state.stage.number):
                return state, pairs


def _room(state: State) -> int:
    return state.places - len(state.open) if state.phase == "enrolling" else 0


def _try_to_propose(
    handle: Handle, count: int, asked: bool
) -> tuple[State, list[PairRecord]] | None:
    """Fit without the write lock, then check inside it. ``None`` if the trial has moved on."""
    from pairtrial.trial.proposing import next_proposals

    before = handle.read()
    if (wanted := min(count, _room(before))) <= 0:
        return before, []
    with handle.engines(before) as engines:
        proposals = next_proposals(engines, before, wanted, handle.now(), handle.site, asked)
    if not proposals:
        return before, []
    with handle.write() as writer:
        since = [entry.event for entry in writer.state.entries[len(before.entries) :]]
        if isinstance(proposals, events.Exhausted):
            if not since:
                writer.append(proposals)
            return None
        if _room(writer.state) != _room(before) or any(isinstance(e, _SPOILERS) for e in since):
            return None
        # A first draw fixes who is eligible, and a sequel whose pairs these are.
        grown = any(isinstance(e, events.Added | events.Reinstated) for e in since)
        ended = writer.state.stages[-1].sequel != before.stages[-1].sequel
        if ended or (grown and proposals[0].drawn and not before.method.stream):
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
        waiting = counted(len(state.open), "open proposal")
        return f"With {waiting}, the trial has no place for another pair for now."
    if state.method.stream:
        return (
            "Nobody else who is waiting can be paired yet. Ask again as people arrive, or tomorrow."
        )
    if handle.site:
        return "No other pair can be had at this site for now. Add people, or ask again later."
    if state.confirming and state.confirming.people:
        return "No other pair can be had until the open proposals are randomized or declined."
    if state.confirming:
        return "No two people whom the design can pair are left. Add people."
    reasons = roster.unmatched_in_words(roster.summarize(handle).unmatched or {})
    return " ".join(["No two people who could be paired are left.", *reasons, "Add people."])


def _not_enrolling(state: State) -> str:
    if state.restoring is not None:
        return "The trial was restored, and is paused until its lost allocations are entered."
    if state.paused and not state.closed:
        return "The trial is paused. The statistician can resume it."
    if state.closed:
        return "The trial is closed."
    if state.on_hold:
        return "Enrollment is on hold until the awaited outcomes are in. It may then go on."
    if state.stage.ran_out:
        return (
            "Enrollment has ended: no two are left of the people who could be had at this "
            "confirmation's first draw. Anyone else needs a confirmation of their own."
        )
    return "Enrollment has ended."


def consent(handle: Handle, people: Any, on: Any) -> list[blind.Consent]:
    state = handle.read()
    ids, calendar = roster.named(handle, state, people), state.calendar
    with handle.write() as writer:
        state, today = writer.state, calendar.day(writer.now)
        day = today if on is None else read_day(on)
        if day > calendar.latest_day(writer.now):
            raise InputError(
                phrase("{on:day} has not come yet. Give the day on which they consented.", on=day)
            )
        problems = (_bar_to_consent(state, person, day, writer.now) for person in ids)
        roster.refuse([*filter(None, problems)], TrialError)
        redated = {p: was for p in ids if (was := state.consents.get(p, day)) != day}
        for person in ids:
            if state.consents.get(person) != day:
                writer.append(events.Consented(person, day))
    for person, was in redated.items():
        caution(
            f"This replaces the day of consent of {person} "
            + phrase("({was:day}). The log keeps both.", was=was)
        )
    if day > today:
        caution(
            phrase("{on:day} has not come yet in UTC, ", on=day)
            + "and the protocol names no timezone. If that is a mistake, give the right day."
        )
    if day < calendar.day(calendar.local(state.started.time) - timedelta(days=1)):
        caution(
            phrase("{on:day} is before the trial began. ", on=day)
            + "If that is a mistake, give the right day."
        )
    return [blind.Consent(person, day) for person in ids]


def _bar_to_consent(state: State, person: str, day: str, now: datetime) -> str | None:
    if person in state.retired or person in state.left:
        return f"{quoted(person)} has declined or withdrawn. Undo that first."
    if timing.has_lapsed(state, person, now):
        return f"{quoted(person)} has lapsed. Enter them as an arrival first."
    if (pair := state.allocated(person)) and day > state.calendar.latest_day(pair.randomized_at):
        return quoted(person) + phrase(
            " was randomized on {coin:day}, so consent on {on:day} came after the coin. Check the "
            "day, or log the deviation with {note:step}.",
            coin=state.calendar.day(pair.randomized_at),
            on=day,
        )
    return None


def doubts_before_coin(handle: Handle, state: State) -> list[str]:
    doubts = []
    if handle.user in state.unblinded:
        doubts.append(
            f"{handle.user} has seen this trial's evidence. Someone who has not should enroll and "
            "randomize. The report counts the pairs that are randomized in that name."
        )
    if handle.ledger.store.is_backup:
        doubts.append(
            "This file is a backup, so these people may already have had a coin in the trial "
            + phrase("itself. To go on from a backup, use {restore:step}.")
        )
    return doubts


def randomize(handle: Handle, pairs: Any | None) -> list[blind.Allocation]:
    """Toss for the pairs named, or for every open proposal. A pair is tossed for only once."""
    state = handle.read()
    names = None if pairs is None else roster.pair_ids(handle, state, pairs)
    chosen = _all_open(handle, state) if names is None else names
    # Asking again for arms that exist is a read, and works on a read-only file or a full disk.
    if any(state.pairs[name].status != "randomized" for name in chosen):
        for doubt in doubts_before_coin(handle, state):
            caution(doubt)
        with handle.write() as writer:
            state = writer.state
            chosen = _all_open(handle, state) if names is None else names
            new = [state.pairs[n] for n in chosen if state.pairs[n].status != "randomized"]
            roster.refuse([*filter(None, (_obstacle(state, pair) for pair in new))], TrialError)
            if new and state.phase != "enrolling":
                raise TrialError(f"Nothing was randomized. {_not_enrolling(state)}")
            for pair in new:
                treated = _toss(state, pair)
                control = pair.members[1 - treated]
                writer.append(events.Randomized(pair.id, pair.members[treated], control))
            cancel_if_ended(writer)
    own = handle.pairs(state)
    if names is None and (left := [name for name in state.open if name in own]):
        caution(f"Passed over {listed(left)}, where a member's consent is still to be recorded.")
    elif names is None and not chosen:
        caution(
            "There is no open proposal to randomize. "
            + phrase("{pairs:step} lists those already tossed for.")
        )
    return [blind.allocation_of(state, state.pairs[name]) for name in chosen]


def _all_open(handle: Handle, state: State) -> list[str]:
    pairs = handle.pairs(state)
    return [name for name in state.open if name in pairs and not _obstacle(state, pairs[name])]


def _toss(state: State, pair: PairRecord) -> int:
    # A live trial's seed is in its file, so it must have no bearing on a coin.
    if state.rehearsal:
        return Seeds(state.started.event.seed).coin(pair.serial)
    return secrets.randbits(1)


def _obstacle(state: State, pair: PairRecord) -> str | None:
    if pair.status == "withdrawn":
        return f"Pair {pair.id} was withdrawn when enrollment ended, and cannot be randomized."
    if pair.status != "open":
        return f"Pair {pair.id} was {pair.status}, and cannot be randomized. Propose another."
    if stale := [person for person in pair.members if person in state.earlier_consents]:
        return (
            f"In pair {pair.id}, {' and '.join(map(quoted, stale))} consented before lapsing, and "
            + phrase("not since being screened again. Record new consent with {consent:step}.")
        )
    # A team may keep consent in its own system. One that records it here has one still to come.
    if len(lacking := [person for person in pair.members if person not in state.consents]) == 1:
        return (
            f"In pair {pair.id}, {quoted(lacking[0])} has not consented, though their partner has. "
            + phrase("Record it with {consent:step} first.")
        )
    return None
