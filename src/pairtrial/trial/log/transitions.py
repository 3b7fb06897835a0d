"""How each event changes a trial's state, and which events cannot happen.

Commands check a request before they log it. These checks stand behind theirs, on writing and on
every reading, so that no log can hold a second allocation or a pair beyond the budget.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from dataclasses import replace
from typing import assert_never, cast

from pairtrial.design.method import Sequel
from pairtrial.outcomes.values import AWAITED, MISSING, Lost, Outcome, PairResult
from pairtrial.protocol.secondary import PRIMARY
from pairtrial.trial.log import events, old_files
from pairtrial.trial.log.events import Entry, Event
from pairtrial.trial.log.parts import Correction, Decision, PairRecord, PairStatus, Stage
from pairtrial.trial.log.state import State, Waiting


def begin(entry: Entry[Event]) -> State:
    """The state after a log's first entry."""
    if not isinstance(entry.event, events.Started):
        raise ValueError("the log does not begin with the start of a trial")
    protocol, method = old_files.protocol_of(entry.event), old_files.method_of(entry.event)
    return State(cast("Entry[events.Started]", entry), protocol, method)


def apply(state: State, entry: Entry[Event]) -> None:
    """Move the state on by one entry. Raises ``ValueError`` if that entry is impossible here."""
    event = entry.event
    state.latest = max(state.latest, entry.time)
    if not event.ANY_DATE and state.restoring is None:
        state.worked = max(state.worked, entry.time)
    match event:
        case events.Added():
            _add(state, cast("Entry[events.Added]", entry))
        case events.Amended():
            _amend(state, cast("Entry[events.Amended]", entry))
        case events.Lapsed():
            _require(all(map(state.is_free, event.people)), "it lapses someone who is not waiting")
            _stop_waiting(state, event.people)
            state.stages[-1].void(event.people)
            state.lapsed += len(event.people)
            state.passed_over += len(event.passed_over)
        case events.Proposed():
            _propose(state, event, entry)
        case events.Exhausted():
            _exhaust(state, event)
        case events.Declined():
            if event.pair is not None:
                _release(state, event.pair, "declined")
            _retire(state, event.people)
        case events.Consented():
            _require(event.person not in state.retired, "it is the consent of someone retired")
            state.consents[event.person] = event.day
            state.earlier_consents.pop(event.person, None)
        case events.Released():
            _release(state, event.pair, "released")
        case events.Withdrew():
            _withdraw(state, event)
        case events.Reinstated():
            _reinstate(state, event.person, event.collect)
        case events.Canceled():
            for pair in event.pairs:
                _release(state, pair, "withdrawn")
        case events.Randomized():
            _randomize(state, event, entry.time)
        case events.Recorded(person, outcome, secondary=of):
            if outcome == MISSING and (person, of) in state.late:
                state.late.remove((person, of))
            else:
                _set_outcome(state, person, of, None, outcome)
        case events.Expired(person, of):
            _set_outcome(state, person, of, None, MISSING)
            state.late.add((person, of))
        case events.DateConfirmed():
            _confirm_date(state, entry.time)
        case events.Corrected():
            record = _set_outcome(
                state, event.person, event.secondary, event.old, event.new, event.waits
            )
            logged, arm = cast("Entry[events.Corrected]", entry), record.arm_of(event.person)
            state.corrections.append(Correction(logged, record.id, arm, bool(state.unblinded)))
        case events.Noted():
            _randomized_pair(state, event.person)
        case events.Analyzed():
            _analyze(state, event, entry)
        case events.Paused() | events.Resumed():
            state.paused = isinstance(event, events.Paused)
            state.restoring = None
        case events.Restored():
            state.paused, state.restoring = True, state.scale
        case events.Forfeited():
            _forfeit(state, event)
        case events.Reopened():
            _reopen(state)
        case events.Frozen():
            _require(not state.open and not state.closed, "a confirmation cannot begin here")
            frozen = cast("Entry[events.Frozen]", entry)
            state.stages.append(
                Stage(len(state.stages), event.budget, frozen, serial=len(state.pairs))
            )
            if state.restoring is not None:
                # Its rule could now be chosen to suit its pairs, so it only uses up its level.
                state.stages[-1].spoil()
        case events.Closed():
            state.closed = True
        case events.Unblinded():
            state.unblinded.add(entry.user)
        case events.Unmasked():
            tossed = (state.pairs[pair].status == "randomized" for pair in event.pairs)
            _require(all(tossed), "it shows arms that do not exist")
        case events.Upgraded():
            state.release = event.version
        case events.SignedIn() | events.SignInFailed():
            pass
        case events.Started():
            raise ValueError("it starts the trial a second time")
        case _:
            assert_never(event)
    state.entries.append(entry)
    for stage in state.stages[1:]:
        if stage.automatic:
            # It stores no decision, so its pairs enter as soon as they can.
            stage.analyzed += len(state.ready(stage.number))


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _add(state: State, entry: Entry[events.Added]) -> None:
    event = entry.event
    for row, person in enumerate(event.arrived, state.people):
        _require(person not in state.waiting and person not in state.held, "it repeats someone")
        state.waiting[person] = Waiting(row, entry.time)
        if person in state.consents:
            state.earlier_consents[person] = state.consents.pop(person)
    state.batches.append(entry)
    state.people += event.people
    state.reference += event.people if event.reference else 0
    for site, people in event.sites.items():
        state.sites[site] = state.sites.get(site, 0) + people


