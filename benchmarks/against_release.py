"""Commands by the clock, in turn with release 0.1.0's, which is taken from the git history.

Run it on a quiet machine. Each side is as pip leaves it: its bytecode is written, and its cache of
compiled loops is empty at first.
"""

import compileall
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from _common import ACTG_CATEGORICAL, ACTG_NUMERIC, DATA, ROOT, have, options, table

RELEASE = "bb1009f"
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
        command, start = [sys.executable, *map(str, words)], time.perf_counter()
        subprocess.run(
            command, cwd=self.folder, env=self._environment, check=True, capture_output=True
        )
        return time.perf_counter() - start

    def run(self, *words):
        if (self.folder / "begun.trial").exists():
            shutil.copy(self.folder / "begun.trial", self.folder / "t")
        return self.python("-m", "pairtrial", *words)


def rows(sides, repeats):
    def row(what, old, new):
        return what, f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}"

    yield row(
        "the first `demo`, with compiling", *(side.run("demo", "-o", "demo") for side in sides)
    )
    for side in sides:
        side.python("-c", PREPARE)
    for what, *words in (
        ("`--help`", "--help"),
        ("`status`", "status", "t"),
        ("`propose -n 10`, after 50 pairs", "propose", "t", "-n", 10),
        ("`record`, a file of ten pairs", "record", "t", "week.csv"),
    ):
        times = [[side.run(*words) for side in sides] for _ in range(repeats)]
        yield row(what, *map(statistics.median, zip(*times, strict=True)))
    if have("trials/ACTG175.txt"):
        pool, columns = DATA / "trials/ACTG175.txt", ",".join(ACTG_NUMERIC + ACTG_CATEGORICAL)
        outcome = "--outcome cd420 --better higher --gamma 50 --budget 300 -o p"
        for side in sides:
            side.run("init", pool, "--id", "pidnum", "--covariates", columns, *outcome.split())
        old = sides[0].run("plan", "p", pool, "--runs", 80)
        new = sides[1].run("plan", "p", pool, "--runs", 200)
        yield row("`plan` on ACTG175, budget 300: 80 runs then, and 200 now", old, new)


def main():
    given = options(__doc__, runs=7).parse_args()
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder := Path(name), filter="data")
        sides = Side(folder / "src", folder / "old"), Side(ROOT / "src", folder / "new")
        table(["seconds", "0.1.0", "now", "ratio"], rows(sides, given.runs))


if __name__ == "__main__":
    main()
