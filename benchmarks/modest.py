"""Effects of the size that real trials have: pairtrial beside a plain trial."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from _common import DATA, chosen, have, run_parts, table
from _plain import plain_power
from _populations import BENT

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.outcomes.values import Outcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate, Rate

RISK = replace(
    SCENARIOS["modest-everyone"],
    name="risk",
    outcome="binary",
    baseline=0.9,
    effect=lambda _: 0.07,
    gamma=0.05,
)
ROWS = {
    "everyone gains 0.3": (SCENARIOS["modest-everyone"], 140),
    "30% gain 0.6, above a threshold": (SCENARIOS["modest-threshold"], 200),
    "20% gain 1, by two conditions": (SCENARIOS["modest-two-conditions"], 140),
    "max(0, 0.15 + 0.25 x)": (SCENARIOS["modest-gradient"], 200),
    "a risk falls from 10% to 3% for all": (RISK, 300),
    "30% gain 0.6, and prognosis has steps and bends": (BENT, 200),
    "nobody": (SCENARIOS["modest-null"], 140),
}
BINARY = {"type": "binary", "values": ["0", "1"], "better": "higher"}
# Each file's treated arm, batch and protocol.
EXPERIMENTS = {
    "gss_welfare": (
        "assistance",
        1,
        {
            "budget": 25,
            "outcome": {**BINARY, "name": "too_much", "gamma": 0.15, "better": "lower"},
            "covariates": {
                "numeric": ["year", "age", "educ", "income", "partyid", "polviews"],
                "categorical": ["sex", "race", "marital"],
            },
        },
    ),
    "star": (
        "small",
        10,
        {
            "budget": 300,
            "outcome": {"name": "score", "better": "higher", "gamma": 10},
            "covariates": {
                "numeric": ["birth"],
                "categorical": ["gender", "ethnicity", "lunchk", "schoolk", "schoolidk"],
            },
            "matching": {"exact": ["schoolidk"]},
        },
    ),
    "hillstrom": (
        "Womens E-Mail",
        10,
        {
            "budget": 700,
            "outcome": {**BINARY, "name": "visit", "gamma": 0.03},
            "covariates": {
                "numeric": ["recency", "history"],
                "categorical": ["mens", "womens", "zip_code", "newbie", "channel"],
            },
        },
    ),
}


def one_run(scenario, budget, seed, run):
    """The protocol's ending without and with futility, and what a small correction would do."""
    plain = scenario.protocol(budget=budget)
    seeds, both = Seeds(seed, run), [plain, plain.replace(monitoring={"futility": "stop"})]
    world = scenario.world(seeds.rng("world"))
    trial = SimulatedTrial(world, plain, seeds, Conditions(10), variants=both)
    done = trial.run(score_final=False)
    recent = [
        scenario.effect(world.columns.decode(world.partners.x[[*pair]]))
        for pair in done.members[-20:]
    ]
    return (
        *done.endings,
        fragility(trial) if done.rejected and scenario is not RISK else None,
        np.mean(recent),
    )


def fragility(trial):
    """The share of single corrections of 0.05 that undo the rejection, and whether any does."""
    undone, path = [], np.array(trial.course.wealth.log_path)
    for changed, pair in enumerate(trial.pairs[: trial.course.rejected_at]):
        treated, control = pair.arms
        for step in (-0.05, 0.05):
            members = [Outcome(treated.value + step), control][:: -1 if pair.treated else 1]
            moved = trial.course.method.result(pair.treated, *members)
            shift = math.log(pair.bet.factor(moved) / pair.bet.factor(pair.outcome))
            undone.append(path[changed:].max() + shift < -math.log(trial.protocol.alpha))
    return np.mean(undone), any(undone)


def populations(given):
    fragile = []

    def rows():
        for name, (scenario, budget) in chosen(ROWS, given):
            runs = run_many(
                partial(one_run, scenario, budget, given.seed), given.runs, jobs=given.jobs
            )
            going, stopping, undone, recent = zip(*runs, strict=True)
            fragile.extend(each for each in undone if each and name != "nobody")
            cells = []
            for endings in (going, stopping):
                cells.append(f"{Rate.of(each.rejected for each in endings):.3f}")
                cells.append(f"{Estimate.of(each.pairs for each in endings):.0f}")
            yield (
                name,
                budget,
                f"{plain_power(scenario, budget, given):.2f}",
                *cells,
                f"{np.mean(recent):.2f}",
            )

    header = [
        "who gains",
        "budget",
        "plain trial",
        "power",
        "pairs",
        "with futility: power",
        "pairs",
    ]
    table([*header, "gain in the last 20 pairs"], rows())
    if fragile:
        typical, worst = np.mean(fragile, axis=0)
        print(
            f"\nUndone by a correction of 0.05: {typical:.3f} if random, {worst:.3f} if the worst."
        )


def replay(name, given, runs, permute=False, **settings):
    treated, batch, own = EXPERIMENTS[name]
    protocol = pt.Protocol.from_dict({"id": "id", **own}).replace(**settings)
    how = {"permute": permute, "batch": batch, "runs": runs, "seed": given.seed, "jobs": given.jobs}
    return pt.replay(protocol, DATA / f"experiments/{name}.csv", arm="arm", treated=treated, **how)


def experiments(given):
    def rows():
        for name, (_, batch, own) in EXPERIMENTS.items():
            if have(f"experiments/{name}.csv"):
                found = replay(name, given, given.runs // 2)
                yield (
                    f"`{name}.csv`",
                    own["budget"],
                    batch,
                    f"{found.rejection_rate:.2f}",
                    f"{found.mean_pairs:.0f}",
                )

    table(["experiment", "budget", "batch", "rejected", "pairs"], rows())


if __name__ == "__main__":
    run_parts(__doc__, 400, populations, experiments, rows=[""])
