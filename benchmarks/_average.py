"""The average's errors: coverage, width and false claims, in populations made to break it."""

import math
from dataclasses import replace
from functools import cache, partial
from statistics import NormalDist

import numpy as np
from _common import chosen, rate, table
from _outcomes import (
    PEOPLE,
    Typed,
    binary,
    costs,
    counts,
    grades,
    levels,
    normal,
    rare,
    raw_costs,
    times,
)
from scipy import stats

from pairtrial.basics.seeds import Seeds
from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.evidence.average import Averaging
from pairtrial.design.evidence.course import AnalyzedPair, Course
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.design.space import space_of
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.summary import Estimate

ALPHA, BATCH = 0.05, 10


def fading(level, luck, gain, part):
    return normal(level + 2 * gain * (1 - part), luck)


def spreading(level, luck, gain, part):
    return level + gain + (0.5 + 1.5 * part) * normal(0, luck)


def log_normal(spreads, mean, sign, level, luck, gain, _):
    """Whatever someone's prognosis, treatment multiplies their expected outcome by ``mean``."""
    spread = spreads[treated := gain > 0]
    log = sign * level + spread * NormalDist().inv_cdf(luck) - spread**2 / 2
    return mean**treated * math.exp(log)


def rare_harm(level, luck, gain, _):
    harmed = gain > 0 and luck * 1e4 % 1 < 0.01
    return normal(level + gain, luck) - 40 * harmed


def drifting_hazard(level, luck, _, part):
    return times(level + math.log(4) * (part - 0.5), luck)


def dearer(spread):
    shape = partial(log_normal, (0.5, spread), 1.1, -1)
    return Typed(raw_costs, shape=lambda *given: 1000 * shape(*given))


COVERED = {
    "normal": Typed(normal),
    "a gain that fades from 0.6 to 0": Typed(normal, shape=fading),
    "a spread that grows fourfold": Typed(normal, shape=spreading),
    "binary": Typed(binary, effect=0.4),
    "2% events": Typed(rare, effect=0.4),
    "seven grades": Typed(grades),
    "times, 15% leave": Typed(times, 0.15, 0.35),
    "counts, `log1p`": Typed(counts),
    "costs, `log`": Typed(costs),
    "costs, raw": Typed(raw_costs),
}
NO_BENEFIT = {
    "costs 10% higher, log sd from 0.5 to 1": dearer(1.0),
    "earnings 10% lower, log sd from 1 to 0.5": Typed(
        normal, shape=partial(log_normal, (1.0, 0.5), 0.9, 1)
    ),
    "costs 10% higher, log sd from 0.5 to 1.5": dearer(1.5),
    "all gain 0.3, and 1% lose 40": Typed(normal, shape=rare_harm),
}


def repeat(given, task, *arguments, times=2.5):
    """Errors get more runs than power does."""
    task = partial(task, *arguments, given.seed)
    return np.array(run_many(task, int(given.runs * times), jobs=given.jobs), dtype=float)


@cache
def everyone():
    """The prognosis and the features of one pool."""
    world = PEOPLE.world(np.random.default_rng(0))
    return levels(world), space_of(world.columns, world.partners.x).features(world.partners.x)


def first_shown(whole):
    looks = range(BATCH, len(whole.pairs) + 1, BATCH)
    return next((n for n in looks if whole.after(n).shows_benefit(ALPHA)), None)


def watched(source, seed, run):
    """Random people, adjusted by earlier pairs, until the interval first lies above 0."""
    rng, pairs = Seeds(seed, run).rng("world"), source.budget
    rows = rng.integers(PEOPLE.pool_size, size=(pairs, 2))
    (level, features), draws = (each[rows] for each in everyone()), rng.random((pairs, 2, 3))
    arms, null = (
        [
            Arms(each.seen(own[0], 1, i, *luck[0]), each.seen(own[1], 0, i, *luck[1]))
            for i, (own, luck) in enumerate(zip(level.tolist(), draws.tolist(), strict=True))
        ]
        for each in (source, replace(source, effect=0))
    )
    adjusted = adjustments(source.spec, arms, features[:, 0], features[:, 1])
    whole = Averaging(source.spec, arms, adjusted, budget=pairs)
    stop = first_shown(whole) or pairs
    found, truth = whole.after(stop).average(ALPHA), source.truth(level[:stop], rng)
    falsely = first_shown(replace(whole, pairs=null)) is not None
    # A fixed-sample interval is that of the same terms: their sum, give or take t errors.
    contrast = whole._readings[0][0]
    t = stats.t.isf(ALPHA, len(contrast.terms(0.0)) - 1)
    fixed = np.ptp(contrast.ends(lambda terms: t * terms.std(ddof=1) * math.sqrt(len(terms))))
    ends = (replace(whole, fixed_size=each).average(ALPHA) for each in (False, True))
    widths = [(each.upper - each.lower) / (fixed or math.nan) for each in ends]
    return found.lower <= truth <= found.upper, falsely, *widths


def coverage(given):
    def rows():
        for name, source in chosen(COVERED, given):
            covers, falsely, *widths = repeat(given, watched, source).T
            shares = (rate(int(each.sum()), len(each)) for each in (covers, falsely))
            yield name, *shares, *(f"{np.nanmedian(each):.2f}" for each in widths)

    header = ["covers", "with no effect, ever above 0", "width", 'under `stop = "budget"`']
    table(["outcome", *header], rows())


