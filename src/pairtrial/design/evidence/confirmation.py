"""Judging a frozen rule by fresh pairs: is the mean effect inside it above 0?

The paired test will not do here: it passes a rule that helps a few and harms the rest. No test of
a mean is exact without bounds, so an outcome that has none is clipped, person by person. The mean
effect on the clipped outcome is a causal effect too, and is what is claimed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.shown import Shown
from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.intervals import Effect
from pairtrial.design.evidence.mean_test import Bounded, drifting_bounds, lower_bounds
from pairtrial.design.method import Method
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import (
    AWAITED,
    MISSING,
    Arms,
    Lost,
    MissingRule,
    PairOutcome,
    PairResult,
    Sample,
)

# The limits lie so many standard deviations beyond the treated's median, and at least so many from
# the controls'. They are symmetric about that, or they would hide a loss as large as the gain.
CLIP_REACH, _LEAST_REACH = 1.5, 2.3
# With fewer earlier pairs than this, the confirmation's first ones set its limits, untested.
PAIRS_FOR_LIMITS = 5
# A confirmation is hopeless with less than this chance of passing. Before its pairs, its mean is
# expected to end so many standard errors above 0, give or take so many.
HOPELESS_BELOW, _HOPED, _DOUBT = 0.05, 3.0, 1.5


@dataclass(frozen=True, slots=True)
class Terms:
    """What is frozen with a rule, beside its budget.

    ``slopes`` give each person's expected outcome, which is taken off before clipping it at the
    ``limits``. ``spread`` is a guess at that of a difference. An ``automatic`` confirmation is
    part of the main trial. On a ``stream`` the pairs come in order of arrival, not at random.
    A bounded outcome is not clipped, but its difference is adjusted by at most ``gap``. With a
    ``scoring``, all of this is about people's scores, in place of their outcomes.
    So many of the budget's pairs are drawn from ``outside`` the rule, and never enter its test.

    Only old files hold one that is ``by_neighbors``, or has no ``gap`` or ``constant_stake``, or
    does not ask for its plain ``mean_at_end``. Without a ``level`` it has `attempt_level`.
    """

    slopes: tuple[float, ...] = ()
    limits: tuple[float, float] | None = None
    spread: float | None = None
    automatic: bool = False
    stream: bool = False
    by_neighbors: bool = False
    level: float | None = None
    gap: float | None = 0.0
    constant_stake: bool = True
    mean_at_end: bool = True
    scoring: Scoring | None = None
    outside: int = 0


class Fresh(NamedTuple):
    """A confirmation's pair: its outcomes, and those expected of the treated and the control."""

    arms: Arms
    expected: tuple[float, float] = (0.0, 0.0)
    outside: bool = False

    @classmethod
    def of(
        cls, arms: Arms, expected: tuple[float, float], treated: int, outside: bool = False
    ) -> "Fresh":
        """From what was expected of the anchor and of its partner."""
        if AWAITED in arms and MISSING not in arms:
            # An outcome that was taken back is awaited again, and its pair is missing meanwhile.
            arms = Arms(MISSING, MISSING)
        return cls(arms, (expected[treated], expected[1 - treated]), outside)


@dataclass(frozen=True, slots=True)
class Clipping(Shown):
    """How many people's adjusted outcomes lay beyond the ``limits``, on the bad or the good side.

    ``plain_mean`` is the mean difference with nothing clipped or adjusted, and ``worst`` the least.
    """

    limits: tuple[float, float]
    treated_bad: int
    treated_good: int
    control_bad: int
    control_good: int
    plain_mean: float
    worst: float


