"""The paired test, the effect and the classical tests, for pairs that were randomized elsewhere."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from pairtrial.analysis.classical import Classical, classical
from pairtrial.analysis.layouts import FilePair, read_long, read_wide
from pairtrial.analysis.order import sorted_by_outcome
from pairtrial.analysis.study import read_study
from pairtrial.basics.arguments import checked
from pairtrial.basics.cautions import caution, remarks_to
from pairtrial.basics.shown import Shown, Tested
from pairtrial.basics.text import counted, fold, listed, shortened, spell
from pairtrial.data.grades import grades_of, stated_order
from pairtrial.data.outcome_columns import say_back
from pairtrial.data.tables.selection import rows_of
from pairtrial.data.tables.table import Table
from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.course import Course, Record
from pairtrial.design.evidence.intervals import Effect, TippingPoint
from pairtrial.design.evidence.wealth import CAUTIOUS_STAKE
from pairtrial.design.evidence.without_covariates import CovariateFreeBettor
from pairtrial.design.method import Method
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.registry import type_named
from pairtrial.outcomes.values import MISSING, Arms, MissingRule, PairOutcome, TypeName
from pairtrial.protocol import Protocol
from pairtrial.protocol.read_options import ReadOptions

_LAYOUTS = (
    "With one row a person, give --pair, --arm, --treated VALUE and --outcome. "
    "With one row a pair, give --treated COLUMN and --control COLUMN."
)


@dataclass(frozen=True, slots=True)
class Analysis(Shown, Tested):
    """What a file of pairs shows. ``alpha`` and ``p_value`` are one-sided and anytime-valid.

    ``pairs`` counts those with one member in each arm. ``missing`` names the ones among them that
    lack an outcome or were left undecided by censoring, and ``excluded`` gives the fault of each
    group of rows that is not a pair. The test takes both kinds as missing. ``rejected_at`` is the
    place in the file's order at which it rejected.
    """

    _SHEET = "sheets.studies:analysis"

    rejected: bool
    e_value: float
    p_value: float
    alpha: float
    rejected_at: int | None
    pairs: int
    missing: tuple[str, ...]
    excluded: dict[str, str]
    effect: Effect
    tipping_point: TippingPoint | None
    classical: Classical
    notes: tuple[str, ...]
    _record: Record = field(repr=False, compare=False)


@checked
def analyze(
    data: Any,
    *,
    better: Literal["higher", "lower"],
    treated: Any,
    control: Any = None,
    pair: str | None = None,
    arm: str | None = None,
    outcome: str | None = None,
    type: TypeName = "continuous",
    values: Sequence[Any] | None = None,
    blank: Any = None,
    event: str | Sequence[str] | None = None,
    event_value: Any = None,
    horizon: float | None = None,
    bounds: Sequence[float] | None = None,
    gamma: float | None = None,
    alpha: float = 0.05,
    missing: MissingRule = "neutral",
    visit: str | Sequence[str] | None = None,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> Analysis:
    """Analyze pairs that were randomized elsewhere, in their own order.

    That order must not depend on the outcomes. With one row a person, give ``pair``, ``arm``,
    ``treated`` and ``outcome``. With one row a pair, give ``treated`` and ``control``.

    Args:
        data: A path, a data frame or a dict of columns.
        better: Which way is good: ``"higher"`` or ``"lower"``.
        treated: The treated arm's value, or with one row a pair the treated member's column.
        control: The same for the control.
        pair: The column that names each pair.
        arm: The column of arms.
        outcome: The outcome's column.
        type: ``"continuous"``, ``"binary"``, ``"ordinal"`` or ``"time-to-event"``.
        values: A binary or ordinal outcome's values from low to high, or the event column's with
            censored first. Numbers, and a frame's ordered categories, need none.
        blank: The one of ``values`` that a blank cell stands for.
        event: A time's event column. With one row a pair, the treated's and the control's.
        event_value: In place of ``values``, the one that means the event.
        horizon: The length of follow-up. By default, the longest time.
        bounds: A continuous outcome's lowest and highest values, which make the interval exact.
        gamma: The smallest benefit that matters. It scales the bets.
        alpha: The one-sided false-positive rate.
        missing: The rule for missing pairs: ``"neutral"``, ``"guarded"`` or ``"worst-case"``.
        visit: The outcome's visit, in an export with a row for each.
        seed: For a sign-flip test that is too large to enumerate.
        options: How to read the data.

    Returns:
        The sequential test, the effect, and the classical tests.

    Raises:
        InputError: The layout is unclear, or a cell is bad.

    Example:
        >>> pairs = {"drug": [5, 7, 6], "placebo": [4, 4, 4]}
        >>> pt.analyze(pairs, treated="drug", control="placebo", better="higher").effect.estimate
        2.0
    """
    treated, control = spell(treated), None if control is None else spell(control)
    events = [event] if isinstance(event, str) else list(event or ())
    columns = _columns(
        treated, control, pair, arm, outcome, events, "event" in type_named(type).needs
    )
    given = {"type": type, "better": better, "missing": missing, "bounds": bounds, "values": values}
    given |= {"blank": blank, "event_value": event_value}
    names = [outcome] if arm and outcome else [treated, str(control)]
    notes: list[str] = []
    with remarks_to(notes.append):
        table, rows = read_study(data, options, columns, visit, pair=pair if arm else None, arm=arm)
        if values is None:
            given |= _grades(rows_of(table), names, type)
        protocol = _settings(given | rows, gamma, horizon, alpha)
        specs = [
            protocol.outcome.model_copy(
                update={"name": name, "event": events[i] if events else None}
            )
            for i, name in enumerate(names)
        ]
        pairs = _read_pairs(table, specs, pair, arm, treated, control, values is None)
        spec, members = specs[0], [member for p in pairs for member in (p.treated, p.control)]
        both = {"name": " and ".join(names), "event": " and ".join(events) or None}
        say_back(table.name, spec.model_copy(update=both), members)
    notes = list(dict.fromkeys(notes))
    if gamma is None and not spec.discrete:
        # Gamma also says what is too small to be anything but rounding, whatever the units.
        largest = max(abs(member.value or 0.0) for member in members)
        spec = spec.model_copy(update={"gamma": largest / 10})
    if "horizon" in spec.needs and horizon is None:
        last = max(member.value or 0.0 for member in members)
        spec = spec.model_copy(update={"horizon": last or 1.0})
        notes.append(
            f"With no horizon given, it is the longest time in the file, {last:g}. Give the "
            "planned length of follow-up, and pairs that reach it without an event count as ties."
        )
    return _conclude(pairs, spec, protocol, gamma, seed, notes)


def _columns(
    treated: str,
    control: str | None,
    pair: str | None,
    arm: str | None,
    outcome: str | None,
    events: list[str],
    timed: bool,
) -> list[str]:
    """The columns to read, if the arguments describe one layout."""
    if arm and pair and outcome:
        columns, needed = [pair, arm, outcome], 1
    elif control and not arm and not outcome:
        columns, needed = [*filter(None, [pair]), treated, control], 2
    else:
        raise InputError(f"The layout is not clear. {_LAYOUTS}")
    if timed and len(events) != needed:
        what = "once, naming its column" if arm else "twice: the treated's column, the control's"
        raise InputError(f"A time to event needs an event indicator. Give --event {what}.")
    if events and not timed:
        raise InputError("--event is for a time to event. Add --type time-to-event, or remove it.")
    name, uses = Counter(map(fold, columns + events)).most_common(1)[0]
    if uses > 1:
        raise InputError(f'The column "{shortened(name)}" is named twice. {_LAYOUTS}')
    return columns + events


def _read_pairs(
    table: Table,
    specs: list[OutcomeSpec],
    pair: str | None,
    arm: str | None,
    treated: str,
    control: str | None,
    undeclared: bool,
) -> list[FilePair]:
    try:
        if arm and pair:
            pairs = read_long(table, specs[0], pair, arm, treated, control)
        else:
            pairs = read_wide(table, specs[0], specs[1], pair)
    except InputError as error:
        undeclared &= specs[0].event_value is None
        if undeclared and any("declared values" in problem for problem in error.problems):
            order = "CENSORED,EVENT" if specs[0].event else "LOW,HIGH"
            advice = f"Values other than 0 and 1 must be declared, with --values {order}."
            raise InputError(f"{advice} {error.message}", error.problems) from None
        raise
    _check_pairs(table.name, pairs)
    return pairs


def _grades(table: Table, columns: list[str], kind: str) -> dict[str, Any]:
    """The settings that the outcome's own columns give, when no values are declared."""
    if type_named(kind).graded:
        return {"values": grades_of(table, columns)}
    # Ordered categories that are words cannot be the default type, and need not be named.
    ordered = not type_named(kind).discrete and stated_order(table, columns)
    if ordered and all(np.isnan(table.try_numbers(column)[0]).all() for column in columns):
        return {"type": "ordinal", "values": grades_of(table, columns)}
    return {}


