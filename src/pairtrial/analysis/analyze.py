"""The paired test, the effect and the classical tests, for pairs that were randomized elsewhere."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from pairtrial.analysis.layouts import FilePair, read_long, read_wide
from pairtrial.analysis.order import sorted_by_outcome
from pairtrial.analysis.study import read_study
from pairtrial.basics.arguments import checked
from pairtrial.basics.cautions import caution, remarks_to
from pairtrial.basics.messages import Place, Term, facts, phrase, worded
from pairtrial.basics.settings import Level, Section, explained
from pairtrial.basics.shown import Shown, Tested
from pairtrial.basics.text import counted, fold, listed, shortened, spell
from pairtrial.data.grades import grades_of, stated_order
from pairtrial.data.outcome_columns import say_back
from pairtrial.data.tables.selection import rows_of
from pairtrial.data.tables.table import Table
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.classical import Classical, in_decimal
from pairtrial.design.analysis.secondary import Secondary
from pairtrial.design.analysis.subgroups import NamedSubgroup
from pairtrial.design.evidence.average import Average
from pairtrial.design.evidence.course import AnalyzedPair, Course
from pairtrial.design.evidence.intervals import Effect, TippingPoint
from pairtrial.design.evidence.without_covariates import CovariateFreeTest
from pairtrial.design.method import Method
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.registry import of_its_type, type_named
from pairtrial.outcomes.values import Arms, MissingRule, TypeName
from pairtrial.protocol.read_options import ReadOptions

_LAYOUTS = phrase(
    "With one row a person, give {pair:argument}, {arm:argument}, {outcome:argument} and the arm's "
    "value as {treated:argument}. With one row a pair, give columns as {treated:argument} and "
    "{control:argument}."
)


@dataclass(frozen=True, slots=True)
class Analysis(Shown, Tested):
    """What a file of pairs shows. ``alpha`` and ``p_value`` are one-sided and anytime-valid.

    ``pairs`` counts those with one member in each arm. ``missing`` names the ones among them that
    lack an outcome, and ``excluded`` gives the fault of each
    group of rows that is not a pair. The test takes both kinds as missing. ``rejected_at`` is the
    place in the file's order at which it rejected. Only a protocol can declare ``secondary``
    outcomes and ``subgroups``, so there are none here.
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
    average: Average
    _analysis: AnalysisSet = field(repr=False, compare=False)
    secondary: tuple[Secondary, ...] = ()
    subgroups: tuple[NamedSubgroup, ...] = ()


