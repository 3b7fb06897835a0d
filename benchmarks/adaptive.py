"""The default design on large effects: beside random enrollment, and on real covariates."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from _common import DATA, actg_protocol, have, options, table

import pairtrial as pt
from pairtrial import paper
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.planning.beliefs import PlantedPool, Responders, Untreated
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate

SUBGROUPS = ("cd40 < 250", 'age >= 40 and homo == "1"', 'drugs == "1"')


@dataclass(frozen=True)
class FreshNoise:
    """IHDP with new unit noise around mu0 and mu1 in each run."""

    infants: object
    means: np.ndarray
    name: str = "ihdp"

    def protocol(self, **settings):
        return self.infants.protocol(**settings)

    def world(self, rng):
        noisy = self.means + rng.standard_normal(self.means.shape)
        return replace(self.infants, outcomes=noisy).world(rng)


def ratio(first, second):
    value = first.mean / second.mean
    return f"{value:.2f} ± {value * math.hypot(first.se / first.mean, second.se / second.mean):.2f}"


def recall(result):
    return f"{result.recall:.3f} ({result.recall_p10:.2f})"


def pairs_used(given, source, batch=1, **settings):
    """Without scoring the region, which costs more than a short run."""
    trial = partial(run_trial, source, source.protocol(**settings), given.seed, score_final=False)
    runs = run_many(partial(trial, conditions=Conditions(batch)), given.runs, jobs=given.jobs)
    return Estimate.of(run.pairs for run in runs)


def actg(given):
    protocol = actg_protocol()
    file = Recorded(protocol, DATA / "trials/ACTG175.txt", None)
    history = np.array([outcome.value for outcome in file.outcomes(protocol.outcome)])
    partners = PoolPartners(file.people.columns, file.people.x, protocol.matching)

    def rows():
        for rule in SUBGROUPS:
            who = Responders.stated(rule, file.people, unrelated=False)
            untreated = Untreated("", history=history)
            source = PlantedPool(protocol, file.people, partners, who, untreated, 250.0)
            for batch in (1, 10):
                own, plain = (
                    pairs_used(given, source, batch, design={"enrollment": name})
                    for name in ("adaptive", "random")
                )
                yield (
                    f"`{rule}` ({who.share:.0%})",
                    batch,
                    f"{own:.1f}",
                    f"{plain:.1f}",
                    ratio(own, plain),
                )

    table(["planted in", "batch", "adaptive", "random", "adaptive over random"], rows())


def ihdp(simulate):
    trees = {"design": {"committee": {"classifier": "tree", "initial_pairs": 10}}}

    def rows():
        for number in range(1, 6):
            path = DATA / f"ihdp/ihdp_npci_{number}.csv"
            source = FreshNoise(paper.ihdp(path), np.loadtxt(path, delimiter=",")[:, 3:5])
            own = simulate(source, stop="budget")
            tree = simulate(
                source, stop="budget", enrollment="committee", test="predictive", settings=trees
            )
            gain = own.precision.mean - tree.precision.mean
            figures = [recall(own), f"{own.precision:.3f}", recall(tree), f"{tree.precision:.3f}"]
            yield [number, *figures, f"{gain:+.3f}"]

    header = ["IHDP file", "recall", "precision", "tree committee: recall", "its precision"]
    table([*header, "gain"], rows())


def scales(given):
    spread = math.sqrt(0.1)
    cases = {
        "γ = 0.2": {},
        "γ = 0.02": {"gamma": 0.02},
        "spread right": {"spread": spread},
        "spread ten times too small": {"spread": spread / 10},
    }
    paper = partial(pairs_used, given, SCENARIOS["paper"])
    results = {name: paper(outcome=outcome) for name, outcome in cases.items()}
    results["random enrollment"] = paper(design={"enrollment": "random"})
    rows = ([name, f"{r:.1f}", ratio(r, results["γ = 0.2"])] for name, r in results.items())
    table(["`paper`, with", "pairs used", "over the first row"], rows)


def main():
    parts = ["scales", "actg", "ihdp"]
    parser = options(__doc__, runs=200)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    simulate = partial(pt.simulate, runs=given.runs, seed=given.seed, jobs=given.jobs)
    work = {
        "scales": lambda: scales(given),
        "actg": lambda: have("trials/ACTG175.txt") and actg(given),
        "ihdp": lambda: have("ihdp") and ihdp(simulate),
    }
    for part in given.only:
        work[part]()


if __name__ == "__main__":
    main()
