"""A user's program, written from 0.1.0's manual. It must run unchanged on every later release.

It writes into the current folder, and its people and outcomes are made up.
"""

from pathlib import Path

import numpy as np

import pairtrial as pt
from pairtrial.extend import Region
from pairtrial.tables.options import ReadOptions

rng = np.random.default_rng(0)
ages = {f"p{i:03d}": int(age) for i, age in enumerate(rng.integers(20, 80, 120))}
rows = [f"{person};{age};{rng.choice(['61,5', '80,2', '?'])}" for person, age in ages.items()]
Path("pool.csv").write_text("\n".join(["id;age;weight", *rows]), encoding="utf-8")
options = ReadOptions(missing_codes=["?"], decimal=",")
assert isinstance(options, pt.ReadOptions)

protocol = pt.Protocol.from_dict(
    {
        "id": "id",
        "budget": 12,
        "stop": "budget",
        "outcome": {"name": "sleep", "better": "higher", "gamma": 1},
        "covariates": {"numeric": ["age", "weight"]},
    }
)


class OlderPeople:
    """An enrollment rule that draws its anchors from those aged 50 or more."""

    def __init__(self, context):
        self.decode, self.gamma = context.space.columns.decode, context.protocol.outcome.gamma
        self.features, self.seen, self.won = context.space.features, [], []

    def learn(self, observation):
        self.seen.append(self.features(observation.x)[observation.outcome.treated])
        self.won.append(observation.outcome.difference >= self.gamma)

    def older(self, x):
        return np.asarray(self.decode(x)["age"]) >= 50

    def choose(self, offer):
        return offer.draw(lambda x: self.older(x) * 1.0)

    def screen(self, x):
        chance = (sum(self.won) + 1) / (len(self.won) + 2)
        return Region(probability=self.older(x) * chance, in_region=self.older(x))


own = {"older": OlderPeople}

# Planning.
clinic = pt.Scenario(
    "clinic",
    people=lambda rng, n: {"age": rng.normal(55, 12, n), "site": rng.choice(["A", "B"], n)},
    effect=lambda people: 8.0 * (people["age"] >= 50),
    baseline=lambda people: 0.1 * people["age"],
    noise=3.0,
    gamma=2.0,
)
simulation = pt.simulate(clinic, enrollment="custom:older", components=own, budget=12, runs=2)
assert len(simulation.results) == 2
assert all(1 <= run.pairs <= 12 for run in simulation.results)
assert simulation.power.mean == np.mean([run.rejected for run in simulation.results])

plan = pt.plan(protocol, "pool.csv", options=options, effect=[3], spread=1, batch=6, runs=2)
assert plan.budget == 12
assert 3 in [each.effect for each in plan.forecasts]
pt.write_report(plan, "plan.html")

# The trial, opened anew for each batch.
protocol = protocol.replace(design={"enrollment": "custom:older"})
trial = pt.Trial.create("study.trial", protocol, "pool.csv", options=options, components=own)
drug, placebo = [], []
while trial.status().state == "enrolling":
    trial = pt.Trial.open("study.trial", components=own, user="coordinator")
    proposals = trial.propose(4)
    assert len(proposals) == 4
    assert all(ages[pair.members[0]] >= 50 for pair in proposals)
    for arms in trial.randomize_all():
        drug.append(round(rng.uniform(8, 9), 2))
        placebo.append(round(rng.uniform(5, 6), 2))
        trial.record({arms.treated: drug[-1], arms.control: placebo[-1]})

status = trial.status(unblind=True)
assert status.pairs_analyzed == 12
assert status.e_value > 1
screening = trial.screen()
assert list(screening.in_region) == [ages[person] >= 50 for person in screening.ids]
assert np.isclose(max(screening.probability), 13 / 14)
trial.close()
try:
    trial.pause()
except pt.TrialError:
    pass
else:
    raise AssertionError("A closed trial was paused.")
assert trial.backup("final.trial").ok

# The same pairs, as if they had been randomized elsewhere.
pairs = {"drug": drug, "placebo": placebo}
result = pt.analyze(pairs, treated="drug", control="placebo", better="higher")
assert (result.pairs, result.classical.wins) == (12, 12)
assert np.isclose(result.classical.mean, np.mean(drug) - np.mean(placebo))
assert np.isclose(result.classical.p_exact, 2 / 2**12)
assert result.e_value > 1
