"""What a design would have done with the patients of a finished randomized trial."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pairtrial.basics.arguments import checked
from pairtrial.basics.arrays import Bools
from pairtrial.basics.seeds import Seeds
from pairtrial.basics.shown import Mapped, Shown
from pairtrial.basics.text import listed, quoted, spell
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.secondary import Secondary, SecondarySet
from pairtrial.design.analysis.subgroups import NamedSubgroup
from pairtrial.design.evidence.average import Average
from pairtrial.design.evidence.intervals import Effect
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Method
from pairtrial.design.rules.named import check_rules
from pairtrial.errors import InputError
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.planning.conditions import Conditions, in_calendar_time
from pairtrial.planning.parallel import Progress
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.records import Run, Subgroup
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.summary import Estimate, Rate, finish_runs
from pairtrial.planning.world import World
from pairtrial.protocol import Protocol, require_protocol, secondary_in
from pairtrial.protocol.read_options import ReadOptions

# In standard errors of the rank sum.
_ORDER_TELLS_THE_ARM = 4.0


@dataclass(frozen=True)
class Replay(Shown, Mapped):
    """The first run in full, then the share of all runs that rejected and their mean size.

    ``discarded`` pairs had both members in one arm. ``left_out`` counts rows in neither arm.
    The runs reuse one data set, so ``rejection_rate`` is not power. Under ``stop = "average"`` it
    counts the runs that showed an average benefit too. Under ``stop = "subgroup"``
    the first run's ``rule`` is ``confirmed`` or not, and ``confirmed_rules`` are those of all runs.
    A run that tried two rules gives the one that it confirmed, or else the second.
    ``outside`` and ``overall`` are that confirmation's, if it drew pairs from outside its rule.
    """

    _SHEET = "sheets.studies:replay"

    rejected: bool
    rejected_at: int | None
    e_value: float
    p_value: float
    effect: Effect
    pairs: int
    missing: int
    discarded: int
    treated_people: int
    control_people: int
    left_out: int
    permuted: bool
    seed: int
    runs: int
    rejection_rate: Rate
    mean_pairs: Estimate
    interrupted: bool
    rule: str | None
    confirmed: bool | None
    confirmation_rate: Rate | None
    confirmed_rules: tuple[str, ...]
    average: Average
    secondary: tuple[Secondary, ...]
    subgroups: tuple[NamedSubgroup, ...]
    outside: Average | None
    overall: Average | None
    _analysis: AnalysisSet = field(repr=False)
    _attempts: tuple[Subgroup, ...] = field(repr=False)


@dataclass(frozen=True, eq=False)
class _FinishedTrial:
    protocol: Protocol
    people: People
    treated: Bools
    outcomes: list[Outcome]
    permute: bool
    conditions: Conditions
    components: Mapping[str, Any] | None

    def start(self, seed: int, run: int) -> SimulatedTrial:
        seeds, people = Seeds(seed, run), self.people
        treated = seeds.rng("arms").permutation(self.treated) if self.permute else self.treated

        # The engine pairs people without their arms. Looking for a partner in the other arm, or
        # pairing a discarded person again, would let the arm decide who is the anchor.
        def arms(anchor: int, partner: int) -> int | None:
            return None if treated[anchor] == treated[partner] else int(treated[partner])

        world = World(
            people.columns,
            PoolPartners.among(people, self.protocol.matching),
            lambda row, _: self.outcomes[row],
            validation=people.x[:0],
            responders=np.zeros(0, dtype=bool),
            arms=arms,
        )
        return SimulatedTrial(world, self.protocol, seeds, self.conditions, self.components)


def _run(finished: _FinishedTrial, seed: int, run: int) -> Run:
    return finished.start(seed, run).run()


@checked
def replay(
    protocol: Protocol,
    data: Any,
    *,
    arm: str,
    treated: str | int,
    control: str | int | None = None,
    permute: bool = False,
    batch: int = 1,
    entry: str | None = None,
    arrivals: float | None = None,
    weeks: float = 0.0,
    runs: int = 1,
    seed: int = 0,
    options: ReadOptions | None = None,
    components: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Run a protocol on the patients of a finished trial.

    The guarantee needs every patient to have had the same chance of each arm.

    Args:
        protocol: The design to try.
        data: A path, a data frame or a dict of columns, with covariates, arms and outcomes.
        arm: The column of arms.
        treated: The treated arm's value.
        control: The control's, if there are more than two arms.
        permute: Shuffle the arms in each run, so that no effect remains.
        batch: The pairs proposed at a time.
        entry: Under ``[recruitment]``, the column of dates or numbers that orders the patients.
        arrivals: Under ``[recruitment]``, the people who arrive each week.
        weeks: Under ``[recruitment]``, the time from the coin to an outcome.
        options: How to read the data, beyond the protocol's ``[input]``.
        runs: How many trials to simulate.
        seed: Run i depends on this and on i alone, and not on ``runs``, ``jobs`` or ``scheduler``.
        components: Your own parts, for ``"custom:NAME"`` settings.
        jobs: Worker processes, or -1 for one on each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: A function that is told the runs done, and their total.

    Returns:
        The first run in full, and the share of all runs that rejected.

    Raises:
        InputError: The data do not fit the protocol, or an arm is not found.

    Example:
        >>> done = {**pool, "arm": ["drug", "placebo"] * 20, "pain": [2, 7] * 20}
        >>> pt.replay(protocol, done, arm="arm", treated="drug").effect.estimate
        5.0
    """
    require_protocol(protocol)
    if arm.casefold() in [name.casefold() for name in protocol.covariates.names]:
        raise InputError(f"{arm} is the arm, so it cannot be a covariate. Remove it from those.")
    stream = Method.of(protocol).stream is not None
    if stream != (entry is not None):
        raise InputError(
            "A replay in order of entry needs both [recruitment] in the protocol, and entry: the "
            "column of dates or numbers that gives that order."
        )
    conditions = Conditions(batch, **in_calendar_time(stream, arrivals, weeks))
    file = Recorded(protocol, data, options)
    in_treated, in_control = _two_arms(file, arm, treated, control)
    # Of equally close partners the earliest row is taken, and ids are often given out by arm.
    rows = Seeds(seed).rng("rows").permutation(np.flatnonzero(in_treated | in_control)).tolist()
    if entry is not None:
        rows = _in_order_of_entry(file, entry, rows, in_treated)
    outcomes = file.outcomes(protocol.outcome)
    further = {of: file.secondary(of, spec) for of, spec in secondary_in(protocol).items()}
    people = file.people.take(rows)
    check_rules(protocol.subgroups, people, more_to_come=False)
    finished = _FinishedTrial(
        protocol,
        people,
        in_treated[rows],
        [outcomes[i] for i in rows],
        permute,
        conditions,
        components,
    )
    done = finish_runs(partial(_run, finished, seed), runs, jobs, scheduler, progress)
    trial = finished.start(seed, 0)
    first = trial.run()
    analysis, rules = _analysis_set(trial, people), [run.subgroup for run in done]
    analysis = replace(analysis, secondary_sets=_secondary_sets(trial, further, rows))
    sides = first.subgroup.left_out if first.subgroup else None
    return Replay(
        rejected=first.crossed_at is not None,
        rejected_at=first.crossed_at,
        e_value=trial.course.wealth.e_value,
        p_value=trial.course.wealth.p_value,
        effect=analysis.effect,
        pairs=first.pairs,
        missing=analysis.missing,
        discarded=first.discarded,
        treated_people=int(in_treated.sum()),
        control_people=int(in_control.sum()),
        left_out=len(file.people) - len(rows),
        permuted=permute,
        seed=seed,
        runs=len(done),
        rejection_rate=Rate.of(run.rejected for run in done),
        mean_pairs=Estimate.of(run.pairs for run in done),
        interrupted=len(done) < runs,
        rule=first.subgroup.rule if first.subgroup else None,
        confirmed=first.subgroup.confirmed if first.subgroup else None,
        confirmation_rate=Rate.of(bool(r and r.confirmed) for r in rules) if any(rules) else None,
        confirmed_rules=tuple(found.rule for found in rules if found and found.confirmed),
        average=analysis.average,
        secondary=analysis.secondary,
        subgroups=analysis.subgroups,
        outside=sides.outside if sides else None,
        overall=sides.overall if sides else None,
        _analysis=analysis,
        _attempts=first.attempts,
    )