def _amend(state: State, entry: Entry[events.Amended]) -> None:
    event = entry.event
    pair = state.pair_of(event.person)
    _require(not pair or (pair.status == "open" and event.fit), "it amends someone who is held")
    state.batches.append(entry)
    if not event.fit:
        state.stages[-1].void([event.person])
        state.stages[-1].barred |= {event.person}
    for site, change in zip(event.moved, (-1, 1), strict=False):
        state.sites[site] = state.sites.get(site, 0) + change


def _retire(state: State, people: tuple[str, ...]) -> None:
    _require(state.held.keys().isdisjoint(people), "it retires someone in a pair")
    for person in people:
        state.retired.setdefault(person, state.waiting.pop(person, None))
        state.consents.pop(person, None)
    state.stages[-1].void(people)


def _withdraw(state: State, event: events.Withdrew) -> None:
    state.left[event.person] = event.reason
    if state.pair_of(person := event.person) is None:
        _retire(state, (person,))
        return
    for of in state.outcomes:
        state.late.discard((person, of))
        if person in _randomized_pair(state, person).awaiting(of):
            _set_outcome(state, person, of, None, MISSING)


def _reinstate(state: State, person: str, collect: tuple[str, ...]) -> None:
    _require(person in state.retired or person in state.left, "it reinstates someone who is in")
    state.left.pop(person, None)
    for of in collect:
        missing = _randomized_pair(state, person).outcome_of(person, of) == MISSING
        _require(missing, "it asks again for an outcome that is not missing")
        state.late.add((person, of))
    if waiting := state.retired.pop(person, None):
        everyone = [*state.waiting.items(), (person, waiting)]
        state.waiting = dict(sorted(everyone, key=lambda each: each[1].row))


def _confirm_date(state: State, time: str) -> None:
    """Nobody can have arrived after now. Coins keep their dates, and so their deadlines."""
    state.latest = state.worked = time
    for person, waiting in state.waiting.items():
        state.waiting[person] = waiting._replace(since=min(waiting.since, time))


def _forfeit(state: State, event: events.Forfeited) -> None:
    _require(state.restoring is not None, "it forfeits a pair, and nothing was restored")
    _require(state.stage.spent < state.stage.budget, "it passes the budget")
    (latest := state.confirming or state.main).spoil()
    _retire(state, event.people)
    for stage in {state.stage, latest}:
        stage.forfeits.append(len(stage.order))
    if state.stage is state.main:
        state.course.forfeit(len(state.main.order))


def _stop_waiting(state: State, people: tuple[str, ...]) -> None:
    for person in people:
        state.waiting.pop(person, None)


