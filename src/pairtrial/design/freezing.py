"""When to stop learning who responds, which rule to freeze, and on what terms to confirm it.

A rule is *right* when it takes in 70% of the responders, and 70% of those that it takes in respond.
Nothing here bears on the false-positive rate: whatever is frozen is tested on fresh pairs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Singles, even_sample
from pairtrial.design import tuning
from pairtrial.design.context import Context
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.design.effects.effect_model import Draws
from pairtrial.design.effects.posterior import Posterior
from pairtrial.design.evidence.confirmation import (
    CLIP_REACH,
    PAIRS_FOR_LIMITS,
    Terms,
    scale_of,
)
from pairtrial.design.records import Observation
from pairtrial.design.rules.learning import likely_rules
from pairtrial.design.rules.rule import Rule
from pairtrial.outcomes.values import marks_of
from pairtrial.protocol import LEAST_FOR_AN_AVERAGE

RIGHT = 0.7
# The fewest pairs that give an interval, and a few more in case some go missing.
_PAIRS_OUTSIDE = LEAST_FOR_AN_AVERAGE + 2
_QUICK_PEOPLE, _CAREFUL_PEOPLE = 256, 1500


class Supply(NamedTuple):
    """The people still to be had: a sample of them, and their number.

    A rule that fewer than the ``fewest`` meet counts as having nobody.
    """

    x: Floats
    people: int
    fewest: int = 0

    def inside(self, rule: Rule) -> int:
        people = round(float(rule.holds(self.x).mean()) * self.people) if len(self.x) else 0
        return people if people >= min(self.fewest, self.people) else 0


class Freeze(NamedTuple):
    """A rule, and the fresh pairs to confirm it on."""

    rule: Rule
    pairs: int


class Hurdle(NamedTuple):
    """The test that a frozen rule must pass: its level, and whether it is a stream's."""

    level: float
    stream: bool

    def chance(self, z: Floats) -> Floats:
        """Its power, where the mean is expected to end ``z`` standard errors above 0."""
        from scipy.special import log_ndtr, ndtr, ndtri

        if not self.stream:
            return np.asarray(ndtr(z + ndtri(self.level)))
        # With one constant stake, a Brownian motion has to cross the line a + a t by t = 1.
        a = math.sqrt(-math.log(self.level) / 2)
        return np.asarray(ndtr(z - 2 * a) + np.exp(2 * a * (z - a) + log_ndtr(-z)))


class _Prospect(NamedTuple):
    """Under each draw: its weight, whether a rule is right, and the signal in one of its pairs."""

    weights: Floats
    right: Bools
    overlap: Floats
    signal: Floats

    @classmethod
    def of(cls, draws: Draws, effects: Singles, inside: Bools) -> "_Prospect":
        responds, size = _responds(effects), max(int(inside.sum()), 1)
        both, responders = responds[:, inside].sum(axis=1), responds.sum(axis=1)
        right = both >= RIGHT * np.maximum(responders, size)
        signal = draws.share * effects[:, inside].sum(axis=1) / size / draws.noise
        return cls(draws.weights, right, 2 * both / (responders + size), tuning.EFFICIENCY * signal)

    @property
    def chance(self) -> float:
        return float(self.weights @ self.right)

    @property
    def worth(self) -> float:
        return self.chance + 0.5 * float(self.weights @ self.overlap)

    def power(self, pairs: Floats, hurdle: Hurdle) -> Floats:
        """The chance of confirming, chiefly where the rule is a good one."""
        from scipy.special import ndtr

        weights = self.weights * (0.2 + self.overlap)
        level, root, signal = hurdle.level, np.sqrt(pairs)[:, None], self.signal.clip(0)
        # However large the effect, no pair can be staked on for more than the limits allow.
        width = 2 * signal + 1.5 * CLIP_REACH
        at_most = (root * np.log1p(signal / width) + math.log(level) / root) * (width + signal)
        regained = tuning.REGAINED_ON_A_STREAM if hurdle.stream else 1
        each = np.minimum(hurdle.chance(root * self.signal * regained), ndtr(at_most + 1))
        return np.asarray(each @ weights / weights.sum())


def _responds(effects: Singles) -> Bools:
    """Beside a large effect, data cannot tell a small one from none, nor would it add much."""
    return np.asarray(
        effects >= np.maximum(tuning.CLEAR_GAIN * effects.max(axis=1, keepdims=True), 1)
    )


