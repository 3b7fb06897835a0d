"""Live trials for against_release.py. Both releases run it, so it uses only what 0.2.0 has."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import pairtrial as pt

NUMERIC, CATEGORICAL = [f"x{j}" for j in range(15)], [f"x{j}" for j in range(15, 20)]


def covariates(rng, size):
    people = {name: rng.normal(size=size).round(3) for name in NUMERIC}
    return people | {name: rng.choice(list("abcd"), size) for name in CATEGORICAL}


class Study:
    """A trial that runs to its budget. Three people in ten gain a little."""

    def __init__(self, path, people, budget):
        self.rng, self.x = np.random.default_rng(0), np.empty((0, 2))
        protocol = pt.Protocol(
            id="id",
            budget=budget,
            stop="budget",
            outcome={"name": "y", "better": "higher", "gamma": 0.1},
            covariates={"numeric": NUMERIC, "categorical": CATEGORICAL},
        )
        self.trial = pt.Trial.create(path, protocol, self.newcomers(people), seed=1)

    def newcomers(self, count):
        people, first = covariates(self.rng, count), len(self.x)
        self.x = np.vstack([self.x, np.c_[people["x0"], people["x1"]]])
        return {"id": [f"U{row}" for row in range(first, first + count)], **people}

    def enroll(self, pairs):
        """The new pairs' outcomes, which are not yet recorded."""
        self.trial.propose(pairs)
        return {
            person: self.outcome(person, person == arms.treated)
            for arms in self.trial.randomize_all()
            for person in (arms.treated, arms.control)
        }

    def outcome(self, person, treated):
        prognosis, marker = self.x[int(person[1:])]
        return round(prognosis + self.rng.normal() + 0.15 * (treated and marker > 0.5), 3)


def build(name, pairs):
    """Write a trial with 5% of its pairs corrected, and a file of ten more pairs' outcomes."""
    pairs, outcomes = int(pairs), {}
    study = Study(f"{name}.trial", max(10_000, 5 * pairs // 2), pairs + 100)
    for _ in range(20):
        study.trial.record(batch := study.enroll(pairs // 20))
        outcomes |= batch
    mended = study.rng.choice([*outcomes][::2], pairs // 20, replace=False).tolist()
    study.trial.correct({person: outcomes[person] + 0.1 for person in mended}, "Source data")
    rows = [f"{person},{value}" for person, value in study.enroll(10).items()]
    Path(f"{name}.csv").write_text("\n".join(["id,y", *rows]), encoding="utf-8")


def recording(first, added, pairs=300):
    """The processor time of `record` in one process, with so many added before each ten pairs."""
    study, seconds = Study(None, first, pairs), 0.0
    for batch in range(pairs // 10):
        if added and batch:
            study.trial.add(study.newcomers(added))
        outcomes, start = study.enroll(10), time.process_time()
        study.trial.record(outcomes)
        seconds += time.process_time() - start
    return seconds


def growing(first, added):
    """Write down `recording`, once the compiled loops are loaded."""
    recording(200, 0, pairs=60)
    Path("seconds").write_text(str(recording(int(first), int(added))), encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    {"build": build, "growing": growing}[sys.argv[1]](*sys.argv[2:])