def claimed(source, seed, run):
    """Whether the test rejects, an average benefit is claimed, and a plain t-test finds one."""
    seeds, protocol = Seeds(seed, run), source.protocol(stop="average")
    world, plain = source.worlds(seeds.rng("world"))
    done = SimulatedTrial(world, protocol, seeds, Conditions(BATCH)).run(score_final=False)
    arms = [[plain.outcome(2 * i + k, k == 0).value for i in range(source.budget)] for k in (0, 1)]
    side = "greater" if protocol.outcome.better == "higher" else "less"
    welch = stats.ttest_ind(*arms, equal_var=False, alternative=side)
    return done.crossed_at is not None, done.rejected, welch.pvalue <= ALPHA


def claims(given):
    def rows():
        for name, source in chosen(NO_BENEFIT, given):
            runs = repeat(given, claimed, source)
            yield name, *(rate(int(each.sum()), len(runs)) for each in runs.T)

    table(["no average benefit", '"helps some"', "an average benefit", "Welch's t-test"], rows())


def corrected(source, ways, seed, run):
    """Whether an average benefit is claimed under each way of recording the same pairs.

    A way gives a pair's outcomes as first recorded and as they then stand. The model learns the
    first way's, once the pair's batch is in.
    """
    seeds, protocol = Seeds(seed, run), source.protocol(stop="average")
    world, method = source.worlds(seeds.rng("world"))[0], Method.of(protocol)
    engine, level = SimulatedTrial(world, protocol, seeds).engine, levels(world)
    courses, rng = {Course(method): [] for _ in ways}, seeds.rng("outcomes")
    slip = BATCH * rng.integers(1, source.budget // BATCH // 2, endpoint=True) - 1
    for start in range(0, source.budget, BATCH):
        for i, match in enumerate(engine.propose(world.partners, BATCH, serial=start), start):
            coin, outlook, learned = seeds.coin(i), engine.outlook(match.x), []
            rows = (match.partner, match.anchor) if coin else (match.anchor, match.partner)
            arms = Arms(world.outcome(rows[0], True), world.outcome(rows[1], False))
            again = Arms(*(Outcome(normal(level[row], rng.random())) for row in rows))
            for way, (course, pairs) in zip(ways, courses.items(), strict=True):
                first, kept = way(arms, again, i == slip)
                results = [method.result(coin, *each[:: 1 - 2 * coin]) for each in (kept, first)]
                bet = course.take(outlook, *results)
                pairs.append(AnalyzedPair(kept, first, results[0], bet))
                learned.append((Observation(match.x, results[0]), bet))
            engine.enter(*learned[0])
            engine.learn(learned[0][0])
        for course, pairs in courses.items():
            if course.awaits_average:
                course.look(course.averaging(pairs), 0)
        if all(course.succeeded_at for course in courses):
            break
    return [course.succeeded_at is not None for course in courses]


def as_measured(arms, _again, _slip):
    return arms, arms


def mistyped(by, arms, _again, slip):
    return (Arms(Outcome(arms.treated.value + by), arms.control) if slip else arms), arms


def rechecked(arms, again, _slip):
    return arms, again if arms.treated.value < arms.control.value else arms


def overwritten(arms, again, slip):
    return (rechecked(arms, again, slip)[1],) * 2


def rechecks(given):
    runs = repeat(given, corrected, Typed(normal, effect=0), [as_measured, rechecked, overwritten])
    header = [
        "no effect",
        "as measured",
        "with every loss measured again",
        "were first values lost",
    ]
    table(header, [["an average benefit", *(rate(int(n), len(runs)) for n in runs.sum(axis=0))]])


def typos(given):
    ways = [as_measured, partial(mistyped, -1000), partial(mistyped, 1000)]
    clean, *others = repeat(given, corrected, Typed(normal), ways, times=1).T
    header = ["power", "after a mended typo against the treatment, less that", "for it"]
    table(header, [[f"{clean.mean():.2f}", *(f"{Estimate.of(x - clean):.3f}" for x in others)]])


def censored_run(source, seed, run):
    seeds = Seeds(seed, run)
    ways = [
        source.protocol(stop=stop, outcome={"missing": missing})
        for missing, stop in [
            ("neutral", "efficacy"),
            ("guarded", "efficacy"),
            ("neutral", "average"),
        ]
    ]
    world = source.worlds(seeds.rng("world"))[0]
    trial = SimulatedTrial(world, ways[0], seeds, Conditions(BATCH), variants=ways)
    return [ending.rejected for ending in trial.run(score_final=False).endings]


def censored(given):
    drifts = partial(Typed, times, 0.3, shape=drifting_hazard, budget=400)
    cases = {"the treated": drifts(arms=(1,)), "the controls": drifts(arms=(0,))}

    def rows():
        for name, source in chosen(cases, given):
            runs = repeat(given, censored_run, source)
            yield name, *(rate(int(each.sum()), len(runs)) for each in runs.T)

    table(["no effect, and 30% leave of", "neutral", "guarded", "an average benefit"], rows())
