"""Covariate adjustments for the average of an outcome that nobody bet on."""

import math
from collections.abc import Sequence

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Arms

_FIRST_FIT, _REFIT_GROWTH = 4, 1.25


def adjustments(
    spec: OutcomeSpec, pairs: Sequence[Arms], treated: Floats, control: Floats
) -> Floats:
    """What each pair's covariates predict of its difference in scores, from earlier pairs alone.

    ``treated`` and ``control`` are the members' features, of shape (pairs, features).
    """
    marks = np.array([spec.mark(person) for pair in pairs for person in pair]).reshape(-1, 2)
    complete, found, start = ~np.isnan(marks).any(axis=1), np.zeros(len(marks)), _FIRST_FIT
    while start < len(marks):
        end, earlier = math.ceil(start * _REFIT_GROWTH), np.flatnonzero(complete[:start])
        scoring = spec.scoring(marks[earlier].ravel())
        slopes = fit_adjustment(treated[earlier], control[earlier], scoring.all(marks[earlier]))
        found[start:end] = (treated[start:end] - control[start:end]) @ slopes / scoring.stretch
        start = end
    return found
