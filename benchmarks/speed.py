"""Pairs simulated a second on `null`, on one core: plain scikit-learn beside pairtrial."""

import cProfile
import math
import pstats
import time
from pathlib import Path

import numpy as np
from _common import options, table
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import pairtrial as pt

PAIRS, POOL, INITIAL, MEMBERS, GAMMA = 200, 1000, 50, 10, 0.2
RUNS_PER_ROUND = 10
DESIGNS = {
    "the paper's design": ({"enrollment": "committee", "test": "predictive"}, 40),
    "the default design": ({}, 60),
}


def plain_loop(seed):
    """Algorithms 2 and 3 as a user would write them. It never stops early, so rounds compare."""
    rng = np.random.default_rng(seed)
    pool, free = rng.random((POOL, 2)), np.ones(POOL, dtype=bool)
    people, labels, seen, arms = [], [], [], []
    wealth, fraction, curvature = 1.0, 0.0, 1.0
    for pair in range(PAIRS):
        eligible = np.zeros(POOL, dtype=bool)
        if pair >= INITIAL:
            x, z = np.array(people), np.array(labels)
            for _ in range(MEMBERS):
                rows = rng.integers(len(z), size=len(z))
                if z[rows].all() or not z[rows].any():
                    eligible |= z[rows][0]
                else:
                    eligible |= LogisticRegression().fit(x[rows], z[rows]).predict(pool)
        anchor = rng.choice(np.flatnonzero(eligible & free if (eligible & free).any() else free))
        free[anchor] = False
        both = np.array([pool[anchor], pool[anchor] + rng.uniform(-0.007, 0.007, 2)])
        y = both[:, 0] + 2 * both[:, 1] - both.prod(axis=1) + rng.normal(0, math.sqrt(0.1), 2)
        treated, observed = int(rng.integers(2)), np.column_stack([both, y])
        if seen:
            guess = LogisticRegression().fit(np.array(seen), arms).predict(observed[:1])[0]
            payoff = 1 if guess == (treated == 0) else -1
            wealth *= 1 + fraction * payoff
            gradient = payoff / (1 + fraction * payoff)
            curvature += gradient**2
            fraction = np.clip(fraction + 2 / (2 - math.log(3)) * gradient / curvature, -0.5, 0.5)
        people += list(both)
        labels += [y[treated] - y[1 - treated] >= GAMMA] * 2
        seen += list(observed)
        arms += [treated == 0, treated == 1]
    return PAIRS


def simulated(design, seed, runs=RUNS_PER_ROUND):
    result = pt.simulate("null", budget=PAIRS, runs=runs, seed=seed, **design)
    return sum(run.pairs for run in result.results)


def timed(work, *arguments):
    """Processor seconds and pairs. Unlike the clock, this leaves out other programs' time."""
    start = time.process_time()
    pairs = work(*arguments)
    return time.process_time() - start, pairs


def compare(rounds, seed):
    # The contenders take turns, so that a machine's slow minute slows them all.
    measured = np.array(
        [
            [timed(plain_loop, seed + i)]
            + [timed(simulated, design, seed + i) for design, _ in DESIGNS.values()]
            for i in range(rounds)
        ]
    )
    seconds, pairs = measured.sum(axis=0).T
    speeds, each = pairs / seconds, measured[:, :, 1] / measured[:, :, 0]
    errors = (each / each[:, :1]).std(axis=0, ddof=min(rounds - 1, 1)) / math.sqrt(rounds)
    rows = [["plain scikit-learn", f"{1000 / speeds[0]:.2f}", f"{speeds[0]:,.0f}", "1", ""]]
    for i, (name, (_, target)) in enumerate(DESIGNS.items(), start=1):
        ratio = f"{speeds[i] / speeds[0]:.1f} ± {errors[i]:.1f}"
        rows.append([name, f"{1000 / speeds[i]:.3f}", f"{speeds[i]:,.0f}", ratio, target])
    table(["design", "ms a pair", "pairs a second", "times the baseline", "target"], rows)


def profile(name, design, seed, lines=12):
    profiler = cProfile.Profile()
    pairs = profiler.runcall(simulated, design, seed)
    entries = sorted(pstats.Stats(profiler).stats.items(), key=lambda entry: -entry[1][2])
    total = sum(entry[2] for _, entry in entries)
    rows = (
        [
            f"`{Path(file).name}:{line} {function}`",
            f"{calls / pairs:.2f}",
            f"{1e6 * own / pairs:.1f}",
            f"{own / total:.0%}",
        ]
        for (file, line, function), (_, calls, own, *_) in entries[:lines]
    )
    table([f"{name}, profiled", "calls a pair", "own µs a pair", "share"], rows)


def main():
    parser = options(__doc__, runs=5)
    parser.add_argument("--profile", action="store_true", help="print each design's top lines")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        # Compiling and importing happen once, and are not what is measured.
        LogisticRegression().fit([[0], [1]], [0, 1])
        for design, _ in DESIGNS.values():
            simulated(design, arguments.seed, runs=2)
        compare(arguments.runs, arguments.seed)
        for name, (design, _) in DESIGNS.items() if arguments.profile else ():
            profile(name, design, arguments.seed)


if __name__ == "__main__":
    main()
