"""Size a trial by simulating its protocol on the user's own pool."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, get_args

import numpy as np

from pairtrial.basics.arguments import checked, whole_number
from pairtrial.basics.arrays import Floats
from pairtrial.basics.cautions import caution
from pairtrial.data.people import People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Method
from pairtrial.design.rules.named import check_rules
from pairtrial.errors import InputError
from pairtrial.planning.beliefs import (
    PlantedPool,
    Responders,
    Untreated,
    checked_effects,
    largest_effect,
    unit_of_effect,
)
from pairtrial.planning.characteristics import Case, Characteristics, Closeup
from pairtrial.planning.conditions import Conditions, Leavers, in_calendar_time
from pairtrial.planning.forecasts import Forecast, Plan
from pairtrial.planning.parallel import Progress
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.sizing import (
    none_outside,
    own_curves,
    plain_curves,
    rival_curves,
)
from pairtrial.planning.studies import Effort, Setting, Study, carry_out
from pairtrial.protocol import Protocol, protocol_hash, require_protocol
from pairtrial.protocol.read_options import ReadOptions

_FEW_RESPONDERS = 40
_MANY_DISTANT = 0.1
_POWER_FOR_AN_AVERAGE = "Power is the chance of showing a benefit on average in those enrolled."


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
    compare: bool = True,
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
        compare: Set it to False to run only this protocol, at its own budget.
        options: How to read the pool, beyond the protocol's ``[input]``.
        runs: How many trials to simulate for each effect. What is set beside them gets fewer.
        seed: Run i depends on this and on i alone, and not on ``runs``, ``jobs`` or ``scheduler``.
        components: Your own parts, for ``"custom:NAME"`` settings.
        jobs: Worker processes, or -1 for one on each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: A function that is told the runs done, and their total.

    Returns:
        Each design's power by budget. Print it to read the advice, or give it to `write_report` for
        the analysis plan.

    Raises:
        InputError: The pool does not fit the protocol, or the beliefs contradict each other.

    Example:
        >>> plan = pt.plan(protocol, pool, responders=1, effect=9, spread=1, runs=2)
        >>> plan.forecasts[0].power.mean
        1.0
    """
    call = _call(locals())
    require_protocol(protocol)
    whole_number("runs", runs, 1)
    streams = Method.of(protocol).stream is not None
    if streams and (batch, delay) != (1, 0):
        raise InputError(
            "Under [recruitment], give arrivals and weeks in place of batch and delay."
        )
    if leavers not in get_args(Leavers):
        raise InputError(f'leavers is {leavers!r}. Give "random", "poor" or "good".')
    conditions = Conditions(batch, delay, refusal, dropout, treated_dropout, leavers)
    conditions = replace(conditions, **in_calendar_time(streams, arrivals, weeks))
    chances = {"refusal": refusal, "dropout": dropout, "treated_dropout": treated_dropout or 0}
    for name, chance in (*chances.items(), ("power", power)):
        if not 0 <= chance < 1:
            raise InputError(f"{name} is {chance}. Give a chance from 0 to below 1, such as 0.1.")
    if history and (spread is not None or rate is not None):
        raise InputError("Give either a column of historical outcomes, or a spread or rate.")
    stated = spread is not None or rate is not None or protocol.outcome.spread is not None
    people, recorded = _read(protocol, pool, options, history, stated)
    check_rules(protocol.subgroups, people, more_to_come=streams)
    untreated = Untreated.stated(protocol.outcome, spread, rate, recorded)
    effects = checked_effects(protocol.outcome, untreated, effect)
    who = Responders.stated(responders, people, unrelated)
    partners = PoolPartners.among(people, protocol.matching)
    null = PlantedPool(protocol, people, partners, who, untreated, 0.0)
    setting = Setting(seed, Effort.of(runs), conditions, components)
    cases = _cases(null, effects, setting, compare)
    studies = [study for _, each in cases for study in each]
    finished = carry_out(studies, setting, power, jobs=jobs, scheduler=scheduler, progress=progress)

    def forecasts_if(wanted: Case) -> tuple[Forecast, ...]:
        chosen = (study for case, each in cases if case == wanted for study in each)
        return tuple(
            Forecast._of(curve, study.source.effect, power, compare, study.closeups)
            for study in chosen
            for curve in study.curves
        )

    forecasts, nobody = forecasts_if("responders"), studies[-1]
    characteristics = tuple(
        Characteristics.of(case, own.source.effect, Method.of(protocol), own.closeups)
        for case, (own, *_) in cases
    )
    cautions = _cautions(protocol, people, who, nobody.closeups, forecasts)
    for message in cautions:
        caution(message)
    sizes = " or ".join(f"{size:g}" for size in effects)
    default = " (a default: give the effect)" if effect is None else ""
    assumptions = (
        who.words,
        untreated.words,
        f"A responder's benefit is {sizes}{unit_of_effect(protocol.outcome)}{default}.",
        *conditions.in_words(),
        *([_POWER_FOR_AN_AVERAGE] if Method.of(protocol).awaits_average else []),
    )
    return Plan(
        budget=protocol.budget,
        alpha=protocol.alpha,
        target_power=power,
        runs=forecasts[0].runs,
        seed=seed,
        assumptions=assumptions,
        forecasts=forecasts,
        false_positive_rate=characteristics[-1].rejection,
        warnings=tuple(cautions),
        interrupted=not finished,
        everyone=forecasts_if("everyone"),
        pairs_without_effect=characteristics[-1].pairs,
        false_positives_by_rule={
            curve.protocol.outcome.missing: curve.sizes()[0].power for curve in nobody.curves[1:]
        },
        characteristics=characteristics,
        protocol_hash=protocol_hash(protocol),
        _protocol=protocol,
        _people=len(people),
        _share=who.share,
        _compared=compare,
        _command=call,
    )


