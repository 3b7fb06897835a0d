"""People who do not go on, and taking that back: declining, releasing and withdrawing."""

from collections.abc import Sequence
from typing import Any

from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import listed, quoted
from pairtrial.errors import TrialError
from pairtrial.protocol.secondary import whose
from pairtrial.trial.commands import roster
from pairtrial.trial.commands.settling import catch_up
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.ledger import Writer
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind

_ONCE_RANDOMIZED = phrase(
    "which is analyzed as randomized whatever happens. Log the reason with {note:step}, and record "
    "the outcome or declare it missing. If they have left the trial, use {withdraw:step}."
)


def decline(handle: Handle, people: Any, reason: str) -> blind.Release:
    reason, ids = checked_text(reason, "A reason"), roster.named(handle, handle.read(), people)
    with handle.write() as writer:
        problems = [
            f"{quoted(person)} was randomized in pair {pair.id}, " + _ONCE_RANDOMIZED
            for person in ids
            if (pair := writer.state.allocated(person))
        ]
        roster.refuse(problems, TrialError)
        returned = retire(writer, ids, reason)
    if writer.state.stages[-1].slots:
        # Later pairs may have been waiting for this one.
        catch_up(handle)
    return blind.Release(tuple(ids), _still_in_time(writer, returned))


def retire(writer: Writer, people: list[str], reason: str) -> tuple[str, ...]:
    """Decline people who have had no coin, and name the partners who return to the pool."""
    returned = []
    for person in people:
        if person not in writer.state.retired:
            pair = writer.state.pair_of(person)
            members = pair.members if pair else (person,)
            leaving = tuple(member for member in members if member in people)
            returned += [member for member in members if member not in people]
            writer.append(events.Declined(leaving, pair.id if pair else None, reason))
    return tuple(returned)


def release(handle: Handle, pairs: Any, reason: str) -> blind.Release:
    reason = checked_text(reason, "A reason")
    names = roster.pair_ids(handle, handle.read(), pairs)
    with handle.write() as writer:
        found = [writer.state.pairs[name] for name in names]
        only = "Only an open proposal can be released."
        problems = [f"Pair {p.id} was {p.status}. {only}" for p in found if p.status != "open"]
        roster.refuse(problems, TrialError)
        for name in names:
            writer.append(events.Released(name, reason))
    if writer.state.stage.slots:
        caution("A confirmation's pair keeps its place, and is the next to be proposed.")
    return blind.Release(
        (), _still_in_time(writer, [person for p in found for person in p.members])
    )


def withdraw(handle: Handle, people: Any, reason: str) -> blind.Release:
    reason, ids = checked_text(reason, "A reason"), roster.named(handle, handle.read(), people)
    lost = []
    with handle.write() as writer:
        state = writer.state
        before_coin = [person for person in ids if not state.allocated(person)]
        # A decline's reason is shown to the blind, and a withdrawal's may be medical.
        returned = retire(writer, before_coin, "Withdrew")
        for person in (person for person in ids if person not in state.left):
            pair = state.pair_of(person)
            lost += [(person, of) for of in state.outcomes if pair and person in pair.awaiting(of)]
            writer.append(events.Withdrew(person, reason), stage=pair.stage if pair else None)
    if lost:
        known = "a censored time, or " if any(state.outcomes[of].censored for _, of in lost) else ""
        names = listed([whose(*each) for each in lost])
        said = f"The outcome of {names} now counts as missing. If it is"
        if len(lost) > 1:
            said = f"These outcomes now count as missing: {names}. If one is"
        caution(
            f"{said} known, as "
            f'{known}"worst" after toxicity, ' + phrase("enter it with {correct:step}.")
        )
    catch_up(handle)
    return blind.Release(tuple(ids), _still_in_time(writer, returned))


def reinstate(handle: Handle, people: Any, reason: str, *, withdrawn: bool) -> blind.Release:
    """Take back a withdrawal, or else a decline."""
    reason, ids = checked_text(reason, "A reason"), roster.named(handle, handle.read(), people)
    with handle.write() as writer:
        state = writer.state
        forfeited = state.forfeited
        problems = []
        for person in ids:
            if person in forfeited:
                problems.append(f"{quoted(person)} has had an arm, which was lost, and stays out.")
            elif person in state.left and not withdrawn:
                remedy = phrase("Take that back with {withdraw:step}.")
                problems.append(f"{quoted(person)} withdrew. " + remedy)
            elif person not in (state.left if withdrawn else state.retired):
                done = "withdrawn" if withdrawn else "declined"
                problems.append(f"{quoted(person)} has not {done}: there is nothing to take back.")
        roster.refuse(problems, TrialError)
        wanted = []
        for person in ids:
            again = _never_collected(state, person)
            wanted += [whose(person, of) for of in again]
            writer.append(events.Reinstated(person, reason, collect=again))
    if wanted:
        # As a first value, it would let a team reinstate only those who are doing well.
        caution(
            f"The outcome of {listed(wanted)} is to be collected again. Its first value stays "
            "missing, and the new one is a correction, which cannot by itself make the test "
            + phrase("reject. Enter it with {correct:step}.")
        )
    return blind.Release((), _still_in_time(writer, ids))


def _still_in_time(writer: Writer, people: Sequence[str]) -> tuple[str, ...]:
    """Those who are back. The others' wait ran out while they were away."""
    if lapsed := [each for each in people if timing.has_lapsed(writer.state, each, writer.now)]:
        caution(
            f"The time to wait has run out for {listed(lapsed)}. Whoever has lapsed is not "
            "proposed again, unless they are screened again and entered as an arrival."
        )
    return tuple(person for person in people if person not in lapsed)


def _never_collected(state: State, person: str) -> tuple[str, ...]:
    """Their outcomes that are missing though nobody has said that they will never come."""
    stated = {}
    for entry in state.entries:
        match event := entry.event:
            case events.Recorded() if event.person == person:
                stated[event.secondary] = True
            case events.Corrected() if event.person == person:
                stated[event.secondary] = event.new is not None
    return tuple(of for of in state.outcomes if state.allocated(person) and not stated.get(of))
