"""The familiar fixed-sample tests of paired differences. Every p-value is two-sided."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.shown import Shown
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import PairOutcome

# Each half of the differences is enumerated, so this costs 2 × 2^20 sums.
_MOST_EXACT = 40
_DRAWS = 100_000
_FEWEST_DRAWS = 2_000
_MOST_SIGNS = 400_000_000
# Sums this close, relative to the largest possible, differ only by rounding.
_TIE = 1e-12


@dataclass(frozen=True, slots=True)
class Classical(Shown):
    """Results that hold only if the number of pairs did not depend on the outcomes.

    ``mean`` and ``t`` are positive for benefit. ``se`` is the mean's standard error, and ``lower``
    to ``upper`` its t interval. ``p_exact`` is the sign-flip test's. If it came from ``draws``
    random flips, ``p_exact_se`` is its Monte Carlo error. A test that does not fit the outcome or
    the data is ``None``.
    """

    wins: int
    losses: int
    ties: int
    mean: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    t: float | None = None
    df: int | None = None
    p_t: float | None = None
    p_exact: float | None = None
    p_exact_se: float | None = None
    draws: int | None = None
    p_wilcoxon: float | None = None
    p_mcnemar: float | None = None
    p_sign: float | None = None


def in_decimal(spec: OutcomeSpec, pair: PairOutcome) -> PairOutcome:
    """Subtracting in decimal keeps ties between pairs: in binary, 1.3 − 1.1 is not 0.3 − 0.1."""
    if spec.discrete or not 0 < abs(pair.difference) < math.inf:
        return pair
    scores = [Decimal(f"{score:.15g}") for score in pair.scores]
    return replace(pair, difference=float(scores[pair.treated] - scores[1 - pair.treated]))


def classical(differences: Floats, also: Collection[str], alpha: float, seed: int) -> Classical:
    """Test the differences of the complete pairs, ``also`` by Wilcoxon's or McNemar's test."""
    from scipy import stats

    d = differences
    wins, losses, pairs = int((d > 0).sum()), int((d < 0).sum()), len(d)
    if not pairs:
        return Classical(0, 0, 0)
    finite = bool(np.isfinite(d).all())
    mean = float(d.mean()) if finite else None
    error = t = lower = upper = p_t = None
    if mean is not None and np.ptp(d) > _TIE * np.abs(d).max():
        unit = float(np.abs(d).max())
        # In units of the largest difference, no square overflows or vanishes.
        test = stats.ttest_1samp(d / unit, 0)
        lower, upper = (unit * float(end) for end in test.confidence_interval(1 - alpha))
        error, t, p_t = unit * float(stats.sem(d / unit)), float(test.statistic), float(test.pvalue)
    p_exact, draws = sign_flip(d, seed) if finite else (None, None)
    p_sign = _sign_test(wins, losses)
    return Classical(
        wins=wins,
        losses=losses,
        ties=pairs - wins - losses,
        mean=mean,
        se=error,
        lower=lower,
        upper=upper,
        t=t,
        df=None if t is None else pairs - 1,
        p_t=p_t,
        p_exact=p_exact,
        p_exact_se=math.sqrt(p_exact * (1 - p_exact) / draws) if p_exact and draws else None,
        draws=draws,
        p_wilcoxon=_wilcoxon(d) if "wilcoxon" in also else None,
        p_mcnemar=p_sign if "mcnemar" in also else None,
        p_sign=p_sign,
    )


def sign_flip(differences: Floats, seed: int) -> tuple[float, int | None]:
    """The share of sign patterns with a sum as far from 0, and the number drawn if not all."""
    d = differences[differences != 0]
    if not len(d) or np.ptp(np.abs(d)) == 0:
        return _sign_test(int((d > 0).sum()), int((d < 0).sum())), None
    d = d / np.abs(d).max()
    reach = abs(math.fsum(d)) - _TIE * float(np.abs(d).sum())
    if reach <= 0:
        return 1.0, None
    if len(d) <= _MOST_EXACT:
        first, second = (np.sort(_all_sums(half)) for half in np.array_split(d, 2))
        above = len(second) - np.searchsorted(second, reach - first)
        return 2 * int(above.sum()) / 2 ** len(d), None
    rng = np.random.default_rng(seed)
    draws = min(max(_MOST_SIGNS // len(d), _FEWEST_DRAWS), _DRAWS)
    block, extreme = max(2_000_000 // len(d), 1), 0
    for start in range(0, draws, block):
        kept = rng.integers(2, size=(min(block, draws - start), len(d)), dtype=bool)
        extreme += int((np.abs(2 * (kept @ d) - d.sum()) >= reach).sum())
    # Counting the observed pattern too keeps the p-value valid, and above 0.
    return (extreme + 1) / (draws + 1), draws


def _all_sums(values: Floats) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums - value, sums + value])
    return sums


def _sign_test(wins: int, losses: int) -> float:
    """Exact. On a binary outcome's discordant pairs it is McNemar's test."""
    from scipy import stats

    return float(stats.binomtest(wins, wins + losses).pvalue) if wins != losses else 1.0


def _wilcoxon(differences: Floats) -> float:
    """The signed-rank test without the zeros. Tied sizes share their middle rank."""
    from scipy import stats

    d = differences[differences != 0]
    ranks = np.sign(d) * stats.rankdata(np.abs(d))
    if len(d) <= _MOST_EXACT:
        # SciPy's exact distribution assumes no ties, and its permutations are too slow for 40.
        return sign_flip(ranks, 0)[0]
    return float(stats.wilcoxon(ranks, method="approx").pvalue)