def pairs_to_learn(
    posterior: Posterior, free: Supply, used: int, rejected: bool, hurdle: Hurdle
) -> int:
    """How many more pairs to spend before freezing."""
    protocol, draws = posterior.method, posterior.draws
    left, tested = protocol.budget - used, 1 - protocol.outside
    least = max(tuning.RESERVE_PAIRS, tuning.RESERVE_SHARE * protocol.budget)
    least = min(round(least / tested), protocol.budget // 2)
    if posterior.pairs < PAIRS_FOR_LIMITS:
        return max(min(left, free.people // 2) - least, 0)
    pool = posterior.space.reference[even_sample(len(posterior.space.reference), _QUICK_PEOPLE)]
    both = posterior.effects(np.vstack([pool, free.x[even_sample(len(free.x), _QUICK_PEOPLE)]]))
    effects, every = both[:, : len(pool)], draws.weights @ _responds(both)
    chances, others = every[: len(pool)], every[len(pool) :]
    prospect = _Prospect.of(draws, effects, chances >= 0.5 * chances.max())
    if (
        prospect.chance >= tuning.SURE_OF_RULE
        and rejected
        and used >= max(protocol.min_pairs, tuning.EARLIEST_FREEZE * protocol.budget)
    ):
        return 0
    # The confirmation also needs people inside the rule, and learning uses them up.
    inside = np.mean(others >= 0.5 * chances.max()) if len(others) else 0
    room = min(left, max(int(0.45 * inside * free.people / tested), min(least, free.people // 2)))
    sizes = np.unique(np.geomspace(min(least, room) or 1, room or 1, 24).round())
    power, more = (prospect.power(tested * (sizes + step), hurdle) for step in (0, 1))
    gain = (
        tuning.LEARNING_RATE * (1 - tuning.BELIEVED * prospect.chance) / (used + room - sizes + 1)
    )
    worth_keeping = sizes[(power >= tuning.HOPE) & (np.log(more / power) >= gain)]
    spare = room - int(worth_keeping.max(initial=min(least, room)))
    # While the rule is a guess, so is the number of people inside it.
    unsure = (
        prospect.chance < 0.3 or used < tuning.EARLIEST_FREEZE * protocol.budget
    ) and free.people > 4 * least
    return max(min(left - least, least), spare) if room < left and unsure else spare


def freeze(posterior: Posterior, free: Supply, left: int, hurdle: Hurdle) -> Freeze:
    """The rule that is likeliest to be right, among those that enough free people meet."""
    space, draws = posterior.space, posterior.careful_draws
    x = space.reference[even_sample(len(space.reference), _CAREFUL_PEOPLE)]
    effects = draws.effects(space.ranks(x), space.features(x))
    rules = likely_rules(space.columns, x, draws.weights @ _responds(effects))
    usable = [rule for rule in rules if free.inside(rule) >= min(2 * left, tuning.RESERVE_PAIRS)]
    options = [Rule.parse("everyone", space.columns), *usable]
    prospects = [_Prospect.of(draws, effects, rule.holds(x)) for rule in options]
    room = [max(min(left, free.inside(rule) // 2), 1) for rule in options]
    worth = [
        # A rule must have people enough to confirm it. Of two that do as well, the shorter wins.
        prospect.worth * prospect.power(np.array([pairs]), hurdle)[0] - len(rule.text) / 3000
        for prospect, rule, pairs in zip(prospects, options, room, strict=True)
    ]
    most = room[best := int(np.argmax(worth))]
    sizes = np.unique(np.geomspace(min(tuning.USEFUL_PAIRS, most), most, 16).round())
    enough = sizes[prospects[best].power(sizes, hurdle) >= tuning.CONFIRMING_POWER]
    return Freeze(options[best], int(enough.min(initial=most)))


def with_outside(inside: int, share: float, left: int, free: Supply, rule: Rule) -> tuple[int, int]:
    """A confirmation's budget, and the pairs of it that are to come from outside its rule."""
    if not share or not (available := (free.people - free.inside(rule)) // 2):
        return inside, 0
    odds = share / (1 - share)
    # It grows, if it can, until both sides have pairs enough for an interval.
    most = min(math.ceil(left * (1 - share)), free.inside(rule) // 2)
    inside = max(inside, min(math.ceil(_PAIRS_OUTSIDE / odds), most))
    outside = min(round(inside * odds), left - inside, available)
    return inside + outside, outside


def terms_for(
    context: Context, earlier: Sequence[Observation], rule: Rule, level: float, automatic: bool
) -> Terms:
    """The adjustment and the limits that earlier pairs suggest for the people inside a rule."""
    spec, space = context.protocol.outcome, context.space
    plain = Terms(automatic=automatic, stream=context.method.stream is not None, level=level)
    marks = np.array([marks_of(pair.outcome).compared for pair in earlier]).reshape(-1, 2)
    if context.method.scored and not spec.scores_subtract:
        plain = replace(plain, scoring=spec.scoring(marks.ravel()))
    if len(earlier) < PAIRS_FOR_LIMITS:
        return plain
    arms = np.array([[pair.outcome.treated, 1 - pair.outcome.treated] for pair in earlier])
    rows = np.arange(len(earlier))[:, None]
    x = np.array([pair.x for pair in earlier])[rows, arms]
    scores = np.array([pair.outcome.scores for pair in earlier])[rows, arms]
    bound = spec.bound
    if plain.scoring:
        scores, bound = plain.scoring.all(marks[rows, arms]), plain.scoring.bound
    features = space.features(x[:, 0]), space.features(x[:, 1])
    adjusts = context.method.adjusts and (spec.scores_subtract or plain.scoring is not None)
    slopes = fit_adjustment(*features, scores) * adjusts
    inside = rule.holds(x[:, 0]) & rule.holds(x[:, 1])
    chosen = inside if inside.sum() >= 2 * PAIRS_FOR_LIMITS else np.ones(len(earlier), dtype=bool)
    expected = np.stack(features, axis=1)[chosen] @ slopes
    limits, spread = scale_of(scores[chosen] - expected, spec.gamma)
    if spec.discrete and plain.scoring:
        leads = (scores[chosen] - expected) @ (1, -1)
        spread = math.sqrt((leads @ leads + 1) / (len(leads) + 2))
    elif spec.discrete:
        untied = np.array([pair.outcome.difference != 0 for pair in earlier])[chosen]
        spread = math.sqrt((untied.sum() + 1) / (len(untied) + 2))
    terms = replace(plain, slopes=tuple(slopes.tolist()) if slopes.any() else (), spread=spread)
    if bound is None:
        return replace(terms, limits=limits)
    # The usual gap between two people takes in most partners', and lowers the largest stake little.
    return replace(terms, gap=min(math.sqrt(2) * float(expected.std()), bound / 2))