def _analysis_set(trial: SimulatedTrial, people: People) -> AnalysisSet:
    """Of a simulated trial that has ended."""
    pairs, enrolled = trial.analyzed, Enrolled(people, _by_arm(trial))
    region = enrolled.region(trial.engine.screen)
    return AnalysisSet(trial.course, pairs, trial.protocol.design, enrolled, region)


def _by_arm(trial: SimulatedTrial) -> list[tuple[int, int]]:
    """Each pair's rows, the treated member's first."""
    members = [((p.match.anchor, p.match.partner), p.treated) for p in trial.pairs]
    return [(both[treated], both[1 - treated]) for both, treated in members]


def _secondary_sets(
    trial: SimulatedTrial, outcomes: dict[str, list[Outcome]], rows: list[int]
) -> list[SecondarySet]:
    """``outcomes`` are everyone's in the file, of whom the trial had those in ``rows``."""
    pairs = [(rows[treated], rows[control]) for treated, control in _by_arm(trial)]
    return [
        SecondarySet(of, spec, [Arms(outcomes[of][t], outcomes[of][c]) for t, c in pairs])
        for of, spec in secondary_in(trial.protocol).items()
    ]


def _in_order_of_entry(file: Recorded, column: str, rows: list[int], treated: Bools) -> list[int]:
    """Ties stay in their random order."""
    rows = sorted(rows, key=file.moments(column, rows).__getitem__)
    places = np.flatnonzero(treated[rows]) - (len(rows) - 1) / 2
    spread = len(places) * (len(rows) - len(places)) * (len(rows) + 1) / 12
    if places.sum() ** 2 > _ORDER_TELLS_THE_ARM**2 * spread:
        raise InputError(
            f"{file.table.name}: in the order of {column}, one arm comes well before the other. "
            "So it is not the order of entry, or the chance of each arm changed."
        )
    return rows


def _two_arms(file: Recorded, column: str, treated: Any, control: Any) -> tuple[Bools, Bools]:
    """Who is in the treated arm, and who in the control arm."""
    arms = np.array(file.labels(column), dtype=object)
    present = sorted(set(arms) - {""})
    first = file.arm_label(column, "treated", spell(treated))
    if control is not None:
        second = file.arm_label(column, "control", spell(control))
    elif len(present) == 2:
        (second,) = set(present) - {first}
    else:
        raise InputError(
            f"{file.table.name}: {column} has the values {listed(present)}. "
            "Say which is the control."
        )
    if first == second:
        raise InputError(
            f"The treated and the control arm are both {quoted(first)}. Name two arms."
        )
    return arms == first, arms == second