def _propose(state: State, event: events.Proposed, entry: Entry[Event]) -> None:
    free = set(filter(state.is_free, event.members))
    _require(len(free) == 2, "it proposes someone who is not free")
    if event.frozen:
        due = len(state.stages) == 1 or state.stages[-1].sequel == "retry"
        _require(due, "it freezes a rule when none is due")
        frozen = Entry(entry.number, entry.time, entry.user, 0, event.frozen, entry.hash)
        number, budget = len(state.stages), event.frozen.budget
        state.stages.append(Stage(number, budget, frozen, serial=len(state.pairs)))
    latest = state.confirming or state.main
    if state.restoring is not None and latest.automatic and event.slot is None:
        # A slip that cannot be the confirmation's shows that this had ended since the backup.
        _end(state, "retry" if latest.number < len(state.method.attempt_shares) else "finish")
        latest = state.main
    if event.drawn and not latest.slots and latest.sampling == "uniform":
        latest.people, latest.barred = state.people, frozenset([*state.held, *state.retired])
    if event.drawn and state.restoring is not None and latest.sampling == "uniform":
        # The draw was lost, and the order of the coins is not a random one.
        latest.spoil()
    latest.unused.update(range(len(latest.slots), len(latest.slots) + len(event.drawn)))
    latest.slots += event.drawn
    _require((event.slot is not None) == latest.has_slots, "it has no place in its stage")
    if event.slot is not None:
        fits = event.slot in latest.unused and latest.slots[event.slot].members == event.members
        _require(fits, "it is not the pair that was drawn")
    _require(event.pair not in state.pairs, "it uses a pair's id twice")
    if state.restoring is None:
        _require(state.phase == "enrolling", "it proposes a pair when the trial is not enrolling")
        _require(len(state.open) < state.places, "it passes the budget")
    state.last_name = max(state.last_name, int(event.pair[1:]))
    serial, stage = len(state.pairs), state.stage.number
    state.pairs[event.pair] = PairRecord(
        event.pair,
        serial,
        stage,
        event.members,
        event.rows,
        event.distance,
        attempt=latest.number,
        slot=event.slot,
        site=event.site,
        promised=state.stopping,
    )
    state.open.append(event.pair)
    state.held.update(dict.fromkeys(event.members, event.pair))


def _exhaust(state: State, event: events.Exhausted) -> None:
    stage = state.stages[-1]
    _require(stage is state.confirming and stage.people and not stage.unused, "nothing has run out")
    stage.ran_out = True
    _end(state, event.sequel)


def _end(state: State, sequel: Sequel | None) -> None:
    if sequel is not None:
        stage, attempts = state.stages[-1], len(state.method.attempt_shares)
        allowed = stage.number + (sequel == "retry") <= attempts
        _require(stage is state.confirming and stage.automatic and allowed, "no such sequel is due")
        stage.sequel = sequel


def _take_open(state: State, pair: str) -> PairRecord:
    _require(pair in state.open, f"pair {pair} is not an open proposal")
    state.open.remove(pair)
    return state.pairs[pair]


def _release(state: State, pair: str, status: PairStatus) -> None:
    record = _take_open(state, pair)
    state.pairs[pair] = replace(record, status=status)
    for member in record.members:
        del state.held[member]


def _randomize(state: State, event: events.Randomized, time: str) -> None:
    record = _take_open(state, event.pair)
    _require({event.treated, event.control} == set(record.members), "it names other people")
    reentered, stage = state.restoring is not None, state.stages[record.stage]
    running = (reentered or not state.paused) and not state.closed
    _require(running, "it randomizes in a paused or closed trial")
    _require(stage.spent < stage.budget, "it passes the budget")
    state.pairs[record.id] = replace(
        record,
        status="randomized",
        treated=record.members.index(event.treated),
        randomized_at=time,
        # Whoever was added after a restore may have been chosen in the light of this coin.
        scale=state.restoring or state.scale,
        number=state.coins + 1,
        reentered=reentered,
    )
    state.stages[record.attempt].void(record.members)
    _stop_waiting(state, record.members)
    for person in record.members:
        # Release 0.2.0 tossed on the strength of an earlier consent, and the record shows which.
        if (day := state.earlier_consents.pop(person, None)) and not reentered:
            state.consents[person] = day
    for number in {record.stage, record.attempt}:
        if number and record.slot is not None:
            insort(state.stages[number].order, record.id, key=lambda id: state.pairs[id].slot or 0)
        else:
            state.stages[number].order.append(record.id)


