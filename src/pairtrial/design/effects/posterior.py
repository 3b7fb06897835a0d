"""The default effect model: subgroups and gradients, each trusted as far as it has predicted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.design.effects.effect_model import Differences, Draws, EffectModel
from pairtrial.design.effects.luck import Luck, without_luck
from pairtrial.design.effects.noise import densities
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.smooth import SmoothModel
from pairtrial.design.effects.strata import Strata
from pairtrial.design.effects.subgroups import SubgroupModel
from pairtrial.design.records import Observation
from pairtrial.design.space import Space
from pairtrial.protocol import Protocol

_REFIT_GROWTH = 1.2
_NEGLIGIBLE = 0.02
# Beyond this many gammas a difference says nothing more, and its square would overflow.
_LARGEST = 1e12


class Scales(NamedTuple):
    """What was last refitted, on so many ``pairs``. ``worst`` stands in for an infinite D."""

    pairs: int
    adjustment: Floats
    prognosis: Floats
    least_noise: float
    worst: float
    luck: Luck | None = None


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a sequence of pairs says about who responds. It never changes: `updated` makes another.

    ``raw`` has a row for each pair: its D, then the treated and the control member's scores.
    ``controls`` holds the control members' features. If it is ``sharpened``, the models are
    given the differences less some of the controls' `Luck`.
    """

    protocol: Protocol
    space: Space
    models: tuple[EffectModel, ...]
    log_scores: tuple[float, ...]
    data: Differences
    raw: Floats
    controls: Floats
    scales: Scales
    sharpened: bool

    @classmethod
    def start(
        cls,
        protocol: Protocol,
        space: Space,
        models: list[tuple[EffectModel, float]],
        sharpened: bool,
    ) -> "Posterior":
        """Before any pair. ``models`` gives each model's prior probability."""
        data = Differences.none(space)
        each, scores = tuple(m for m, _ in models), tuple(math.log(p) for _, p in models)
        scales = Scales(0, data.prognosis, data.prognosis, data.least_noise, 4.0)
        raw = np.empty((0, 3))
        return cls(protocol, space, each, scores, data, raw, data.features, scales, sharpened)

    def updated(self, observation: Observation) -> "Posterior":
        """The posterior after one more pair."""
        outcome, gamma = observation.outcome, self.protocol.outcome.gamma
        x = observation.x[::-1] if outcome.treated else observation.x
        ranks, features = self.space.ranks(x[:1]), self.space.features(x)
        scores = outcome.scores[::-1] if outcome.treated else outcome.scores
        row = [value / gamma for value in (outcome.difference, *scores)]
        value = row[0] - (features[0] - features[1]) @ self.scales.adjustment
        if self.scales.luck:
            value += self.scales.luck.of(features[1], row[2])
        value = math.copysign(self.scales.worst, value) if abs(value) > _LARGEST else value
        # Each model is scored on this pair before it sees it.
        log_scores = tuple(
            score + _log_density(model.draws(), value, ranks, features[:1])
            for model, score in zip(self.models, self.log_scores, strict=True)
        )

        raw = np.concatenate([self.raw, [row]])
        treated = np.concatenate([self.data.features, features[:1]])
        controls = np.concatenate([self.controls, features[1:]])
        if refit := len(raw) >= self.scales.pairs * _REFIT_GROWTH:
            scales, values = self._refitted(raw, treated, controls)
        else:
            scales, values = self.scales, np.concatenate([self.data.values, [value]])
        ranks = np.concatenate([self.data.ranks, ranks], axis=1)
        data = Differences(values, ranks, treated, scales.prognosis, scales.least_noise, refit)
        models = tuple(model.updated(data) for model in self.models)
        fitted = models, log_scores, data, raw, controls, scales
        return Posterior(self.protocol, self.space, *fitted, self.sharpened)

    def _refitted(self, raw: Floats, treated: Floats, controls: Floats) -> tuple[Scales, Floats]:
        """New scales, and every difference adjusted anew."""
        continuous = not self.protocol.outcome.discrete
        slopes = fit_adjustment(treated, controls, raw[:, 1:])
        spread = float((self.space.reference_features @ slopes).std()) if slopes.any() else 0.0
        adjustment = slopes * (continuous and self.protocol.design.adjust)
        values = raw[:, 0] - (treated - controls) @ adjustment
        luck = None
        if self.sharpened:
            values, luck = without_luck(values, treated, controls, raw[:, 1:])
        tied, infinite = raw[:, 0] == 0, np.abs(values) > _LARGEST
        sizes = np.sort(np.abs(values[~tied & ~infinite]))
        typical = max(float(sizes[len(sizes) // 2]), 1e-9) if len(sizes) else 1.0
        # Exact ties would draw the noise down to 0, and turn every other pair into an outlier.
        least_noise = typical * (max(0.03, 0.5 * math.sqrt(tied.mean())) if continuous else 0.4)
        prognosis = slopes / (spread or 1.0)
        scales = Scales(len(raw), adjustment, prognosis, least_noise, 4 * typical, luck)
        return scales, np.where(infinite, np.copysign(scales.worst, values), values)

    def trust(self, power: float = 1.0) -> list[float]:
        """Each model's posterior probability, with its record raised to ``power``."""
        odds = [math.exp(power * (score - max(self.log_scores))) for score in self.log_scores]
        return [value / sum(odds) for value in odds]

    @cached_property
    def draws(self) -> Draws:
        """The models' quick draws together, with the noise of a whole difference."""
        both = zip(self.models, self.trust(), strict=True)
        draws = pooled([(model.draws(), trust) for model, trust in both if trust > _NEGLIGIBLE])
        luck = self.scales.luck
        return replace(draws, noise=draws.noise * luck.widening) if luck else draws

    @cached_property
    def strata(self) -> Strata:
        """The guard for rare groups that the models have missed."""
        return Strata.weigh(self.space, self.draws, self.data)

    def effects(self, x: Floats) -> Singles:
        """Shape (draws, people), for `draws`."""
        return self.draws.effects(self.space.ranks(x), self.space.features(x))


def pooled(parts: Sequence[tuple[Draws, float]]) -> Draws:
    """Several models' draws as one set, each model with its weight."""
    if len(parts) == 1:
        return parts[0][0]
    total = sum(weight for _, weight in parts)
    return Draws(
        np.concatenate([draws.weights * (weight / total) for draws, weight in parts]),
        np.concatenate([draws.noise for draws, _ in parts]),
        np.concatenate([draws.heavy for draws, _ in parts]),
        np.concatenate([draws.share for draws, _ in parts]),
        lambda *people: np.concatenate([draws.effects(*people) for draws, _ in parts]),
    )


def _log_density(draws: Draws, value: float, ranks: Singles, features: Floats) -> float:
    each = densities(value, draws.effects(ranks, features), draws.noise, draws.heavy, draws.share)
    return math.log(draws.weights @ each)


class Posteriors:
    """One posterior for enrollment and one for betting, each fitted to exactly its own pairs.

    A posterior is a pure function of its pairs, in order. So when one role asks for a sequence
    that begins with the other's, it can start from the other's result without learning anything
    that it was not given.
    """

    def __init__(
        self,
        protocol: Protocol,
        space: Space,
        seeds: Seeds,
        custom: EffectModel | None = None,
        *,
        sharpened: bool = False,
    ) -> None:
        models: list[tuple[EffectModel, float]]
        if custom is not None:
            models = [(custom, 1.0)]
        else:
            given = (Prior.of(protocol), space, seeds)
            models = [(SubgroupModel.start(*given), 0.8), (SmoothModel.start(*given), 0.2)]
        self._fitted: dict[str, tuple[list[Observation], Posterior]] = {
            "prior": ([], Posterior.start(protocol, space, models, sharpened))
        }

    def fit(self, role: str, observations: Sequence[Observation]) -> Posterior:
        """The posterior after exactly these pairs."""
        wanted = list(observations)
        seen, posterior = max(
            (fitted for fitted in self._fitted.values() if fitted[0] == wanted[: len(fitted[0])]),
            key=lambda fitted: len(fitted[0]),
        )
        for observation in wanted[len(seen) :]:
            posterior = posterior.updated(observation)
        self._fitted[role] = wanted, posterior
        return posterior