@dataclass(frozen=True, slots=True)
class Verdict:
    """What a confirmation's own pairs show about the mean effect inside its rule.

    ``level`` is this attempt's one-sided share of alpha, so the interval's confidence is
    1 − 2 × level. It is ``confirmed`` if the lower bound has exceeded 0, which it first did at pair
    ``confirmed_at``, unless that is ``outweighed``: the plain mean is not above 0. That mean,
    ``effect`` and ``exceeds_gamma`` use every pair given.
    """

    confirmed: bool
    exceeds_gamma: bool
    effect: Effect
    level: float
    confirmed_at: int | None = None
    missing: int = 0
    clipping: Clipping | None = None
    outweighed: bool = False


def attempt_level(alpha: float, attempt: int) -> float:
    """Attempt k's share of alpha: 1/2, 1/6, 1/12 and so on, which never sum past 1."""
    if attempt < 1:
        raise InputError(f"Attempts are counted from 1, not {attempt}.")
    return alpha / (attempt * (attempt + 1))


def next_level(method: Method, automatic: int, manual: int, *, by_hand: bool) -> float:
    """The level of the attempt that follows so many of each kind."""
    if not (shares := method.attempt_shares):
        return attempt_level(method.alpha, automatic + manual + 1)
    share = attempt_level(1 - sum(shares), manual + 1) if by_hand else shares[automatic]
    return float(f"{share * method.alpha:.12g}")


def least_pairs(level: float) -> int:
    """No bet as much as doubles wealth, so fewer pairs than this cannot confirm a rule."""
    return math.ceil(-math.log2(level))


def scale_of(scores: Floats, gamma: float) -> tuple[tuple[float, float], float]:
    """Limits, and the spread of a difference, from adjusted scores of shape (pairs, 2 arms)."""
    middles, variances = [], []
    for arm in scores.T:
        arm = arm[np.isfinite(arm)] if np.isfinite(arm).any() else np.zeros(1)
        middles.append(float(np.median(arm)))
        variances.append(np.clip(arm, *np.quantile(arm, [0.02, 0.98], method="nearest")).var())
    deviation = max(math.sqrt(np.mean(variances)), gamma / 2)
    treated, control = middles
    reach = max(abs(treated - control) + CLIP_REACH * deviation, _LEAST_REACH * deviation)
    reach *= 1 + 1 / len(scores)
    return (control - reach, control + reach), math.sqrt(2) * deviation