def _settings(
    given: dict[str, Any], gamma: float | None, horizon: float | None, alpha: float
) -> Protocol:
    """Check the settings as a protocol's are checked. What has no meaning here gets a stand-in."""
    outcome = {**given, "name": "outcome", "gamma": 0.5 if gamma is None else gamma}
    outcome["horizon"] = horizon
    needs = type_named(given["type"]).needs
    outcome |= {key: value for key, value in needs.items() if outcome.get(key) is None}
    stand_ins = {"id": "id", "budget": 1, "covariates": {"numeric": ["x"]}}
    try:
        return Protocol.from_dict({**stand_ins, "alpha": alpha, "outcome": outcome})
    except InputError as error:
        problems = [re.sub(r"^outcome(\.|: )", "", problem) for problem in error.problems]
        raise InputError("The settings cannot be used:", problems) from None


def _check_pairs(source: str, pairs: list[FilePair]) -> None:
    faults = [f"pair {shortened(pair.name)} has {pair.fault}" for pair in pairs if pair.fault]
    if len(faults) == len(pairs):
        raise InputError(
            f"{source} has no pair with one member in each arm. Check --pair and --arm:", faults[:8]
        )
    if faults:
        more = f"; and {len(faults) - 20:,} more" if len(faults) > 20 else ""
        caution(
            f"{source}: excluded {counted(len(faults), 'pair')} without exactly one member in "
            f"each arm: {'; '.join(faults[:20])}{more}."
        )


