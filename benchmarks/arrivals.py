"""People who arrive over time: 20 a week, a wait of 28 days, and outcomes after four weeks."""

import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from _common import rate, run_parts, table
from _plain import plain_power
from scale import typical

import pairtrial as pt
from pairtrial.design.evidence.confirmation import Fresh, Terms, judge
from pairtrial.design.method import Method
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate, Rate

RECRUITMENT = {"wait_days": 28, "least_share": 0.4}
WEEKLY, DELAY = 20, 28
NULL = replace(SCENARIOS["modest-null"], pool_size=400)


def drifting_people(rng, size):
    people, when = dict(NULL.people(rng, size)), np.minimum(np.arange(size) / 200, 2)
    return people | {"age": people["age"] + 15 * when, "severity": people["severity"] + when}


DRIFT = replace(NULL, people=drifting_people, noise=lambda rng, n: rng.normal(np.arange(n) / 50))


def ending(scenario, budget, weekly, seed, run):
    protocol = scenario.protocol(budget=budget, recruitment=RECRUITMENT)
    how = {"conditions": Conditions(delay=DELAY, arrivals=weekly), "score_final": False}
    return run_trial(scenario, protocol, seed, run, **how).endings[0]


def power(given):
    cases = {
        "30% gain 0.6": ("modest-threshold", 200),
        "everyone gains 0.3": ("modest-everyone", 140),
    }

    def plain(scenario, pairs):
        """It takes every arrival, and they come at a steady rate."""
        weeks = 2 * pairs / WEEKLY + DELAY / 7
        return f"{plain_power(scenario, pairs, given):.2f}", pairs, 2 * pairs, f"{weeks:.0f}"

    def rows():
        for name, (scenario, budget) in cases.items():
            source = replace(SCENARIOS[scenario], pool_size=1500)
            task = partial(ending, source, budget, WEEKLY, given.seed)
            rejected, *means = np.array(run_many(task, given.runs, jobs=given.jobs)).T[:4]
            cells = (f"{Estimate.of(each):.0f}" for each in means)
            yield name, budget, "pairtrial", f"{Rate.of(rejected):.2f}", *cells
            yield name, budget, "plain", *plain(source, budget)
            in_time = round((means[-1].mean() - DELAY / 7) * WEEKLY / 2)
            yield name, "", "plain, in pairtrial's time", *plain(source, in_time)

    table(["who gains", "budget", "design", "power", "pairs", "screened", "weeks"], rows())


def drift_run(seed, run):
    """The effect falls from 1 to −1 over 100 pairs. The claim is about the pairs up to it."""
    rng, effects, limits = np.random.default_rng([seed, run]), np.linspace(1, -1, 100), (-1.6, 2.6)
    noise = rng.standard_normal((100, 2))
    pairs = [
        Fresh(Arms(Outcome(t), Outcome(c)))
        for t, c in (noise + np.c_[effects, 0 * effects]).tolist()
    ]
    verdict = judge(
        pairs, Method.of(NULL.protocol()), 1, 100, Terms(limits=limits, spread=1.4, stream=True)
    )
    usual = rng.standard_normal(4000)
    clipped = ((usual + effects[:, None]).clip(*limits) - usual.clip(*limits)).mean(axis=1)
    false = verdict.confirmed and clipped[: verdict.confirmed_at].mean() <= 0
    return verdict.confirmed, false, verdict.effect.lower > clipped.mean()


def nulls(given):
    cases = {
        "no effect": (NULL, WEEKLY),
        "people and outcomes drift": (DRIFT, WEEKLY),
        "2 arrivals a week": (NULL, 2),
    }

    def rows():
        for name, (scenario, weekly) in cases.items():
            runs = run_many(
                partial(ending, scenario, 50, weekly, given.seed), given.runs, jobs=given.jobs
            )
            yield (
                f"{name}, budget 50",
                "rejected",
                rate(sum(run.rejected for run in runs), given.runs),
            )
        runs = np.sum(run_many(partial(drift_run, given.seed), given.runs, jobs=given.jobs), axis=0)
        for what, count in zip(
            ("confirmed", "its claim is false", "its last bound is too high"), runs, strict=True
        ):
            yield (
                "a confirmation whose effect drifts from gain to loss",
                what,
                rate(count, given.runs),
            )

    table(["case", "what", "share"], rows())


@dataclass
class Clock:
    now: datetime = datetime(2030, 1, 1, tzinfo=UTC)

    def __call__(self):
        return self.now


def one_by_one(path, people, pairs=None):
    """Processor seconds to take arrivals singly, and with ``pairs`` to enroll so many of them."""
    clock, start = Clock(), time.process_time()
    protocol = NULL.protocol(budget=pairs or 1, stop="budget", recruitment=RECRUITMENT)
    trial, rng = pt.Trial.create(path, protocol, None, clock=clock), np.random.default_rng(0)
    for values in zip(*people.values(), strict=True):
        clock.now += timedelta(7 / WEEKLY)
        person = dict(zip(people, values, strict=True))
        if not pairs:
            trial.add({name: [value] for name, value in person.items()})
        elif trial.arrive(person).pair or trial._handle.read().open:
            record(trial, rng)
            if trial.status().state != "enrolling":
                break
    return time.process_time() - start


def record(trial, rng):
    trial.record({p: rng.normal() for a in trial.randomize_all() for p in (a.treated, a.control)})


def from_a_pool(path, people, pairs):
    start, rng = time.process_time(), np.random.default_rng(0)
    trial = pt.Trial.create(path, NULL.protocol(budget=pairs, stop="budget"), people)
    while trial.propose(1):
        record(trial, rng)
    return time.process_time() - start


def speed(_):
    warnings.simplefilter("ignore", pt.PairtrialWarning)

    def people(size):
        drawn = NULL.people(np.random.default_rng(0), size)
        return {
            "(id)": [f"p{i:05}" for i in range(size)],
            **{k: v.tolist() for k, v in drawn.items()},
        }

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one_by_one(folder / "warm", people(100), 10)
        turns = [
            (
                from_a_pool(folder / f"pool{turn}", people(600), 100),
                one_by_one(folder / f"singly{turn}", people(600), 100),
            )
            for turn in range(5)
        ]
        pool, singly = np.mean(turns, axis=0)
        # The machine's speed drifts, so the long run stands between short ones.
        sizes = enumerate([1000, 1000, 10_000, 1000, 1000])
        times = [one_by_one(folder / f"turn{turn}", people(size)) for turn, size in sizes]
        many, few = times.pop(2), np.mean(times)
        rows = [
            [
                "100 pairs from single arrivals, against a pool",
                f"{singly / pool:.1f} times ({singly:.1f} s)",
            ],
            ["10,000 single arrivals, against 1,000", f"{many / few:.1f} times ({many:.0f} s)"],
            ["`status` after 10,000", f"{typical('status', folder / 'turn2'):.2f} s"],
        ]
    table(["what", "measured"], rows)


if __name__ == "__main__":
    run_parts(__doc__, 400, power, nulls, speed)
