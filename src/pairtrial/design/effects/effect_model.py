"""What an effect model is: differences in, posterior draws of the treatment effect out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Singles
from pairtrial.design.space import Space


@dataclass(frozen=True, slots=True, eq=False)
class Differences:
    """The pairs so far, oldest first, with every size in units of gamma.

    ``values`` are covariate-adjusted and finite. ``ranks``, of shape (covariates, pairs), and
    ``features``, of shape (pairs, features), describe each pair's treated member, whose effect the
    difference measures. ``features @ prognosis`` is a standardized score of the outcome expected.
    No model should take the noise to be below ``least_noise``.
    ``refit`` is true each time the pairs have grown by a fifth: the moment for costly work.
    """

    values: Floats
    ranks: Singles
    features: Floats
    prognosis: Floats
    least_noise: float
    refit: bool

    @classmethod
    def none(cls, space: Space) -> "Differences":
        """Before the first pair."""
        nobody = space.reference[:0]
        features = space.features(nobody)
        return cls(
            np.empty(0), space.ranks(nobody), features, np.zeros(features.shape[1]), 1e-6, True
        )


@dataclass(frozen=True, slots=True, eq=False)
class Draws:
    """Weighted guesses at the truth, with every size in units of gamma.

    Under draw s, a person responds with probability ``share[s]``, by ``effects(...)[s, person]``.
    The noise of a difference has scale ``noise[s]``, and heavy tails where ``heavy[s]``.
    ``effects`` takes people's ranks and features, as `Space` gives them.
    """

    weights: Floats
    noise: Floats
    heavy: Bools
    share: Floats
    effects: Callable[[Singles, Floats], Singles]


class EffectModel(Protocol):
    """An immutable posterior on who responds and by how much."""

    def updated(self, data: Differences) -> "EffectModel":
        """Learn from one more pair.

        Args:
            data: Every pair so far, which is one more than this model has seen.

        Returns:
            A new model. This one must not change.
        """

    def draws(self) -> Draws:
        """Give a few draws, cheap enough to use for every pair.

        Returns:
            The draws.
        """

    def careful_draws(self) -> Draws:
        """Give many draws, for the small probabilities that a region needs.

        Returns:
            Draws that err on the wide side.
        """
