"""Each type of outcome: power beside a plain trial, and the average's cost and errors."""

import math
from functools import partial

import numpy as np
from _average import censored, claims, coverage, rechecks, typos
from _common import DATA, chosen, have, rate, run_parts, table
from _outcomes import Typed, binary, costs, counts, grades, levels, normal, times
from modest import ROWS
from scipy import stats

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate

TYPES = {
    "normal": Typed(normal),
    "normal, 15% leave": Typed(normal, 0.15),
    "binary": Typed(binary),
    "seven grades": Typed(grades),
    "times, 15% leave at a random time": Typed(times, 0.15),
    "times, 15% are lost before their event": Typed(times, 0.245),
    "counts, `log1p`": Typed(counts),
    "costs, `log`": Typed(costs),
}
STOPS = ("efficacy", "average")
WAYS = [(missing, stop) for missing in ("neutral", "guarded") for stop in STOPS]
STROKE = {
    "id": "row",
    "outcome": {
        "name": "OCCODE",
        "type": "ordinal",
        "values": [1, 2, 3, 4],
        "better": "higher",
        "gamma": 0.1,
    },
    "covariates": {"numeric": ["AGE", "RSBP"], "categorical": ["RCONSC", "SEX", "STYPE"]},
    "input": {"missing_codes": [0, 8, 9]},
}


def typed_run(source, seed, run):
    """Whether the plain trial rejects, each way's success and pairs, and if the average covers."""
    seeds = Seeds(seed, run)
    world, plain = source.worlds(seeds.rng("world"))
    ways = WAYS if source.leaving or source.kind is normal else WAYS[:2]
    ways = [source.protocol(stop=stop, outcome={"missing": missing}) for missing, stop in ways]
    trial = SimulatedTrial(world, ways[0], seeds, Conditions(10), variants=ways)
    done = trial.run(score_final=False)
    stop = done.endings[1].pairs
    found = trial.course.averaging(trial.analyzed[:stop]).average(0.05)
    truth = source.truth(levels(world)[done.members[:stop]], seeds.rng("outcomes"))
    endings = [x for ending in done.endings for x in ending[:2]]
    endings += [math.nan] * (2 * len(WAYS) - len(endings))
    covers = found.lower <= truth <= found.upper
    return [source.plain_z(plain) > stats.norm.isf(0.05), *endings, covers]


def waiting(runs):
    """From each run's success and pairs under the two stops."""
    first, pairs, second, longer = np.array(runs, dtype=float).T
    return (
        f"{first.mean():.2f}",
        f"{Estimate.of(second - first):.3f}",
        f"{pairs.mean():.0f}",
        f"{Estimate.of(100 * (longer - pairs) / pairs.mean()):.1f}%",
    )


WAITING = ["power under `efficacy`", "`average` less that", "pairs", "`average` takes more"]


def types(given):
    found = {}

    def rows():
        for name, source in chosen(TYPES, given):
            source = source.sized()
            runs = run_many(partial(typed_run, source, given.seed), given.runs, jobs=given.jobs)
            found[name] = runs = np.array(runs, dtype=float)
            plain, neutral, guarded = runs[:, [0, 1, 5]].T
            gaps = (neutral - plain, guarded - plain, guarded - neutral)
            yield (
                name,
                source.effect,
                f"{plain.mean():.2f}",
                *("" if np.isnan(g).any() else f"{Estimate.of(g):.3f}" for g in gaps),
                rate(int(runs[:, -1].sum()), len(runs)),
            )

    header = ["a plain trial's power", "neutral less that", "guarded less that"]
    table(["everyone gains", "effect", *header, "guarded less neutral", "covers"], rows())
    rows = [(name, *waiting(runs[:, 1:5])) for name, runs in found.items()]
    rows += [
        (f"{name}, guarded", *waiting(r[:, 5:9])) for name, r in found.items() if "15%" in name
    ]
    table(["everyone gains", *WAITING], rows)


def stops_run(scenario, budget, batch, seed, run):
    ways = [scenario.protocol(budget=budget, stop=stop) for stop in STOPS]
    how = {"conditions": Conditions(batch), "variants": ways, "score_final": False}
    return [x for e in run_trial(scenario, ways[0], seed, run, **how).endings for x in e[:2]]


def stops(given):
    cases = {name: (*row, 10) for name, row in ROWS.items() if name != "nobody"}
    cases["`paper`, one pair at a time"] = SCENARIOS["paper"], 200, 1

    def rows():
        for name, case in chosen(cases, given):
            task = partial(stops_run, *case, given.seed)
            yield name, *waiting(run_many(task, given.runs, jobs=given.jobs))

    table(["who gains", *WAITING], rows())


def stroke(given):
    """The International Stroke Trial's six-month grade, from 1 (dead) to 4 (recovered)."""
    if not have(file := "trials/ist_subset.csv"):
        return
    replay = partial(pt.replay, data=DATA / file, arm="RXASP", treated="Y", seed=given.seed)
    protocol = pt.Protocol.from_dict(STROKE | {"budget": 30})
    null = replay(protocol, permute=True, runs=given.runs, jobs=given.jobs)
    print("False positives:", rate(round(null.rejection_rate.mean * null.runs), null.runs))
    whole = protocol.replace(budget=4000, stop="budget", design={"enrollment": "random"})
    print(replay(whole, batch=200))


if __name__ == "__main__":
    parts = types, stops, coverage, claims, rechecks, typos, censored, stroke
    run_parts(__doc__, 400, *parts, rows=[""])
