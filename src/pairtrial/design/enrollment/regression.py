"""The regression baseline (Simon and Simon 2013), as the paper describes it."""

import numpy as np

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.design.context import Context
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.learners.blocks import in_blocks
from pairtrial.design.learners.fitting import Learner, Model
from pairtrial.design.learners.gaussian import GaussianProcess
from pairtrial.design.learners.rows import Rows, standardize
from pairtrial.design.records import Match, Observation, Region


class RegressionEnrollment:
    """Fits one regression to each arm, and enrolls uniformly where they differ by γ or more."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._spec = spec = context.protocol.design.baseline
        self._treated, self._control = (
            GaussianProcess(len(context.space.feature_owners))
            if spec.regressor == "gp"
            else _Refitted(context, spec.regressor)
            for _ in range(2)
        )

    def learn(self, observation: Observation) -> None:
        outcome, features = observation.outcome, self._context.space.features(observation.x)
        treated, control = outcome.treated, 1 - outcome.treated
        scores = outcome.scores[treated], outcome.scores[control]
        if self._context.protocol.outcome.censored:
            # γ is then P(win) − P(loss), so each arm's outcome is whether it won.
            scores = float(outcome.difference > 0), float(outcome.difference < 0)
        self._treated.rows.add(features[treated], scores[:1])
        self._control.rows.add(features[control], scores[1:])

    def choose(self, offer: Offer) -> Match | None:
        return offer.draw(self._in_region) if self._started else None

    def screen(self, x: Floats) -> Region:
        vote = in_blocks(self._in_region, x) if len(self._treated.rows) else np.full(len(x), 0.5)
        return Region(vote, (vote > 0) | (not self._started))

    @property
    def _started(self) -> bool:
        return len(self._treated.rows) >= max(self._spec.initial_pairs, 1)

    def _in_region(self, x: Floats) -> Bools:
        features = self._context.space.features(x)
        effect = self._treated.mean(features) - self._control.mean(features)
        return effect >= self._context.protocol.outcome.gamma * (1 - 1e-9)


class _Refitted:
    """One arm's regression, fitted anew whenever it has more rows."""

    def __init__(self, context: Context, setting: str) -> None:
        self.rows = Rows(len(context.space.feature_owners))
        self._learner = Learner(setting, context.custom(setting), classifies=False)
        self._seed = int(context.seeds.rng("regression").random() * 2**30)
        self._fitted: tuple[int, Model] | None = None

    def mean(self, features: Floats) -> Floats:
        size = len(self.rows)
        scaled, center, scale = standardize(self.rows.targets)
        if self._fitted is None or self._fitted[0] != size:
            counts, seed = np.ones((1, size)), self._seed + size
            self._fitted = size, self._learner.fit(self.rows.features, scaled, counts, seed)
        mean: Floats = center + scale * self._fitted[1].predict(features)[0]
        return mean
