"""Size a trial by simulating its protocol on the user's own pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.optimize import isotonic_regression

from pairtrial.basics.arguments import checked
from pairtrial.basics.arrays import Floats
from pairtrial.basics.cautions import caution
from pairtrial.data.people import People
from pairtrial.design.matching.distance import DISTANT
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.errors import InputError
from pairtrial.planning import fixed
from pairtrial.planning.beliefs import PlantedPool, Responders, Untreated, checked_effects
from pairtrial.planning.parallel import Progress
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.run import Conditions, Run, run_trial
from pairtrial.planning.summary import Estimate, estimate_known, finish_runs, quantiles
from pairtrial.protocol import Protocol, require_protocol
from pairtrial.protocol.read_options import ReadOptions

Design = Literal["protocol", "other-missing-rule", "random", "t-test"]
# Recall and precision vary little from run to run, and cost more than all the rest.
_SCORED_RUNS = 30
_FEW_RESPONDERS = 40
_MANY_DISTANT = 0.1


@dataclass(frozen=True)
class Forecast:
    """One design under one size of effect.

    ``power`` is at the protocol's budget, and ``power_by_budget[b - 1]`` at a budget of b pairs.
    ``budget_for_power`` is ``None`` if no budget up to the protocol's reaches the target.
    """

    design: Design
    label: str
    effect: float
    power: Estimate
    power_by_budget: tuple[float, ...]
    budget_for_power: int | None
    pairs: Estimate
    pairs_quantiles: dict[str, float]
    recall: Estimate | None
    precision: Estimate | None


@dataclass(frozen=True)
class Plan:
    """What a protocol can be expected to do, if ``assumptions`` hold."""

    budget: int
    alpha: float
    target_power: float
    runs: int
    seed: int
    assumptions: tuple[str, ...]
    forecasts: tuple[Forecast, ...]
    false_positive_rate: Estimate
    warnings: tuple[str, ...]
    interrupted: bool


@dataclass(frozen=True, eq=False)
class _Cell:
    design: Design
    label: str
    source: PlantedPool
    protocol: Protocol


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
    power: float = 0.8,
    runs: int = 80,
    seed: int = 0,
    options: ReadOptions | None = None,
    components: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Simulate the protocol on this pool, beside random enrollment and a fixed-size t-test.

    ``responders`` is a rule or a share of the pool; with ``unrelated`` the covariates say nothing
    of who they are. ``effect`` is their benefit, one size or several, and twice gamma by default.
    Untreated outcomes come from the pool's column ``history``, or have a ``spread``, or for a
    binary or time-to-event outcome a ``rate``. Outcomes arrive ``delay`` batches late.
    ``refusal`` and ``dropout`` are each person's chance, and ``power`` is the target.
    """
    require_protocol(protocol)
    for name, chance in (("refusal", refusal), ("dropout", dropout), ("power", power)):
        if not 0 <= chance < 1:
            raise InputError(f"{name} is {chance}. Give a chance from 0 to below 1, such as 0.1.")
    if history and (spread is not None or rate is not None):
        raise InputError("Give either a column of historical outcomes, or a spread or rate.")
    stated = spread is not None or rate is not None or protocol.outcome.spread is not None
    people, recorded = _read(protocol, pool, options, history, stated)
    untreated = Untreated.stated(protocol.outcome, spread, rate, recorded)
    effects = checked_effects(protocol.outcome, untreated, effect)
    who = Responders.stated(responders, people, unrelated)
    partners = PoolPartners(people.columns, people.x, protocol.matching)
    null = PlantedPool(protocol, people, partners, who, untreated, 0.0)
    cells = [cell for size in effects for cell in _cells(replace(null, effect=size), dropout)]
    cells.append(_Cell("protocol", "no effect", null, protocol))

    conditions = Conditions(batch, delay, refusal, dropout)
    task = partial(_run_cells, cells, seed, conditions, components)
    done = finish_runs(task, runs, jobs, scheduler, progress)
    by_cell = list(zip(*done, strict=True))
    forecasts = [_forecast(*each, power) for each in zip(cells[:-1], by_cell, strict=False)]
    cautions = _cautions(protocol, people, who, by_cell[-2], forecasts)
    for message in cautions:
        caution(message)
    sizes = ", ".join(f"{size:g}" for size in effects)
    default = " (a default: give the effect)" if effect is None else ""
    why = ", for reasons unrelated to the treatment" if dropout else ""
    assumptions = (
        who.words,
        f"Their benefit: {sizes}{default}.",
        untreated.words,
        f"Pairs a batch: {batch}. Batches before an outcome is known: {delay}.",
        f"Of those asked, {refusal:.0%} refuse. Of those randomized, {dropout:.0%} drop out{why}.",
    )
    return Plan(
        budget=protocol.budget,
        alpha=protocol.alpha,
        target_power=power,
        runs=len(done),
        seed=seed,
        assumptions=assumptions,
        forecasts=tuple(forecasts),
        false_positive_rate=Estimate.of(run.rejected for run in by_cell[-1]),
        warnings=tuple(cautions),
        interrupted=len(done) < runs,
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


def _cells(source: PlantedPool, dropout: float) -> list[_Cell]:
    protocol = source.own
    name, rule = f"{protocol.design.enrollment} enrollment", protocol.outcome.missing
    cells = [_Cell("protocol", f"{name}, {rule} rule" if dropout else name, source, protocol)]
    if dropout:
        other = "worst-case" if rule == "neutral" else "neutral"
        changed = protocol.replace(outcome={"missing": other})
        cells.append(_Cell("other-missing-rule", f"{name}, {other} rule", source, changed))
    if protocol.design.enrollment != "random":
        changed = protocol.replace(design={"enrollment": "random"})
        cells.append(_Cell("random", "random enrollment", source, changed))
    plain = protocol.replace(**fixed.SETTINGS)
    return [*cells, _Cell("t-test", "fixed-size t-test", source, plain)]


def _run_cells(
    cells: list[_Cell],
    seed: int,
    conditions: Conditions,
    components: Mapping[str, Any] | None,
    run: int,
) -> list[Run]:
    return [
        run_trial(
            cell.source,
            cell.protocol,
            seed,
            run,
            conditions=conditions,
            components={**(components or {}), **fixed.COMPONENTS},
            score_final=cell.design == "protocol" and run < _SCORED_RUNS,
        )
        for cell in cells
    ]


def _forecast(cell: _Cell, runs: Sequence[Run], target: float) -> Forecast:
    budget, alpha = cell.protocol.budget, cell.protocol.alpha
    if cell.design == "t-test":
        rejects = np.array([fixed.t_test_rejects(run.differences, alpha, budget) for run in runs])
    else:
        # A smaller budget gives the same trial, cut short.
        crossed = np.array([run.crossed_at or budget + 1 for run in runs])
        rejects = crossed[:, None] <= np.arange(1, budget + 1)
    curve = rejects.mean(axis=0)
    # The t-test's simulated curve wobbles, though its true one only rises.
    enough = 1 + int(np.count_nonzero(isotonic_regression(curve).x < target - 1e-9))
    scores = [run.final for run in runs if run.final]
    return Forecast(
        design=cell.design,
        label=cell.label,
        effect=cell.source.effect,
        power=Estimate.of(rejects[:, -1]),
        power_by_budget=tuple(curve.tolist()),
        budget_for_power=enough if enough <= budget else None,
        pairs=Estimate.of(run.pairs for run in runs),
        pairs_quantiles=quantiles([run.pairs for run in runs]),
        recall=estimate_known(score.recall for score in scores),
        precision=estimate_known(score.precision for score in scores),
    )


def _cautions(
    protocol: Protocol,
    people: People,
    who: Responders,
    to_budget: Sequence[Run],
    forecasts: Sequence[Forecast],
) -> list[str]:
    cautions = []
    responders = round(who.share * len(people))
    usual = max(f.pairs_quantiles["p50"] for f in forecasts if f.design == "protocol")
    if responders < max(_FEW_RESPONDERS, usual):
        cautions.append(
            f"The pool holds too few responders: {responders:,}, enough for {responders // 2:,} "
            f"pairs, while a typical run takes {usual:,.0f}. A larger pool would help."
        )
    if (formed := np.mean([run.pairs for run in to_budget])) < protocol.budget:
        cautions.append(
            f"The pool runs out of partners after about {formed:,.0f} pairs, short of the budget "
            f"of {protocol.budget:,}. Add people, or loosen the exact matching and calipers."
        )
    distant = np.concatenate([run.distances for run in to_budget]) > DISTANT
    if len(distant) and distant.mean() > _MANY_DISTANT:
        cautions.append(
            f"The pool holds too few close partners: {distant.mean():.0%} of pairs are nearly as "
            "far apart as two people picked at random. Add people, or match on fewer covariates."
        )
    return cautions
