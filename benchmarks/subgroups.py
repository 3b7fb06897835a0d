"""Confirmations: how often a rule with no effect passes, and what a real one needs."""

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
from pairtrial.design.evidence.confirmation import Fresh, Terms, judge
from pairtrial.design.method import Method
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import space_of
from pairtrial.extend import PairedBet
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.planning.parallel import run_many
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Rate

POOL, EARLIER, FRESH = 1500, 12, 100
FIRST, FEW = 2 * EARLIER + 60, 2 * (EARLIER + FRESH)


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


def first_gain(rng):
    return rng.standard_normal((FEW, 5)), np.where(np.arange(FEW) < FIRST, 0.4, -0.2), None


def latecomers_gain(rng):
    return rng.standard_normal((FEW, 5)), np.where(np.arange(FEW) < FIRST, 0.0, 0.4), None


def harm_then_gain(rng):
    return rng.standard_normal((FEW, 1)), np.linspace(-0.25, 0.2, FEW), None


def gain_then_harm(rng):
    return rng.standard_normal((FEW, 1)), np.linspace(0.4, -0.5, FEW), None


# How people come: all at the start, most of them after the first draw, or as a stream.
TRAPS = {
    "typical people gain what unusual ones lose, 20 covariates": (typical_gain, "pool"),
    "close pairs gain what distant ones lose": (close_gain, "pool"),
    "one site gains what another loses": (site_gains, "pool"),
    "97% gain 0.25, and 3% lose 10": (rare_disaster, "pool"),
    "the first 60 gain 0.4, and 140 added after the draw lose 0.2": (first_gain, "late"),
    "the first 60 gain nothing, and 140 added after the draw gain 0.4": (latecomers_gain, "late"),
    "a stream drifts from harm to gain": (harm_then_gain, "stream"),
    "a stream drifts from gain to harm": (gain_then_harm, "stream"),
}


class NoStake:
    """The main test plays no part here, and this one costs nothing."""

    def __init__(self, context):
        pass

    def bet(self, x):
        return PairedBet()

    def learn(self, observation, bet):
        pass


def trap_run(trap, coming, seed, run):
    """A live trial confirms "everyone". The truth is the clipped effect in those that it covers."""
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    rng = np.random.default_rng([seed, run])
    x, effect, site = trap(rng)
    untreated, names = rng.normal(0, 0.5, len(x)), [f"x{j}" for j in range(x.shape[1])]
    pool = {"id": [f"{i:04}" for i in range(len(x))], **dict(zip(names, x.T, strict=True))}
    settings = {"id": "id", "budget": EARLIER, "covariates": {"numeric": names}}
    settings["outcome"] = {"name": "y", "better": "higher", "gamma": 0.2}
    settings["design"] = {"enrollment": "random", "test": "custom:none"}
    protocol = pt.Protocol.from_dict(settings)
    if site is not None:
        pool["site"] = np.where(site, "a", "b")
        protocol = protocol.replace(
            covariates={"categorical": ["site"]}, matching={"exact": ["site"]}
        )
    if coming == "stream":
        protocol = protocol.replace(recruitment={"least_share": 1.0})
    first = {"pool": len(x), "late": FIRST, "stream": 3 * EARLIER}[coming]
    trial = pt.Trial.create(
        None,
        protocol,
        None if coming == "stream" else {name: each[:first] for name, each in pool.items()},
        seed=run,
        components={"none": NoStake},
    )

    def add(start, stop):
        trial.add({name: each[start:stop] for name, each in pool.items()})

    def enroll(count):
        trial.propose(count)
        return [(int(each.treated), int(each.control)) for each in trial.randomize_all()]

    def record(arms):
        outcomes = {f"{t:04}": untreated[t] + effect[t] for t, _ in arms}
        trial.record(outcomes | {f"{c:04}": untreated[c] for _, c in arms})

    if coming == "stream":
        add(0, first)
    record(earlier := enroll(EARLIER))
    trial.confirm(FRESH, "everyone", end_enrollment=True)
    fresh = enroll(FRESH)
    if coming != "pool":
        add(first, len(x))
        fresh += enroll(FRESH)
    record(fresh)
    (attempt,), state = trial.status(unblind=True).confirmations, trial._handle.read()
    stage, people = state.stages[1], trial._handle.pool(state).people
    features = space_of(people.columns, people.x[: stage.frozen.event.scale]).features(people.x)
    adjusted = untreated - (features @ stage.terms.slopes if stage.terms.slopes else 0)
    gains = (adjusted + effect).clip(*stage.terms.limits) - adjusted.clip(*stage.terms.limits)
    if coming == "stream":
        claimed, truth = gains[fresh[: attempt.confirmed_at], ...].mean(), gains[fresh, ...].mean()
    else:
        # If any newcomer was drawn, the claim is about them all.
        covered = np.arange(len(x) if np.max(fresh) >= first else first)
        claimed = truth = gains[np.setdiff1d(covered, earlier)].mean()
    warned = attempt.confirmed and attempt.clipping.worst < -5
    too_high, false = attempt.effect.lower > truth, attempt.confirmed and claimed <= 0
    return attempt.confirmed, too_high, false, warned


def traps(given):
    def rows():
        for name, trap in TRAPS.items():
            runs = run_many(partial(trap_run, *trap, given.seed), given.runs, jobs=given.jobs)
            yield name, *(rate(n, len(runs)) for n in np.sum(runs, axis=0))

    header = ["population", "confirmed", "the bound is too high", "the claim is false"]
    table([*header, "confirmed, with a loss over 5 shown"], rows())


def stream_run(seed, run):
    """The same pairs, judged as a pool's, as a stream's, and as a stream's was in release 0.2.0."""
    outcomes = np.random.default_rng([seed, run]).normal([0.44, 0], 1, (FRESH, 2)).tolist()
    pairs = [Fresh(Arms(Outcome(treated), Outcome(control))) for treated, control in outcomes]
    method = Method.of(SCENARIOS["modest-null"].protocol())
    pool = Terms(limits=(-2.3, 2.3), spread=2**0.5, automatic=True)
    versions = pool, replace(pool, stream=True), replace(pool, stream=True, constant_stake=False)
    return [judge(pairs, method, 1, FRESH, terms).confirmed for terms in versions]


def streams(given):
    runs = np.array(run_many(partial(stream_run, given.seed), given.runs, jobs=given.jobs))
    names = "a pool", "a stream", "a stream, on the terms of 0.2.0"
    rows = zip(names, (rate(n, len(runs)) for n in runs.sum(axis=0)), strict=True)
    table(["100 pairs who gain 0.44, as", "confirmed"], rows)


def demo_run(seed):
    warnings.simplefilter("ignore", pt.PairtrialWarning)
    with tempfile.TemporaryDirectory() as folder:
        trial, patients = demo.rehearsed(Path(folder), seed)
        attempt = trial.status(unblind=True).confirmations[-1]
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
    run_parts(__doc__, 200, traps, streams, real)
