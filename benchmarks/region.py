"""The region after 200 pairs: whom it keeps, and whether its probabilities mean what they say."""

from functools import partial

import numpy as np
from _common import options, table
from _populations import HARDER, WEAKER

from pairtrial.basics.seeds import Seeds
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate

BUILT_IN = ("paper", "disc", "two-groups", "sparse", "smooth", "everyone")
MARKS = np.array([0.1, 0.5, 0.9])


def one_run(scenario, seed, run):
    """Recall, precision, pairs, and the people near each mark, and the responders among them."""
    seeds = Seeds(seed, run)
    world = scenario.world(seeds.rng("world"))
    trial = SimulatedTrial(world, scenario.protocol(stop="budget"), seeds)
    crossed_at = trial.run(score_final=False).crossed_at
    region, true = trial.engine.screen(world.validation[:1000]), world.responders[:1000]
    near = np.abs(region.probability[:, None] - MARKS) < 0.05
    kept = region.in_region
    return kept[true].mean(), true[kept].mean(), crossed_at or 200, *near.sum(0), *near[true].sum(0)


def main():
    parser = options(__doc__, runs=200)
    parser.add_argument("--only", nargs="+", help="the names of some scenarios")
    given, counts = parser.parse_args(), []

    def rows():
        for scenario in [*(SCENARIOS[name] for name in BUILT_IN), *HARDER, *WEAKER]:
            if given.only and scenario.name not in given.only:
                continue
            task = partial(one_run, scenario, given.seed)
            runs = np.array(run_many(task, given.runs, jobs=given.jobs))
            counts.append(runs[:, 3:].sum(axis=0))
            recall, precision, pairs = map(Estimate.of, runs[:, :3].T)
            kept = f"{recall:.3f} ({np.quantile(runs[:, 0], 0.1):.2f})"
            yield f"`{scenario.name}`", f"{pairs:.1f}", kept, f"{precision:.2f}"

    table(["scenario", "pairs to reject", "recall at 200", "precision at 200"], rows())
    people, responders = np.sum(counts, axis=0).reshape(2, -1)
    table(
        ["given a probability of", *map(str, MARKS)],
        [["respond", *np.round(responders / people, 2)]],
    )


if __name__ == "__main__":
    main()
