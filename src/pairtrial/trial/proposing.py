"""The proposals that a trial's state calls for: to learn from, or to confirm a rule with."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.records import Match
from pairtrial.design.rules.rule import Rule
from pairtrial.trial.engines import Engines
from pairtrial.trial.log.events import Frozen, Proposed, Slot
from pairtrial.trial.log.parts import Stage
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind


def next_proposals(
    engines: Engines, state: State, count: int, now: datetime, site: str | None
) -> list[Proposed]:
    """Up to ``count`` events, all for learning or all for one confirmation. Nothing is stored."""
    protocol, stage = state.protocol, state.stages[-1]
    if (free := engines.pool.free(state)).sum() < 2:
        return []
    partners = None if protocol.recruitment else engines.partners
    if partners:
        partners.set_free(free)
    if stage.frozen:
        return _to_confirm(engines, state, stage, stage.frozen.event, count, now, site)
    engine, used = engines.enrollment(state), stage.spent + len(state.open)
    if protocol.stop == "subgroup":
        if not (to_learn := engine.pairs_to_learn(partners, used, state.rejected)):
            rule, budget, terms = engine.freeze(partners, protocol.budget - used)
            frozen = Frozen(str(rule), budget, True, terms, state.scale)
            events = _to_confirm(engines, state, Stage(1, budget), frozen, count, now, site)
            return [replace(event, frozen=frozen) for event in events[:1]] + events[1:]
        count = min(count, to_learn)
    waiting = (p for p in state.pairs.values() if p.status in ("open", "randomized"))
    pending = [engines.pool.people.x[[*pair.rows]] for pair in waiting if not pair.resolved]
    how: dict[str, Any] = {"pending": pending, "mapping": state.rejected}
    if not partners:
        return _named(engines, state, _admitted(engines, state, count, now, site, **how))
    partners.set_free(free & _at(engines, site))
    return _named(engines, state, engine.propose(partners, count, serial=len(state.pairs), **how))


def _at(engines: Engines, site: str | None) -> Bools | bool:
    return site is None or np.fromiter(map(site.__eq__, engines.pool.people.sites), bool)


def _to_confirm(
    engines: Engines,
    state: State,
    stage: Stage,
    frozen: Frozen,
    count: int,
    now: datetime,
    site: str | None,
) -> list[Proposed]:
    people, serial = engines.pool.people, len(state.pairs)
    rule = Rule.parse(frozen.rule, people.columns)
    if frozen.terms is None:
        # As it began under release 0.1.0: a uniform anchor, and its nearest neighbor.
        engines.partners.set_free(engines.pool.free(state) & rule.holds(people.x))
        plain = state.protocol.replace(design={"enrollment": "random"})
        engine = engines.new_engine(state.scale, plain)
        return _named(engines, state, engine.propose(engines.partners, count, serial=serial))

    left = stage.budget - stage.spent - len(stage.unused)
    unasked = [i for i in sorted(stage.unused) if stage.slots[i].members[0] not in state.held]
    slots, matches = list(stage.slots), []
    if left > 0 and not any(site in (None, slots[i].site) for i in unasked):
        if state.protocol.recruitment:
            matches = _admitted(engines, state, min(count, left), now, site, rule=rule)
        elif not unasked:
            # From all sites at once. A site that drew for itself would come first in the order.
            engine = engines.new_engine(frozen.scale or state.scale)
            matches = engine.draw(engines.partners, rule, left, serial)
        for event in _named(engines, state, matches):
            unasked.append(len(slots))
            slots.append(slot_for(engines, frozen, event))
    events, drawn = [], tuple(slots[len(stage.slots) :])
    for i, place in enumerate([i for i in unasked if site in (None, slots[i].site)][:count]):
        slot = slots[place]
        pair = pair_name(state, i), slot.members, slot.rows, slot.distance
        events.append(Proposed(*pair, place, () if i else drawn, site=slot.site))
    return events


def slot_for(engines: Engines, frozen: Frozen, pair: Proposed) -> Slot:
    """A place in a confirmation for this pair."""
    engine, x = (
        engines.new_engine(frozen.scale or len(engines.pool.people)),
        engines.pool.people.x[[*pair.rows]],
    )
    expected = engine.expected(frozen.terms, x) if frozen.terms else (0.0, 0.0)
    return Slot(pair.members, pair.rows, pair.distance, expected, pair.site)


def _admitted(
    engines: Engines, state: State, count: int, now: datetime, site: str | None, **how: Any
) -> list[Match]:
    """The pairs that are ripe among all who wait, of which a site takes its own."""
    waiting = {person: each for person, each in state.waiting.items() if person not in state.held}
    rows = np.array([each.row for each in waiting.values()], dtype=np.int64)
    waited = np.array([blind.waited(state, person, now) for person in waiting])
    people, arrived = engines.pool.people.take(rows.tolist()), state.people - state.reference
    queue = Queue(people.x, rows, waited, arrived, len(state.held), people.site_codes)
    most = count if site is None else len(rows)
    ripe = engines.enrollment(state).admit(queue, most, serial=len(state.pairs), **how)
    return [each for each in ripe if site in (None, engines.pool.site_of(each.anchor))][:count]


def _named(engines: Engines, state: State, matches: list[Match]) -> list[Proposed]:
    ids, events = engines.pool.people.ids, []
    for i, match in enumerate(matches):
        rows = int(match.anchor), int(match.partner)
        pair = pair_name(state, i), (ids[rows[0]], ids[rows[1]]), rows, float(match.distance)
        events.append(Proposed(*pair, site=engines.pool.site_of(rows[0])))
    return events


def pair_name(state: State, ahead: int = 0) -> str:
    return f"P{state.last_name + ahead + 1:04d}"
