"""What dropout costs under each rule, and censored or rechecked outcomes."""

from functools import partial

import numpy as np
from _common import rate, run_parts, table

from pairtrial.basics.seeds import Seeds
from pairtrial.design.analysis.analysis_set import AnalysisSet, AnalyzedPair
from pairtrial.design.evidence.confirmation import Fresh, Terms, judge
from pairtrial.design.evidence.course import Course
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.outcomes.values import Arms, Outcome, PairOutcome, marks_of
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import run_many
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Estimate, Rate

RULES = ("neutral", "guarded", "worst-case")
PAIRS = 200
TIMES = SCENARIOS["null"].protocol(
    outcome={"type": "time-to-event", "event": "(event)", "horizon": 1, "gamma": 0.1}
)
# The treated's and the controls' times, each from unit exponentials.
HAZARDS = {
    "proportional": (lambda e: e / 0.62, lambda e: e / 0.9),
    "equal": (lambda e: e / 0.9, lambda e: e / 0.9),
    "crossing, with no net effect": (lambda e: (e / 0.9) ** (1 / 3) * 0.80394, lambda e: e / 0.9),
}


def endings(scenario, conditions, seed, run):
    protocols = [scenario.protocol(outcome={"missing": rule}) for rule in RULES]
    how = {"conditions": conditions, "score_final": False}
    # Under the worst-case rule `paper` can run for long, and it is not what is asked of it.
    variants = protocols[:2] if scenario.name == "paper" else protocols
    return run_trial(scenario, protocols[0], seed, run, variants=variants, **how).endings


def cost(given):
    cases = {
        "everyone gains 0.3, 5% leave": ("modest-everyone", Conditions(10, dropout=0.05)),
        "`paper`, 5% leave": ("paper", Conditions(dropout=0.05)),
        "`paper`, nobody leaves": ("paper", Conditions()),
    }

    def rows():
        for name, (scenario, conditions) in cases.items():
            task = partial(endings, SCENARIOS[scenario], conditions, given.seed)
            by_rule = zip(*run_many(task, given.runs * 2 // 5, jobs=given.jobs), strict=True)
            cells = [
                f"{Rate.of(e.rejected for e in each):.2f}; {Estimate.of(e.pairs for e in each):.1f}"
                for each in by_rule
            ]
            yield name, *cells, *[""] * (len(RULES) - len(cells))

    table(["power; pairs, with a budget of 200", *RULES], rows())


def censored_pairs(hazards, censoring, rng, count):
    """Censoring is exponential, and takes that share of people by the horizon."""
    ends = np.minimum(rng.exponential(-1 / np.log(1 - censoring), (2, count)), 1)
    times = np.array([arm(rng.exponential(size=count)) for arm in hazards])
    seen = [
        map(Outcome, np.minimum(t, e).tolist(), (t <= e).tolist())
        for t, e in zip(times, ends, strict=True)
    ]
    return list(map(Arms, *seen))


def censored_run(name, censoring, seed, run):
    rng = np.random.default_rng([seed, run])
    arms = censored_pairs(HAZARDS[name], censoring, rng, PAIRS)
    pairs = [AnalyzedPair(each, each, TIMES.outcome.result(0, *each), None) for each in arms]
    effect = AnalysisSet(Course(Method.of(TIMES)), pairs).effect
    dropped = np.mean([d.difference for pair in arms if (d := TIMES.outcome.compare(0, *pair))])
    # As a live confirmation would, it decides afresh as each batch comes in.
    fresh, method = list(map(Fresh, arms)), Method.of(TIMES)
    earlier = [
        method.result(0, *each) for each in censored_pairs(HAZARDS[name], censoring, rng, 100)
    ]
    terms = Terms(
        scoring=TIMES.outcome.scoring(np.ravel([marks_of(r).compared for r in earlier if r]))
    )
    looks = range(40, PAIRS + 1, 40)
    confirmed = any(judge(fresh[:n], method, 1, PAIRS, terms).confirmed for n in looks)
    return effect.estimate, effect.lower, effect.upper, dropped, confirmed


def true_effect(hazards):
    treated, control = (arm(-np.log(np.linspace(0, 1, 200_001)[1:-1]))[::-1] for arm in hazards)
    wins = (1 - treated.searchsorted(control[control <= 1]) / len(treated)).sum()
    losses = (1 - control.searchsorted(treated[treated <= 1]) / len(control)).sum()
    return (wins - losses) / len(treated)


def censoring(given):
    def rows():
        for name, hazards in HAZARDS.items():
            truth = true_effect(hazards)
            for share in (0.3, 0.5):
                task = partial(censored_run, name, share, given.seed)
                runs = np.array(run_many(task, given.runs, jobs=given.jobs))
                estimate, lower, upper, dropped, confirmed = runs.T
                covers = rate(int(((lower <= truth) & (truth <= upper)).sum()), given.runs)
                biases = (f"{Estimate.of(each - truth):.3f}" for each in (estimate, dropped))
                passed = rate(int(confirmed.sum()), given.runs)
                yield name, f"{truth:.3f}", f"{share:.0%}", *biases, covers, passed

    header = ["hazards", "effect", "censored", "bias", "bias if undecided pairs are dropped"]
    table([*header, "covers", "confirmed"], rows())


def rechecked_run(seed, run):
    """Every loss is measured again at once, and the new values are kept."""
    scenario, seeds = SCENARIOS["null"], Seeds(seed, run)
    protocol = scenario.protocol(budget=50, stop="budget", design={"enrollment": "random"})
    world, course = scenario.world(seeds.rng("world")), Course(Method.of(protocol))
    engine, rng = SimulatedTrial(world, protocol, seeds).engine, seeds.rng("outcomes")
    for match in engine.propose(world.partners, 50, serial=0):
        first, again = (PairOutcome(0, (d, 0), d) for d in rng.normal(0, 0.45, 2).tolist())
        kept = again if first.difference < 0 else first
        engine.enter(Observation(match.x, kept), course.take(engine.outlook(match.x), kept, first))
    return course.p_value <= 0.05, course.wealth.p_value <= 0.05


def rechecks(given):
    runs = run_many(partial(rechecked_run, given.seed), given.runs, jobs=given.jobs)
    rates = [rate(n, given.runs) for n in np.sum(runs, axis=0)]
    header = [
        "no effect, and every loss measured again",
        "as reported",
        "from the corrected outcomes alone",
    ]
    table(header, [["p is at most 0.05", *rates]])


if __name__ == "__main__":
    run_parts(__doc__, 1000, cost, censoring, rechecks)