def _conclude(
    pairs: list[FilePair],
    spec: OutcomeSpec,
    protocol: Protocol,
    gamma: float | None,
    seed: int,
    notes: list[str],
) -> Analysis:
    results = [_compare(spec, pair) for pair in pairs]
    bettor = CovariateFreeBettor(gamma, spec.discrete)
    protocol = protocol.model_copy(update={"outcome": spec})
    course = Course(Method.of(protocol))
    wealth = course.wealth
    for pair, result in zip(pairs, results, strict=True):
        bet = (
            bettor.bet().scaled(1.0, CAUTIOUS_STAKE) if spec.missing == "guarded" else bettor.bet()
        )
        course.settle(bet, *[result or spec.result(0, pair.treated, pair.control)] * 2)
        if result:
            bettor.learn(result.difference)
    differences = [result.difference if result else None for result in results]
    complete = np.array([value for value in differences if value is not None], dtype=float)
    sample = spec.sample([Arms(pair.treated, pair.control) for pair in pairs])
    sample = sample if sample.weighted else sample._replace(values=differences)
    alpha, tuning = protocol.alpha, intervals.interval_settings(protocol, sample)

    notes.insert(0, "The test takes pairs in file order, which must not depend on the outcomes.")
    if sorted_by_outcome([p.treated for p in pairs], [p.control for p in pairs], complete.tolist()):
        notes[0] = (
            "The pairs appear to be sorted by outcome, which makes the e-value, its p-value and "
            "the effect's interval invalid. Put the rows in order of randomization. "
            "The classical results do not depend on the order."
        )
        caution(notes[0])
    both = zip(pairs, results, strict=True)
    lost = [pair for pair, result in both if result is None and not pair.fault]
    if len(complete) < len(pairs):
        notes.append(_missing_note(lost, len(pairs) - len(complete), spec))
    if blank := [pair.name for pair in lost if "missing" in (pair.treated.kind, pair.control.kind)]:
        caution(f"An outcome is missing in {counted(len(blank), 'pair')}: {listed(blank)}.")
    notes += filter(None, [spec.caveat])
    return Analysis(
        rejected=wealth.rejected,
        e_value=wealth.e_value,
        p_value=wealth.p_value,
        alpha=alpha,
        rejected_at=wealth.crossed_at,
        pairs=sum(not pair.fault for pair in pairs),
        missing=tuple(pair.name for pair in lost),
        excluded={pair.name: pair.fault for pair in pairs if pair.fault},
        effect=intervals.sample_effect(sample, protocol),
        tipping_point=intervals.tipping_point(sample.values, **tuning),
        classical=classical(complete, spec.classical_tests, alpha, seed),
        notes=tuple(notes),
        _record=Record(
            protocol,
            course,
            [Arms(MISSING, MISSING) if p.fault else Arms(p.treated, p.control) for p in pairs],
            False,
            gamma is not None,
        ),
    )


def _compare(spec: OutcomeSpec, pair: FilePair) -> PairOutcome | None:
    result = spec.compare(0, pair.treated, pair.control)
    if result is None or spec.discrete or not 0 < abs(result.difference) < math.inf:
        return result
    # Subtracting in decimal keeps the file's ties: in binary, 1.3 − 1.1 is not 0.3 − 0.1.
    first, second = (Decimal(f"{score:.15g}") for score in result.scores)
    return replace(result, difference=float(first - second))


def _missing_note(lost: list[FilePair], total: int, spec: OutcomeSpec) -> str:
    treated = sum(pair.treated.kind == "missing" for pair in lost)
    control = sum(pair.control.kind == "missing" for pair in lost)
    undecided = sum("missing" not in (pair.treated.kind, pair.control.kind) for pair in lost)
    parts = []
    if treated or control:
        parts.append(f"outcomes are absent for {treated:,} treated and {control:,} control")
    if undecided:
        parts.append(f"censoring left {undecided:,} undecided")
    if excluded := total - len(lost):
        parts.append(f"{excluded:,} excluded")
    rule = {
        "neutral": "The test passes over them, which is valid only if the arms did not affect "
        "which pairs are complete; --missing guarded assumes less, and worst-case nothing.",
        "guarded": "The test ranks whoever left below their partner, which is valid if the arms "
        "did not affect which pairs are complete, or if the treatment kept nobody in.",
        "worst-case": "The test takes their bets as lost.",
    }[spec.missing]
    who = "The classical tests" if undecided else "The effect and the classical tests"
    return f"{who} leave out {counted(total, 'incomplete pair')} ({'; '.join(parts)}). {rule}"
