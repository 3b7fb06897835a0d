"""The statistician's decisions: to pause, resume, close, screen, and confirm."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pairtrial.basics.arguments import whole_number
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.shown import Shown, Tabular
from pairtrial.basics.text import counted
from pairtrial.data.people import People
from pairtrial.design.evidence.confirmation import least_pairs, next_level
from pairtrial.design.records import Observation
from pairtrial.design.rules.rule import Rule
from pairtrial.errors import InputError, TrialError
from pairtrial.protocol import LEAST_FOR_AN_AVERAGE
from pairtrial.protocol.read_options import ReadOptions, refuse_options
from pairtrial.trial.commands.looking import unblind
from pairtrial.trial.commands.settling import cancel_if_ended, catch_up
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool


@dataclass(frozen=True)
class Screening(Tabular):
    """For each person, in input order: the chance of benefiting by gamma or more, and whether
    the design keeps them in its region. Its frame is keyed by id."""

    _SHEET, _COLUMNS = "sheets.trials:screening", "sheets.trials:screening_columns"

    ids: Sequence[str]
    probability: Sequence[float]
    in_region: Sequence[bool]
    rehearsal: bool
    _id: str = field(default="id", compare=False)


@dataclass(frozen=True)
class FrozenRule(Shown):
    """A confirmation's rule, and how many ``people`` inside it are left to enroll."""

    attempt: int
    rule: str
    budget: int
    people: int


def pause(handle: Handle, reason: str) -> None:
    handle.require_whole("Steering the trial")
    reason = checked_text(reason, "A reason", required=False)
    with handle.write() as writer:
        if (phase := writer.state.phase) == "enrolling" or writer.state.on_hold:
            writer.append(events.Paused(reason))
        elif phase != "paused":
            raise TrialError(
                f"The trial is not enrolling (its state is {phase}): nothing to pause."
            )
        elif reason:
            caution("The trial had already been paused, so this reason was not logged.")


def resume(handle: Handle, reason: str) -> None:
    handle.require_whole("Steering the trial")
    reason = checked_text(reason, "A reason", required=False)
    with handle.write() as writer:
        state = writer.state
        if state.closed:
            raise TrialError("The trial is closed for good, and cannot be resumed.")
        if state.restoring is not None and not reason:
            raise TrialError(
                f"The trial was restored, and holds {counted(state.coins, 'allocation')}. Resume "
                "it with a reason that says how you know that no slip has a higher number."
            )
        if state.paused:
            writer.append(events.Resumed(reason))
            cancel_if_ended(writer)
        elif reason and _may_reopen(state):
            writer.append(events.Reopened(reason))
        else:
            # One message for every case, since whoever asks may be blind.
            raise TrialError(
                "The trial is not paused. "
                + phrase(
                    "Otherwise {resume:step} applies only where the unblinded status has said so, "
                    "and then needs a reason."
                )
            )


def _may_reopen(state: State) -> bool:
    """Only someone who has looked may overrule futility: to the blind, success would tell of it."""
    from pairtrial.trial.views.results import analysis_set

    looked = False
    for entry in state.entries if state.futile else ():
        stop = isinstance(entry.event, events.Analyzed) and entry.event.futile_at is not None
        looked = not stop and (looked or isinstance(entry.event, events.Unblinded))
    undone = state.crossing_undone or analysis_set(state).average_undone
    return state.stage is state.main and (undone or looked)


def close(handle: Handle, reason: str) -> None:
    handle.require_whole("Steering the trial")
    reason = checked_text(reason, "A reason", required=False)
    with handle.write() as writer:
        if not writer.state.closed:
            writer.append(events.Closed(reason))
            cancel_if_ended(writer)
        elif reason:
            caution("The trial had already been closed, so this reason was not logged.")
    state = writer.state
    if awaited := sum(len(pair.awaiting(of)) for of in state.outcomes for pair in state.tossed):
        caution(
            f"The trial is closed with {counted(awaited, 'outcome')} still awaited. "
            "Record each one when it comes, or declare it missing."
        )


def screen(handle: Handle, source: Any, options: ReadOptions | None) -> Screening:
    handle.require_whole("The evidence")
    state = handle.read()
    people = None
    if source is not None:
        from pairtrial.data.covariates import check_labels, read_people

        people = read_people(source, state.protocol, options, need_ids=False, to_enroll=False)
        settled = state.protocol.input.overridden(options)
        people = check_labels(people, handle.pool(state).people.columns, settled)
    else:
        refuse_options(options, "as no file is read")
    with handle.engines(state) as engines:
        pool = engines.pool.people
        people = _pool_as_given(engines.pool) if people is None else people
        region = engines.screen(state, people.coded_as(pool.columns))
    unblind(handle, "screen")
    probability, inside = region.probability.tolist(), region.in_region.tolist()
    return Screening(list(people.ids), probability, inside, state.rehearsal, state.protocol.id)