def _randomized_pair(state: State, person: str) -> PairRecord:
    if (record := state.allocated(person)) is None:
        raise ValueError(f"{person} was not randomized")
    return record


def _set_outcome(
    state: State, person: str, of: str, old: Outcome | None, new: Outcome | None, waits: bool = True
) -> PairRecord:
    before = _randomized_pair(state, person)
    _require(before.outcome_of(person, of) == old, f"it overwrites the outcome of {person}")
    outcomes, recorded = measured = before.measured(of).with_value(
        before.members.index(person), new
    )
    state.late.discard((person, of))
    if of != PRIMARY:
        # Nothing that the test, the stop or a model reads is touched.
        _require(of in state.outcomes, "it names an outcome that the protocol lacks")
        state.pairs[before.id] = replace(before, secondary=before.secondary | {of: measured})
        return state.pairs[before.id]
    # Under the guarded rule it matters whether the partner of someone missing is missing too.
    lost = new == MISSING and state.protocol.outcome.missing != "guarded"
    lost &= MISSING in recorded or not waits
    resolved = before.resolved or lost or None not in outcomes
    result = _result(state, before, outcomes)
    first = before.first if before.resolved else _result(state, before, recorded)
    after = replace(
        before, outcomes=outcomes, recorded=recorded, resolved=resolved, result=result, first=first
    )
    if resolved and result != (before.result if before.resolved else first):
        after = replace(after, revisions=(*after.revisions, (state.coins, result)))
    state.pairs[after.id] = after
    if resolved and not before.resolved and after.stage == 0:
        state.resolved.append(after.id)
    if before.resolved and result != before.result:
        state.revision += 1
        if after.stage == 0:
            order, coin = state.main.order, after.number or 0
            place = bisect_left(order, coin, key=lambda id: state.pairs[id].number or 0)
            if place < len(state.bets):
                state.wealth.revise(place, state.bets[place], result)
    return after


def _result(state: State, pair: PairRecord, both: Sequence[Outcome | None]) -> PairResult:
    if None in both and MISSING not in both:
        return Lost()
    return state.method.result(pair.treated, both[0] or AWAITED, both[1] or AWAITED)


def _analyze(state: State, event: events.Analyzed, entry: Entry[Event]) -> None:
    stage = state.stages[entry.stage]
    pairs = state.ready(stage.number)[: len(event.pairs)]
    _require(tuple(pair.id for pair in pairs) == event.pairs, "it takes pairs out of order")
    if stage.number == 0:
        for pair, bet, harm_bet in zip(pairs, event.bets, event.harm_bets, strict=True):
            state.bets.append(bet)
            state.harm_bets.append(harm_bet)
            state.course.settle(bet, pair.result, pair.first)
        if event.futile_at is not None:
            _require(state.course.may_give_up, "it gives up against the protocol")
            state.course.futile_at = event.futile_at
        if event.average_at is not None:
            _require(state.method.awaits_average, "it ends for an average, against the protocol")
            state.course.average_at = event.average_at
        _end(state, event.sequel)
    if event.decided_at is not None:
        among = stage.analyzed < event.decided_at <= stage.analyzed + len(pairs)
        _require(among and stage.decision is None, "its decision does not fit its pairs")
        later = tuple(stage.order[event.decided_at :])
        stage.decision = Decision(entry.number, entry.time, event.decided_at, event.e_value, later)
    stage.analyzed += len(pairs)


def _reopen(state: State) -> None:
    _require(state.rejected or state.futile, "there is no stop to set aside")
    undone = state.crossing_undone
    state.course.reopen()
    if undone and state.main.decision:
        state.set_aside.append(state.main.decision)
        state.main.decision = None
        for pair in state.randomized():
            # A confirmation that shares the pair goes on needing its first values.
            recorded = pair.recorded if pair.attempt else pair.outcomes
            state.pairs[pair.id] = replace(pair, recorded=recorded, first=pair.result, revisions=())
