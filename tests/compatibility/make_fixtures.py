"""Write release 0.1.0's fixtures: trials caught mid-way, and what that release said about them.

Every person and outcome is made up. Most of the trials toss live coins, so no two runs give the
same files, and the committed ones are never written again. With a checkout of 0.1.0 in RELEASE:

    PYTHONPATH=RELEASE/src python tests/compatibility/make_fixtures.py NEW_FOLDER
"""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import readings

import pairtrial as pt

PACKAGE = Path(pt.__file__).parent
# The version alone would admit code that has changed since the release but kept its number.
SOURCE_DIGEST = "08300455ac78e6d2039758742b95df67d6711b4a1c5c7c8a644fd7e248e992c8"

INIT = """init pool.csv --id id --outcome score --better higher --gamma 2 --budget 60
--covariates age,weight,site"""
COVARIATES = '[covariates]\nnumeric = ["age", "weight"]\ncategorical = ["site"]\n'
PROTOCOLS = {
    "bounded": """\
description = "Pain after four weeks"
id = "id"
budget = 50
alpha = 0.1
min_pairs = 20

[outcome]
name = "pain"
better = "lower"
gamma = 1
bounds = [0, 10]
missing = "worst-case"

[matching]
exact = ["site"]
calipers = { age = 20 }
""",
    "binary": """\
id = "id"
budget = 50
alpha = 0.1
stop = "efficacy"

[outcome]
name = "healed"
type = "binary"
values = ["no", "yes"]
better = "higher"
gamma = 0.2
deadline_days = 60

[input]
missing_codes = ["NA", -999]
""",
    "time-to-event": """\
id = "id"
budget = 60
stop = "budget"

[outcome]
name = "days"
type = "time-to-event"
event = "relapsed"
horizon = 365
better = "higher"
gamma = 0.2

[monitoring]
futility = true
interval_pairs = 40
""",
    "predictive": """\
id = "id"
budget = 40
stop = "budget"

[outcome]
name = "score"
better = "higher"
gamma = 2

[design]
enrollment = "committee"
test = "predictive"
committee = { size = 3, initial_pairs = 12 }
""",
}


def people(rng, ids, sites):
    return {
        "id": ids,
        "age": rng.integers(20, 80, len(ids)).tolist(),
        "weight": [None, *rng.normal(75, 12, len(ids) - 1).round(1).tolist()],
        "site": rng.choice(sites, len(ids)).tolist(),
    }


