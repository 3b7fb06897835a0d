"""The default design beside random enrollment and the committee: pairs used, and the region."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from _common import DATA, actg_protocol, have, options, table

import pairtrial as pt
from pairtrial import paper
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.planning.beliefs import PlantedPool, Responders, Untreated
from pairtrial.planning.recorded import Recorded
from pairtrial.planning.scenarios import SCENARIOS

DESIGNS = ("adaptive", "random", "committee")
SUBGROUPS = ("cd40 < 250", 'age >= 40 and homo == "1"', 'drugs == "1"')


def clinic(rng, size):
    age = rng.normal(58, 13, size)
    return {
        "age": age,
        "crp": np.exp(0.01 * age + rng.normal(0, 1.1, size)),
        "egfr": 130 - 0.8 * age + rng.normal(0, 15, size),
        "visits": rng.poisson(2, size),
        "sex": rng.choice(["f", "m"], size),
        "site": rng.choice(list("ABCDEFGH"), size, p=np.arange(8, 0, -1) / 36),
    }


def correlated(rng, size):
    shared = rng.normal(size=size)
    return {f"z{j}": 0.5 * shared + 0.866 * rng.normal(size=size) for j in range(1, 7)}


def shoppers(rng, size):
    people = {f"spend{j}": rng.pareto(1.5, size) for j in range(1, 5)}
    people["days"] = rng.integers(0, 365, size)
    people["device"] = rng.choice(["phone", "desk", "tablet"], size, p=[0.6, 0.35, 0.05])
    return people


# No setting of the default design was chosen with these in view.
NEW = [
    pt.Scenario(
        "clinic",
        clinic,
        lambda p: 9.0 * ((p["crp"] > 3.5) & np.isin(p["site"], ["B", "D", "G"])),
        gamma=3,
        baseline=lambda p: 0.2 * p["egfr"] - np.log(p["crp"]),
        noise=lambda rng, size: 2.5 * rng.standard_t(4, size),
        pool_size=3000,
    ),
    pt.Scenario(
        "saddle",
        correlated,
        lambda p: 2.5 * np.clip(p["z2"] * p["z5"] - 0.9, 0, 1),
        gamma=1,
        baseline=lambda p: p["z1"] + np.sin(2 * p["z3"]),
        noise=0.7,
        pool_size=4000,
    ),
    pt.Scenario(
        "shoppers",
        shoppers,
        lambda p: 30.0 * ((p["device"] == "tablet") | (np.abs(p["days"] - 100) < 14)),
        gamma=10,
        baseline=lambda p: 10 * np.log1p(p["spend1"]),
        noise=lambda rng, size: rng.exponential(10, size),
        pool_size=5000,
    ),
]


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


def shapes(simulate, scenarios):
    def rows():
        for scenario in scenarios:
            stopped = {name: simulate(scenario, enrollment=name) for name in DESIGNS}
            for name, early in stopped.items():
                # The committee's region does not depend on the test, so it gets the cheaper one.
                test = "predictive" if name == "committee" else None
                late = simulate(scenario, enrollment=name, test=test, stop="budget")
                by_50 = np.mean([run.rejected and run.pairs <= 50 for run in early.results])
                yield [
                    f"`{scenario.name}`",
                    name,
                    f"{early.pairs:.1f}",
                    "" if name == "random" else ratio(early.pairs, stopped["random"].pairs),
                    f"{by_50:.2f}, {early.power.mean:.2f}",
                    recall(early),
                    recall(late),
                    f"{late.precision:.2f}",
                ]

    header = ["scenario", "enrollment", "pairs used", "over random", "power by 50, 200"]
    table([*header, "recall at the stop", "recall at 200", "precision at 200"], rows())


def actg(simulate):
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
                own, plain, committee = (
                    simulate(source, enrollment=name, batch=batch, budget=300) for name in DESIGNS
                )
                pairs = [f"{result.pairs:.1f}" for result in (own, plain, committee)]
                shown = f"`{rule}` ({who.share:.0%})"
                yield [shown, batch, *pairs, ratio(own.pairs, plain.pairs), recall(own)]

    table(["planted in", "batch", *DESIGNS, "adaptive over random", "recall at the stop"], rows())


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


def scales(simulate):
    spread = math.sqrt(0.1)
    cases = {
        "γ = 0.2": {},
        "γ = 0.02": {"gamma": 0.02},
        "spread right": {"spread": spread},
        "spread ten times too small": {"spread": spread / 10},
    }
    results = {name: simulate("paper", settings={"outcome": c}) for name, c in cases.items()}
    usual = results["γ = 0.2"].pairs
    rows = ([name, f"{r.pairs:.1f}", ratio(r.pairs, usual)] for name, r in results.items())
    table(["`paper`, with", "pairs used", "over the first row"], rows)
    plain = simulate("paper", enrollment="random", budget=400)
    print(f"\n`paper`, random enrollment, budget 400: {plain.pairs:.1f} pairs.", flush=True)


def nulls(simulate, runs):
    cells = {
        "adaptive, 200 pairs": {},
        "the same, batches of ten": {"batch": 10},
        "random, 100 pairs": {"enrollment": "random", "budget": 100},
        "committee, 100 pairs": {"enrollment": "committee", "budget": 100},
    }
    rows = (
        [f"`{name}`"] + [f"{simulate(name, runs=runs, **how).power:.3f}" for how in cells.values()]
        for name in ("null", "harm", "null-heavy-tails")
    )
    table(["false positives", *cells], rows)


def main():
    parts = ["shapes", "actg", "ihdp", "scales", "new", "nulls"]
    parser = options(__doc__, runs=200)
    parser.add_argument("--null-runs", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    simulate = partial(pt.simulate, runs=given.runs, seed=given.seed, jobs=given.jobs)
    built_in = ("paper", "disc", "two-groups", "sparse", "smooth", "everyone")
    work = {
        "shapes": lambda: shapes(simulate, [SCENARIOS[name] for name in built_in]),
        "actg": lambda: have("trials/ACTG175.txt") and actg(simulate),
        "ihdp": lambda: have("ihdp") and ihdp(simulate),
        "scales": lambda: scales(simulate),
        "new": lambda: shapes(simulate, NEW),
        "nulls": lambda: nulls(simulate, given.null_runs),
    }
    for part in given.only:
        work[part]()


if __name__ == "__main__":
    main()
