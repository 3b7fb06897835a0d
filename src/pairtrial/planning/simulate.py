"""Simulate a design on a scenario, and sum the runs up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pairtrial.basics.arguments import checked, require
from pairtrial.basics.shown import Powered, Shown, Tabular
from pairtrial.design.method import Method
from pairtrial.planning.conditions import Conditions, in_calendar_time
from pairtrial.planning.parallel import Progress
from pairtrial.planning.records import Run
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import named_scenario
from pairtrial.planning.summary import Estimate, Rate, estimate_known, finish_runs, quantiles
from pairtrial.planning.world import Source


@dataclass(frozen=True)
class RunResult(Shown):
    """One simulated trial: its decision, its size, its final region and any frozen rule."""

    rejected: bool
    pairs: int
    recall: float | None
    precision: float | None
    rule: str | None = None
    confirmed: bool | None = None


@dataclass(frozen=True)
class Simulation(Tabular, Powered):
    """A design's operating characteristics.

    ``power`` is the share of runs that rejected: the false-positive rate when nobody benefits.
    Under ``stop = "average"`` a run counts only if it showed an average benefit too.
    ``pairs`` counts a run that never rejected with all the pairs it used. ``recall`` and
    ``precision`` score the final region on fresh people, and are ``None`` if nobody responds.
    Under ``stop = "subgroup"`` a rule is ``confirmed`` so often, and so often it is ``right`` too.
    Under ``[recruitment]``, so many people are ``screened``, for so many ``weeks`` to a decision.
    """

    _SHEET, _COLUMNS = "sheets.studies:simulation", "sheets.studies:simulation_columns"

    scenario: str
    enrollment: str
    test: str
    budget: int
    seed: int
    runs: int
    power: Rate
    pairs: Estimate
    pairs_quantiles: dict[str, float]
    recall: Estimate | None
    recall_p10: float | None
    precision: Estimate | None
    interrupted: bool
    results: tuple[RunResult, ...]
    confirmed: Rate | None = None
    right: Rate | None = None
    screened: Estimate | None = None
    weeks: Estimate | None = None


@checked
def simulate(
    scenario: str | Source = "paper",
    *,
    enrollment: str | None = None,
    test: str | None = None,
    budget: int = 200,
    runs: int = 100,
    seed: int = 0,
    batch: int = 1,
    stop: str = "efficacy",
    arrivals: float | None = None,
    weeks: float = 0.0,
    settings: Mapping[str, Any] | None = None,
    components: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run a design many times on a made-up population.

    Args:
        scenario: A built-in one, such as ``"modest-threshold"``, or your own `Scenario`.
        enrollment: The rule for whom to enroll. By default, ``"adaptive"``.
        test: ``"paired"``, the default, or ``"predictive"``.
        budget: The most pairs in a trial.
        batch: The pairs proposed at a time.
        stop: ``"efficacy"``, ``"average"``, ``"subgroup"`` or ``"budget"``, as in a protocol.
        arrivals: People a week. With it they come one after another, under ``[recruitment]``.
        weeks: With ``arrivals``, the time from the coin to an outcome.
        settings: Further protocol settings, nested as in the TOML file.
        runs: How many trials to simulate.
        seed: Run i depends on this and on i alone, and not on ``runs``, ``jobs`` or ``scheduler``.
        components: Your own parts, for ``"custom:NAME"`` settings.
        jobs: Worker processes, or -1 for one on each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: A function that is told the runs done, and their total.

    Returns:
        Power, pairs and the region's scores, with each run's. After Ctrl-C it has the runs that
        had finished, and is marked ``interrupted``.

    Raises:
        InputError: There is no such scenario, or a setting is bad.

    Example:
        >>> pt.simulate("paper", runs=3).power.mean
        1.0
    """
    source = named_scenario(scenario) if isinstance(scenario, str) else scenario
    require("scenario", source, Source, "the name of a built-in one, or a pairtrial.Scenario")
    design = {key: name for key, name in (("enrollment", enrollment), ("test", test)) if name}
    protocol = source.protocol(budget=budget, stop=stop, design=design).replace(**(settings or {}))
    if arrivals is not None and protocol.recruitment is None:
        protocol = protocol.replace(recruitment={})
    method = Method.of(protocol)
    streams, seeks = method.stream is not None, method.seeks_rule
    conditions = Conditions(batch, **in_calendar_time(streams, arrivals, weeks))
    task = partial(run_trial, source, protocol, seed, conditions=conditions, components=components)
    done = finish_runs(task, runs, jobs, scheduler, progress)
    scores = [run.final for run in done if run.final]
    recalls = [score.recall for score in scores if score.recall is not None]
    return Simulation(
        scenario=source.name,
        enrollment=protocol.design.enrollment,
        test=protocol.design.test,
        budget=protocol.budget,
        seed=seed,
        runs=len(done),
        power=Rate.of(run.rejected for run in done),
        pairs=Estimate.of(run.pairs for run in done),
        pairs_quantiles=quantiles([run.pairs for run in done]),
        recall=estimate_known(recalls),
        recall_p10=float(np.quantile(recalls, 0.1)) if recalls else None,
        precision=estimate_known(score.precision for score in scores),
        interrupted=len(done) < runs,
        results=tuple(map(_result, done)),
        confirmed=Rate.of(run.endings[0].confirmed for run in done) if seeks else None,
        right=Rate.of(run.endings[0].right for run in done) if seeks else None,
        screened=Estimate.of(run.endings[0].screened for run in done) if streams else None,
        weeks=Estimate.of(run.endings[0].weeks for run in done) if streams else None,
    )


def _result(run: Run) -> RunResult:
    recall, precision = (run.final.recall, run.final.precision) if run.final else (None, None)
    rule, confirmed = (run.subgroup.rule, run.subgroup.confirmed) if run.subgroup else (None, None)
    return RunResult(run.rejected, run.pairs, recall, precision, rule, confirmed)
