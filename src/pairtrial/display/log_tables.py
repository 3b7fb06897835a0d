"""Tables drawn from a trial's log: milestones, corrections, safety, history and protocol."""

import json
from collections import Counter
from collections.abc import Mapping
from functools import reduce
from typing import Any, Literal, get_args

from pairtrial.basics.text import counted
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.evidence.wealth import Wealth, e_value_of
from pairtrial.display.formatting import ABSENT, confidence, number
from pairtrial.display.sentences import average_estimate, average_interval, average_name
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MissingRule, Outcome
from pairtrial.protocol import Protocol, settings_of
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State

Direction = Literal[
    "Changed for the better",
    "Changed for the worse",
    "Changed to missing",
    "Changed from missing",
    "Taken back",
    "Changed in neither direction",
]
_OWN = "the protocol's"
_HEADER = ("", "Treated", "Control")


def when(state: State, time: str) -> str:
    return state.calendar.written_moment(time)


def milestones(state: State, analysis: AnalysisSet) -> Grid:
    """The evidence at the decision, once the pairs then in follow-up were in, and now."""

    def row(label: str, pairs: int, e_value: float | None = None) -> list[str]:
        average = analysis.averaging.after(pairs).average(state.method.alpha)
        if e_value is None:
            e_value = e_value_of(state.wealth.log_path[pairs - 1])
        figures = average_estimate(average), average_interval(average)
        return [label, f"{pairs:,}", number(e_value), *figures]

    rows = []
    for undone in state.set_aside:
        label = f"Rejection set aside ({when(state, undone.time)})"
        rows.append([label, f"{undone.pairs:,}", number(undone.e_value), ABSENT, ABSENT])
    if decision := state.main.decision:
        label = f"At the decision ({when(state, decision.time)})"
        made = row(label, decision.pairs, decision.e_value)
        if any(pair.first != pair.arms for pair in analysis.pairs[: decision.pairs]):
            rows += [[*made[:3], ABSENT, ABSENT], row("The same pairs, corrected", decision.pairs)]
        else:
            rows.append(made)
        if (shown_at := state.course.average_at) and shown_at > decision.pairs:
            rows.append(row("When the average was shown", shown_at))
        elif later := len(decision.in_follow_up):
            label = f"With the {counted(later, 'pair')} then in follow-up"
            if (through := decision.pairs + later) <= len(analysis.pairs):
                rows.append(row(label, through))
            else:
                rows.append([label, f"{through:,}", "awaited", ABSENT, ABSENT])
    if rows and rows[-1][1] != f"{len(analysis.pairs):,}":
        rows.append(row("All pairs analyzed", len(analysis.pairs)))
    header = ["", "Pairs", "E-value", average_name(analysis.average)]
    header.append(f"{confidence(2 * state.protocol.alpha)} interval")
    return Grid(header, rows)


def _reached(wealth: Wealth) -> str:
    return f"at pair {wealth.crossed_at:,}" if wealth.crossed_at else "no"


def missing_rules(state: State) -> Grid:
    """The test's result under each rule for missing pairs. No correction lowers a p-value."""
    rows = []
    for missing in get_args(MissingRule):
        wealth, own = state.wealth_under(missing), missing == state.protocol.outcome.missing
        first = state.wealth_under(missing, first=True)
        p_value = state.course.p_value if own else max(wealth.p_value, first.p_value)
        label = f"{missing.capitalize()} rule ({_OWN if own else 'sensitivity'})"
        rows.append([label, number(wealth.e_value), number(p_value, 2), _reached(wealth)])
    return Grid(["", "E-value", "p-value", "Reached the threshold"], rows)


def correction_effects(state: State) -> Grid:
    """The same bets, settled on the outcomes before and after corrections."""
    first = "As resumed" if state.set_aside else "As first recorded"
    both = {first: state.course.first, "Corrected": state.wealth}
    rows = [[label, number(wealth.e_value), _reached(wealth)] for label, wealth in both.items()]
    return Grid(["", "E-value", "Reached the threshold"], rows)


def direction(spec: OutcomeSpec, old: Outcome, new: Outcome | None) -> Direction:
    """Which way a correction moved that person's outcome."""
    if new is None:
        return "Taken back"
    if "missing" in (old.kind, new.kind):
        return "Changed to missing" if new.kind == "missing" else "Changed from missing"
    change = spec.compare(0, new, old)
    if change is None or change.difference == 0:
        return "Changed in neither direction"
    return "Changed for the better" if change.difference > 0 else "Changed for the worse"


