"""The control's luck: the part of their outcome that says nothing of the treated member.

Half of a difference's noise is the control's. Other controls show what to expect of one, so some
of that noise can be taken out, and who responds is then learned from fewer pairs. The price is a
bias: where prognosis is no straight line, its bends pass for an effect. So this only steers
enrollment and sizes bets. Bets are settled on whole differences, and the region is fitted to them.
"""

from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.effects.adjustment import fenced

_LEAST_PAIRS = 10
# Shrinking the slopes would leave prognosis in the treated member, so the penalty is slight.
_PENALTY = 2.0
# Noise averages out and bias does not. At this many pairs, half of the luck is left in.
_FADE = 200
# All of it is left in once the members' residuals have this correlation, which shows that matching
# finds what the line misses, or this skewness, which whole differences would cancel.
_CORRELATED, _SKEWED = 0.5, 2.0


class Luck(NamedTuple):
    """The line through the controls' scores, and the ``part`` of a new residual that is luck.

    Whole differences are ``widening`` times as noisy as what is left of them.
    """

    level: float
    slopes: Floats
    limits: tuple[float, float]
    part: float
    widening: float

    def of(self, features: Floats, score: float) -> float:
        """What to add to the difference of this control's pair."""
        score = min(max(score, self.limits[0]), self.limits[1])
        return self.part * (score - self.level - float(features @ self.slopes))


def without_luck(
    values: Floats, treated: Floats, control: Floats, scores: Floats
) -> tuple[Floats, Luck | None]:
    """The adjusted differences, less some luck. The other arguments are `fit_adjustment`'s."""
    (pairs, width), known = control.shape, np.isfinite(scores).all(axis=1)
    if known.sum() < _LEAST_PAIRS:
        return values, None
    scores, middle = fenced(scores), control.mean(axis=0)
    x, y = control - middle, scores - scores.mean(axis=0)
    slopes = np.linalg.solve(x.T @ x + _PENALTY * np.eye(width), x.T @ y[:, 1])
    residuals = y[:, 1] - x @ slopes
    part = _part_to_take(residuals, y[:, 0] - (treated - middle) @ slopes)
    sharper = values + part * residuals
    before, after = (float(fenced(each[known]).std()) for each in (values, sharper))
    if not 0 < after < before:
        return values, None
    level, limits = scores[:, 1].mean() - middle @ slopes, (scores.min(), scores.max())
    # The line was not fitted to a new control, whose residual is partly the line's own error.
    ahead = part * max(1 - (width + 1) / pairs, 0)
    return sharper, Luck(float(level), slopes, limits, ahead, before / after)


def _part_to_take(control: Floats, treated: Floats) -> float:
    """From both members' residuals about the line."""
    if not (control.std() and treated.std()):
        return 0.0
    control = control / control.std()
    shared = max(float(control @ treated / treated.std()) / len(control), 0.0)
    skew = float(np.mean(control**3))
    trust = max(1 - shared / _CORRELATED, 0.0) * max(1 - (skew / _SKEWED) ** 2, 0.0)
    return trust / (1 + len(control) / _FADE)
