"""Size a trial by simulating its protocol on the user's own pool."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, get_args

import numpy as np

from pairtrial.basics.arguments import checked
from pairtrial.basics.arrays import Floats
from pairtrial.basics.cautions import caution
from pairtrial.basics.shown import Powered, Shown, Tabular
from pairtrial.data.people import People
from pairtrial.design.matching.distance import DISTANT
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Method
from pairtrial.errors import InputError
from pairtrial.planning.beliefs import (
    PlantedPool,
    Responders,
    Untreated,
    checked_effects,
    largest_effect,
)
from pairtrial.planning.conditions import Conditions, Leavers, in_calendar_time
from pairtrial.planning.parallel import Progress
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.records import Ending, RegionScore, Run
from pairtrial.planning.run import run_trial
from pairtrial.planning.sizing import (
    ROUNDS,
    Curve,
    Design,
    Size,
    Study,
    budgets_in,
    curves_for,
    other_rules,
)
from pairtrial.planning.summary import Estimate, Rate, estimate_known, finish_runs, quantiles
from pairtrial.protocol import Protocol, require_protocol
from pairtrial.protocol.read_options import ReadOptions

# Recall and precision vary little from run to run, and cost more than all the rest.
_SCORED_RUNS = 30
_FEW_RESPONDERS = 40
_MANY_DISTANT = 0.1
_POWER_FOR_AN_AVERAGE = "Power is the chance of showing a benefit on average in those enrolled."


@dataclass(frozen=True)
class Forecast(Shown):
    """One design under one size of effect.

    ``power`` and ``pairs`` are at the protocol's budget. ``sizes`` has the same for trials designed
    for other budgets, beyond the protocol's too where it falls short of the target.
    ``power_by_budget[b - 1]`` is the power at a budget of b, read between those.
    ``budget_for_power`` reaches the target, with ``pairs_for_power`` on average. They are ``None``
    if none of the sizes does. Under ``[recruitment]`` it has a ``least_share``, and takes so many
    people ``screened`` and ``weeks`` to a decision.
    """

    _SHEET = "sheets.studies:forecast"

    design: Design
    label: str
    effect: float
    power: Rate
    power_by_budget: tuple[float, ...]
    budget_for_power: int | None
    pairs: Estimate
    pairs_quantiles: dict[str, float]
    recall: Estimate | None
    precision: Estimate | None
    pairs_for_power: float | None
    sizes: tuple[Size, ...]
    least_share: float | None
    screened: Estimate | None
    weeks: Estimate | None


@dataclass(frozen=True)
class Plan(Tabular, Powered):
    """What a protocol can be expected to do, if ``assumptions`` hold.

    ``everyone`` has the forecasts for when all respond alike, unless that was the belief itself.
    With dropout, ``false_positives_by_rule`` has the rate under the other rules for missing pairs.
    """

    _SHEET, _COLUMNS = "sheets.studies:plan", "sheets.studies:plan_columns"

    budget: int
    alpha: float
    target_power: float
    runs: int
    seed: int
    assumptions: tuple[str, ...]
    forecasts: tuple[Forecast, ...]
    false_positive_rate: Rate
    warnings: tuple[str, ...]
    interrupted: bool
    everyone: tuple[Forecast, ...]
    pairs_without_effect: Estimate
    false_positives_by_rule: dict[str, Rate]


@checked
def plan(
    protocol: Protocol,
    pool: Any,
    *,
    responders: str | float = 0.2,
    unrelated: bool = False,
    effect: float | Sequence[float] | None = None,
    spread: float | None = None,
    rate: float | None = None,
    history: str | None = None,
    batch: int = 1,
    delay: int = 0,
    refusal: float = 0.0,
    dropout: float = 0.0,
    treated_dropout: float | None = None,
    leavers: Leavers = "random",
    arrivals: float | None = None,
    weeks: float = 0.0,
    power: float = 0.8,
    runs: int = 80,
    seed: int = 0,
    options: ReadOptions | None = None,
    components: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Size a trial by simulating it on your own pool, beside random enrollment and plain trials.

    Args:
        protocol: The plan to try.
        pool: A path, a data frame or a dict of columns. Under ``[recruitment]``, arrivals are like
            these people.
        responders: Who benefits: a rule such as ``"age < 50"``, or a share of the pool.
        unrelated: The covariates say nothing of who they are.
        effect: Their benefit, one size or several. By default, twice gamma.
        spread: The standard deviation of a continuous outcome.
        rate: For other outcomes, the untreated chance of the high value or of the event.
        history: In place of those two, the pool's column of untreated outcomes.
        batch: The pairs proposed at a time.
        delay: The batches that pass before an outcome is known.
        refusal: Each person's chance of refusing.
        dropout: Each person's chance of being lost.
        treated_dropout: That chance among the treated, if it differs.
        leavers: Who is lost: ``"random"``, or those doing ``"poor"`` or ``"good"``.
        arrivals: Under ``[recruitment]``, the people who arrive each week.
        weeks: Under ``[recruitment]``, the time from the coin to an outcome.
        power: The power to find a budget for.
        options: How to read the pool, beyond the protocol's ``[input]``.
        runs: How many trials to simulate.
        seed: Run i depends on this and on i alone, and not on ``runs``, ``jobs`` or ``scheduler``.
        components: Your own parts, for ``"custom:NAME"`` settings.
        jobs: Worker processes, or -1 for one on each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: A function that is told the runs done, and their total.

    Returns:
        Each design's power by budget, and which is cheapest. Print it to read the advice.

    Raises:
        InputError: The pool does not fit the protocol, or the beliefs contradict each other.

    Example:
        >>> plan = pt.plan(protocol, pool, responders=1, effect=9, spread=1, runs=2)
        >>> plan.forecasts[0].power.mean
        1.0
    """
    require_protocol(protocol)
    streams = Method.of(protocol).stream is not None
    if streams and (batch, delay) != (1, 0):
        raise InputError(
            "Under [recruitment], give arrivals and weeks in place of batch and delay."
        )
    if leavers not in get_args(Leavers):
        raise InputError(f'leavers is {leavers!r}. Give "random", "poor" or "good".')
    conditions = Conditions(batch, delay, refusal, dropout, treated_dropout, leavers)
    conditions = replace(conditions, **in_calendar_time(streams, arrivals, weeks))
    leaving = any(conditions.chances)
    chances = {"refusal": refusal, "dropout": dropout, "treated_dropout": treated_dropout or 0}
    for name, chance in (*chances.items(), ("power", power)):
        if not 0 <= chance < 1:
            raise InputError(f"{name} is {chance}. Give a chance from 0 to below 1, such as 0.1.")
    if history and (spread is not None or rate is not None):
        raise InputError("Give either a column of historical outcomes, or a spread or rate.")
    stated = spread is not None or rate is not None or protocol.outcome.spread is not None
    people, recorded = _read(protocol, pool, options, history, stated)
    untreated = Untreated.stated(protocol.outcome, spread, rate, recorded)
    effects = checked_effects(protocol.outcome, untreated, effect)
    who = Responders.stated(responders, people, unrelated)
    partners = PoolPartners.among(people, protocol.matching)
    null = PlantedPool(protocol, people, partners, who, untreated, 0.0)
    cases = [(replace(null, effect=size), curves_for(protocol, leaving)) for size in effects]
    if who.share < 1:
        alike = max(who.share * min(effects), protocol.outcome.gamma)
        alike = min(alike, largest_effect(protocol.outcome, untreated))
        everyone = replace(null, responders=Responders.stated(1, people, True), effect=alike)
        own, *_, plain = curves_for(protocol, False)
        cases.append((everyone, [own, plain]))

    others = [other for _, other in other_rules(protocol)] if leaving else []
    trial = partial(run_trial, seed=seed, conditions=conditions, components=components)
    extras = partial(_run_extras, trial, null, effects, others)
    done: list[_Extras] = []
    for stage in range(len(ROUNDS)):
        groups = [
            (Study.of(source, curves, budgets), curves)
            for source, each in cases
            for curves in each
            if (budgets := budgets_in(stage, curves[0], sys.maxsize if streams else len(people)))
            and (not stage or any(curve.is_short(power) for curve in curves))
        ]
        if not groups or (stage and len(done) < runs):
            break
        studies = [partial(study.run, seed, conditions, components) for study, _ in groups]
        task = partial(_run_round, studies, None if stage else extras)
        results = finish_runs(task, runs, jobs, scheduler, progress)
        done = done or [extra for _, extra in results if extra]
        for (study, curves), by_run in zip(
            groups, zip(*(r for r, _ in results), strict=True), strict=True
        ):
            columns = iter(zip(*by_run, strict=True))
            for curve in curves:
                curve.endings |= {budget: list(next(columns)) for budget in study.budgets}

    by_case = []
    for i, (source, each) in enumerate(cases):
        regions = [run.scores[i] for run in done if run.scores[i:]]
        by_case.append([_forecast(c, source.effect, power, regions, streams) for c in chain(*each)])
    forecasts = [forecast for case in by_case[: len(effects)] for forecast in case]
    cautions = _cautions(protocol, people, who, [run.null for run in done], forecasts)
    for message in cautions:
        caution(message)
    sizes = ", ".join(f"{size:g}" for size in effects)
    default = " (a default: give the effect)" if effect is None else ""
    assumptions = (
        who.words,
        f"Their benefit: {sizes}{default}.",
        untreated.words,
        *conditions.in_words(),
        *([_POWER_FOR_AN_AVERAGE] if Method.of(protocol).awaits_average else []),
    )
    return Plan(
        budget=protocol.budget,
        alpha=protocol.alpha,
        target_power=power,
        runs=len(done),
        seed=seed,
        assumptions=assumptions,
        forecasts=tuple(forecasts),
        false_positive_rate=Rate.of(run.null.rejected for run in done),
        warnings=tuple(cautions),
        interrupted=min(len(done), len(results)) < runs,
        everyone=tuple(by_case[-1]) if who.share < 1 else (),
        pairs_without_effect=Estimate.of(run.null.pairs for run in done),
        false_positives_by_rule={
            other.outcome.missing: Rate.of(run.by_rule[i] for run in done)
            for i, other in enumerate(others)
        },
    )


