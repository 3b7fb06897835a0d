"""A trial with made-up people and outcomes, run by an old release until it is left mid-way."""

import csv
import json
import shutil
import subprocess
import sys
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from compatibility import readings

import pairtrial as pt

PACKAGE = Path(pt.__file__).parent
INIT = """init pool.csv --id id --outcome score --better higher --gamma 2 --budget 60
--covariates age,weight,site"""
COVARIATES = '[covariates]\nnumeric = ["age", "weight"]\ncategorical = ["site"]\n'


def people(rng, ids, sites):
    return {
        "id": ids,
        "age": rng.integers(20, 80, len(ids)).tolist(),
        "weight": [None, *rng.normal(75, 12, len(ids) - 1).round(1).tolist()],
        "site": rng.choice(sites, len(ids)).tolist(),
    }


class BaseStudy:
    """A trial being run. ``draw(rng, gains)`` makes up one person's outcome.

    A protocol that ``protocols`` lacks is written by `pairtrial init`.
    """

    protocols: Mapping[str, str]
    size, covariates = 160, COVARIATES

    def __init__(self, folder, scratch, name, draw, good, bad, **how):
        self.path, self.scratch = folder / f"{name}.trial", scratch
        self.draw, self.good, self.bad = draw, good, bad
        self.rng, self.now = np.random.default_rng(0), datetime(2026, 1, 5, 9, tzinfo=UTC)
        ids = ["007", "7", *(f"p{i:03d}" for i in range(self.size - 2))]
        pool = people(self.rng, ids, ["north", "Zürich"])
        toml = self.path.with_suffix(".toml")
        if name in self.protocols:
            toml.write_text(f"{self.protocols[name]}\n{self.covariates}", encoding="utf-8")
        else:
            with (scratch / "pool.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([pool, *zip(*pool.values(), strict=True)])
            command = [sys.executable, "-m", "pairtrial", *INIT.split(), "-o", toml]
            subprocess.run(command, cwd=scratch, check=True)
        self.protocol = pt.Protocol.from_toml(toml)
        self.trial = self.start(pool, user="statistician", clock=lambda: self.now, **how)
        self.desk = self.trial.acting_as("coordinator")

    def start(self, pool, **how):
        return pt.Trial.create(self.path, self.protocol, pool, **how)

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

    def record(self, rejected, confirmed):
        """Leave two proposals open, and give what the release then says of the trial."""
        self.desk.propose(2)
        surface = (PACKAGE.parents[1] / "tests" / "surface.txt").read_text(encoding="utf-8")
        names = [line.split()[1] for line in surface.splitlines() if line.startswith("setting ")]
        waiting = [pair for pair in self.trial.pairs() if pair.awaited]
        awaited = {person for pair in waiting for person in pair.awaited}
        late = {person: v for person, v in self.outcomes(waiting).items() if person in awaited}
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
        }
        status, evidence = record["facts"]["status"], record["evidence"]
        assert (status["state"], status["pairs_open"]) == ("enrolling", 2)
        assert evidence["rejected"] == rejected
        assert [attempt["confirmed"] for attempt in evidence["confirmations"]] == confirmed
        return record

    def write(self, record):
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