def judge(
    pairs: Sequence[Fresh], method: Method, attempt: int, budget: int, terms: Terms
) -> Verdict:
    """Judge a rule by its fresh pairs, in the order that was fixed before their coins."""
    if terms.outside:
        # It runs to its end, for the sake of the pairs outside.
        places = [place for place, pair in enumerate(pairs, 1) if not pair.outside]
        inside, own_budget, own_terms = _inside(pairs, budget, terms)
        own = judge(
            inside, replace(method, ends_at_rejection=False), attempt, own_budget, own_terms
        )
        return replace(own, confirmed_at=own.confirmed_at and places[own.confirmed_at - 1])
    spec, level = method.outcome, terms.level or attempt_level(method.alpha, attempt)
    results = [_result(spec, pair.arms, terms) for pair in pairs]
    if terms.scoring:
        natural = terms.scoring.bound
        sample = Sample([result.difference if result else None for result in results], natural)
    else:
        natural, sample = spec.bound, spec.sample([pair.arms for pair in pairs])
    plain = np.array(sample.values, dtype=float)
    expected = np.array([pair.expected for pair in pairs]).reshape(-1, 2)
    lean = np.array([r.lean if isinstance(r, Lost) else 0 for r in results], dtype=float)
    missing, spread = sum(not result for result in results), terms.spread
    untested, clipping = 0, None

    if sample.bound is None:
        scores = np.array([r.scores if r else (np.nan, np.nan) for r in results]).reshape(-1, 2)
        scores, limits = scores - expected, terms.limits
        if limits is None:
            first = np.flatnonzero(~np.isnan(plain))[:PAIRS_FOR_LIMITS]
            if len(first) < PAIRS_FOR_LIMITS:
                note = f"Its first {PAIRS_FOR_LIMITS} complete pairs set the limits for clipping."
                return Verdict(False, False, _no_effect(note), level, None, missing)
            (limits, spread), untested = scale_of(scores[first], spec.gamma), int(first[-1]) + 1
        bound, clipped = limits[1] - limits[0], scores.clip(*limits)
        values, reach = clipped[:, 0] - clipped[:, 1], np.full(len(pairs), bound)
        clipping = _clipping(scores[untested:], plain[untested:], limits)
    else:
        bound, (gaps, most) = sample.bound, _gaps(expected, terms)
        values, reach = plain - gaps, bound + most

    whole = Bounded(values[untested:], reach[untested:], lean[untested:])
    tested = [whole]
    if sample.weighted and spec.missing != "neutral":
        # The weights need censoring to be unrelated to the outcome. This rule must hold too.
        decided = np.array([result.difference if result else np.nan for result in results])
        tested.append(Bounded(decided, np.ones(len(pairs)), lean))
    if terms.scoring and spec.censored and spec.missing != "neutral":
        # Following both until one is lost needs the arms to have no bearing on that. So must this.
        strict = [_strictly(spec, pair.arms, terms.scoring) for pair in pairs]
        tested.append(Bounded(values - plain + strict, reach, lean))
    known = whole.values[~np.isnan(whole.values)]
    if not len(known):
        return Verdict(False, False, _no_effect("No pair is complete yet."), level, None, missing)

    def lower(each: Bounded) -> Floats:
        guess = spread or 0.5 * (natural or bound)
        if terms.stream and not terms.constant_stake:
            return _mixed_lower(each, spec.missing, level, budget)
        if terms.stream:
            bounds = partial(drifting_bounds, level=level, budget=budget - untested, spread=guess)
            return _under_missing(each, spec.missing, bounds)
        return lower_bounds(
            each,
            natural or bound,
            level=level,
            budget=budget - untested,
            spread=guess,
            missing=spec.missing,
            to_the_end=terms.automatic or not method.ends_at_rejection,
        )

    lows = np.min([lower(each) for each in tested], axis=0)
    upper = -float(lower(whole.mirrored())[-1])
    effect = Effect(float(known.mean()), float(lows[-1]), upper, len(known), "exact")
    plain_means = _plain_means(plain[untested:])
    # A harm that shows only after the bound has crossed still counts against the rule.
    at_end = terms.mean_at_end or terms.automatic
    above = np.flatnonzero((lows > 0) & (plain_means[-1 if at_end else slice(None)] > 0))
    outweighed = bool((lows > 0).any() and plain_means[-1] <= 0)
    at = untested + int(above[0]) + 1 if len(above) else None
    effect = intervals.censored(effect) if sample.weighted else effect
    exceeds_gamma = bool(lows[-1] > spec.gamma)
    return Verdict(at is not None, exceeds_gamma, effect, level, at, missing, clipping, outweighed)


def is_hopeless(pairs: Sequence[Fresh], method: Method, budget: int, terms: Terms) -> bool:
    """Whether the rest of the budget is unlikely to make up for these first pairs.

    The bound holds at any stop, so giving up can cost power and nothing else.
    """
    pairs, budget, terms = _inside(pairs, budget, terms)
    known = [(r, p.expected) for p in pairs if (r := _result(method.outcome, p.arms, terms))]
    if len(known) < 2 * PAIRS_FOR_LIMITS or len(pairs) >= budget or terms.level is None:
        return False
    expected = np.array([each for _, each in known])
    if terms.limits:
        scores = np.array([result.scores for result, _ in known]) - expected
        values = scores.clip(*terms.limits) @ (1, -1)
    else:
        values = np.array([result.difference for result, _ in known]) - _gaps(expected, terms)[0]
    if not np.isfinite(values).all():
        return False
    done, spread = len(pairs) / budget, max(float(values.std()), terms.spread or 0, 1e-300)
    so_far = float(values.mean()) / spread * math.sqrt(len(values) * done)
    precision = _DOUBT**-2 + done
    rest = (1 - done) * (_HOPED * _DOUBT**-2 + so_far) / precision
    at_end = NormalDist(so_far + rest, math.sqrt(1 - done + (1 - done) ** 2 / precision))
    return at_end.cdf(-NormalDist().inv_cdf(terms.level)) > 1 - HOPELESS_BELOW


