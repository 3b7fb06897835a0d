"""The paper's algorithms against its claims. `pairtrial reproduce` makes its other tables."""

from functools import partial

import numpy as np
from _common import options, rate, table

from pairtrial import paper
from pairtrial.basics.seeds import Seeds
from pairtrial.paper.theory import SQUARE, half_planes_of_the_square, ratio_of, robustcal_design
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenarios import named_scenario
from pairtrial.planning.summary import Estimate

PAIRS = (100, 400, 700)
# The noise variance, the elimination, and whether enrollment is passive.
CASES = [(0.1, way, passive) for way in ("betting", "bound") for passive in (False, True)]
CASES += [(4, "betting", False), (4, "bound", False)]


def algorithm_1(source, classifiers, elimination, passive, seed, run):
    """The region at each checkpoint, and which classifiers are left at the end."""
    seeds = Seeds(seed, run)
    design = robustcal_design(classifiers, elimination, passive)
    trial = SimulatedTrial(
        source.world(seeds.rng("world")),
        source.protocol(budget=PAIRS[-1], stop="budget", design=design),
        seeds,
        components={"square": half_planes_of_the_square},
    )
    return trial.run(PAIRS).scores, trial.engine.enrollment.survivors


def ratios(done):
    return [f"{Estimate.of(ratio_of(scores[n]) for scores, _ in done):.2f}" for n in PAIRS]


def enclosure(runs, seed, jobs):
    """No classifier ever returns, so one that is left at the end enclosed the target throughout."""
    people = dict(zip(("x1", "x2"), np.random.default_rng(0).random((2, 20_000)), strict=True))
    agrees = half_planes_of_the_square(people) == paper.synthetic().effect(people)
    (bayes,) = np.flatnonzero(agrees.all(axis=1))
    for variance, elimination, passive in CASES:
        count = runs if (variance, elimination, passive) == CASES[0] else max(runs // 5, 2)
        source = paper.synthetic(noise_variance=variance)
        task = partial(algorithm_1, source, SQUARE, elimination, passive, seed)
        done = run_many(task, count, jobs=jobs)
        kept = rate(sum(bayes in survivors for _, survivors in done), count)
        yield [
            variance,
            elimination,
            "passive" if passive else "active",
            count,
            kept,
            *ratios(done),
        ]


def built_in_classes(runs, seed, jobs):
    """No class here holds the Bayes classifier exactly, and that of `two-groups` is far from it."""
    cases = dict.fromkeys(["paper", "smooth", "two-groups"], "half-planes")
    for scenario, classifiers in (cases | {"disc": "boxes"}).items():
        source = named_scenario(scenario)
        for elimination in ("betting", "bound"):
            task = partial(algorithm_1, source, classifiers, elimination, False, seed)
            done = run_many(task, runs, jobs=jobs)
            recall = Estimate.of(scores[PAIRS[-1]].recall for scores, _ in done)
            yield [scenario, classifiers, elimination, runs, f"{recall:.3f}", *ratios(done)]


def main():
    arguments = options(__doc__, runs=500).parse_args()
    runs, rest = arguments.runs, (arguments.seed, arguments.jobs)
    at = [f"region over target, {PAIRS[0]} pairs", *map(str, PAIRS[1:])]
    header = ["noise variance", "elimination", "enrollment", "runs", "Bayes classifier kept", *at]
    table(header, enclosure(runs, *rest))
    header = ["scenario", "class", "elimination", "runs", f"recall at {PAIRS[-1]}", *at]
    table(header, built_in_classes(max(runs // 20, 2), *rest))


if __name__ == "__main__":
    main()
