"""False positives with binary, censored, missing and late outcomes, and in replays."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from _common import DATA, actg_protocol, have, options, rate, table

import pairtrial as pt
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import SCENARIOS

NULL = SCENARIOS["null"]
BINARY = replace(NULL, outcome="binary", baseline=lambda p: 0.2 + 0.4 * p["x1"], gamma=0.1)
TIMES = replace(BINARY, outcome="time-to-event", censoring=0.3)
RESPONDERS = pt.Scenario(
    "binary",
    lambda rng, size: {f"x{j}": rng.random(size) for j in range(1, 5)},
    lambda people: 0.4 * (people["x1"] > 0.8),
    gamma=0.1,
    baseline=0.3,
    outcome="binary",
    pool_size=4000,
)


@dataclass(frozen=True)
class Leaving:
    """A scenario in which ``seen(outcome)`` is what is recorded of a treated person."""

    scenario: pt.Scenario
    seen: object
    name: str = "leaving"

    def protocol(self, **settings):
        return self.scenario.protocol(**settings)

    def world(self, rng):
        world = self.scenario.world(rng)

        def outcome(row, treated):
            true = world.outcome(row, treated)
            return self.seen(true) if treated else true

        return replace(world, outcome=outcome)


def harmed_drop_out(outcome):
    """The treatment harms the frailest quarter, and they leave."""
    return MISSING if outcome.value < 0.8 else outcome


def leave_before_event(outcome):
    return Outcome(0.999 * outcome.value, False) if outcome.event else outcome


def wins_first(outcome):
    return 0 if outcome and outcome.difference > 0 else 2


def decisions(source, protocol, seed, run, **how):
    result = run_trial(source, protocol, seed, run, score_final=False, **how)
    return result.rejected, result.harm_signal


def false_positives(given):
    def count(source, rule="neutral", **how):
        protocol = source.protocol(budget=given.budget, outcome={"missing": rule})
        task = partial(decisions, source, protocol, given.seed, **how)
        return [rate(n, given.runs) for n in np.sum(run_many(task, given.runs, jobs=given.jobs), 0)]

    def rows():
        yield "binary", count(BINARY)[0], ""
        yield "times, 30% censored", count(TIMES)[0], ""
        yield "20% of people missing", count(NULL, conditions=Conditions(dropout=0.2))[0], ""
        yield (
            "good outcomes reported first",
            count(NULL, conditions=Conditions(10, wins_first))[0],
            "",
        )
        yield "the harm signal, with no effect", count(NULL, watch_harm=True)[1], ""
        for name, source in {
            "the harmed drop out": Leaving(NULL, harmed_drop_out),
            "the treated leave just before an event": Leaving(TIMES, leave_before_event),
        }.items():
            yield name, count(source)[0], count(source, "worst-case")[0]

    table(["false positives", "neutral rule", "worst-case rule"], rows())


def binary(given):
    simulate = partial(pt.simulate, RESPONDERS, budget=600, seed=given.seed, jobs=given.jobs)
    results = (simulate(enrollment=e, runs=given.runs // 5) for e in ("adaptive", "random"))
    rows = ([r.enrollment, f"{r.pairs:.1f}", f"{r.power:.2f}", f"{r.recall:.3f}"] for r in results)
    table(["binary, 20% go from .3 to .7", "pairs used", "power", "recall at the stop"], rows)


def replays(given):
    path, protocol = DATA / "trials/ACTG175.txt", actg_protocol(budget=given.budget)
    patients = np.genfromtxt(path, names=True)
    three_to_one = {name: patients[name] for name in patients.dtype.names}
    three_to_one["arms"] = np.minimum(patients["arms"], 1)
    replay = partial(pt.replay, protocol, arm="arms", treated=1, control=0, seed=given.seed)

    def rows():
        for name, data, permute, runs in (
            ("arm 1 against arm 0", path, False, given.runs // 5),
            ("the same, arms permuted (1:1)", path, True, given.runs),
            ("arms 1 to 3 against arm 0, permuted (3:1)", three_to_one, True, given.runs),
        ):
            result = replay(data, permute=permute, runs=runs, jobs=given.jobs)
            yield name, runs, f"{result.rejection_rate:.3f}", f"{result.mean_pairs:.1f}"

    table(["ACTG175 replayed", "runs", "rejected", "pairs used"], rows())


def main():
    parser = options(__doc__, runs=1000)
    parser.add_argument("--budget", type=int, default=100, help="pairs in each null trial")
    given = parser.parse_args()
    false_positives(given)
    binary(given)
    if have("trials/ACTG175.txt"):
        replays(given)


if __name__ == "__main__":
    main()
