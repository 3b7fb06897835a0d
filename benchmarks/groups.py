"""Coverage in groups: a protocol's named subgroups, and the two sides of a confirmation's rule."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from _common import actg_protocol, have, rate, run_parts, table
from _patients import Planted
from subgroups import NoStake

from pairtrial.basics.seeds import Seeds
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.left_out import Seen, left_out
from pairtrial.design.context import Context
from pairtrial.design.method import Method
from pairtrial.design.rules.rule import Rule
from pairtrial.design.sources import PoolSource, Turn
from pairtrial.design.space import space_of
from pairtrial.outcomes.values import Arms
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenario import Scenario

SICK = "x0 < -0.5"


def twelve(rng, size):
    """So many covariates leave partners far apart on each."""
    return {f"x{j}": rng.standard_normal(size) for j in range(12)}


def sick_gain(kind, **more):
    """The outcome rises steeply with x0, and only the 31% lowest on it gain."""
    if kind == "continuous":
        own = {"baseline": lambda p: 2 * p["x0"], "gamma": 0.5} | more
        return Scenario(kind, twelve, lambda p: 1.0 * (p["x0"] < -0.5), **own)
    own = {"baseline": lambda p: 0.1 + 0.6 / (1 + np.exp(-2 * p["x0"])), "gamma": 0.1} | more
    return Scenario(kind, twelve, lambda p: 0.25 * (p["x0"] < -0.5), outcome=kind, **own)


SOURCES = {
    "continuous": sick_gain("continuous"),
    "skewed": sick_gain("continuous", noise=lambda rng, size: rng.lognormal(0, 0.8, size)),
    "binary": sick_gain("binary"),
    "ordinal": sick_gain("ordinal"),
    "time to event": sick_gain("time-to-event", censoring=0.15),
    "ACTG175": Planted("cd40 < 300"),
}


def setting(name, **changes):
    source = SOURCES[name]
    if isinstance(source, Planted):
        return source, source.name, actg_protocol(outcome={"gamma": 40}, **changes)
    return source, SICK, source.protocol(**changes)


def effect_in(world, spec, people):
    """Everyone of them under treatment, against the same people under control."""
    rows = np.flatnonzero(people)
    marks = np.array([[spec.mark(world.outcome(row, arm)) for arm in (1, 0)] for row in rows])
    return spec.contrast(marks, np.zeros(len(rows)), False).estimate


@cache
def truths(name):
    """Inside the group and outside it, in the whole population."""
    source, text, protocol = setting(name)
    source = source if isinstance(source, Planted) else replace(source, pool_size=100_000)
    world = source.world(np.random.default_rng(1))
    inside = Rule.parse(text, world.columns).holds(world.partners.x)
    return [effect_in(world, protocol.outcome, side) for side in (inside, ~inside)]


def covers(average, truth):
    return None if average.lower is None else average.lower <= truth <= average.upper


def share(results):
    known = [each for each in results if each is not None]
    return rate(sum(known), len(known))


def one_named(name, changes, seed, run):
    source, text, protocol = setting(name, **changes)
    protocol = protocol.replace(subgroups=[{"name": "sick", "rule": text}])
    seeds, own = Seeds(seed, run), {"none": NoStake} if "design" in changes else None
    world = source.world(seeds.rng("world"))
    trial = SimulatedTrial(world, protocol, seeds, components=own)
    members, x = trial.run(score_final=False).members, world.partners.x
    rows = [both[:: 1 - 2 * pair.treated] for both, pair in zip(members, trial.pairs, strict=True)]
    enrolled = Enrolled(People([""] * len(x), world.columns, x), rows)
    pairs = trial.analyzed
    (found,) = AnalysisSet(trial.course, pairs, protocol.design, enrolled).subgroups
    chosen = Rule.parse(text, world.columns).holds(enrolled.treated)
    marks = np.array([list(map(protocol.outcome.mark, pair.arms)) for pair in pairs])[chosen]
    return found, protocol.outcome.contrast(marks, np.zeros(len(marks)), False).estimate


def named(given):
    """The last column is the trap: the plain effect in the pairs whose treated member is inside."""
    fixed = {"stop": "budget", "design": {"enrollment": "random", "test": "custom:none"}}
    cases = [(name, "150 random", fixed | {"budget": 150}, 1) for name in SOURCES]
    cases[1:1] = [("continuous", "40 random", fixed | {"budget": 40}, 1)]
    cases += [
        ("continuous", "150 adaptive", {"budget": 150, "stop": "budget"}, 0.4),
        ("continuous", 'adaptive, `stop = "average"`', {"budget": 150, "stop": "average"}, 0.4),
    ]

    def row(name, label, changes, part):
        task, (inside, outside) = partial(one_named, name, changes, given.seed), truths(name)
        found, traps = zip(*run_many(task, round(part * given.runs), jobs=given.jobs), strict=True)
        mean = np.mean([f.average.estimate for f in found if f.average.estimate is not None])
        return (
            *(name, label, share(covers(each.average, inside) for each in found)),
            share(covers(each.difference, inside - outside) for each in found),
            *(f"{value:.2f}" for value in (inside, mean, np.mean(traps))),
        )

    header = ["outcome", "pairs", "covers", "its contrast covers", "true", "mean estimate", "trap"]
    table(header, (row(*case) for case in cases if _can_run(case[0])))


def _can_run(name):
    return name != "ACTG175" or have("trials/ACTG175.txt")


def one_by_hand(name, seed, run):
    """As `confirm` draws them: 45 pairs inside the true rule, and 15 outside."""
    source, text, protocol = setting(name)
    seeds = Seeds(seed, run)
    world = source.world(seeds.rng("world"))
    rule, x, seen = Rule.parse(text, world.columns), world.partners.x, []
    context = Context(protocol, space_of(world.columns, x), seeds, None)
    turn = Turn(60, 0, 0, (), False, undrawn=60, outside=15)
    for serial, match in enumerate(PoolSource(world.partners).draw(context, rule, turn)):
        rows = [match.anchor, match.partner][:: 1 - 2 * seeds.coin(serial)]
        arms = Arms(world.outcome(rows[0], True), world.outcome(rows[1], False))
        seen.append(Seen(arms, arms, x[rows], not rule.holds(match.x).any()))
    outside = sum(pair.outside for pair in seen)
    planned, inside = (len(seen) - outside, outside), rule.holds(x).mean()
    return left_out(Method.of(protocol), world.columns, [], seen, planned, inside), *truths(name)


def one_automatic(name, seed, run):
    """The rule is learned, so each side's true effect is that of its own people."""
    source, _, protocol = setting(name, budget=200, stop="subgroup", confirmation={"outside": 0.25})
    seeds = Seeds(seed, run)
    world = source.world(seeds.rng("world"))
    done = SimulatedTrial(world, protocol, seeds).run(score_final=False)
    if not done.attempts or not (first := done.attempts[0]).left_out:
        return None
    inside = Rule.parse(first.rule, world.columns).holds(world.partners.x)
    free = ~np.isin(np.arange(len(inside)), done.members[: first.frozen_at])
    return first.left_out, *(
        effect_in(world, protocol.outcome, free & s) for s in (inside, ~inside)
    )


def sides(given):
    cases = [(name, "`confirm`, 45 + 15", one_by_hand, 1) for name in SOURCES]
    cases += [(name, "automatic", one_automatic, 0.3) for name in ("continuous", "ACTG175")]

    def row(name, label, one, part):
        runs = run_many(partial(one, name, given.seed), round(part * given.runs), jobs=given.jobs)
        covered = [
            (
                covers(found.outside, outside),
                covers(found.difference, inside - outside),
                covers(found.overall, found.share * inside + (1 - found.share) * outside),
            )
            for found, inside, outside in filter(None, runs)
        ]
        return name, label, *map(share, zip(*covered, strict=True))

    header = ["outcome", "confirmation", "`outside`", "`difference`", "`overall`"]
    table(header, (row(*case) for case in cases if _can_run(case[0])))


if __name__ == "__main__":
    run_parts(__doc__, 1000, named, sides)
