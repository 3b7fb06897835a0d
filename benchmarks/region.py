"""The region after 200 pairs: whom it keeps, and whether its probabilities mean what they say."""

from functools import partial

import numpy as np
from _common import options, table
from _populations import HARDER, LARGE, WEAKER

from pairtrial.basics.seeds import Seeds
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate

MARKS = np.array([0.1, 0.5, 0.9])


def one_run(scenario, seed, run):
    """Recall, precision, and the people near each mark, and the responders among them."""
    seeds = Seeds(seed, run)
    world = scenario.world(seeds.rng("world"))
    trial = SimulatedTrial(world, scenario.protocol(stop="budget"), seeds)
    trial.run(score_final=False)
    region, true = trial.engine.screen(world.validation[:1000]), world.responders[:1000]
    near = np.abs(region.probability[:, None] - MARKS) < 0.05
    kept = region.in_region
    return kept[true].mean(), true[kept].mean(), *near.sum(0), *near[true].sum(0)


def main():
    parser = options(__doc__, runs=200)
    parser.add_argument("--only", nargs="+", help="the names of some scenarios")
    given, counts = parser.parse_args(), []

    def rows():
        for scenario in [*(SCENARIOS[name] for name in LARGE), *HARDER, *WEAKER]:
            if given.only and scenario.name not in given.only:
                continue
            task = partial(one_run, scenario, given.seed)
            runs = np.array(run_many(task, given.runs, jobs=given.jobs))
            counts.append(runs[:, 2:].sum(axis=0))
            recall, precision = map(Estimate.of, runs[:, :2].T)
            kept = f"{recall:.3f} ({np.quantile(runs[:, 0], 0.1):.2f})"
            yield f"`{scenario.name}`", kept, f"{precision:.2f}"

    table(["scenario", "recall at 200", "precision at 200"], rows())
    people, responders = np.sum(counts, axis=0).reshape(2, -1)
    table(
        ["given a probability of", *map(str, MARKS)],
        [["respond", *np.round(responders / people, 2)]],
    )


if __name__ == "__main__":
    main()
