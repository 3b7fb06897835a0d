"""Rehearse a study on ACTG175's patients: python actg175.py ACTG175.txt

It writes actg175.trial. The coins are new, so each participant is given the real outcomes of a
patient who had that arm: the nearest in baseline CD4 and CD8 whose outcomes are still unused.
"""

import sys
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

import pairtrial as pt

PAIRS_A_WEEK, VISIT, HORIZON = 4, 140, 730
data, now = sys.argv[1], datetime(2020, 1, 6, 9, tzinfo=UTC)
patients = {str(row["pidnum"]): row for row in pl.read_csv(data, separator=" ").to_dicts()}
unused = {arm: [row for row in patients.values() if row["arms"] == arm] for arm in (0, 1)}


def stand_in(person, arm):
    own = patients[person]
    gaps = [3 * abs(r["cd40"] - own["cd40"]) + abs(r["cd80"] - own["cd80"]) for r in unused[arm]]
    return unused[arm].pop(gaps.index(min(gaps)))


# In these data, whoever is censored before the horizon really was lost.
warnings.filterwarnings("ignore", "Follow-up of days ends before the horizon")
protocol = pt.Protocol.from_toml(Path(__file__).with_suffix(".toml"))
trial = pt.Trial.create("actg175.trial", protocol, data, seed=1, user="site", clock=lambda: now)
to_come = []
while (enrolling := trial.status().state == "enrolling") or to_come:
    if enrolling:
        trial.propose(PAIRS_A_WEEK)
        for pair in trial.randomize_all():
            for person, arm in ((pair.treated, 1), (pair.control, 0)):
                real = stand_in(person, arm)
                for name, days, value in (
                    ("cd420", VISIT, real["cd420"]),
                    ("cd820", VISIT, real["cd820"]),
                    ("days", min(real["days"], HORIZON), (real["days"], real["cens"])),
                ):
                    to_come.append((now + timedelta(days), name, person, value))
    now += timedelta(weeks=1)
    for name in ("cd420", "cd820", "days"):
        if due := {who: value for day, of, who, value in to_come if of == name and day <= now}:
            trial.record(due, outcome=name)
    to_come = [each for each in to_come if each[0] > now]
trial.close("Follow-up is complete")
