"""A user's own effect model, which learns from each pair's adjusted difference."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.design.effects.effect_model import Differences, Draws, EffectModel
from pairtrial.design.effects.posterior import Posterior, recent_benefit
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.design.space import Space

_REFIT_GROWTH = 1.2
# Beyond this many gammas a difference says nothing more, and its square would overflow.
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class OwnPosterior(Posterior):
    """``raw`` has a row for each pair: its D, then the treated and the control member's scores.

    ``controls`` holds the control members' features. The ``slopes`` of the adjustment were last
    fitted on so many pairs, and ``worst`` then stood in for an infinite D.
    """

    method: Method
    space: Space
    seeds: Seeds
    model: EffectModel
    data: Differences
    raw: Floats
    controls: Floats
    slopes: Floats
    pairs: int = 0
    fitted_at: int = 0
    worst: float = 4.0

    @classmethod
    def start(
        cls, method: Method, space: Space, seeds: Seeds, model: EffectModel
    ) -> "OwnPosterior":
        data = Differences.none(space)
        return cls(
            method, space, seeds, model, data, np.empty((0, 3)), data.features, data.prognosis
        )

    def updated(self, observation: Observation) -> "OwnPosterior":
        outcome, spec, data = observation.outcome, self.method.outcome, self.data
        x = observation.x[::-1] if outcome.treated else observation.x
        scores = outcome.scores[::-1] if outcome.treated else outcome.scores
        features = self.space.features(x)
        raw = np.vstack([self.raw, np.array([outcome.difference, *scores]) / spec.gamma])
        treated = np.vstack([data.features, features[:1]])
        controls = np.vstack([self.controls, features[1:]])
        ranks = np.hstack([data.ranks, self.space.ranks(x[:1])])
        later = replace(self, raw=raw, controls=controls, pairs=len(raw))
        data = replace(data, ranks=ranks, features=treated, refit=False)
        if len(raw) >= self.fitted_at * _REFIT_GROWTH:
            later, data = later._refitted(data)
        values = raw[:, 0] - (treated - controls) @ later.slopes
        values = np.where(np.abs(values) > _LARGEST, np.copysign(later.worst, values), values)
        data = replace(data, values=values)
        return replace(later, model=self.model.updated(data), data=data)

    def _refitted(self, data: Differences) -> tuple["OwnPosterior", Differences]:
        discrete, differences = self.method.outcome.discrete, self.raw[:, 0]
        fitted = fit_adjustment(data.features, self.controls, self.raw[:, 1:])
        spread = float((self.space.reference_features @ fitted).std()) or 1.0
        slopes = fitted * (self.method.adjusts and not discrete)
        sizes = np.abs(differences - (data.features - self.controls) @ slopes)
        sizes = np.sort(sizes[(differences != 0) & (sizes <= _LARGEST)])
        typical = max(float(sizes[len(sizes) // 2]), 1e-9) if len(sizes) else 1.0
        # Exact ties would draw the noise down to 0, and turn every other pair into an outlier.
        least = 0.4 if discrete else max(0.03, 0.5 * math.sqrt(np.mean(differences == 0)))
        return (
            replace(self, slopes=slopes, fitted_at=self.pairs, worst=4 * typical),
            replace(data, prognosis=fitted / spread, least_noise=typical * least, refit=True),
        )

    @cached_property
    def draws(self) -> Draws:
        return self.model.draws()

    @property
    def careful_draws(self) -> Draws:
        return self.model.careful_draws()

    @property
    def treated(self) -> tuple[Differences, float]:
        return self.data, float(self.draws.weights @ self.draws.noise)

    def of_pair(self, x: Floats) -> tuple[Singles, float]:
        anchor, partner = self.space.features(x) @ self.slopes
        return self.effects(x), float(anchor - partner)

    @property
    def recent(self) -> Floats:
        return recent_benefit(self.draws, self.data.ranks, self.data.features)
