"""The design's next pairs, as events for a trial's log."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.data.people import People
from pairtrial.design.enrollment.stream import Queue
from pairtrial.design.records import Match
from pairtrial.design.rules.rule import Rule
from pairtrial.design.sources import PoolSource, Source, StreamSource, Turn
from pairtrial.design.steps import Confirmation
from pairtrial.trial.engines import Engines
from pairtrial.trial.log import old_files, timing
from pairtrial.trial.log.events import Exhausted, Frozen, Proposed, Slot
from pairtrial.trial.log.parts import Stage
from pairtrial.trial.log.state import State


def next_proposals(
    engines: Engines, state: State, count: int, now: datetime, site: str | None, asked: bool
) -> list[Proposed] | Exhausted:
    """Up to ``count`` events, all for learning or all for one confirmation. Nothing is stored.

    Unless pairs were ``asked`` for, two whose proposal was released are not paired again.
    """
    stage, free = state.confirming, engines.pool.free(state)
    if free.sum() < 2 and not (stage and stage.people):
        return []
    source = _source(engines, state, free, now, site, asked)
    waiting = (pair for pair in state.pairs.values() if pair.status in ("open", "randomized"))
    pending = [engines.x(pair.rows) for pair in waiting if not pair.resolved]
    used, sequels = (
        state.stage.spent + len(state.open),
        [s.sequel for s in state.stages if s.sequel],
    )
    turn = Turn(count, len(state.pairs), used, pending, state.succeeded, sequels)
    if stage and stage.frozen:
        return _to_confirm(engines, state, source, turn, stage.frozen.event, site)
    # A rule describes the pool as it now is.
    scale = state.scale if state.method.seeks_rule else engines.steady(state, state.scale)
    matches, begun = engines.steps.choose(source, turn, scale, engines.learned(state))
    if begun is None:
        return _named(engines, state, matches)
    frozen = Frozen(str(begun.rule), begun.budget, True, begun.terms, begun.scale)
    stage = Stage(len(state.stages), frozen.budget)
    events = _in_slots(engines, state, stage, frozen, matches, count, site)
    return [replace(event, frozen=frozen) for event in events[:1]] + events[1:]


def _source(
    engines: Engines, state: State, free: Bools, now: datetime, site: str | None, asked: bool
) -> Source:
    def here(people: People) -> Bools | None:
        return None if site is None else np.fromiter(map(site.__eq__, people.sites), bool)

    if (stream := state.method.stream) is None:
        engines.partners.set_free(free)
        return PoolSource(engines.partners, here(engines.pool.people))
    waiting = {person: each for person, each in state.waiting.items() if person not in state.held}
    rows = np.array([each.row for each in waiting.values()], dtype=np.int64)
    waited = np.array([timing.waited(state, person, now) for person in waiting])
    people, arrived = engines.pool.people.take(rows.tolist()), state.people - state.reference
    queue = Queue(people.x, rows, waited, arrived, len(state.held), people.site_codes)
    place = {each.row: i for i, each in enumerate(waiting.values())}
    released = () if asked else (p.rows for p in state.pairs.values() if p.status == "released")
    apart = [(place[one], place[other]) for one, other in released if {one, other} <= place.keys()]
    return StreamSource(queue, stream.least_share, here(people), apart)


def _to_confirm(
    engines: Engines, state: State, source: Source, turn: Turn, frozen: Frozen, site: str | None
) -> list[Proposed] | Exhausted:
    stage, rule = state.stages[-1], Rule.parse(frozen.rule, engines.pool.people.columns)
    if stage.sampling == "neighbors":
        seeds = engines.steps.context(state.scale).seeds
        pairs = old_files.neighbors(engines.partners, rule, turn.wanted, turn.serial, seeds)
        return _named(engines, state, pairs)
    unasked, matches = _unasked(state, stage), []
    if not any(site in (None, stage.slots[place].site) for place in unasked):
        undrawn = stage.budget - stage.spent - len(stage.unused)
        eligible = stage.eligible(engines.pool.people.ids)
        taken = [*stage.unused, *(pair.slot or 0 for pair in state.randomized(stage.number))]
        outside = stage.terms.outside - sum(stage.slots[place].outside for place in taken)
        turn = turn._replace(
            undrawn=undrawn, in_hand=bool(unasked), eligible=eligible, outside=outside
        )
        matches = engines.steps.confirm(source, turn, state.scale, rule)
        # While a slot is open, a refusal may yet free a partner.
        if stage.people and not (matches or stage.unused or stage.ran_out):
            return Exhausted(engines.review(state, ran_out=True))
    return _in_slots(engines, state, stage, frozen, matches, turn.wanted, site)


def _unasked(state: State, stage: Stage) -> list[int]:
    """The slots that are drawn, and not yet proposed."""
    return [i for i in sorted(stage.unused) if stage.slots[i].members[0] not in state.held]


def _in_slots(
    engines: Engines,
    state: State,
    stage: Stage,
    frozen: Frozen,
    matches: list[Match],
    count: int,
    site: str | None,
) -> list[Proposed]:
    """Add newly drawn pairs to a confirmation's order, and propose this site's first ones."""
    drawn = slots_for(engines, frozen, _named(engines, state, matches))
    slots, events = [*stage.slots, *drawn], []
    places = [*_unasked(state, stage), *range(len(stage.slots), len(slots))]
    for i, place in enumerate([p for p in places if site in (None, slots[p].site)][:count]):
        slot = slots[place]
        event = Proposed(pair_name(state, i), slot.members, slot.rows, slot.distance, place)
        events.append(replace(event, drawn=() if i else drawn, site=slot.site))
    return events


def slots_for(engines: Engines, frozen: Frozen, pairs: list[Proposed]) -> tuple[Slot, ...]:
    """A place in a confirmation for each of these pairs."""
    rule, slots = Rule.parse(frozen.rule, engines.pool.people.columns), []
    begun = Confirmation(rule, frozen.budget, frozen.terms, frozen.scale)
    for pair in pairs:
        expected = engines.steps.expected(frozen.terms, frozen.scale, x := engines.x(pair.rows))
        outside = begun.is_outside(x)
        slots.append(Slot(pair.members, pair.rows, pair.distance, expected, pair.site, outside))
    return tuple(slots)


def _named(engines: Engines, state: State, matches: list[Match]) -> list[Proposed]:
    ids, events = engines.pool.people.ids, []
    for i, match in enumerate(matches):
        rows = int(match.anchor), int(match.partner)
        members, site = (ids[rows[0]], ids[rows[1]]), engines.pool.site_of(rows[0])
        events.append(Proposed(pair_name(state, i), members, rows, match.distance, site=site))
    return events


def pair_name(state: State, ahead: int = 0) -> str:
    return f"P{state.last_name + ahead + 1:04d}"
