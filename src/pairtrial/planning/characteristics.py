"""A protocol's operating characteristics, from a close look at its runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pairtrial.basics.shown import Shown
from pairtrial.design.evidence.average import Average
from pairtrial.design.matching.distance import DISTANT
from pairtrial.design.method import Method
from pairtrial.planning.records import Ending, RegionScore, Run
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.summary import Estimate, Rate, estimate_known

Case = Literal["responders", "everyone", "harmed", "nobody"]


class Closeup(NamedTuple):
    """One run of the protocol at its own budget. What was not looked at is ``None``.

    The ``average`` estimates the ``truth``. Of the ``learning`` pairs, so many were ``distant``.
    Each confirmation that drew pairs from ``outside`` its rule has an effect there.
    """

    ending: Ending
    rejected: bool
    futile: bool
    harm_signal: bool | None
    average: Average
    truth: float | None
    region: RegionScore | None
    ran_out: bool
    learning: int
    distant: int
    outside: tuple[Average, ...]

    @classmethod
    def of(cls, trial: SimulatedTrial, run: Run, ending: Ending) -> "Closeup":
        """The trial may have gone on for other variants, whose pairs are no part of this."""
        course = trial.course
        pairs = trial.pairs[: course.pairs]
        learning = run.distances[: run.attempts[0].frozen_at if run.attempts else len(pairs)]
        return cls(
            ending,
            course.rejected_at is not None,
            course.futile_at is not None,
            run.harm_signal if trial.watch_harm else None,
            trial.averaging(course).average(course.method.alpha),
            _truth(trial, [row for members in run.members[: len(pairs)] for row in members]),
            run.final,
            run.ran_out,
            len(learning),
            int((learning > DISTANT).sum()),
            tuple(each.left_out.outside for each in run.attempts if each.left_out),
        )


def _truth(trial: SimulatedTrial, rows: list[int]) -> float | None:
    """Everyone enrolled under treatment against the same people under control, leavers included."""
    if not rows:
        return None
    spec, outcome = trial.protocol.outcome, trial.world.outcome
    marks = np.array([spec.mark(outcome(row, arm)) for row in rows for arm in (True, False)])
    return spec.contrast(marks.reshape(-1, 2), np.zeros(len(rows)), False).estimate


@dataclass(frozen=True)
class Characteristics(Shown):
    """The protocol at its own budget, in one ``case``.

    That is a gain for ``"responders"``, ``"everyone"`` or ``"nobody"``, or that all are
    ``"harmed"``, and enrollment then ends at the harm signal.
    ``rejection`` is the chance that the test rejects, and ``average_shown`` that the
    trial also ends with an average benefit shown. ``futility`` is the chance of a stop for it, and
    ``None`` if the protocol has none. ``truth`` is the true average effect in those enrolled, on
    the average's ``scale``. Against it the estimate has a ``bias``, and its interval a
    ``coverage``, among the runs that give one. The harm signal is followed in ``harm_runs``.
    """

    case: Case
    effect: float
    runs: int
    rejection: Rate
    average_shown: Rate | None
    pairs: Estimate
    futility: Rate | None
    harm_signal: Rate | None
    harm_runs: int
    scale: str
    truth: Estimate | None
    bias: Estimate | None
    coverage: Rate | None

    @classmethod
    def of(
        cls, case: Case, effect: float, method: Method, runs: Sequence[Closeup]
    ) -> "Characteristics":
        signals = [run.harm_signal for run in runs if run.harm_signal is not None]
        known = [(run.average, run.truth) for run in runs if run.truth is not None]
        covered = [
            average.lower <= truth <= average.upper
            for average, truth in known
            if average.lower is not None and average.upper is not None
        ]
        shown = [run.rejected and (run.average.lower or 0) > 0 for run in runs]
        if method.awaits_average:
            shown = [run.ending.rejected and also for run, also in zip(runs, shown, strict=True)]
        return cls(
            case=case,
            effect=effect,
            runs=len(runs),
            rejection=Rate.of(run.rejected for run in runs),
            average_shown=Rate.of(shown) if method.claims_average else None,
            pairs=Estimate.of(run.ending.pairs for run in runs),
            futility=Rate.of(run.futile for run in runs) if method.gives_up else None,
            harm_signal=Rate.of(signals) if signals else None,
            harm_runs=len(signals),
            scale=runs[0].average.scale,
            truth=estimate_known(run.truth for run in runs),
            bias=estimate_known(a.estimate - truth for a, truth in known if a.estimate is not None),
            coverage=Rate.of(covered) if covered else None,
        )
