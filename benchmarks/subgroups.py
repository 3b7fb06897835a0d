"""Ending with a confirmed rule: how often it is right, and how often one with no effect passes."""

import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from _common import have, rate, run_parts, table
from modest import replay

import pairtrial as pt
from pairtrial import demo
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import space_of
from pairtrial.extend import PairedBet
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate, Rate

STRONG = replace(
    SCENARIOS["modest-two-conditions"],
    effect=lambda people: 2.5 * ((people["age"] > 70.1) & (people["sex"] == "f")),
)
GOALS = {
    "10% gain 2.5, by two conditions": (STRONG, 120, 4),
    "30% gain 0.6, above a threshold": (SCENARIOS["modest-threshold"], 500, 10),
    "nobody": (SCENARIOS["modest-null"], 120, 10),
}
POOL, EARLIER, FRESH = 1500, 12, 100


def goal_run(scenario, budget, batch, seed, run):
    protocol = scenario.protocol(budget=budget, stop="subgroup")
    done = run_trial(scenario, protocol, seed, run, conditions=Conditions(batch), score_final=False)
    return done.rejected, done.subgroup.confirmed, done.subgroup.right, done.pairs


def goals(given):
    def rows():
        for name, (scenario, budget, batch) in GOALS.items():
            task = partial(goal_run, scenario, budget, batch, given.seed)
            *shares, pairs = np.array(run_many(task, given.runs, jobs=given.jobs)).T
            yield (
                name,
                budget,
                batch,
                *(f"{Rate.of(s):.2f}" for s in shares),
                f"{Estimate.of(pairs):.0f}",
            )

    header = [
        "who gains",
        "budget",
        "batch",
        "rejected",
        "a rule is confirmed",
        "confirmed and right",
    ]
    table([*header, "pairs"], rows())


def typical_gain(rng):
    x = rng.standard_normal((POOL, 20))
    size = np.square(x).sum(axis=1)
    return x, np.where(size < np.median(size), 1.0, -1.0), None


def close_gain(rng):
    """Half the people lie in a tight cluster, and so are closely matched."""
    tight = np.arange(POOL) % 2 == 0
    return rng.standard_normal((POOL, 5)) * np.where(tight, 0.05, 1)[:, None], 2.0 * tight - 1, None


def site_gains(rng):
    site = np.arange(POOL) < POOL / 2
    return rng.standard_normal((POOL, 5)), 2.0 * site - 1, site


def rare_disaster(rng):
    return rng.standard_normal((POOL, 5)), np.where(np.arange(POOL) < 0.03 * POOL, -10, 0.25), None


TRAPS = {
    "typical people gain what unusual ones lose, 20 covariates": typical_gain,
    "close pairs gain what distant ones lose": close_gain,
    "one site gains what another loses": site_gains,
    "97% gain 0.25, and 3% lose 10": rare_disaster,
}


class NoStake:
    """The main test plays no part here, and this one costs nothing."""

    def __init__(self, context):
        pass

    def bet(self, x):
        return PairedBet()

    def learn(self, observation, bet):
        pass


def trap_run(trap, seed, run):
    """A live trial confirms "everyone". The truth is the clipped effect in those who were left."""
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    rng = np.random.default_rng([seed, run])
    x, effect, site = trap(rng)
    untreated, names = rng.normal(0, 0.5, POOL), [f"x{j}" for j in range(x.shape[1])]
    pool = {"id": [f"{i:04}" for i in range(POOL)], **dict(zip(names, x.T, strict=True))}
    settings = {"id": "id", "budget": EARLIER, "covariates": {"numeric": names}}
    settings["outcome"] = {"name": "y", "better": "higher", "gamma": 0.2}
    settings["design"] = {"enrollment": "random", "test": "custom:none"}
    protocol = pt.Protocol.from_dict(settings)
    if site is not None:
        pool["site"] = np.where(site, "a", "b")
        protocol = protocol.replace(
            covariates={"categorical": ["site"]}, matching={"exact": ["site"]}
        )
    trial = pt.Trial.create(None, protocol, pool, seed=run, components={"none": NoStake})

    def enroll(count):
        trial.propose(count)
        arms = [(int(each.treated), int(each.control)) for each in trial.randomize_all()]
        outcomes = {f"{t:04}": untreated[t] + effect[t] for t, _ in arms}
        trial.record(outcomes | {f"{c:04}": untreated[c] for _, c in arms})
        return np.ravel(arms)

    left = np.setdiff1d(np.arange(POOL), enroll(EARLIER))
    trial.confirm(FRESH, "everyone")
    enroll(FRESH)
    (attempt,), state = trial.status(unblind=True).confirmations, trial._handle.read()
    terms, people = state.stages[1].terms, trial._handle.pool(state).people
    features = space_of(people.columns, people.x).features(people.x)
    adjusted = untreated - (features @ terms.slopes if terms.slopes else 0)
    truth = ((adjusted + effect).clip(*terms.limits) - adjusted.clip(*terms.limits))[left].mean()
    warned = attempt.confirmed and attempt.clipping.worst < -5
    return attempt.confirmed, attempt.effect.lower > truth, attempt.confirmed and truth <= 0, warned


def traps(given):
    def rows():
        for name, trap in TRAPS.items():
            runs = run_many(partial(trap_run, trap, given.seed), given.runs, jobs=given.jobs)
            yield name, *(rate(n, len(runs)) for n in np.sum(runs, axis=0))

    header = ["no mean benefit", "confirmed", "the bound is too high", "the claim is false"]
    table([*header, "confirmed, with a loss over 5 shown"], rows())


def demo_run(seed):
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    with tempfile.TemporaryDirectory() as folder:
        trial, patients = demo.rehearsed(Path(folder), seed)
        (attempt,) = trial.status(unblind=True).confirmations
        people = trial._handle.pool(trial._handle.read()).people
    inside = Rule.parse(attempt.rule, people.columns).holds(people.x)
    true = np.isin(people.ids, list(patients.responders))
    return attempt.confirmed and min(inside[true].mean(), true[inside].mean()) >= 0.7


def real(given):
    runs = max(given.runs // 5, 1)
    right = Rate.of(run_many(demo_run, runs, jobs=given.jobs))
    rows = [["the demo, by seed", runs, "confirmed and right", f"{right:.2f}"]]
    if have("experiments/hillstrom.csv"):
        found = replay("hillstrom", given, runs, budget=2500, stop="subgroup")
        named = ["womens" in rule for rule in found.confirmed_rules]
        name = "`hillstrom.csv`, budget 2,500"
        rows.append([name, runs, "a rule is confirmed", f"{found.confirmation_rate:.2f}"])
        rows.append(
            [
                name,
                runs,
                "and it names `womens`",
                f"{Rate.of(named + [False] * (runs - len(named))):.2f}",
            ]
        )
    table(["data", "runs", "what", "share"], rows)


if __name__ == "__main__":
    run_parts(__doc__, 200, goals, traps, real)
