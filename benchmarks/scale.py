"""Wall-clock time and memory: large pools, long trials, two workers, and the command line.

Run it on a quiet machine. It reads peak memory in a way that needs Linux or macOS.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from _common import options, table

import pairtrial as pt


def command(*arguments):
    """Seconds, peak gigabytes and output of one command in a process of its own."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "pairtrial", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"pairtrial {arguments[0]} failed")
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return time.perf_counter() - start, usage.ru_maxrss / unit, output


def typical(*arguments):
    return statistics.median(command(*arguments)[0] for _ in range(5))


def covariates(rng, size):
    people = {f"x{j}": rng.normal(size=size).round(3) for j in range(15)}
    return people | {f"x{j}": rng.choice(list("abcd"), size) for j in range(15, 20)}


def scenario(size):
    return pt.Scenario("pool", covariates, lambda p: 2.0 * (p["x1"] > 1), gamma=1, pool_size=size)


def write_inputs(folder, size):
    people = covariates(np.random.default_rng(0), size)
    pl.DataFrame({"id": np.arange(size), **people}).write_csv(folder / "pool.csv")
    (folder / "protocol.toml").write_text(
        'id = "id"\nbudget = 600\nstop = "budget"\n'
        'outcome = { name = "y", better = "higher", gamma = 1 }\n'
        f"[covariates]\nnumeric = {json.dumps(list(people)[:15])}\n"
        f"categorical = {json.dumps(list(people)[15:])}\n",
        encoding="utf-8",
    )
    return folder / "protocol.toml", folder / "pool.csv"


def enroll(path, batches):
    trial, rng = pt.Trial.open(path), np.random.default_rng(1)
    for _ in range(batches):
        trial.propose(10)
        people = [p for arms in trial.randomize_all() for p in (arms.treated, arms.control)]
        trial.record({person: rng.normal() for person in people})


def long_trial(folder):
    path = folder / "long.trial"
    command("start", *write_inputs(folder, 10_000), "-o", path)
    enroll(path, 50)
    yield "blind `status`, 500 pairs", f"{typical('status', path):.2f} s", "1 s"
    start = time.perf_counter()
    pt.Trial.open(path).propose(10)
    what = "ten proposals from 10,000 people after 500 pairs"
    yield f"{what}: open, refit and propose", f"{time.perf_counter() - start:.2f} s", "2 s"
    yield (
        "the same as a command, with its imports",
        f"{typical('propose', path, '-n', 10):.2f} s",
        "",
    )


def large_pool(folder):
    path = folder / "large.trial"
    seconds, peak, _ = command("start", *write_inputs(folder, 1_000_000), "-o", path)
    yield (
        "`start`, 1,000,000 people, 20 covariates",
        f"{seconds:.1f} s, {peak:.2f} GB",
        "60 s, 3 GB",
    )
    enroll(path, 1)
    seconds, peak, _ = command("propose", path, "-n", 10)
    yield "`propose -n 10` there, after ten pairs", f"{seconds:.1f} s, {peak:.2f} GB", "10 s, 3 GB"


def growth():
    def cost(size, pairs):
        how = {"budget": pairs, "stop": "budget", "runs": 1}
        start = time.perf_counter()
        for seed in range(3):
            pt.simulate(scenario(size), seed=seed, **how)
        seconds = (time.perf_counter() - start) / 3
        tracemalloc.start()
        pt.simulate(scenario(size), **how)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    pt.simulate(scenario(100), runs=1)
    usual = cost(10_000, 200)
    for name, larger in (("pool", cost(100_000, 200)), ("pairs", cost(10_000, 2000))):
        seconds, memory = larger / usual
        what = f"ten times the {name} (from 10,000 people, 200 pairs: {usual[0]:.2f} s)"
        yield what, f"{seconds:.1f} times the time, {memory:.1f} times the memory", "12 times"


def workers(runs):
    one, two = (
        command("simulate", "--scenario", "null", "--runs", runs, "--jobs", j) for j in (1, 2)
    )
    if one[2] != two[2]:
        raise SystemExit("two workers gave another result")
    what = f"`simulate --scenario null --runs {runs}`, two workers against one"
    yield what, f"{one[0] / two[0]:.2f} times ({one[0]:.1f} s, {two[0]:.1f} s)", "at least 1.7"


def main():
    given = options(__doc__, runs=400).parse_args()
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = (
            long_trial(folder),
            growth(),
            workers(given.runs),
            large_pool(folder),
        )
        table(["what", "measured", "target"], (row for part in parts for row in part))


if __name__ == "__main__":
    main()