@checked
def analyze(
    data: Any,
    *,
    better: Literal["higher", "lower"],
    treated: Any,
    control: Any = None,
    pair: str | Sequence[str] | None = None,
    arm: str | None = None,
    outcome: str | None = None,
    type: TypeName = "continuous",
    values: Sequence[Any] | None = None,
    blank: Any = None,
    event: str | Sequence[str] | None = None,
    event_value: Any = None,
    horizon: float | None = None,
    bounds: Sequence[float] | None = None,
    scale: Literal["log", "log1p"] | None = None,
    gamma: float | None = None,
    budget: int | None = None,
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
        pair: The column that names each pair, or several that do so together.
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
        scale: For a skewed outcome, ``"log"``, or ``"log1p"`` for counts.
        gamma: The smallest benefit that matters. It scales the bets.
        budget: The pairs that were planned beforehand, which tightens the average's interval.
            It is never just the number of rows so far.
        alpha: The one-sided false-positive rate.
        missing: The rule for missing pairs: ``"neutral"``, ``"guarded"`` or ``"worst-case"``.
        visit: The outcome's visit, in an export with a row for each.
        seed: For a sign-flip test that is too large to enumerate.
        options: How to read the data.

    Returns:
        The average, the sequential test, the unadjusted effect, and the classical tests.

    Raises:
        InputError: The layout is unclear, or a cell is bad.

    Example:
        >>> pairs = {"drug": [5, 7, 6], "placebo": [4, 4, 4]}
        >>> pt.analyze(pairs, treated="drug", control="placebo", better="higher").effect.estimate
        2.0
    """
    treated, control = spell(treated), None if control is None else spell(control)
    events = [event] if isinstance(event, str) else list(event or ())
    pair = [pair] if isinstance(pair, str) else list(map(spell, pair or ()))
    columns = _columns(
        treated, control, pair, arm, outcome, events, "event" in type_named(type).needs
    )
    given: dict[str, Any] = {"type": type, "better": better, "missing": missing, "gamma": gamma}
    given |= {"bounds": bounds, "scale": scale, "values": values, "blank": blank}
    given |= {"event_value": event_value, "horizon": horizon}
    names = [outcome] if arm and outcome else [treated, str(control)]
    notes: list[str] = []
    with remarks_to(notes.append):
        table, rows = read_study(data, options, columns, visit, pair=pair if arm else (), arm=arm)
        if values is None:
            given |= _grades(rows_of(table), names, type)
        settings = _settings(given | rows, alpha)
        specs = [
            settings.outcome.model_copy(
                update={"name": name, "event": events[i] if events else None}
            )
            for i, name in enumerate(names)
        ]
        with _advice_on_values(specs, undeclared=values is None):
            if arm and pair:
                pairs = read_long(table, specs[0], pair, arm, treated, control)
            else:
                pairs = read_wide(table, specs[0], specs[1], pair)
        _check_pairs(table.name, pairs)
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
    if budget and len(pairs) > budget:
        notes.append(
            f"The file has {len(pairs):,} pairs, more than the {budget:,} that were planned, so "
            "the average has the wide interval that holds without end."
        )
    method = Method(outcome=spec, alpha=settings.alpha, budget=budget or sys.maxsize)
    return _conclude(pairs, _analysis_set(pairs, method, gamma), seed, notes)


def _columns(
    treated: str,
    control: str | None,
    pair: Sequence[str],
    arm: str | None,
    outcome: str | None,
    events: list[str],
    timed: bool,
) -> list[str]:
    """The columns to read, if the arguments describe one layout."""
    if arm and pair and outcome:
        columns, needed = [*pair, arm, outcome], 1
    elif control and not arm and not outcome:
        columns, needed = [*pair, treated, control], 2
    else:
        raise InputError("The layout is not clear. " + _LAYOUTS)
    if timed and len(events) != needed:
        what = "once, naming its column" if arm else "twice: the treated's column, the control's"
        raise InputError(
            "A time to event needs an event indicator. "
            + phrase("Give {event:argument} {what}.", what=what)
        )
    if events and not timed:
        remedy = phrase("Add {type:argument}, or remove it.", type="time-to-event")
        raise InputError(phrase("{event:argument} is for a time to event. ") + remedy)
    name, uses = Counter(map(fold, columns + events)).most_common(1)[0]
    if uses > 1:
        raise InputError(f'The column "{shortened(name)}" is named twice. ' + _LAYOUTS)
    return columns + events


@contextmanager
def _advice_on_values(specs: list[OutcomeSpec], undeclared: bool) -> Iterator[None]:
    """Where cells are refused for labels that were never declared, say how to declare them."""
    try:
        yield
    except InputError as error:
        spec = specs[0]
        coded = {each.columns[-1] for each in specs if each.event or not each.numeric}
        cells = [fact for each in error.problems for fact in facts(each) if isinstance(fact, Place)]
        strange = any(c.column in coded and c.value not in ("", *spec.labels) for c in cells)
        if undeclared and spec.event_value is None and strange:
            order = ["CENSORED", "EVENT"] if spec.event else ["LOW", "HIGH"]
            advice = phrase(
                "Values other than 0 and 1 must be declared, with {values:argument}. ", values=order
            )
            raise InputError(advice + error.message, error.problems) from None
        raise


def _grades(table: Table, columns: list[str], kind: str) -> dict[str, Any]:
    """The settings that the outcome's own columns give, when no values are declared."""
    if type_named(kind).graded:
        return {"values": grades_of(table, columns)}
    # Ordered categories that are words cannot be the default type, and need not be named.
    ordered = not type_named(kind).discrete and stated_order(table, columns)
    if ordered and all(np.isnan(table.try_numbers(column)[0]).all() for column in columns):
        return {"type": "ordinal", "values": grades_of(table, columns)}
    return {}


class _Settings(Section):
    """Checked by the same rules as in a protocol."""

    alpha: Level
    outcome: Annotated[OutcomeSpec, BeforeValidator(of_its_type)]


def _settings(given: dict[str, Any], alpha: float) -> _Settings:
    """What is read from the file later, such as the horizon, gets a stand-in until then."""
    stand_ins = {"name": "outcome", "gamma": 0.5, **type_named(given["type"]).needs}
    outcome = stand_ins | {key: value for key, value in given.items() if value is not None}
    try:
        with explained(_Settings, "The settings"):
            return _Settings.model_validate({"alpha": alpha, "outcome": outcome})
    except InputError as error:
        problems = [worded(problem, _as_argument) for problem in error.problems]
        raise InputError("The settings cannot be used:", problems) from None


def _as_argument(part: Term | Place) -> Term | Place | None:
    """The keys under a protocol's ``[outcome]`` are plain arguments here."""
    if isinstance(part, Place):
        return part
    return None if part.name == "outcome" else Term("key", part.name.removeprefix("outcome."))


def _check_pairs(source: str, pairs: list[FilePair]) -> None:
    faults = [f"pair {shortened(pair.name)} has {pair.fault}" for pair in pairs if pair.fault]
    if len(faults) == len(pairs):
        raise InputError(
            f"{source} has no pair with one member in each arm. "
            + phrase("Check {pair:argument} and {arm:argument}:"),
            faults[:8],
        )
    if faults:
        more = f"; and {len(faults) - 20:,} more" if len(faults) > 20 else ""
        caution(
            f"{source}: excluded {counted(len(faults), 'pair')} without exactly one member in "
            f"each arm: {'; '.join(faults[:20])}{more}."
        )


def _analysis_set(pairs: list[FilePair], method: Method, gamma: float | None) -> AnalysisSet:
    """Bet on each pair in turn, knowing only the outcomes of those before it."""
    course, test, analyzed = Course(method), CovariateFreeTest(method.outcome, gamma), []
    for pair in pairs:
        result = method.result(0, pair.treated, pair.control)
        result = in_decimal(method.outcome, result) if result else result
        bet, arms = course.take(test.outlook(), result, result), Arms(pair.treated, pair.control)
        if result:
            test.learn(result, bet)
        analyzed.append(AnalyzedPair(arms, arms, result, bet))
    return AnalysisSet(course, analyzed, has_gamma=gamma is not None)


def _conclude(
    pairs: list[FilePair], analysis: AnalysisSet, seed: int, notes: list[str]
) -> Analysis:
    spec, wealth = analysis.method.outcome, analysis.course.wealth
    notes.insert(0, "The test takes pairs in file order, which must not depend on the outcomes.")
    treated, control = [pair.treated for pair in pairs], [pair.control for pair in pairs]
    if sorted_by_outcome(treated, control, analysis.differences):
        notes[0] = (
            "The pairs appear to be sorted by outcome, which makes the e-value, its p-value and "
            "the effect's interval invalid. Put the rows in order of randomization. "
            "The classical results do not depend on the order."
        )
        caution(notes[0])
    both = zip(pairs, analysis.pairs, strict=True)
    lost = [pair for pair, analyzed in both if not analyzed.result and not pair.fault]
    if analysis.missing:
        notes.append(_missing_note(lost, analysis.missing, spec))
    if blank := [pair.name for pair in lost if "missing" in (pair.treated.kind, pair.control.kind)]:
        caution(f"An outcome is missing in {counted(len(blank), 'pair')}: {listed(blank)}.")
    if undecided := len(analysis.differences) - len(analysis.decided):
        notes.append(
            f"Censoring left {counted(undecided, 'pair')} without a winner. The classical tests "
            "leave such pairs out, and all else counts them for what they show."
        )
    notes += filter(None, [spec.caveat])
    return Analysis(
        rejected=wealth.rejected,
        e_value=wealth.e_value,
        p_value=wealth.p_value,
        alpha=analysis.method.alpha,
        rejected_at=wealth.crossed_at,
        pairs=sum(not pair.fault for pair in pairs),
        missing=tuple(pair.name for pair in lost),
        excluded={pair.name: pair.fault for pair in pairs if pair.fault},
        effect=analysis.effect,
        tipping_point=analysis.tipping_point,
        classical=analysis.classical(seed),
        notes=tuple(notes),
        average=analysis.average,
        _analysis=analysis,
    )


def _missing_note(lost: list[FilePair], total: int, spec: OutcomeSpec) -> str:
    treated = sum(pair.treated.kind == "missing" for pair in lost)
    control = sum(pair.control.kind == "missing" for pair in lost)
    parts = []
    if treated or control:
        parts.append(f"outcomes are absent for {treated:,} treated and {control:,} control")
    if excluded := total - len(lost):
        parts.append(f"{excluded:,} excluded")
    handling = {
        "neutral": "The test passes over them, which is valid only if the arms did not affect "
        'which pairs are complete. The choice "guarded" assumes less, and "worst-case" nothing.',
        "guarded": "The test must also reject with whoever left ranked last, which is valid if "
        "the arms did not affect which pairs are complete, or if the treatment kept nobody in.",
        "worst-case": "The test takes their bets as lost.",
    }[spec.missing]
    left_out = f"{counted(total, 'incomplete pair')} ({'; '.join(parts)})"
    return f"The effect and the classical tests leave out {left_out}. {handling}"
