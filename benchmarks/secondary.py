"""False claims about secondary outcomes, and false signals of harm from safety outcomes."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl
from _common import DATA, have, rate, run_parts, table
from _outcomes import PEOPLE, binary, grades, normal, times
from scipy import stats

from pairtrial.basics.seeds import Seeds
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.secondary import SecondarySet, holm, judge
from pairtrial.design.method import Method
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.protocol import secondary_in

GAIN, CORRELATION, BUDGET, WATCHED = 0.4, 0.8, 150, 200


def skewed(level, luck):
    return math.exp(normal(level, luck))


def common(level, luck):
    """Whether someone is spared a side effect that one in ten has."""
    return normal(level, luck) > -1.28


SETTINGS = {
    normal: {},
    skewed: {},
    grades: {"type": "ordinal", "values": list("0123456")},
    binary: {"type": "binary", "values": ["0", "1"]},
    common: {"type": "binary", "values": ["0", "1"]},
    times: {"type": "time-to-event", "horizon": 1},
}
# Each outcome's kind, and what the treatment adds to its level.
CLAIMED = {
    "three without an effect": [(normal, 0)] * 3,
    "the same: binary, grades and a time": [(binary, 0), (grades, 0), (times, 0)],
    "two gain 0.6, and one nothing": [(normal, 0.6), (normal, 0.6), (normal, 0)],
}
HARMED = {
    "three normal ones": [(normal, 0)] * 3,
    "a 10% side effect, a log-normal value and a time": [(common, 0), (skewed, 0), (times, 0)],
    "the same, with the side effect at 25%": [(common, -0.605), (skewed, 0), (times, 0)],
}


def with_outcomes(settings, **changes):
    secondary = [
        {"name": f"z{i}", "better": "higher", **each}
        | ({"event": f"e{i}"} if "horizon" in each else {})
        for i, each in enumerate(settings)
    ]
    return PEOPLE.protocol(secondary=secondary, **changes)


@cache
def protocol_of(*kinds, safety):
    return with_outcomes([SETTINGS[kind] | {"safety": safety} for kind in kinds])


def sets_of(outcomes, level, noise, rng, safety=False):
    """``level`` and the primary's ``noise`` have a row for each pair, the treated member first."""
    specs, sets = secondary_in(protocol_of(*(kind for kind, _ in outcomes), safety=safety)), []
    for (name, spec), (kind, gain) in zip(specs.items(), outcomes, strict=True):
        own = CORRELATION * noise + math.sqrt(1 - CORRELATION**2) * rng.standard_normal(noise.shape)
        # For a time, it is low luck that is good.
        luck = stats.norm.cdf(-own if kind is times else own)
        values = np.vectorize(kind, otypes=[float])(level + np.array([gain, 0]), luck).tolist()
        seen = (lambda v: Outcome(min(v, 1.0), v <= 1)) if kind is times else Outcome
        sets.append(SecondarySet(name, spec, [Arms(*map(seen, both)) for both in values]))
    return sets


def claims_run(seed, run):
    """Secondary outcomes steer nothing, so one trial serves for each family of them."""
    seeds, protocol = Seeds(seed, run), PEOPLE.protocol(budget=BUDGET, stop="average")
    world, rng = replace(PEOPLE, pool_size=1000).world(seeds.rng("world")), seeds.rng("outcomes")
    covariates = world.columns.decode(x := world.partners.x)
    level, noise = PEOPLE.baseline(covariates), rng.standard_normal(len(x))
    y = (level + noise).tolist()
    world = replace(world, outcome=lambda row, treated: Outcome(y[row] + GAIN * treated))
    trial = SimulatedTrial(world, protocol, seeds)
    members = trial.run(score_final=False).members
    rows = np.array(
        [m[::-1] if p.treated else m for m, p in zip(members, trial.pairs, strict=True)]
    )
    enrolled = Enrolled(People(("",) * len(x), world.columns, x), rows)
    primary = AnalysisSet(trial.course, trial.analyzed, protocol.design, enrolled)
    found = []
    for outcomes in CLAIMED.values():
        sets, true = sets_of(outcomes, level[rows], noise[rows], rng), [g > 0 for _, g in outcomes]
        shown = np.array([e.shown for e in replace(primary, secondary_sets=sets).secondary])
        fixed = np.array(holm([*map(t_test, sets)], protocol.alpha)) & primary.average_shown
        false = ~np.array(true)
        found.append([shown[false].any(), fixed[false].any(), shown[true].any()])
    return found, primary.average_shown, len(rows)