def _read(
    protocol: Protocol, pool: Any, options: ReadOptions | None, history: str | None, stated: bool
) -> tuple[People, Floats | None]:
    """The pool, and its historical outcomes: the outcome's own column, unless told otherwise."""
    file = Recorded(protocol, pool, options)
    spec = protocol.outcome
    if history is None and (stated or not file.holds(spec)):
        return file.people, None
    past = file.outcomes(spec.model_copy(update={"name": history or spec.name}))
    values = [spec.past_value(outcome) for outcome in past]
    if np.count_nonzero(~np.isnan(values)) >= 2:
        return file.people, np.array(values)
    if history:
        raise InputError(f"{file.table.name} has no outcomes in {history}. Name another column.")
    return file.people, None


class _Extras(NamedTuple):
    """The protocol's run with no effect and, for the first runs, its region under each effect."""

    null: Run
    by_rule: list[bool]
    scores: list[RegionScore | None]


def _run_extras(
    trial: partial[Run], null: PlantedPool, effects: list[float], others: list[Protocol], run: int
) -> _Extras:
    trial = partial(trial, run=run)
    scored, null = effects if run < _SCORED_RUNS else [], null.for_budget(null.own)
    regions = [trial(replace(null, effect=size), null.own).final for size in scored]
    by_rule = [trial(null, other).rejected for other in others]
    return _Extras(trial(null, null.own), by_rule, regions)