def _result(spec: OutcomeSpec, arms: Arms, terms: Terms) -> PairResult:
    """With the frozen scores in place of the outcomes, if there are any."""
    if terms.scoring is None:
        return spec.result(0, *arms)
    if not (result := spec.scored(0, *arms)):
        return result
    treated, control = map(terms.scoring.one, spec.marks(0, *arms).compared)
    return PairOutcome(0, (treated, control), 0.0 if treated == control else treated - control)


def _strictly(spec: OutcomeSpec, arms: Arms, scoring: Scoring) -> float:
    """A pair's difference in scores, with a loss to follow-up taken as the protocol's rule says."""
    marks = spec.marks(0, *arms)
    treated, control = marks.guarded if spec.missing == "guarded" else marks.worst
    return scoring.one(treated) - scoring.one(control)


def _inside(pairs: Sequence[Fresh], budget: int, terms: Terms) -> tuple[list[Fresh], int, Terms]:
    """The confirmation as if it had drawn nobody from outside its rule."""
    own = [pair for pair in pairs if not pair.outside]
    return own, budget - terms.outside, replace(terms, outside=0)


def _gaps(expected: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """Each pair's adjustment, and the size that its stake allows for.

    That size is the same for all, or the stakes would favor the people who are closely matched.
    """
    gaps = expected[:, 0] - expected[:, 1]
    if terms.gap is None and not terms.stream:
        return gaps, np.abs(gaps)
    most = terms.gap or 0.0
    return gaps.clip(-most, most), np.full(len(gaps), most)


def _under_missing(
    pairs: Bounded, missing: MissingRule, bounds: Callable[[Floats, float], Floats]
) -> Floats:
    """Bounds for a mean that may drift. Each is about the pairs up to it, and no others."""
    lost, bound = np.isnan(pairs.values), float(pairs.reach.max())
    lower: Floats = np.r_[-bound, bounds(pairs.values[~lost], bound)][np.cumsum(~lost)]
    if missing == "neutral" or not lost.any():
        return lower
    filled = np.where(lost, (pairs.lean if missing == "guarded" else -1) * bound, pairs.values)
    return np.asarray(np.minimum(lower, bounds(filled, bound)))


def _mixed_lower(pairs: Bounded, missing: MissingRule, level: float, budget: int) -> Floats:
    def bounds(values: Floats, bound: float) -> Floats:
        return intervals.effect_path(values, bound=bound, alpha=2 * level, tuned_for=budget).lower

    return _under_missing(pairs, missing, bounds)


def _no_effect(note: str) -> Effect:
    return Effect(None, None, None, 0, "exact", note)


def _plain_means(differences: Floats) -> Floats:
    """After each pair. Worst outcomes cancel between the arms, and any left over outweigh all."""
    finite, infinite = np.isfinite(differences), np.isinf(differences)
    means = np.where(finite, differences, 0).cumsum() / np.maximum(finite.cumsum(), 1)
    surplus = np.where(infinite, np.sign(differences), 0).cumsum()
    return np.asarray(np.where(surplus == 0, means, np.copysign(np.inf, surplus)))


def _clipping(scores: Floats, plain: Floats, limits: tuple[float, float]) -> Clipping | None:
    if np.isnan(plain).all():
        return None
    bad, good = (scores < limits[0]).sum(axis=0).tolist(), (scores > limits[1]).sum(axis=0).tolist()
    mean, worst = float(_plain_means(plain)[-1]), float(np.nanmin(plain))
    return Clipping(limits, bad[0], good[0], bad[1], good[1], mean, worst)
