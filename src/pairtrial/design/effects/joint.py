"""The built-in model: prognosis and effect, fitted together on both members of each pair.

The effect is a few subgroups or a smooth surface, each trusted as far as it has predicted. Each
pair reweights the draws. As the pairs grow the draws are moved, and less often the form of the
prognosis is chosen again. Costs then grow only in proportion to the pairs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Singles
from pairtrial.basics.compiled import compiled
from pairtrial.basics.seeds import Seeds
from pairtrial.design import tuning
from pairtrial.design.effects.afresh import climb, landmark
from pairtrial.design.effects.bends import Factors
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.noise import density
from pairtrial.design.effects.posterior import Posterior, recent_benefit
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.prognosis import Form, Members, Prognosis, Treated
from pairtrial.design.effects.smooth import Smooth
from pairtrial.design.effects.subgroups import Subgroups, resampled
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.design.space import Space
from pairtrial.outcomes.scoring import Scoring
from pairtrial.outcomes.values import marks_of

_SMOOTH_DRAWS, _CAREFUL_SMOOTH_DRAWS = 16, 128
# The smooth fit leaves out the doubt about its prior sizes.
_CAREFUL_WIDTH = 1.3
# Neither kind of effect is ever ruled out for good.
_LEAST_TRUST = 1e-6
# A kind's record counts for less in a region than in a bet, since neither is exactly right.
_TRUST_POWER = 0.5


class _Family(NamedTuple):
    """What is fixed before the first pair."""

    method: Method
    space: Space
    seeds: Seeds
    factors: Factors
    subgroups: Subgroups
    smooth: Smooth
    steps: int
    growth: float


class _Pair(NamedTuple):
    """Two people as the model reads them."""

    x: Floats
    ranks: Singles
    features: Floats
    effects: Singles
    design: Floats | None
    expected: tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Fit:
    """The draws as they were last moved, on these ``members``. The subgroups' come first.

    Their noise is that of one treated person's value. The form and the smooth draws date from
    ``formed_at`` pairs.
    """

    members: Members
    rows: Floats
    smooth: Draws
    draws: Draws
    treated: Treated
    prognosis: Prognosis | None = None
    formed_at: int = 0

    @cached_property
    def noise(self) -> Floats:
        """Of a difference."""
        return self.draws.noise * (self.prognosis.form.widening if self.prognosis else math.sqrt(2))

    @cached_property
    def recent(self) -> Floats:
        return recent_benefit(self.draws, self.treated.ranks, self.treated.features)


_New = tuple[_Pair, int, tuple[float, float], float]


class JointPosterior(Posterior):
    """A fit, the pairs that are ``new`` since, and the ``weights`` that they give its draws.

    Each new pair comes with its treated member's place, the scores (treated first) and its value.
    """

    def __init__(self, family: _Family, fit: _Fit, weights: Floats, new: tuple[_New, ...]) -> None:
        self.method, self.space, self.seeds = family.method, family.space, family.seeds
        self.pairs = fit.members.scores.shape[1] + len(new)
        self._family, self._fit, self._weights, self._new = family, fit, weights, new
        self._asked: _Pair | None = None

    @classmethod
    def start(cls, method: Method, space: Space, seeds: Seeds) -> "JointPosterior":
        prior, none = Prior.of(method.outcome), Differences.none(space)
        kinds = Subgroups(prior, space), Smooth(prior, space, seeds)
        pace = tuning.TESTING_PACE if method.ends_at_rejection else tuning.MAPPING_PACE
        family = _Family(method, space, seeds, Factors(space), *kinds, *pace)
        members = Members(
            np.array([none.ranks] * 2), np.array([none.features] * 2), np.empty((2, 0))
        )
        treated = Treated(
            none.values,
            np.empty((0, 0)),
            none.ranks,
            none.features,
            none.prognosis,
            1e-6,
            math.inf,
            prior.symmetric,
        )
        rows = family.subgroups.from_prior(tuning.HYPOTHESES, seeds.rng("subgroups"))
        smooth = family.smooth.draws(treated, _SMOOTH_DRAWS)
        draws = _mixed(family.subgroups.draws(rows), smooth, tuning.UNUSUAL_CHANCE)
        return cls(family, _Fit(members, rows, smooth, draws, treated), draws.weights, ())

    def after(self, observations: Sequence[Observation]) -> Posterior:
        passed = landmark(self.pairs + len(observations)) - self.pairs
        if passed <= 0:
            return super().after(observations)
        x = np.concatenate([each.x for each in observations[:passed]])
        marks = [marks_of(each.outcome) for each in observations[:passed]]
        treated = np.array([2 * pair + each.treated for pair, each in enumerate(marks)], np.int64)
        people = np.array([treated, treated ^ 1])
        members = self._members.joined(
            self.space.ranks(x)[:, people].transpose(1, 0, 2),
            self.space.features(x)[people],
            np.array([each.compared for each in marks]).ravel()[people],
        )
        return self._moved(members).after(observations[passed:])

    def updated(self, observation: Observation) -> "JointPosterior":
        fit, pair, weights = self._fit, self._read(observation.x), self._weights
        (treated, scores, *_), value = marks_of(observation.outcome), math.nan
        scores, even = scores[::-1] if treated else scores, 1.0
        if fit.prognosis and pair.design is not None and not math.isnan(scores[0]):
            value, doubt = fit.prognosis.value(pair.design, treated, scores)
            draws = fit.draws
            weights, even = _reweighted(
                weights,
                value,
                doubt,
                pair.effects,
                treated,
                draws.noise,
                draws.heavy,
                draws.share,
                len(fit.rows),
            )
        later = JointPosterior(
            self._family, fit, weights, (*self._new, (pair, treated, scores, value))
        )
        # A surprising pair, which leaves few of the draws in play, brings a move forward.
        if last := landmark(later.pairs):
            due = later.pairs == last or even < tuning.AFRESH_IN_PLAY
        else:
            due = later.pairs > self._family.growth * fit.members.scores.shape[1] + 1 or even < 0.5
        return later._moved(later._members) if due else later

    def _read(self, x: Floats) -> _Pair:
        """A pair is asked about for its bet, and again when its outcome comes."""
        if self._asked is None or self._asked.x is not x:
            ranks, features, prognosis = (
                self.space.ranks(x),
                self.space.features(x),
                self._fit.prognosis,
            )
            design, expected = None, [0.0, 0.0]
            if prognosis:
                design = prognosis.form.design(ranks, features)
                expected = (prognosis.form.adjustment @ design).tolist()
            effects = self._fit.draws.effects(ranks, features)
            self._asked = _Pair(x, ranks, features, effects, design, (expected[0], expected[1]))
        return self._asked

    @cached_property
    def _members(self) -> Members:
        old = self._fit.members
        if not self._new:
            return old
        pairs, treated, scores, _ = zip(*self._new, strict=True)
        arms, each = np.array([treated, treated]) ^ [[0], [1]], np.arange(len(pairs))
        ranks = np.array([pair.ranks for pair in pairs])[each, :, arms].transpose(0, 2, 1)
        features = np.array([pair.features for pair in pairs])[each, arms]
        return old.joined(ranks, features, np.array(scores).T)

    @property
    def _smooth_trust(self) -> float:
        return float(self._weights[len(self._fit.rows) :].sum())

    def _moved(self, members: Members) -> "JointPosterior":
        """At a landmark, the result depends on the members alone."""
        family, fit, method, pairs = self._family, self._fit, self.method, members.scores.shape[1]
        afresh = pairs == landmark(pairs)
        due = min(tuning.FORM_GROWTH * fit.formed_at, fit.formed_at + tuning.FORM_PAIRS)
        if fit.prognosis is None or pairs >= due or afresh:
            form = Form.of(members, family.factors, method.outcome, method.adjusts)
            prognosis, treated = Prognosis.fit(form, members)
            smooth, formed_at = family.smooth.draws(treated, _SMOOTH_DRAWS), pairs
        else:
            prognosis, treated = Prognosis.fit(fit.prognosis.form, members)
            smooth, formed_at = fit.smooth, fit.formed_at
        rng = family.seeds.rng("subgroups", pairs)
        if afresh:
            rows, log_odds = climb(family.subgroups, family.smooth, treated, rng)
            trust = min(max((1 + math.tanh(log_odds / 2)) / 2, _LEAST_TRUST), 1 - _LEAST_TRUST)
        else:
            rows = resampled(fit.rows, self._weights[: len(fit.rows)], rng)
            trust = self._smooth_trust
        steps = max(family.steps, tuning.LEAST_WORK // (pairs + family.steps))
        error = family.subgroups.move(rows, treated, steps, 1.0, rng)
        if trust > 0.02:
            effects = smooth.weights @ smooth.effects(treated.ranks, treated.features)
            error += trust * (treated.error(effects) - error)
        draws = _mixed(family.subgroups.draws(rows), smooth, trust)
        treated = replace(treated, values=treated.values - treated.common @ error)
        fit = _Fit(members, rows, smooth, draws, treated, prognosis.given(error), formed_at)
        return JointPosterior(family, fit, draws.weights, ())

    @cached_property
    def draws(self) -> Draws:
        draws = self._fit.draws
        return Draws(self._weights, self._fit.noise, draws.heavy, draws.share, draws.effects)

    @cached_property
    def careful_draws(self) -> Draws:
        family, fit = self._family, self._fit
        rng, subgroups = family.seeds.rng("careful subgroups", self.pairs), family.subgroups
        if fit.prognosis is None:
            treated, rows = (
                fit.treated,
                subgroups.from_prior(tuning.HYPOTHESES * tuning.CAREFUL_SWEEPS, rng),
            )
        else:
            form = Form.of(self._members, family.factors, self.method.outcome, self.method.adjusts)
            _, treated = Prognosis.fit(form, self._members)
            chains, sweeps = resampled(fit.rows, self._weights[: len(fit.rows)], rng), []
            for _ in range(tuning.CAREFUL_SWEEPS):
                subgroups.move(chains, treated, tuning.CAREFUL_STEPS, tuning.CAREFUL_POWER, rng)
                sweeps.append(chains.copy())
            rows = np.vstack(sweeps)
        odds = (self._smooth_trust / (1 - self._smooth_trust)) ** _TRUST_POWER
        smooth = family.smooth.draws(treated, _CAREFUL_SMOOTH_DRAWS, _CAREFUL_WIDTH)
        draws = _mixed(subgroups.draws(rows), smooth, odds / (1 + odds))
        return replace(draws, noise=draws.noise * fit.noise[0] / fit.draws.noise[0])

    @cached_property
    def treated(self) -> tuple[Differences, float]:
        old = self._fit.treated
        new = [
            (pair, member, value) for pair, member, _, value in self._new if not math.isnan(value)
        ]
        values = np.append(old.values, [value for *_, value in new])
        ranks = np.column_stack([old.ranks, *(pair.ranks[:, member] for pair, member, _ in new)])
        features = np.vstack([old.features, *(pair.features[member] for pair, member, _ in new)])
        ranks = np.ascontiguousarray(ranks)
        data = Differences(values, ranks, features, old.prognosis, old.least_noise, False)
        return data, float(self._weights @ self._fit.draws.noise)

    def of_pair(self, x: Floats) -> tuple[Singles, float]:
        pair, method = self._read(x), self.method
        adjusts = method.adjusts and (method.scored or not method.outcome.discrete)
        return pair.effects, pair.expected[0] - pair.expected[1] if adjusts else 0.0

    def expects(self, x: Floats) -> tuple[Scoring, float | None, Floats]:
        spec = self.method.outcome
        if self._fit.prognosis is None:
            return spec.scoring(np.empty(0)), None, np.empty(0)
        form = self._fit.prognosis.form
        expected = form.middle + spec.gamma * sum(self._read(x).expected) / 2
        return form.scoring, expected, form.residuals

    @property
    def recent(self) -> Floats:
        return self._fit.recent


def _mixed(first: Draws, second: Draws, trust: float) -> Draws:
    """Two sets of draws as one, in which the second has this weight."""
    return Draws(
        np.concatenate([first.weights * (1 - trust), second.weights * trust]),
        np.concatenate([first.noise, second.noise]),
        np.concatenate([first.heavy, second.heavy]),
        np.concatenate([first.share, second.share]),
        lambda *people: np.concatenate([first.effects(*people), second.effects(*people)]),
    )


@compiled
def _reweighted(
    weights: Floats,
    value: float,
    doubt: float,
    effects: Singles,
    member: int,
    noise: Floats,
    heavy: Bools,
    share: Floats,
    rows: int,
) -> tuple[Floats, float]:
    """The new weights, and the share of the first ``rows`` draws that is effectively left.

    The other draws are too few to follow the data one by one, so they rise and fall together.
    """
    new, first, second, squares = np.empty(len(weights)), 0.0, 0.0, 0.0
    for s in range(len(weights)):
        new[s] = weights[s] * density(
            value, effects[s, member], doubt * noise[s], heavy[s], share[s]
        )
        if s < rows:
            first += new[s]
        else:
            second += new[s]
    trust = min(max(second / (first + second), _LEAST_TRUST), 1 - _LEAST_TRUST)
    for s in range(rows):
        squares += (new[s] / first) ** 2
        new[s] *= (1 - trust) / first
    for s in range(rows, len(weights)):
        new[s] = trust / (len(weights) - rows)
    return new, 1 / (rows * squares)
