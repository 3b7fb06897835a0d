"""A user's program, written from 0.2.0's manual. It must run unchanged on every later release.

It writes into the current folder, and its people and outcomes are made up.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

import pairtrial as pt
from pairtrial.extend import Draws, PairedBet, Region


class OlderPeople:
    """An enrollment rule that draws its anchors from those aged 50 or more."""

    def __init__(self, context):
        self.decode = context.space.columns.decode

    def learn(self, observation):
        assert observation.x.shape[0] == 2

    def older(self, x):
        return np.asarray(self.decode(x)["age"]) >= 50

    def choose(self, offer):
        return offer.draw(lambda x: self.older(x) * 1.0)

    def screen(self, x):
        return Region(probability=self.older(x) * 0.9, in_region=self.older(x))


class SignTest:
    """A test that stakes more as the wins draw ahead."""

    def __init__(self, context):
        self.lead, self.pairs = 0, 0

    def bet(self, x):
        return PairedBet(knots=(1e-9,), stakes=(max(self.lead + 1, 0) / (self.pairs + 5),))

    def learn(self, observation, bet):
        self.lead += np.sign(observation.outcome.difference)
        self.pairs += 1


class SameForAll:
    """An effect model in which everyone gains alike."""

    sizes = np.linspace(-3, 3, 61)

    def __init__(self, context=None, values=()):
        self.values = np.array(values)

    def updated(self, data):
        return SameForAll(values=data.values)

    def draws(self):
        noise = np.sqrt((4 + np.square(self.values).sum()) / (1 + len(self.values)))
        fit = -np.square(self.values - self.sizes[:, None]).sum(axis=1) / (2 * noise**2)
        weights, ones = np.exp(fit - fit.max()), np.ones(61)
        return Draws(
            weights=weights / weights.sum(),
            noise=noise * ones,
            heavy=ones < 0,
            share=ones,
            effects=lambda ranks, features: np.outer(self.sizes, np.ones(len(features))).astype(
                "float32"
            ),
        )

    careful_draws = draws


SIGNS = {"older": OlderPeople, "sign": SignTest}
PROTOCOL = {
    "title": "Sleep",
    "id": "id",
    "budget": 12,
    "stop": "budget",
    "outcome": {"name": "sleep", "better": "higher", "gamma": 1, "missing": "guarded"},
    "covariates": {"numeric": ["age"]},
}
AGES = {f"p{i:03d}": 20 + i // 2 for i in range(120)}
POOL = {"id": list(AGES), "age": list(AGES.values()), "site": ["north", "south"] * 60}


def plan_it(protocol):
    clinic = pt.Scenario(
        "clinic",
        people=lambda rng, n: {"age": rng.normal(55, 12, n)},
        effect=lambda people: 20.0 * (people["age"] >= 30),
        gamma=2.0,
        pool_size=200,
    )
    how = {"components": SIGNS | {"same": SameForAll}, "budget": 30, "runs": 2}
    signs = pt.simulate(clinic, enrollment="custom:older", test="custom:sign", **how)
    # Wins multiply the wealth by 6/5, 8/6, 10/7 and so on, until it reaches 20.
    needed = 1 + np.argmax(np.cumprod([1 + (n + 1) / (n + 5) for n in range(30)]) >= 20)
    assert [(run.rejected, run.pairs) for run in signs.results] == [(True, needed)] * 2

    design = {"design": {"effect_model": "custom:same"}}
    stream = pt.simulate(clinic, settings=design, arrivals=20, weeks=1, **how)
    assert stream.power.mean == 1
    assert stream.screened.mean >= 2 * stream.pairs.mean
    assert stream.weeks.mean > 1

    plan = pt.plan(protocol, POOL, effect=3, spread=1, batch=6, dropout=0.1, refusal=0.1, runs=2)
    assert plan.budget == 12
    pt.write_report(plan, "plan.html")


def run_it(protocol):
    """At two masked sites, with a restore on the way. Gives each person's arm and outcome."""
    now, rows = [datetime(2027, 1, 4, tzinfo=UTC)], {"id": [], "age": [], "arm": [], "sleep": []}
    how = {"components": SIGNS, "clock": lambda: now[0], "user": "statistician"}
    trial = pt.Trial.create("first.trial", protocol, POOL, **how)

    def enroll(site):
        desk = trial.acting_as(f"nurse-{site}", site)
        proposals = desk.propose(3)
        assert [pair.site for pair in proposals] == [site] * 3
        assert all(AGES[pair.members[0]] >= 50 for pair in proposals)
        desk.consent([person for pair in proposals for person in pair.members])
        allocations = desk.randomize_all()
        assert {arms.treated for arms in allocations} == {None}
        return trial.acting_as("pharmacist").arms([arms.pair for arms in allocations])

    def follow(slips):
        now[0] += timedelta(7)
        for slip in slips:
            for person, arm, hours in ((slip.treated, "drug", 8), (slip.control, "placebo", 6)):
                values = person, AGES[person], arm, hours + slip.number / 10 * (arm == "drug")
                assert trial.record({person: values[-1]}).stored == (person,)
                for column, value in zip(rows.values(), values, strict=True):
                    column.append(value)

    follow(enroll("north"))
    assert trial.backup("backup.trial").ok
    slips = enroll("south")
    trial = pt.Trial.open("backup.trial", **how).restore("study.trial")
    for slip in slips:
        trial.reenter(slip.treated, slip.control, pair=slip.pair, number=slip.number)
    trial.resume("The last slip is number 6")
    follow(slips)
    for site in ("north", "south"):
        follow(enroll(site))

    status = trial.status(unblind=True)
    assert (status.state, status.pairs_analyzed, status.rejected) == ("follow-up", 12, True)
    assert [site.pairs_randomized for site in status.sites] == [6, 6]
    assert np.isclose(status.e_value, np.prod([1 + (n + 1) / (n + 5) for n in range(12)]))
    assert np.isclose(status.effect.estimate, 2.65)
    trial.report("report.html")
    trial.close("Complete")
    assert trial.backup("final.trial").ok
    return rows


def look_back(protocol, rows):
    pairs = {"drug": rows["sleep"][::2], "placebo": rows["sleep"][1::2]}
    result = pt.analyze(pairs, treated="drug", control="placebo", better="higher", gamma=1)
    assert (result.pairs, result.classical.wins) == (12, 12)
    assert np.isclose(result.effect.estimate, 2.65)
    assert 1 <= pt.replay(protocol, rows, arm="arm", treated="drug").pairs <= 12


if __name__ == "__main__":
    plain = pt.Protocol.from_dict(PROTOCOL)
    plan_it(plain)
    own = {"enrollment": "custom:older", "test": "custom:sign"}
    look_back(plain, run_it(plain.replace(design=own, conduct={"site": "site", "masked": True})))
