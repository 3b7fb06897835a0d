"""The effect's interval: coverage, width, and the shortcuts that would spoil them."""

import math
from dataclasses import dataclass, replace
from functools import partial
from unittest.mock import patch

import numpy as np
from _common import options, rate, table
from scipy import stats

from pairtrial.basics.seeds import Seeds
from pairtrial.design.evidence import intervals
from pairtrial.outcomes.values import Outcome
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenario import Scenario
from pairtrial.planning.scenarios import paper_scenario

PAPER = paper_scenario()
PAIRS = 200


def responds(people):
    return 1.0 * PAPER.effect(people)


def square(rng, size):
    return {"x1": rng.random(size), "x2": rng.random(size)}


def uniform_noise(rng, size):
    return rng.uniform(-0.5, 0.5, size)


def heavy_noise(rng, size):
    return 0.3 * rng.standard_t(3, size)


@dataclass(frozen=True)
class Skewed(Scenario):
    """A log-normal outcome, multiplied so that its mean rises by the effect. D is skewed too."""

    def world(self, rng):
        world = super().world(rng)
        x = world.partners.x
        untreated = rng.lognormal(-0.5, 1, len(x))
        treated = untreated * (1 + self.effect(world.columns.decode(x)))
        return replace(
            world, outcome=lambda row, arm: Outcome(float((treated if arm else untreated)[row]))
        )


def discrete(kind):
    """A fifth of the pool go from a chance of 0.3 to 0.7."""
    return Scenario(
        kind, square, lambda p: 0.4 * (p["x1"] < 0.2), gamma=0.2, baseline=0.3, outcome=kind
    )


OUTCOMES = {
    "continuous (`paper`)": (PAPER, {}),
    "continuous, t(3) noise": (replace(PAPER, noise=heavy_noise), {}),
    "continuous, log-normal": (Skewed("", square, lambda p: 3 * responds(p), gamma=1), {}),
    "continuous, bounded": (replace(PAPER, noise=uniform_noise), {"bounds": [-0.5, 3.5]}),
    "binary": (discrete("binary"), {}),
    "time to event": (discrete("time-to-event"), {}),
}


def true_path(scenario, run, seed, number):
    """The average effect in the first 1, 2, ... pairs, over both sides of each pair's coin."""
    world = scenario.world(Seeds(seed, number).rng("world"))
    effects = np.asarray(scenario.effect(world.columns.decode(world.partners.x)), dtype=float)
    if scenario.outcome == "time-to-event":
        # Times are exponential, so P(win) − P(loss) by the horizon has a closed form.
        treated, control = -np.log(scenario.baseline + effects), -math.log(scenario.baseline)
        effects = (control - treated) / (control + treated) * (1 - np.exp(-control - treated))
    return np.cumsum(effects[np.array(run.members)].mean(axis=1)) / np.arange(1, run.pairs + 1)


def one_trial(name, settings, seed, number):
    scenario, outcome = OUTCOMES[name]
    protocol = scenario.protocol(budget=PAIRS, outcome=outcome, **settings)
    run = run_trial(scenario, protocol, seed, number, score_final=False)
    path = intervals.effect_path(
        run.differences,
        bound=protocol.outcome.bound,
        alpha=protocol.alpha,
        tuned_for=protocol.monitoring.interval_pairs,
    )
    truth = true_path(scenario, run, seed, number)
    misses = (path.lower > truth) | (path.upper < truth)
    t_width = 2 * stats.t.ppf(0.975, run.pairs - 1) * stats.sem(run.differences)
    return {
        "pairs": run.pairs,
        "shown": not math.isnan(path.lower[-1]),
        "covers": not misses[-1],
        "always": not misses.any(),
        "intersected": not ((path.lower > truth[-1]) | (path.upper < truth[-1])).any(),
        "bias": path.estimate[-1] - truth[-1],
        "width": (path.upper[-1] - path.lower[-1]) / (t_width or math.nan),
    }


def share(results, key):
    return rate(sum(result[key] for result in results), len(results)) if results else "-"


def mean(results, key, digits):
    values = [result[key] for result in results]
    return f"{np.mean(values):.{digits}f} ± {stats.sem(values):.{digits}f}"


def at_the_stop(repeat, seed):
    for name, (scenario, outcome) in OUTCOMES.items():
        exact = bool(outcome) or scenario.outcome != "continuous"
        for least in (0,) if exact else (0, intervals.MIN_ASYMPTOTIC_PAIRS):
            results = repeat(partial(one_trial, name, {"min_pairs": least}, seed))
            shown = [result for result in results if result["shown"]]
            absent = rate(len(results) - len(shown), len(results))
            pairs, bias = mean(results, "pairs", 1), mean(results, "bias", 3)
            yield name, least, pairs, absent, share(shown, "covers"), bias


def at_the_budget(repeat, seed):
    for name in OUTCOMES:
        results = repeat(partial(one_trial, name, {"stop": "budget"}, seed))
        widths = np.nanquantile([result["width"] for result in results], [0.5, 0.1, 0.9])
        shares = [share(results, key) for key in ("covers", "always", "intersected")]
        yield name, "{:.2f} ({:.2f} to {:.2f})".format(*widths), *shares


def by_minimum(runs, seed, minimums):
    """Independent differences with mean 0, watched after every pair from a minimum to 400."""
    shapes = {
        "normal": lambda rng: rng.standard_normal(400),
        "t(3)": lambda rng: rng.standard_t(3, 400),
        "exponential": lambda rng: rng.exponential(size=400) - 1,
        "log-normal": lambda rng: rng.lognormal(-0.5, 1, 400) - 1,
        "12% gain 1, noise 0.1": lambda rng: (rng.random(400) < 0.12) + rng.normal(-0.12, 0.1, 400),
    }
    for name, draw in shapes.items():
        rng = np.random.default_rng(seed)
        with patch.object(intervals, "MIN_ASYMPTOTIC_PAIRS", 2):
            paths = [
                intervals.effect_path(draw(rng), bound=None, alpha=0.05, tuned_for=100)
                for _ in range(runs)
            ]
        misses = np.array([(path.lower > 0) | (path.upper < 0) for path in paths])
        yield name, *(rate(int((~misses[:, n - 1 :].any(axis=1)).sum()), runs) for n in minimums)


def main():
    arguments = options(__doc__, runs=200).parse_args()
    repeat, seed = partial(run_many, runs=arguments.runs, jobs=arguments.jobs), arguments.seed

    print(f"The 95% interval at the stop, under adaptive enrollment with a budget of {PAIRS}")
    header = ["outcome", "min_pairs", "pairs", "no interval", "covers, if shown", "estimate's bias"]
    table(header, at_the_stop(repeat, seed))

    print(f"\nAfter {PAIRS} pairs. Width is over the t interval's: median (10th to 90th centile)")
    header = ["outcome", "width", "covers", "covered throughout", "covers, if intersected"]
    table(header, at_the_budget(repeat, seed))

    print("\nThe asymptotic interval covers at every pair, by the first pair at which it is shown")
    minimums = (2, 20, intervals.MIN_ASYMPTOTIC_PAIRS, 50)
    table(["differences", *map(str, minimums)], by_minimum(10 * arguments.runs, seed, minimums))


if __name__ == "__main__":
    main()
