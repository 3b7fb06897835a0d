"""Two ways for Algorithm 1 to drop classifiers from its version space."""

import math
from collections.abc import Callable

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.basics.compiled import compiled
from pairtrial.basics.seeds import Seeds
from pairtrial.protocol.design_settings import RobustCalSpec


class ByBetting:
    """Bets against each classifier where an estimate of P(label = 1) disagrees with it.

    The Bayes classifier is wrong at most half the time wherever it is asked, so its wealth is a
    supermartingale and reaches 1/δ with probability δ at most, whatever the estimate is worth.
    """

    def __init__(self, size: int, delta: float) -> None:
        self.alive = np.ones(size, dtype=bool)
        self.wealth = np.ones(size)
        self._limit = 1 / delta
        # The estimate averages over the class. Each classifier has a rate of labels on each of its
        # sides, with a uniform prior, and a weight for how well those rates have predicted.
        self._labels = np.ones((size, 2, 2))
        self._weights = np.full(size, 1 / size)

    def update(self, predictions: Bools, label: bool) -> None:
        """Take one pair's label, with what every classifier predicted for its anchor."""
        _bet(predictions, label, self._labels, self._weights, self.wealth)
        self.alive &= self.wealth < self._limit


@compiled
def _bet(predictions: Bools, label: bool, labels: Floats, weights: Floats, wealth: Floats) -> None:
    estimate = total = 0.0
    for h in range(len(weights)):
        side = int(predictions[h])
        rate = labels[h, side, 1] / (labels[h, side, 0] + labels[h, side, 1])
        estimate += weights[h] * rate
        weights[h] *= rate if label else 1 - rate
        total += weights[h]
        labels[h, side, int(label)] += 1
    # The estimate was summed from the weights and counts as they stood before this label.
    stake = abs(2 * estimate - 1)
    for h in range(len(weights)):
        weights[h] = max(weights[h] / total, 1e-200)
        if predictions[h] != (estimate > 0.5):
            wealth[h] = min(
                wealth[h] * (1 + stake if predictions[h] != label else 1 - stake), 1e200
            )


class ByBound:
    """The paper's rule: when the count m of people seen is a power of two, drop each classifier
    whose mistakes exceed the best one's by more than m·Ū(m, δ).

    The paper's loop also counts the people whom it passes over. We draw that count from its
    geometric law, with ``share`` giving the part of the pool that a version space enrolls.
    """

    def __init__(
        self,
        size: int,
        spec: RobustCalSpec,
        vc_dimension: float,
        seeds: Seeds,
        share: Callable[[Bools], float],
    ) -> None:
        self.alive = np.ones(size, dtype=bool)
        self.seen = 0
        self._spec, self._vc_dimension, self._seeds = spec, vc_dimension, seeds
        self._share_of, self._share = share, share(self.alive)
        self._mistakes = np.zeros(size, dtype=np.int64)
        self._pairs = 0
        self._power = 2

    def update(self, predictions: Bools, label: bool) -> None:
        """Take one pair's label, with what every classifier predicted for its anchor."""
        rng = self._seeds.rng("passed over", self._pairs)
        while self.seen + (gap := int(rng.geometric(self._share))) > self._power:
            # The wait has no memory, so it starts again under the new region.
            self._eliminate()
        self.seen += gap
        self._pairs += 1
        self._mistakes += predictions != label
        if self.seen == self._power:
            self._eliminate()

    def _eliminate(self) -> None:
        self.seen, self._power = self._power, 2 * self._power
        slack = self.seen * elimination_bound(self.seen, self._spec, self._vc_dimension)
        self.alive &= self._mistakes <= self._mistakes[self.alive].min() + slack
        self._share = self._share_of(self.alive)


def elimination_bound(seen: int, spec: RobustCalSpec, vc_dimension: float) -> float:
    """Ū(m, δ) = U(m, δ / log₂(2m)²), from the paper's appendix, with each logarithm at least 1."""
    noise, exponent, error = spec.noise, 1 / (2 - spec.noise_exponent), spec.bayes_error
    confidence = max(math.log(math.log2(2 * seen) ** 2 / spec.delta), 1.0)

    def complexity(radius: float) -> float:
        disagreement = spec.disagreement or 1 / max(radius, 1e-12)
        return vc_dimension * max(math.log(disagreement), 1.0)

    radius = noise * (noise * vc_dimension / seen) ** exponent
    by_noise = (noise * (complexity(radius) + confidence) / seen) ** exponent
    by_error = (complexity(vc_dimension / seen) + confidence) / seen + math.sqrt(
        (error * complexity(error) + confidence) / seen
    )
    return spec.constant * float(min(by_noise, by_error))