def _pool_as_given(pool: Pool) -> People:
    if not pool.ordered:
        caution(
            "This trial began under release 0.1.0, which did not store its pool's order. People "
            "are sorted by id as text (1, 10, 2), so join the result to your own table by id."
        )
    return pool.people.take(pool.as_given)


def confirm(
    handle: Handle, budget: int, text: str | None, end_enrollment: bool, dry_run: bool
) -> FrozenRule:
    from pairtrial.design.freezing import terms_for

    handle.require_whole("A confirmation")
    budget = whole_number("A confirmation's budget", budget, 1)
    catch_up(handle)
    state = handle.read()
    if not dry_run:
        _require_confirmable(state, end_enrollment)
    if state.on_hold and not end_enrollment:
        caution(
            "The main trial was only on hold for its outcomes. A confirmation that begins now ends "
            "its enrollment for good."
        )
    pool, learned = handle.pool(state), text is None
    columns, x = pool.people.columns, pool.people.x
    if text is None:
        text = _learned_rule(handle, state)
        unblind(handle, "confirm")
    # The text is what is frozen, so the people counted are those that the text admits.
    text = str(Rule.parse(checked_text(text, "The rule"), columns))
    rule, free = Rule.parse(text, columns), pool.free(state)
    free[[row for pair in state.open for row in state.pairs[pair].rows]] = True
    people = int((free & rule.holds(x)).sum())
    if people < 2 and not state.method.stream:
        raise InputError(
            f"Fewer than two people who are still free meet the rule ({text}). "
            "Widen it, or add people first."
        )
    outside = _pairs_outside(state.method.outside, budget, int(free.sum()) - people)
    inside = budget - outside
    if people < 2 * inside and not state.method.stream:
        caution(
            f"Only {people:,} free people meet the rule, too few for {inside:,} pairs. "
            "Add people before its first proposal, since whoever comes later cannot be drawn."
        )
    manual = len(state.separate) - 1
    level = next_level(state.method, len(state.stages) - 1 - manual, manual, by_hand=True)
    if inside < (least := least_pairs(level)):
        where = " inside it" if outside else ""
        caution(
            f"A budget of {counted(inside, 'pair')}{where} cannot confirm this rule: it takes "
            f"{least}, even if the treated member does far better in every one."
        )
    if dry_run:
        return FrozenRule(len(state.stages), text, budget, people)
    seen = [Observation(x[[*p.rows]], p.outcome) for p in state.pairs.values() if p.outcome]
    with handle.engines(state) as engines:
        terms = terms_for(engines.steps.context(state.scale), seen, rule, level, automatic=False)
    terms = replace(terms, outside=outside)
    with handle.write() as writer:
        if len(writer.state.stages) != len(state.stages):
            raise TrialError(
                "Someone else has just begun a confirmation. " + phrase("See {status:step}.")
            )
        _require_confirmable(writer.state, end_enrollment)
        if writer.state.open:
            writer.append(events.Canceled(tuple(writer.state.open)))
        writer.append(
            events.Frozen(text, budget, learned, terms, state.scale), stage=len(state.stages)
        )
    return FrozenRule(len(state.stages), text, budget, people)


def _pairs_outside(share: float, budget: int, people: int) -> int:
    """The protocol's share of the budget, if the free ``people`` outside the rule can fill it."""
    pairs = min(round(share * budget), budget - 1, people // 2)
    if share and people and pairs < LEAST_FOR_AN_AVERAGE:
        caution(
            f"It will draw {counted(pairs, 'pair')} from outside the rule, where {people:,} people "
            f"are free. An interval for them takes {LEAST_FOR_AN_AVERAGE} complete pairs."
        )
    return pairs


def _learned_rule(handle: Handle, state: State) -> str:
    """The rule for the likely responders, or for the whole region if there are none.

    The region itself keeps everyone not yet ruled out, which dilutes the mean to be confirmed.
    """
    from pairtrial.design.rules.learning import learn_likely_rule, learn_rule

    with handle.engines(state) as engines:
        columns, x = engines.pool.people.columns, engines.pool.people.x
        region = engines.screen(state, x)
    rule = learn_likely_rule(columns, x, region).rule
    return str(rule if rule.holds(x).any() else learn_rule(columns, x, region).rule)


def _require_confirmable(state: State, end_enrollment: bool) -> None:
    if state.closed:
        raise TrialError("The trial is closed, so no confirmation can begin.")
    if state.paused and state.restoring is None:
        raise TrialError("The trial is paused. Resume it before a confirmation begins.")
    if state.places and not end_enrollment:
        stage = f"Confirmation {state.stage.number}" if state.stage.number else "The main trial"
        raise TrialError(
            f"{stage} is still enrolling, and a new confirmation would end that for good."
            + phrase(" If you mean to, add {end_enrollment:argument}.", end_enrollment=True)
        )
