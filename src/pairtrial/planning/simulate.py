"""Simulate a design on a scenario, and sum the runs up."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.planning.parallel import Interrupted, Progress, run_many
from pairtrial.planning.run import Conditions, Run, run_trial
from pairtrial.planning.scenarios import named_scenario
from pairtrial.planning.world import Source

Result = TypeVar("Result")


@dataclass(frozen=True)
class Estimate:
    """A mean over runs, with its Monte Carlo standard error (``None`` for a single run)."""

    mean: float
    se: float | None

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        array = np.array(list(values), dtype=float)
        se = float(array.std(ddof=1) / math.sqrt(len(array))) if len(array) > 1 else None
        return cls(float(array.mean()), se)

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}}" + ("" if self.se is None else f" ± {self.se:{spec}}")


@dataclass(frozen=True)
class RunResult:
    """One simulated trial: its decision, its size and its final region."""

    rejected: bool
    pairs: int
    recall: float | None
    precision: float | None


@dataclass(frozen=True)
class Simulation:
    """A design's operating characteristics.

    ``power`` is the share of runs that rejected: the false-positive rate when nobody benefits.
    ``pairs`` counts a run that never rejected with all the pairs it used. ``recall`` and
    ``precision`` score the final region on fresh people, and are ``None`` if nobody responds.
    """

    scenario: str
    enrollment: str
    test: str
    budget: int
    seed: int
    runs: int
    power: Estimate
    pairs: Estimate
    pairs_quantiles: dict[str, float]
    recall: Estimate | None
    recall_p10: float | None
    precision: Estimate | None
    interrupted: bool
    results: tuple[RunResult, ...]

    def __repr__(self) -> str:
        figures = f"power {self.power:.3f}, pairs {self.pairs:.1f}"
        if self.recall and self.precision:
            figures += f", recall {self.recall:.3f}, precision {self.precision:.3f}"
        return f"<{self.runs} runs of {self.enrollment}, {self.test} on {self.scenario}: {figures}>"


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
    settings: Mapping[str, Any] | None = None,
    components: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run a design many times on a built-in scenario or on your own `Scenario`.

    ``settings`` are further protocol settings, nested as in the TOML file. Run i depends on
    ``seed`` and i alone, not on ``runs``, ``jobs`` or ``scheduler``. Ctrl-C returns the runs that
    had finished, with ``interrupted`` set.
    """
    source = named_scenario(scenario) if isinstance(scenario, str) else scenario
    design = {key: name for key, name in (("enrollment", enrollment), ("test", test)) if name}
    protocol = source.protocol(budget=budget, stop=stop, design=design).replace(**(settings or {}))
    require_at_least(seed=(seed, 0), batch=(batch, 1))
    task = partial(
        run_trial, source, protocol, seed, conditions=Conditions(batch), components=components
    )
    done = list(finish_runs(task, runs, jobs, scheduler, progress).values())
    scores = [run.final for run in done if run.final]
    recalls = [score.recall for score in scores if score.recall is not None]
    return Simulation(
        scenario=source.name,
        enrollment=protocol.design.enrollment,
        test=protocol.design.test,
        budget=protocol.budget,
        seed=seed,
        runs=len(done),
        power=Estimate.of(run.rejected for run in done),
        pairs=Estimate.of(run.pairs for run in done),
        pairs_quantiles=quantiles([run.pairs for run in done]),
        recall=estimate_known(recalls),
        recall_p10=float(np.quantile(recalls, 0.1)) if recalls else None,
        precision=estimate_known(score.precision for score in scores),
        interrupted=len(done) < runs,
        results=tuple(map(_result, done)),
    )


def _result(run: Run) -> RunResult:
    final = run.final
    return RunResult(run.rejected, run.pairs, final and final.recall, final and final.precision)


def finish_runs(
    task: Callable[[int], Result],
    runs: int,
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
) -> dict[int, Result]:
    """Every run by its number, or after Ctrl-C those that had finished."""
    try:
        return dict(
            enumerate(run_many(task, runs, jobs=jobs, scheduler=scheduler, progress=progress))
        )
    except Interrupted as stop:
        if not stop.finished:
            raise KeyboardInterrupt from None
        message = f"Interrupted: the figures rest on {len(stop.finished)} of {runs} runs."
        warnings.warn(message, PairtrialWarning, stacklevel=3)
        return dict(sorted(stop.finished.items()))


def estimate_known(values: Iterable[float | None]) -> Estimate | None:
    """The mean of the values that exist, if any do."""
    known = [value for value in values if value is not None]
    return Estimate.of(known) if known else None


def quantiles(pairs: Sequence[int]) -> dict[str, float]:
    """The 10th, 50th and 90th percentiles of the pairs used."""
    return {f"p{level}": float(np.percentile(pairs, level)) for level in (10, 50, 90)}


def require_at_least(**given: tuple[int, int]) -> None:
    """Refuse an argument that is not a whole number, or is below its least value."""
    for name, (value, least) in given.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
