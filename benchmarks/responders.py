"""Finding who responds, and what it costs in time. It also runs under `_release.py`."""

import cProfile
import json
import pstats
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from _common import ROOT, have, run_parts, table
from _patients import Planted
from _populations import BENT, HARDER, LARGE, STRONG, WEAKER, held_out
from _release import importing, released_source
from _split import SETTINGS, split_run

from pairtrial.basics.seeds import Seeds
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.records import RegionScore
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate, Rate

THRESHOLD = SCENARIOS["modest-threshold"]
GOALS = {
    "30% gain 0.6, above a threshold": (THRESHOLD, 500, 10),
    "the same, where prognosis has steps and bends": (BENT, 500, 10),
    "20% gain 1, by two conditions": (SCENARIOS["modest-two-conditions"], 300, 10),
    "10% gain 2.5, by two conditions": (STRONG, 120, 4),
    "nobody": (SCENARIOS["modest-null"], 120, 10),
}
TIMED_RUNS = 50


def goal_run(scenario, budget, batch, seed, run):
    protocol = scenario.protocol(budget=budget, stop="subgroup")
    done = run_trial(scenario, protocol, seed, run, conditions=Conditions(batch), score_final=False)
    ending = done.endings[0]
    return ending.rejected, ending.confirmed, ending.right, ending.pairs


def confirmations(cases, given):
    def rows():
        for name, (scenario, budget, batch) in cases.items():
            task = partial(goal_run, scenario, budget, batch, given.seed)
            *shares, pairs = np.array(run_many(task, given.runs, jobs=given.jobs)).T
            rates = (f"{Rate.of(each):.2f}" for each in shares)
            yield name, budget, batch, *rates, f"{Estimate.of(pairs):.0f}"

    header = ["who gains", "budget", "batch", "rejected", "confirmed", "confirmed and right"]
    table([*header, "pairs"], rows())


def goals(given):
    confirmations(GOALS, given)


def split(given):
    """A plain trial of the same size. Each row has the setting that is best in hindsight."""

    def rows():
        for name, (scenario, budget, _) in GOALS.items():
            task = partial(split_run, scenario, budget, given.seed)
            runs = np.array(run_many(task, given.runs, jobs=given.jobs))
            for way, second in enumerate(("at random", "inside the rule")):
                best = runs[:, :, way, 1].mean(axis=0).argmax()
                rates = (f"{Rate.of(each):.2f}" for each in runs[:, best, way].T)
                yield name, budget, second, *SETTINGS[best], *rates

    header = ["who gains", "budget", "the second part enrolls", "the first's share", "penalty"]
    table([*header, "confirmed", "confirmed and right"], rows())


def unseen(given):
    if have("trials/ist_subset.csv") and have("experiments/gss_welfare.csv"):
        confirmations({each.name: (each, 400, 10) for each in held_out()}, given)


def large(given):
    """Pairs until the test rejects, one at a time, with a budget of 200."""

    def rows():
        built_in = (SCENARIOS[name] for name in LARGE)
        for each in [*built_in, *HARDER, *WEAKER]:
            task = partial(run_trial, each, each.protocol(), given.seed, score_final=False)
            runs = run_many(task, given.runs, jobs=given.jobs)
            yield f"`{each.name}`", f"{Estimate.of(run.pairs for run in runs):.1f}"

    table(["scenario", "pairs"], rows())


def patient_run(source, seed, run):
    """The best guess is everyone with a probability of a half or more."""
    seeds, protocol = Seeds(seed, run), source.protocol(budget=170, stop="budget")
    world = source.world(seeds.rng("world"))
    trial = SimulatedTrial(world, protocol, seeds, Conditions(delay=140, arrivals=8))
    done = trial.run(score_final=False)
    guess = trial.engine.screen(world.validation).probability >= 0.5
    score, inside = RegionScore.of(guess, world.responders), world.responders[done.members]
    right = min(score.recall, score.precision or 0) >= 0.7
    late = inside[-len(inside) // 3 :]
    shares = world.responders.mean(), late.mean(), np.mean(late[:, 0] != late[:, 1])
    return right, done.rejected, *shares


def patients(given):
    def rows():
        for rule in ("cd40 < 300", "cd40 > 400", "age > 38"):
            task = partial(patient_run, Planted(rule), given.seed)
            right, rejected, *shares = np.array(run_many(task, given.runs, jobs=given.jobs)).T
            rates = (f"{Rate.of(each):.2f}" for each in (right, rejected))
            yield f"`{rule}`", *rates, *(f"{each.mean():.2f}" for each in shares)

    if have("trials/ACTG175.txt"):
        header = ["who gains", "right", "rejected", "their share", "in the last third"]
        table([*header, "pairs of one of each"], rows())


def trials(with_region, runs=TIMED_RUNS):
    """Each trial's processor seconds. Unlike the clock, this leaves out other programs' time."""
    how = {"conditions": Conditions(10), "score_final": with_region}

    def timed(run):
        start = time.process_time()
        run_trial(THRESHOLD, THRESHOLD.protocol(), 0, run, **how)
        return time.process_time() - start

    return run_many(timed, runs)


def speed(given):
    """The releases take turns. A trial counts at its quickest, since a busy machine only slows."""

    def timed(source):
        code = "import responders as r; r.trials(True, 3); print([r.trials(False), r.trials(True)])"
        command, here = [sys.executable, "-c", code], Path(__file__).parent
        return json.loads(subprocess.check_output(command, env=importing(source), cwd=here))

    with released_source() as old:
        rounds = np.array([[timed(old), timed(ROOT / "src")] for _ in range(5)])
    means = 1000 * rounds.min(axis=0).mean(axis=2).T
    rows = (
        (name, f"{then:.0f}", f"{now:.0f}", f"{now / then:.2f}")
        for name, (then, now) in zip(("without its region", "with it"), means, strict=True)
    )
    table(["ms for a trial of `modest-threshold`", "0.2.0", "now", "ratio"], rows)


def profile(given):
    trials(True, 3)
    (profiler := cProfile.Profile()).runcall(trials, False)
    entries = sorted(pstats.Stats(profiler).stats.items(), key=lambda entry: -entry[1][2])
    total = sum(entry[2] for _, entry in entries)
    rows = (
        (f"`{Path(file).name} {function}`", f"{own / total:.1%}")
        for (file, _, function), (_, _, own, *_) in entries[:10]
    )
    table(["without its region", "share of the time"], rows)


if __name__ == "__main__":
    run_parts(__doc__, 400, goals, split, unseen, large, patients, speed, profile)
