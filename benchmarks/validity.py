"""False positives: with no effect, with harm, with missing and late outcomes, and in replays."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from _common import DATA, actg_protocol, have, options, rate, table
from modest import EXPERIMENTS, replay

import pairtrial as pt
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import SCENARIOS

NULL = SCENARIOS["null"]
BINARY = replace(NULL, outcome="binary", baseline=lambda p: 0.2 + 0.4 * p["x1"], gamma=0.1)
TIMES = replace(BINARY, outcome="time-to-event", censoring=0.3)
RULES = ("neutral", "guarded", "worst-case")


@dataclass(frozen=True)
class Leaving:
    """A scenario in which ``seen(outcome, luck, treated)`` is what is recorded of a person."""

    scenario: pt.Scenario
    seen: object
    name: str = "leaving"

    def protocol(self, **settings):
        return self.scenario.protocol(**settings)

    def world(self, rng):
        world = self.scenario.world(rng)
        luck = rng.random((len(world.partners.x), 3))
        return replace(
            world, outcome=lambda row, arm: self.seen(world.outcome(row, arm), luck[row], arm)
        )


def harmed_drop_out(outcome, _, treated):
    """The treatment harms the frailest quarter, and they leave."""
    return MISSING if treated and outcome.value < 0.8 else outcome


def leave_before_event(outcome, luck, treated):
    """A fifth of all are censored in the second half, and half the treated just before an event."""
    if luck[0] < 0.2 and (end := (1 + luck[1]) / 2) < outcome.value:
        return Outcome(end, False)
    leaves = treated and outcome.event and luck[2] < 0.5
    return Outcome(0.999 * outcome.value, False) if leaves else outcome


def wins_first(outcome):
    return 0 if outcome and outcome.difference > 0 else 2


def rejections(source, protocols, seed, run, **how):
    """One run serves every rule for missing pairs, since all enroll alike."""
    variants = protocols if len(protocols) > 1 else ()
    done = run_trial(source, protocols[0], seed, run, score_final=False, variants=variants, **how)
    return *(ending.rejected for ending in done.endings), done.harm_signal


def count(given, source, rules=("neutral",), **how):
    protocols = [source.protocol(budget=given.budget, outcome={"missing": rule}) for rule in rules]
    runs = run_many(
        partial(rejections, source, protocols, given.seed, **how), given.runs, jobs=given.jobs
    )
    return [rate(n, given.runs) for n in np.sum(runs, axis=0)]


def nulls(given):
    def rows():
        yield from zip(
            ("`null`", "the harm signal there"), count(given, NULL, watch_harm=True), strict=True
        )
        for name in ("harm", "null-heavy-tails"):
            yield f"`{name}`", count(given, SCENARIOS[name])[0]
        yield "binary", count(given, BINARY)[0]
        late = Conditions(10, wins_first)
        yield "batches of ten, good outcomes reported first", count(given, NULL, conditions=late)[0]

    table(["with no benefit", "false positives"], rows())


def dropout(given):
    cases = {
        "20% of people missing": (NULL, Conditions(dropout=0.2)),
        "times, 30% censored": (TIMES, Conditions()),
        "15% of controls leave at random": (NULL, Conditions(dropout=0.15, treated_dropout=0)),
        "the harmed drop out": (Leaving(NULL, harmed_drop_out), Conditions()),
        "20% are censored late, and half the treated leave just before an event": (
            Leaving(replace(TIMES, censoring=0), leave_before_event),
            Conditions(),
        ),
    }
    rows = ([name, *count(given, s, RULES, conditions=c)[:-1]] for name, (s, c) in cases.items())
    table(["false positives", *RULES], rows)


def replays(given):
    def rows():
        for name in (name for name in EXPERIMENTS if have(f"experiments/{name}.csv")):
            found = replay(name, given, given.runs, permute=True, budget=given.budget)
            yield f"`{name}.csv`", rate(round(found.rejection_rate.mean * given.runs), given.runs)
        if have("trials/ACTG175.txt"):
            patients = np.genfromtxt(DATA / "trials/ACTG175.txt", names=True)
            data = {name: patients[name] for name in patients.dtype.names}
            data["arms"] = np.minimum(patients["arms"], 1)
            how = {"runs": given.runs, "seed": given.seed, "jobs": given.jobs, "batch": 10}
            found = pt.replay(
                actg_protocol(budget=given.budget), data, arm="arms", treated=1, permute=True, **how
            )
            yield (
                "ACTG175, three arms against one",
                rate(round(found.rejection_rate.mean * given.runs), given.runs),
            )

    table(["replayed with the arms permuted", "false positives"], rows())


def main():
    parts = {"nulls": nulls, "dropout": dropout, "replays": replays}
    parser = options(__doc__, runs=2000)
    parser.add_argument("--budget", type=int, default=50, help="pairs in each null trial")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    for part in given.only:
        parts[part](given)


if __name__ == "__main__":
    main()