def correction_counts(state: State) -> Grid:
    """Corrections by arm and direction. The first two directions are listed even if unused."""
    changes = [(c.arm, c.entry.event) for c in state.corrections]
    tally = Counter(
        (arm, direction(state.outcomes[e.secondary], e.old, e.new)) for arm, e in changes
    )
    rows = [
        [way, f"{tally['treated', way]:,}", f"{tally['control', way]:,}"]
        for place, way in enumerate(get_args(Direction))
        if place < 2 or tally["treated", way] or tally["control", way]
    ]
    late = Counter(c.arm for c in state.corrections if c.after_unblinding)
    rows.append(["Of all these, after unblinding", f"{late['treated']:,}", f"{late['control']:,}"])
    return Grid(_HEADER, rows)


def correction_list(state: State) -> Grid:
    rows = []
    for correction in state.corrections:
        entry, event = correction.entry, correction.entry.event
        spec, which = state.outcomes[event.secondary], event.secondary and f"{event.secondary}: "
        new = spec.format(event.new) if event.new else "taken back"
        rows.append(
            [
                when(state, entry.time)
                + (", after unblinding" if correction.after_unblinding else ""),
                entry.user,
                named(state, event.person),
                f"{which}{spec.format(event.old)} → {new}",
                event.reason,
            ]
        )
    return _of_people(state, ["When", "By", "Person", "Change", "Reason"], rows)


def _arm(state: State, person: str) -> str:
    return state.pairs[state.held[person]].arm_of(person)


def named(state: State, person: str) -> str:
    return f"{person} ({_arm(state, person)})"


def _of_people(state: State, header: list[str], rows: list[list[str]]) -> Grid:
    """Beside the counts by arm, even a bare id, a date or a value would give an arm away."""
    return Grid(header, [] if state.hides_arms else rows, numbers=False)


def note_list(state: State, *, adverse: bool) -> Grid:
    """The adverse events, or else the other notes on randomized people."""
    rows = [
        [
            when(state, entry.time),
            named(state, entry.event.person),
            ("serious " if entry.event.serious else "") + entry.event.kind.replace("-", " "),
            entry.event.text,
        ]
        for entry in state.logged(events.Noted)
        if (entry.event.kind == "adverse-event") == adverse
    ]
    return _of_people(state, ["When", "Person", "Kind", "Note"], rows)


def decline_reasons(state: State) -> Grid:
    latest = {p: e.event.reason for e in state.logged(events.Declined) for p in e.event.people}
    reasons = Counter(why or "No reason given" for p, why in latest.items() if p in state.retired)
    rows = [[reason, f"{people:,}"] for reason, people in reasons.most_common()]
    return Grid(["Reason for retiring before randomization", "People"], rows)


def history(state: State) -> Grid:
    """What was done to the trial as a whole, and when."""
    rows = [
        [when(state, e.time), e.user, text] for e in state.entries if (text := e.event.history())
    ]
    return Grid(["When", "By", "What"], rows, numbers=False)


def unblindings(state: State) -> Grid:
    """Each look at the evidence, with the number of pairs randomized by then."""
    rows, pairs = [], 0
    for entry in state.entries:
        pairs += isinstance(entry.event, events.Randomized)
        if isinstance(entry.event, events.Unblinded):
            rows.append([when(state, entry.time), entry.user, entry.event.through, f"{pairs:,}"])
    return Grid(["When", "By", "Through", "Pairs randomized"], rows, numbers=False)


def protocol_table(protocol: Protocol, given: Mapping[str, Any]) -> Grid:
    """The settings in force, each marked if it was not among those ``given``."""
    values, rows = protocol.model_dump(mode="json"), []
    in_use = {protocol.design.strategy.section, protocol.design.test}
    for name in settings_of():
        *sections, key = name.split(".")
        value = reduce(lambda found, section: found[section] or {}, sections, values).get(key)
        stated = key in reduce(lambda found, section: found.get(section) or {}, sections, given)
        unused = len(sections) > 1 and sections[1] not in in_use
        if name in ("secondary", "subgroups"):
            rows += [
                [name, json.dumps(each, ensure_ascii=False), ""] for each in given.get(name, ())
            ]
        elif stated or not (unused or value in (None, [], {}) or sections == ["input"]):
            text = json.dumps(value, ensure_ascii=False)
            text = text.removesuffix(".0") if isinstance(value, float) else text
            rows.append([name, text, "" if stated else "default"])
    return Grid(["Setting", "Value", ""], rows, numbers=False)
