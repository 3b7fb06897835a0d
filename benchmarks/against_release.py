"""Commands in turn with those of release 0.2.0, which is taken from the git history.

Each side is as pip leaves it: its bytecode is written, and its cache of compiled loops is empty at
first. The figures are seconds of processor time, with that of any workers.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from _common import ACTG_CATEGORICAL, ACTG_NUMERIC, DATA, ROOT, have, options, table
from _release import released_source

PREPARE = """
import random, pairtrial as pt
protocol = pt.Protocol.from_toml("demo/protocol.toml").replace(stop="budget", budget=99)
trial = pt.Trial.create("begun.trial", protocol, "demo/pool.csv", seed=1)
trial.propose(60)
people = [person for arms in trial.randomize_all() for person in (arms.treated, arms.control)]
trial.record({person: random.gauss(150, 50) for person in people[:100]})
rows = [f"{person},{random.gauss(150, 50):.0f}" for person in people[100:]]
open("week.csv", "w").write("\\n".join(["patient,progression", *rows]))
"""


class Side:
    def __init__(self, source, folder):
        shutil.copytree(
            source, source := folder / "src", ignore=shutil.ignore_patterns("__pycache__")
        )
        compileall.compile_dir(source, quiet=1)
        self.folder, own = folder, {"PYTHONPATH": source, "NUMBA_CACHE_DIR": folder / "cache"}
        self._environment = os.environ | {name: str(path) for name, path in own.items()}

    def python(self, *words):
        command, before = [sys.executable, *map(str, words)], os.times()
        subprocess.run(
            command, cwd=self.folder, env=self._environment, check=True, capture_output=True
        )
        return sum(os.times()[2:4]) - sum(before[2:4])

    def run(self, *words):
        if (self.folder / "begun.trial").exists():
            shutil.copy(self.folder / "begun.trial", self.folder / "t")
        return self.python("-m", "pairtrial", *words)


def row(what, old, new):
    return what, f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}"


def commands(sides, given):
    demos = [side.run("demo", "-o", "demo") for side in sides]
    yield row("the first `demo`, with compiling", *demos)
    for side in sides:
        side.python("-c", PREPARE)
    for what, *words in (
        ("`--help`", "--help"),
        ("`status`", "status", "t"),
        ("`propose -n 10`, after 50 pairs", "propose", "t", "-n", 10),
        ("`record`, a file of ten pairs", "record", "t", "week.csv"),
    ):
        times = [[side.run(*words) for side in sides] for _ in range(given.runs)]
        yield row(what, *map(statistics.median, zip(*times, strict=True)))


def plans(sides, given):
    """Both sides plan the protocol that 0.2.0 drafts. Then this one plans its own draft."""
    if not have("trials/ACTG175.txt"):
        return
    old, new = sides
    header, *people = (DATA / "trials/ACTG175.txt").read_text().splitlines()
    pool = old.folder / "pool.txt"
    pool.write_text("\n".join([f"{header} site", *(f"{p} s{i % 3}" for i, p in enumerate(people))]))
    columns = ",".join(ACTG_NUMERIC + ACTG_CATEGORICAL)
    draft = ["--id", "pidnum", "--covariates", columns, "--outcome", "cd420", "--better", "higher"]
    for side in sides:
        side.run("init", pool, *draft, "--gamma", 50, "--budget", 300, "-o", "p")
    same, stream = old.folder / "p", old.folder / "s"
    sections = '[recruitment]\n[conduct]\nsite = "site"'
    stream.write_text(
        same.read_text().replace("budget = 300", "budget = 200").replace("[conduct]", sections)
    )
    arriving = "--arrivals", 8, "--weeks", 20

    def plan(side, protocol, runs, *more):
        return side.run("plan", protocol, pool, "--runs", runs, "--jobs", given.jobs, *more)

    def scaled(protocol, runs, *more):
        """The release spends alike on every run, so a share of them can stand for all."""
        if (fewer := max(round(given.share * runs), 2)) >= runs:
            return plan(old, protocol, runs, *more)
        return start + (plan(old, protocol, fewer, *more) - start) * runs / fewer

    for side in sides:
        plan(side, same, 1, "--effect", 1000, "--power", 0)
    start = plan(old, same, 1, "--effect", 1000, "--responders", 1, "--power", 0)
    then = scaled(same, 200)
    yield row("`plan` on ACTG175, budget 300, 200 runs", then, plan(new, same, 200))
    alone = plan(new, same, 1000, "--no-compare")
    yield row("100 runs then, and 1,000 with `--no-compare` now", (then + start) / 2, alone)
    times = scaled(stream, 80, *arriving), plan(new, stream, 80, *arriving)
    yield row("8 a week at three sites, outcomes after 20 weeks, budget 200, 80 runs", *times)
    yield row('ACTG175 again, now with `stop = "average"`', then, plan(new, "p", 200))


def long_trials(sides, given):
    """Each side builds its own trials, which takes minutes. ``--trials`` keeps them."""
    script, seconds = ROOT / "benchmarks/_long_trials.py", {}
    for side, pairs in product(sides, (500, 20_000)):
        name = (given.trials or side.folder).absolute() / f"{side.folder.name}{pairs}"
        trial, week = name.with_suffix(".trial"), name.with_suffix(".csv")
        if not week.exists():
            side.python(script, "build", name, pairs)
        shutil.copy(trial, side.folder / "begun.trial")
        if side is sides[1] or pairs == 500:
            # This compiles the loops, and renews a snapshot that another checkout made.
            side.run("record", "t", week)
            side.run("propose", "t", "-n", 1)
            shutil.copy(side.folder / "t", side.folder / "begun.trial")
        for what, *words in (["status"], ["propose", "-n", 10], ["record", week]):
            runs = given.runs if side is sides[1] else max(round(given.share * given.runs), 1)
            times = [side.run(what, "t", *words) for _ in range(runs)]
            seconds.setdefault((what, pairs), []).append(statistics.median(times))
    for (what, pairs), times in seconds.items():
        yield row(f"`{what}`, {pairs:,} pairs with 5% corrected", *times)


def growing_pools(sides, given):
    """The time within `record` for 300 pairs, ten at a time."""
    script = ROOT / "benchmarks/_long_trials.py"
    pools = {"one pool of 3,000": (3000, 0), "100 people, and 100 more before each ten": (100, 100)}
    for what, sizes in pools.items():
        for side in sides:
            side.python(script, "growing", *sizes)
        times = (float((side.folder / "seconds").read_text()) for side in sides)
        yield row(f"`record` for 300 pairs, from {what}", *times)


def main():
    parts = {part.__name__: part for part in (commands, plans, long_trials, growing_pools)}
    parser = options(__doc__, runs=7)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--share", type=float, default=1, help="Time this share of the release's runs, and scale."
    )
    parser.add_argument("--trials", type=Path, help="A folder that keeps the long trials.")
    parser.set_defaults(jobs=1)
    given = parser.parse_args()
    with released_source() as old, tempfile.TemporaryDirectory() as name:
        sides = Side(old, Path(name) / "old"), Side(ROOT / "src", Path(name) / "new")
        rows = (each for name in given.only for each in parts[name](sides, given))
        table(["processor seconds", "0.2.0", "now", "ratio"], rows)


if __name__ == "__main__":
    main()
