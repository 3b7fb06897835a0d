"""A design's runs on one source of people, saved as they finish so that they can be resumed."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from pairtrial.basics.writing import write_whole
from pairtrial.paper.theory import ratio_of
from pairtrial.planning.parallel import Progress, run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.summary import Estimate, estimate_known
from pairtrial.planning.world import Source
from pairtrial.protocol import Protocol

_SAVE_EVERY = 20
_DECIDE_A_RUN = ("basics", "data", "design", "outcomes", "planning", "protocol")


@dataclass(frozen=True)
class Summary:
    """What is kept of a run. ``scores`` has the region's measures after so many pairs."""

    crossed_at: int | None
    pairs: int
    scores: dict[str, dict[str, float | None]]


@dataclass(eq=False)
class Series:
    """``data`` identifies the source's people. A run to one budget gives every smaller budget."""

    source: Source
    data: str
    protocol: Protocol
    runs: int
    score_at: tuple[int, ...] = ()
    components: Mapping[str, Any] | None = None
    done: list[Summary] = field(default_factory=list)

    def power(self, budget: int) -> Estimate:
        return Estimate.of((run.crossed_at or budget + 1) <= budget for run in self.done)

    def stopping_time(self, budget: int) -> Estimate:
        return Estimate.of(min(run.crossed_at or run.pairs, budget) for run in self.done)

    def region(self, measure: str, pairs: int) -> Estimate | None:
        """The mean of recall, precision, accuracy or ratio, over the runs that have one."""
        return estimate_known(run.scores.get(str(pairs), {}).get(measure) for run in self.done)

    def file_name(self, seed: int) -> str:
        """Other settings, data, code or another seed give another name, so no stale run is used."""
        parts = [self.data, self.protocol.model_dump_json(), self.score_at, seed, _code()]
        digest = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
        return f"{self.source.name}-{self.protocol.design.enrollment}-{digest}.json"


def complete(
    series: Iterable[Series], folder: Path, seed: int, jobs: int, progress: Progress | None
) -> None:
    """Fill in each series from ``folder``, and make and save the runs that it lacks."""
    files = {one: folder / one.file_name(seed) for one in series}
    for one, path in files.items():
        one.done = _saved(path)[: one.runs]
    total = sum(one.runs for one in files)

    def report(more: int = 0, _: int = 0) -> None:
        if progress:
            progress(sum(len(one.done) for one in files) + more, total)

    report()
    for one, path in files.items():
        while (start := len(one.done)) < one.runs:
            trial = partial(run_trial, one.source, one.protocol, seed, components=one.components)
            task = partial(_summarize, trial, one.score_at, start)
            count = min(_SAVE_EVERY, one.runs - start)
            one.done += run_many(task, count, jobs=jobs, progress=report)
            write_whole(path, json.dumps([asdict(run) for run in one.done]).encode())


def _summarize(
    trial: Callable[..., Any], score_at: tuple[int, ...], start: int, offset: int
) -> Summary:
    run = trial(start + offset, score_at=score_at, score_final=False)
    scores = {
        str(pairs): asdict(score) | {"ratio": None if score.recall is None else ratio_of(score)}
        for pairs, score in run.scores.items()
    }
    return Summary(run.crossed_at, run.pairs, scores)


def _saved(path: Path) -> list[Summary]:
    try:
        return [Summary(**run) for run in json.loads(path.read_bytes())]
    except (FileNotFoundError, ValueError, TypeError):
        # A damaged file costs only the time to run it again.
        return []


@cache
def _code() -> str:
    root = Path(__file__).parents[1]
    files = sorted(path for name in _DECIDE_A_RUN for path in (root / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
