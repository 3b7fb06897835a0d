"""Finishing a set of runs, and summing them up with their Monte Carlo error."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pairtrial.basics.arguments import Result
from pairtrial.basics.cautions import caution
from pairtrial.basics.shown import Shown
from pairtrial.planning.parallel import Interrupted, Progress, run_many

Z = 1.959963984540054


@dataclass(frozen=True)
class Estimate(Shown):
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
class Rate(Estimate):
    """A share of the runs, with Wilson's 95% interval from ``lower`` to ``upper``."""

    lower: float
    upper: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Rate":
        hits = list(values)
        share = Estimate.of(hits)
        return cls(share.mean, share.se, *wilson(share.mean, len(hits)))

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ({self.lower:{spec}} to {self.upper:{spec}})"


def wilson(share: float, runs: int) -> tuple[float, float]:
    """The 95% interval of a share of so many runs."""
    middle = (share + Z**2 / (2 * runs)) / (1 + Z**2 / runs)
    reach = Z * math.sqrt(max(share * (1 - share), 0) * runs + Z**2 / 4) / (runs + Z**2)
    return max(middle - reach, 0.0), min(middle + reach, 1.0)


def finish_runs(
    task: Callable[[int], Result],
    runs: int,
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Result]:
    """Every run, or after Ctrl-C those that had finished."""
    try:
        return run_many(task, runs, jobs=jobs, scheduler=scheduler, progress=progress)
    except Interrupted as stop:
        if not stop.finished:
            raise KeyboardInterrupt from None
        caution(f"Interrupted: the figures rest on {len(stop.finished)} of {runs} runs.")
        return [stop.finished[run] for run in sorted(stop.finished)]


def estimate_known(values: Iterable[float | None]) -> Estimate | None:
    """The mean of the values that exist, if any do."""
    known = [value for value in values if value is not None]
    return Estimate.of(known) if known else None


def quantiles(pairs: Sequence[int]) -> dict[str, float]:
    """The 10th, 50th and 90th percentiles of the pairs used."""
    return {f"p{level}": float(np.percentile(pairs, level)) for level in (10, 50, 90)}
