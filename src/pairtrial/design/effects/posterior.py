"""What a sequence of pairs says about who responds, whichever model says it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pairtrial.basics.arrays import Floats, Singles
from pairtrial.basics.seeds import Seeds
from pairtrial.design.effects.effect_model import Differences, Draws
from pairtrial.design.effects.hidden import Hidden
from pairtrial.design.effects.prior import Prior
from pairtrial.design.effects.subgroups import Subgroups
from pairtrial.design.method import Method
from pairtrial.design.records import Observation
from pairtrial.design.space import Space
from pairtrial.outcomes.scoring import Scoring

# A pair's promise is set against that of so many pairs before it.
RECENT = 16


class Posterior(ABC):
    """It never changes: `updated` makes another. Sizes are in units of gamma."""

    method: Method
    space: Space
    seeds: Seeds
    pairs: int

    @abstractmethod
    def updated(self, observation: Observation) -> "Posterior":
        """The posterior after one more pair."""

    def after(self, observations: Sequence[Observation]) -> "Posterior":
        """The same as `updated` by each in turn. A model may know a shorter way."""
        posterior = self
        for observation in observations:
            posterior = posterior.updated(observation)
        return posterior

    @property
    @abstractmethod
    def draws(self) -> Draws:
        """A few draws, cheap enough for every pair. Their noise is that of a difference."""

    @property
    @abstractmethod
    def careful_draws(self) -> Draws:
        """Many draws, for the small probabilities that a region needs."""

    @property
    @abstractmethod
    def treated(self) -> tuple[Differences, float]:
        """What each treated person showed of their effect, and the noise in that."""

    @abstractmethod
    def of_pair(self, x: Floats) -> tuple[Singles, float]:
        """Its members' `effects`, and the anchor's expected outcome less the partner's."""

    def expects(self, x: Floats) -> tuple[Scoring, float | None, Floats] | None:
        """How it scores people, the mean score that it expects of a pair, and earlier residuals.

        A model that learns from differences has none.
        """
        return None

    @property
    @abstractmethod
    def recent(self) -> Floats:
        """Under each of the `draws`, the mean benefit of those treated last."""

    @cached_property
    def hidden(self) -> Hidden:
        """A small group that the `draws` may have missed."""
        return self.hidden_from(self.draws, plenty=1)

    def hidden_from(self, draws: Draws, plenty: int) -> Hidden:
        subgroups, (data, noise) = (
            Subgroups(Prior.of(self.method.outcome), self.space),
            self.treated,
        )
        return Hidden.weigh(
            subgroups, draws, data, noise, plenty, self.seeds.rng("hidden", self.pairs)
        )

    def effects(self, x: Floats) -> Singles:
        """Shape (draws, people), for `draws`."""
        return self.draws.effects(self.space.ranks(x), self.space.features(x))


def recent_benefit(draws: Draws, ranks: Singles, features: Floats) -> Floats:
    effects = draws.effects(np.ascontiguousarray(ranks[:, -RECENT:]), features[-RECENT:])
    return np.asarray(np.maximum(effects, 0).sum(axis=1, dtype=float) / max(effects.shape[1], 1))


class Posteriors:
    """One posterior for enrollment and one for betting, each fitted to exactly its own pairs.

    A posterior is a pure function of its pairs, in order. So when one role asks for a sequence
    that begins with the other's, it can start from the other's result without learning anything
    that it was not given.
    """

    def __init__(self, prior: Posterior) -> None:
        self._fitted: dict[str, tuple[list[Observation], Posterior]] = {"prior": ([], prior)}

    def fit(self, role: str, observations: Sequence[Observation]) -> Posterior:
        """The posterior after exactly these pairs."""
        wanted = list(observations)
        seen, posterior = max(
            (fitted for fitted in self._fitted.values() if fitted[0] == wanted[: len(fitted[0])]),
            key=lambda fitted: len(fitted[0]),
        )
        posterior = posterior.after(wanted[len(seen) :])
        self._fitted[role] = wanted, posterior
        return posterior
