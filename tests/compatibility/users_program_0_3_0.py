"""A user's program, written from 0.3.0's manual. It must run unchanged on every later release.

It writes into the current folder, and its people and outcomes are made up.
"""

import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import pairtrial as pt

PROTOCOL = {
    "id": "id",
    "budget": 24,
    "min_pairs": 24,
    "stop": "average",
    "outcome": {
        "name": "cost",
        "better": "lower",
        "gamma": 20,
        "scale": "log",
        "missing": "guarded",
        "deadline_days": 30,
    },
    "secondary": [
        {"name": "sleep", "better": "higher"},
        {"name": "nausea", "type": "binary", "values": [0, 1], "better": "lower", "safety": True},
    ],
    "covariates": {"numeric": ["age"], "describe": ["smoker"]},
    "subgroups": [{"name": "Smokers", "rule": 'smoker == "yes"'}],
    "confirmation": {"outside": 0.25},
    "conduct": {"timezone": "Pacific/Auckland"},
}
AGES = {f"p{i:03d}": 20 + i // 2 for i in range(120)}
POOL = {"id": list(AGES), "age": list(AGES.values()), "smoker": ["yes", "no"] * 60}
RNG = np.random.default_rng(0)


def plan_it():
    protocol = pt.Protocol(
        id="id",
        budget=12,
        stop="average",
        outcome={"name": "sleep", "better": "higher", "gamma": 1},
        covariates={"numeric": ["age"]},
    )
    plan = pt.plan(protocol, POOL, responders="age > 40", effect=3, spread=1, compare=False, runs=2)
    assert plan.budget == 12
    assert plan.protocol_hash
    pt.write_report(plan, "plan.html")


def outcomes(allocations):
    """The treatment halves costs and adds two hours of sleep, but makes everyone sick."""
    ids = [person for arms in allocations for person in (arms.treated, arms.control)]
    treated = np.array([1, 0] * len(allocations))
    return {
        "id": ids,
        "cost": (400 / (1 + treated) * RNG.lognormal(0, 0.05, len(ids))).round().tolist(),
        "sleep": (6 + 2 * treated + RNG.normal(0, 0.2, len(ids))).round(1).tolist(),
        "nausea": treated.tolist(),
    }


def table(name):
    with Path("tables", name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run_it(protocol):
    """To a shown average, and then into a confirmation that outlasts a long silence."""
    now, costs = [datetime(2027, 1, 4, 20, tzinfo=UTC)], []
    trial = pt.Trial.create("study.trial", protocol, POOL, seed=1, clock=lambda: now[0])
    while trial.status().state == "enrolling":
        trial.propose(8)
        rows = outcomes(trial.randomize_all())
        now[0] += timedelta(7)
        sleep = dict(zip(rows["id"], rows.pop("sleep"), strict=True))
        trial.record(rows)
        assert trial.status().secondary_awaited
        trial.record(sleep, outcome="sleep")
        costs += rows["cost"]
    person = rows["id"][0]
    trial.correct({person: 7.9}, "Checked against the diary", outcome="sleep")
    assert trial.participant(person).secondary["sleep"].value == 7.9
    trial.note(person, "Admitted with vomiting", serious=True)
    trial.report("open.html", open=True)
    assert "unblinded" not in {entry.kind for entry in trial.log()}

    status = trial.status(unblind=True)
    assert (status.pairs_analyzed, status.rejected, status.harm_signal) == (24, True, True)
    assert (status.timezone, status.average.scale) == ("Pacific/Auckland", "log ratio")
    assert status.average.lower > 0
    assert np.isclose(status.average.estimate, np.log(2), atol=0.1)
    sleep, nausea = status.secondary
    assert (sleep.shown, nausea.shown, nausea.harm_signal) == (True, False, True)
    assert np.isclose(sleep.average.estimate, 2, atol=0.3)
    (smokers,) = status.subgroups
    assert smokers.name == "Smokers"

    trial.confirm(8, "age >= 40")
    trial.propose(8)
    trial.randomize_all()
    now[0] = datetime(2028, 3, 1, 20, tzinfo=UTC)
    trial.confirm_date("2028-03-02")
    (attempt,) = trial.status(unblind=True).confirmations
    assert (attempt.pairs_analyzed, attempt.pairs_outside, attempt.confirmed) == (8, 2, False)
    trial.close("Complete")
    trial.export("tables")
    assert sum(row["outside"] == "1" for row in table("pairs.csv")) == 2
    assert [row["outcome"] for row in table("corrections.csv")] == ["sleep"]
    assert trial.backup("final.trial").ok
    return costs


def look_back(costs):
    pairs = {"drug": costs[::2], "placebo": costs[1::2]}
    how = {"better": "lower", "scale": "log", "budget": 24}
    result = pt.analyze(pairs, treated="drug", control="placebo", **how)
    assert np.isclose(result.average.estimate, np.log(np.divide(costs[1::2], costs[::2])).mean())


if __name__ == "__main__":
    plan_it()
    look_back(run_it(pt.Protocol.from_dict(PROTOCOL)))