def _call(given: Mapping[str, Any]) -> str:
    """The call, with the runs, the seed, and whatever else bears on the figures and was changed."""
    words = ["protocol", "pool"]
    for name, parameter in signature(plan).parameters.items():
        value = np.asarray(given[name]).tolist() if name == "effect" else given[name]
        if name in (*words, "jobs", "scheduler", "progress"):
            continue
        if name == "components" and value:
            words.append("components=components")
        elif isinstance(value, ReadOptions):
            settings = value.model_dump(exclude_defaults=True)
            words += [f"options=pt.ReadOptions(**{settings!r})"] if settings else []
        elif value != parameter.default or name in ("runs", "seed"):
            words.append(f"{name}={value!r}" if isinstance(value, str) else f"{name}={value}")
    return f"pt.plan({', '.join(words)})"


def _cases(
    null: PlantedPool, effects: list[float], setting: Setting, compare: bool
) -> list[tuple[Case, list[Study]]]:
    """What to simulate under each belief, the protocol first. The case of no effect is the last."""
    protocol, effort, conditions = null.own, setting.effort, setting.conditions
    by_rule = compare and any(conditions.chances)
    everyone = Responders.stated(1, null.pool, True)
    cases: list[tuple[Case, list[Study]]] = []
    for size in effects:
        source = replace(null, effect=size)
        studies = [Study(source, own_curves(protocol, by_rule), effort.full, compare)]
        if compare:
            studies += [Study(source, [c], effort.beside, True) for c in rival_curves(protocol)]
            studies += [Study(source, [c], effort.full, False) for c in none_outside(protocol)]
            studies.append(Study(source, plain_curves(protocol), effort.full, True))
        cases.append(("responders", studies))
    if compare and null.responders.share < 1:
        alike = max(null.responders.share * min(effects), protocol.outcome.gamma)
        alike = min(alike, largest_effect(protocol.outcome, null.untreated))
        source = replace(null, responders=everyone, effect=alike, scored=False)
        designs = own_curves(protocol, False), plain_curves(protocol)
        cases.append(("everyone", [Study(source, each, effort.beside, True) for each in designs]))
    loss = min(protocol.outcome.gamma, largest_effect(protocol.outcome, null.untreated, harm=True))
    if loss:
        harmed = replace(null, responders=everyone, effect=-loss)
        cases.append(("harmed", [Study(harmed, own_curves(protocol, False), effort.check, False)]))
    # Only where the arms bear on who leaves can the false-positive rate exceed alpha.
    runs = effort.full if len(set(conditions.chances)) > 1 else effort.check
    return [*cases, ("nobody", [Study(null, own_curves(protocol, by_rule), runs, False)])]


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


def _cautions(
    protocol: Protocol,
    people: People,
    who: Responders,
    null_runs: Sequence[Closeup],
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
        formed = np.mean([run.ending.pairs for run in null_runs if run.ran_out])
        cautions.append(
            f"The pool runs out of partners after about {formed:,.0f} pairs, short of the budget "
            f"of {protocol.budget:,}. Add people, or loosen the exact matching and calipers."
        )
    distant = sum(run.distant for run in null_runs) / max(sum(r.learning for r in null_runs), 1)
    if distant > _MANY_DISTANT:
        cautions.append(
            f"The pool holds too few close partners: {distant:.0%} of pairs are nearly as "
            "far apart as two people picked at random. Add people, or match on fewer covariates."
        )
    return cautions
