"""The proposals that a trial's state calls for: to learn from, or to confirm a rule with."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.records import Match
from pairtrial.design.rules.rule import Rule
from pairtrial.trial.engines import Engines
from pairtrial.trial.log.events import Frozen, Proposed, Slot
from pairtrial.trial.log.state import Stage, State
from pairtrial.trial.views import blind


def next_proposals(engines: Engines, state: State, count: int, now: datetime) -> list[Proposed]:
    """Up to ``count`` events, all for learning or all for one confirmation. Nothing is stored."""
    protocol, stage = state.protocol, state.stages[-1]
    if (free := engines.pool.free(state)).sum() < 2:
        return []
    partners = None if protocol.recruitment else engines.partners
    if partners:
        partners.set_free(free)
    if stage.frozen:
        return _to_confirm(engines, state, stage, stage.frozen.event, count, now)
    engine, used = engines.enrollment(state), len(stage.order) + len(state.open)
    if protocol.stop == "subgroup":
        if not (to_learn := engine.pairs_to_learn(partners, used, state.rejected)):
            rule, budget, terms = engine.freeze(partners, protocol.budget - used)
            frozen = Frozen(str(rule), budget, True, terms, state.scale)
            events = _to_confirm(engines, state, Stage(1, budget), frozen, count, now)
            return [replace(event, frozen=frozen) for event in events[:1]] + events[1:]
        count = min(count, to_learn)
    waiting = (p for p in state.pairs.values() if p.status in ("open", "randomized"))
    pending = [engines.pool.people.x[[*pair.rows]] for pair in waiting if not pair.resolved]
    how: dict[str, Any] = {
        "serial": len(state.pairs),
        "pending": pending,
        "mapping": state.rejected,
    }
    if partners:
        return _named(engines, state, engine.propose(partners, count, **how))
    return _named(engines, state, engine.admit(_queue(engines, state, now), count, **how))


def _to_confirm(
    engines: Engines, state: State, stage: Stage, frozen: Frozen, count: int, now: datetime
) -> list[Proposed]:
    people, serial = engines.pool.people, len(state.pairs)
    rule = Rule.parse(frozen.rule, people.columns)
    if frozen.terms is None:
        # As it began under release 0.1.0: a uniform anchor, and its nearest neighbor.
        engines.partners.set_free(engines.pool.free(state) & rule.holds(people.x))
        plain = state.protocol.replace(design={"enrollment": "random"})
        engine = engines.new_engine(state.scale, plain)
        return _named(engines, state, engine.propose(engines.partners, count, serial=serial))

    proposed = sum(state.pairs[pair].attempt == stage.number for pair in state.open)
    left = stage.budget - len(stage.order) - proposed
    places = [
        place
        for place, slot in enumerate(stage.slots)
        if place not in stage.taken and all(map(state.is_free, slot.members))
    ]
    drawn: tuple[Slot, ...] = ()
    if not places and left > 0:
        engine = engines.new_engine(frozen.scale or state.scale)
        if state.protocol.recruitment:
            queue, present = _queue(engines, state, now), engines.enrollment(state)
            matches = present.admit(queue, min(count, left), serial=serial, rule=rule)
        else:
            matches = engine.draw(engines.partners, rule, left, serial)
        drawn = tuple(
            Slot(event.members, event.rows, event.distance, engine.expected(frozen.terms, match.x))
            for event, match in zip(_named(engines, state, matches), matches, strict=True)
        )
        places = list(range(len(stage.slots), len(stage.slots) + len(drawn)))
    slots, events = [*stage.slots, *drawn], []
    for i, place in enumerate(places[: min(count, left)]):
        pair = slots[place].members, slots[place].rows, slots[place].distance
        events.append(Proposed(_name(serial + i), *pair, place, () if i else drawn))
    return events


def _queue(engines: Engines, state: State, now: datetime) -> Queue:
    waiting = {person: each for person, each in state.waiting.items() if person not in state.held}
    rows = np.array([each.row for each in waiting.values()], dtype=np.int64)
    waited = np.array([blind.waited(state, person, now) for person in waiting])
    arrived = state.people - state.reference
    return Queue(engines.pool.people.x[rows], rows, waited, arrived, len(state.held))


def _named(engines: Engines, state: State, matches: list[Match]) -> list[Proposed]:
    ids, events = engines.pool.people.ids, []
    for serial, match in enumerate(matches, len(state.pairs)):
        rows = int(match.anchor), int(match.partner)
        members = ids[rows[0]], ids[rows[1]]
        events.append(Proposed(_name(serial), members, rows, float(match.distance)))
    return events


def _name(serial: int) -> str:
    return f"P{serial + 1:04d}"