def _run_round(
    studies: list[partial[list[Ending]]], extras: Callable[[int], _Extras] | None, run: int
) -> tuple[list[list[Ending]], _Extras | None]:
    return [study(run) for study in studies], extras(run) if extras else None


def _forecast(
    curve: Curve, effect: float, target: float, regions: Sequence[RegionScore | None], streams: bool
) -> Forecast:
    runs, needs = curve.endings[curve.protocol.budget], curve.needs(target)
    stream = Method.of(curve.protocol).stream
    scores = [score for score in regions if score and curve.design == "protocol"]
    return Forecast(
        design=curve.design,
        label=curve.label,
        effect=effect,
        power=Rate.of(run.rejected for run in runs),
        power_by_budget=tuple(curve.powers(curve.protocol.budget).tolist()),
        budget_for_power=needs[0] if needs else None,
        pairs=Estimate.of(run.pairs for run in runs),
        pairs_quantiles=quantiles([run.pairs for run in runs]),
        recall=estimate_known(score.recall for score in scores),
        precision=estimate_known(score.precision for score in scores),
        pairs_for_power=needs[1] if needs else None,
        sizes=curve.sizes(),
        least_share=(stream.least_share if stream else 1.0) if streams else None,
        screened=Estimate.of(run.screened for run in runs) if streams else None,
        weeks=Estimate.of(run.weeks for run in runs) if streams else None,
    )


def _cautions(
    protocol: Protocol,
    people: People,
    who: Responders,
    null_runs: Sequence[Run],
    forecasts: Sequence[Forecast],
) -> list[str]:
    cautions = list(filter(None, [protocol.outcome.deadline_doubt]))
    if Method.of(protocol).stream:
        return cautions
    responders = round(who.share * len(people))
    usual = max(f.pairs_quantiles["p50"] for f in forecasts if f.design == "protocol")
    if responders < max(_FEW_RESPONDERS, usual):
        cautions.append(
            f"The pool holds too few responders: {responders:,}, enough for {responders // 2:,} "
            f"pairs, while a typical run takes {usual:,.0f}. A larger pool would help."
        )
    if sum(run.ran_out for run in null_runs) > len(null_runs) / 2:
        formed = np.mean([run.pairs for run in null_runs if run.ran_out])
        cautions.append(
            f"The pool runs out of partners after about {formed:,.0f} pairs, short of the budget "
            f"of {protocol.budget:,}. Add people, or loosen the exact matching and calipers."
        )
    learning = (
        run.distances[: run.attempts[0].frozen_at if run.attempts else None] for run in null_runs
    )
    distant = np.concatenate(list(learning)) > DISTANT
    if len(distant) and distant.mean() > _MANY_DISTANT:
        cautions.append(
            f"The pool holds too few close partners: {distant.mean():.0%} of pairs are nearly as "
            "far apart as two people picked at random. Add people, or match on fewer covariates."
        )
    return cautions