def t_test(outcome):
    """One-sided, and as if the number of pairs had been fixed."""
    leads = [each.difference for a in outcome.pairs if (each := outcome.spec.compare(0, *a))]
    return stats.ttest_1samp(leads, 0, alternative="greater").pvalue


def claims(given):
    done = run_many(partial(claims_run, given.seed), given.runs, jobs=given.jobs)
    found, shown, pairs = zip(*done, strict=True)
    print(
        f"\nThe primary's average: {rate(sum(shown), given.runs)}, in {np.mean(pairs):.0f} pairs."
    )
    table(
        ["secondary outcomes", "any false claim", "with t tests at the stop", "any true claim"],
        (
            [name, *(rate(count, given.runs) for count in counts)]
            for name, counts in zip(CLAIMED, np.sum(found, axis=0), strict=True)
        ),
    )


def unrelated(name, seed, run):
    """With nothing in common, three outcomes have the most chances to err."""
    rng = Seeds(seed, run).rng("outcomes")
    draws = (rng.standard_normal((WATCHED, 2)) for _ in HARMED[name])
    outcomes = zip(HARMED[name], draws, strict=True)
    return [s for each, z in outcomes for s in sets_of([each], 0 * z, z, rng, safety=True)]


@cache
def actg():
    """Each outcome's settings, and every patient's value of it."""
    rows = pl.read_csv(DATA / "trials/ACTG175.txt", separator=" ", null_values="NA")
    timed = {"type": "time-to-event", "horizon": 730}
    settings = [{}, {"type": "binary", "values": [0, 1]}, timed]
    specs = with_outcomes([each | {"safety": True} for each in settings]).secondary
    columns = rows["cd820"], rows["offtrt"], rows.select("days", "cens").rows()
    return [(s, [s.parse(cell) for cell in cells]) for s, cells in zip(specs, columns, strict=True)]


def from_actg(seed, run):
    rows = Seeds(seed, run).rng("arms").choice(len(actg()[0][1]), (WATCHED, 2), replace=False)
    return [SecondarySet("", s, [Arms(y[t], y[c]) for t, c in rows]) for s, y in actg()]


@cache
def to_the_budget():
    return Method.of(with_outcomes([{"safety": True}] * 3, budget=WATCHED, stop="budget"))


def budget_run(draw, seed, run):
    """Here the claims can use all of α: the primary's is taken as made, and nothing stops early."""
    results = judge(draw(seed, run), to_the_budget(), None, budget=WATCHED, primary_shown=True)
    return any(each.harm_signal for each in results), any(each.shown for each in results)


def budget(given):
    draws = {name: partial(unrelated, name) for name in HARMED}
    if have("trials/ACTG175.txt"):
        draws["ACTG175's CD8, stopping treatment and progression"] = from_actg
    rows = (
        (name, run_many(partial(budget_run, draw, given.seed), given.runs, jobs=given.jobs))
        for name, draw in draws.items()
    )
    table(
        [f"safety outcomes, over {WATCHED} pairs", "any harm signal", "any claim of benefit"],
        ([name, *(rate(n, given.runs) for n in np.sum(done, axis=0))] for name, done in rows),
    )


if __name__ == "__main__":
    run_parts(__doc__, 1000, claims, budget)