class Study:
    """A trial being run. ``draw(rng, gains)`` makes up one person's outcome."""

    def __init__(self, folder, scratch, name, draw, good, bad, seed=None):
        self.path, self.scratch = folder / f"{name}.trial", scratch
        self.draw, self.good, self.bad = draw, good, bad
        self.rng, self.now = np.random.default_rng(0), datetime(2026, 1, 5, 9, tzinfo=UTC)
        ids = ["007", "7", *(f"p{i:03d}" for i in range(158))]
        pool = people(self.rng, ids, ["north", "Zürich"])
        toml = self.path.with_suffix(".toml")
        if name in PROTOCOLS:
            toml.write_text(f"{PROTOCOLS[name]}\n{COVARIATES}", encoding="utf-8")
        else:
            with (scratch / "pool.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([pool, *zip(*pool.values(), strict=True)])
            command = [sys.executable, "-m", "pairtrial", *INIT.split(), "-o", toml]
            subprocess.run(command, cwd=scratch, check=True)
        self.protocol = pt.Protocol.from_toml(toml)
        self.trial = pt.Trial.create(
            self.path, self.protocol, pool, seed=seed, user="statistician", clock=lambda: self.now
        )
        self.desk = self.trial.acting_as("coordinator")

    def enroll(self, count):
        self.now += timedelta(1)
        return self.desk.randomize_all([pair.id for pair in self.desk.propose(count)])

    def outcomes(self, pairs, share=1.0):
        """Outcomes in which this share of the treated gain."""
        made = {}
        for pair in pairs:
            made[pair.treated] = self.draw(self.rng, self.rng.random() < share)
            made[pair.control] = self.draw(self.rng, False)
        return made

    def run(self, count, share=1.0):
        self.desk.record(self.outcomes(self.enroll(count), share))

    def begin(self, *, worst=True, correction=True):
        """A decline, a missing outcome, a note, a pause, and where asked a worst and a typo."""
        self.desk.decline(self.desk.propose()[0].members[0], "Did not consent")
        lost, harmed, mistyped = self.enroll(3)
        self.desk.record({lost.treated: "missing", lost.control: self.bad})
        self.desk.record(
            {harmed.treated: self.good, harmed.control: "worst" if worst else self.bad}
        )
        self.desk.note(harmed.control, "Admitted in week 2", serious=True)
        first = self.good if correction else self.bad
        self.desk.record({mistyped.treated: self.good, mistyped.control: first})
        self.trial.pause("Safety review")
        self.trial.resume("Review complete")
        self.run(4)
        if correction:
            self.desk.correct({mistyped.control: self.bad}, "Checked against the chart")

    def leave_waiting(self):
        """Pairs from before and after the pool grew: one half recorded, and one held back."""
        half, _ = self.enroll(2)
        self.desk.add(people(self.rng, [f"q{i:03d}" for i in range(40)], ["north", "east"]))
        held_back, _, _ = self.enroll(3)
        self.desk.record({half.control: self.bad} | self.outcomes([held_back]))

    def confirm(self, budget, rule, share):
        self.trial.confirm(budget, rule, end_enrollment=True)
        while self.trial.status().state == "enrolling":
            self.run(2, share)

    def leave_confirming(self, budget, rule):
        self.trial.confirm(budget, rule, end_enrollment=True)
        self.run(4)
        self.enroll(1)

    def copy(self):
        """Looking at evidence is logged, so every question is put to a copy."""
        copy = shutil.copy(self.path, self.scratch / f"{self.rng.integers(10**9)}.trial")
        return pt.Trial.open(copy, user="statistician", clock=lambda: self.now)

    def finish(self, rejected, confirmed):
        self.desk.propose(2)
        surface = (PACKAGE.parents[1] / "tests" / "surface.txt").read_text(encoding="utf-8")
        names = [line.split()[1] for line in surface.splitlines() if line.startswith("setting ")]
        waiting = [pair for pair in self.trial.pairs() if pair.awaited]
        awaited = {person for pair in waiting for person in pair.awaited}
        late = {person: v for person, v in self.outcomes(waiting).items() if person in awaited}
        carried = self.copy()
        carried.record(late)
        record = {
            "now": self.now.isoformat(),
            "head": self.trial.verify().head,
            "good": self.good,
            "bad": self.bad,
            "settings": readings.settings(self.protocol, names),
            "facts": readings.facts(self.copy()),
            "tables": readings.tables(self.copy(), self.scratch / self.path.stem),
            "evidence": readings.evidence(self.copy()),
            "estimates": readings.estimates(self.copy()),
            "awaited_outcomes": late,
            "evidence_after": readings.evidence(carried),
        }
        before, after = record["evidence"], record["evidence_after"]
        assert before["rejected"] == rejected
        assert [attempt["confirmed"] for attempt in before["confirmations"]] == confirmed
        assert abs(np.log(after["e_value"] / before["e_value"])) > 0.05, "The bets are too small."
        assert (carried.status().state, carried.status().pairs_open) == ("enrolling", 2)
        self.path.with_suffix(".json").write_text(laid_out(record) + "\n", encoding="utf-8")


def laid_out(value, indent=""):
    """JSON with a line for each row and each column."""
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {laid_out(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + json.dumps(row) for row in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def score(rng, gains):
    return round(rng.normal(50 + 6 * gains, 2), 1)


def pain(rng, gains):
    return round(rng.uniform(0, 2) + 7 * (not gains), 1)


def healed(rng, gains):
    return "yes" if rng.random() < (0.95 if gains else 0.05) else "no"


def relapse(rng, gains):
    days = int(rng.exponential(900 if gains else 120)) + 1
    return (365, False) if days > 365 else (days, True)


def continuous(*place):
    study = Study(*place, "continuous", score, good=58, bad=46)
    study.begin()
    for _ in range(2):
        study.run(4, share=0)
    study.leave_waiting()
    study.finish(rejected=False, confirmed=[])


def bounded(*place):
    study = Study(*place, "bounded", pain, good=0.5, bad=9.5)
    study.begin()
    while not study.trial.status(unblind=True).rejected:
        study.run(2)
    study.leave_waiting()
    study.confirm(4, "age >= 60", share=0)
    study.leave_confirming(30, "age < 70")
    study.finish(rejected=True, confirmed=[False, False])


def binary(*place):
    study = Study(*place, "binary", healed, good="yes", bad="no")
    study.begin()
    (overdue,) = study.enroll(1)
    study.desk.record({overdue.treated: "yes"})
    study.now += timedelta(61)
    early = study.enroll(12)
    study.leave_waiting()
    study.desk.propose()
    study.desk.record(study.outcomes(early))
    study.confirm(24, "age >= 30", share=1)
    study.leave_confirming(30, "weight < 95")
    study.finish(rejected=True, confirmed=[True, False])


def time_to_event(*place):
    study = Study(*place, "time-to-event", relapse, good=(365, False), bad=(30, True), seed=1)
    study.begin()
    undecided, decided, tied = study.enroll(3)
    study.desk.record({undecided.treated: (40, False), undecided.control: (200, True)})
    study.desk.record({decided.treated: (250, False), decided.control: (90, True)})
    study.desk.record({tied.treated: (365, False), tied.control: (400, True)})
    study.run(6, share=0.5)
    study.leave_waiting()
    study.finish(rejected=False, confirmed=[])


def predictive(*place):
    """The paper's design. With no worst outcome it has an interval, and it has no correction."""
    study = Study(*place, "predictive", score, good=58, bad=46, seed=2)
    study.begin(worst=False, correction=False)
    for _ in range(3):
        study.run(9, share=0.9)
    study.leave_waiting()
    study.leave_confirming(34, "age >= 25")
    study.finish(rejected=True, confirmed=[False])


def main():
    files = sorted(PACKAGE.rglob("*.py"), key=Path.as_posix)
    source = "".join(file.read_text(encoding="utf-8") for file in files).encode()
    if pt.__version__ != "0.1.0" or hashlib.sha256(source).hexdigest() != SOURCE_DIGEST:
        sys.exit(f"{PACKAGE} is not release 0.1.0. Put that release's src on PYTHONPATH.")
    if len(sys.argv) != 2 or (folder := Path(sys.argv[1]).resolve()).exists():
        sys.exit("Name one folder that does not exist yet. Fixtures are never written over.")
    folder.mkdir(parents=True)
    with TemporaryDirectory() as scratch:
        for make in (continuous, bounded, binary, time_to_event, predictive):
            make(folder, Path(scratch))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    main()
