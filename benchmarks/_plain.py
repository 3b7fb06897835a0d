"""The rival: a trial that enrolls at random, and tests once with every covariate adjusted for."""

from dataclasses import replace
from functools import partial

from pairtrial.basics.seeds import Seeds
from pairtrial.design.analysis.conventional import conventional
from pairtrial.outcomes.values import Arms
from pairtrial.planning.parallel import run_many
from pairtrial.planning.summary import Rate

ALPHA = 0.05
# A plain trial is cheap to simulate, so it gets this many runs whatever pairtrial gets.
PLAIN_RUNS = 2000


def plain_run(scenario, spec, pairs, seed, run):
    """Whether it rejects. People are drawn independently, so alternate arms are random arms."""
    world = replace(scenario, pool_size=2 * pairs).world(Seeds(seed, run).rng("plain"))
    arms = [Arms(world.outcome(2 * i, True), world.outcome(2 * i + 1, False)) for i in range(pairs)]
    x = world.partners.x.reshape(pairs, 2, -1)
    found = conventional(spec, arms, x, len(world.columns.numeric))
    return bool(found) and found.fit.estimate > 0 and found.p_value / 2 < ALPHA


def plain_power(scenario, pairs, given):
    task = partial(plain_run, scenario, scenario.protocol().outcome, pairs, given.seed)
    return Rate.of(run_many(task, PLAIN_RUNS, jobs=given.jobs))
