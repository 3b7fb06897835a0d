"""MPED-RobustCAL: Algorithm 1 of Li, Dasarathy and Berisha (arXiv 2509.10742)."""

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.design.context import Context
from pairtrial.design.enrollment.classes import class_of
from pairtrial.design.enrollment.elimination import ByBetting, ByBound
from pairtrial.design.enrollment.labels import responded
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.learners.blocks import in_blocks
from pairtrial.design.records import Match, Observation, Region


class RobustCalEnrollment:
    """Keeps a version space, and enrolls uniformly from DIS ∪ POS: wherever a survivor says yes.

    A pair gives one label, D ≥ γ, at its anchor. The region encloses the target for as long as the
    Bayes classifier survives, which needs it to be in the class.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._spec = spec = context.protocol.design.robustcal
        self._class = class_of(context)
        size, dimension = self._class.size, spec.vc_dimension or self._class.vc_dimension
        self._whole_class = np.arange(size)
        self._elimination = (
            ByBetting(size, spec.delta)
            if spec.elimination == "betting"
            else ByBound(size, spec, dimension, context.seeds, self._share_enrolled)
        )

    @property
    def survivors(self) -> Ints:
        """The version space, as positions in the class."""
        return self._elimination.alive.nonzero()[0]

    def learn(self, observation: Observation) -> None:
        predictions = self._class.predict(observation.x[:1], self._whole_class)[:, 0]
        label = responded(observation.outcome, self._context.protocol.outcome.gamma)
        self._elimination.update(predictions, label)

    def choose(self, offer: Offer) -> Match | None:
        return None if self._spec.passive else offer.draw(self._in_region)

    def screen(self, x: Floats) -> Region:
        survivors = self.survivors
        if not len(survivors):
            # The data have refuted the whole class, so it is no ground for excluding anyone.
            return Region(np.full(len(x), 0.5), np.ones(len(x), dtype=bool))
        share = in_blocks(lambda block: self._class.predict(block, survivors).mean(axis=0), x)
        return Region(share, share > 0)

    def _in_region(self, x: Floats) -> Bools:
        kept: Bools = np.logical_or.reduce(self._class.predict(x, self.survivors))
        return kept

    def _share_enrolled(self, alive: Bools) -> float:
        if self._spec.passive:
            return 1.0
        predictions = self._class.predict(self._context.space.reference, alive.nonzero()[0])
        # An empty region enrolls from the whole pool.
        return float(predictions.any(axis=0).mean()) or 1.0
