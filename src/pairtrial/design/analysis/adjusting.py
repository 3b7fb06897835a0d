"""Covariate adjustments for the average of an outcome that nobody bet on."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.data.people import Columns, People
from pairtrial.design.effects.adjustment import fit_adjustment
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Arms

if TYPE_CHECKING:
    from pairtrial.design.space import Space

_FIRST_FIT, _REFIT_GROWTH, _RESCALE_GROWTH = 4, 1.25, 3
_FOLDS = 10


def adjustments(
    spec: OutcomeSpec,
    pairs: Sequence[Arms],
    treated: Floats,
    control: Floats,
    columns: Columns | None = None,
) -> Floats:
    """What each pair's covariates predict of its difference in scores, from earlier pairs alone.

    ``treated`` and ``control`` are the members' features, of shape (pairs, features). With
    ``columns`` they are covariates, which are put on the scales of the earlier pairs' members.
    """
    marks = np.array([spec.mark(person) for pair in pairs for person in pair]).reshape(-1, 2)
    complete, found, start = ~np.isnan(marks).any(axis=1), np.zeros(len(marks)), _FIRST_FIT
    both, scaled_at = (treated, control), 0
    while start < len(marks):
        end = min(math.ceil(start * _REFIT_GROWTH), len(marks))
        earlier = np.flatnonzero(complete[:start])
        if columns is not None and start >= _RESCALE_GROWTH * scaled_at:
            space = _space_of(columns, np.vstack([treated[:start], control[:start]]))
            both, scaled_at = (space.features(treated), space.features(control)), start
        scoring = spec.scoring(marks[earlier].ravel())
        slopes = fit_adjustment(both[0][earlier], both[1][earlier], scoring.all(marks[earlier]))
        found[start:end] = (both[0][start:end] - both[1][start:end]) @ slopes / scoring.stretch
        start = end
    return found


def cross_fitted(spec: OutcomeSpec, marks: Floats, people: People) -> Floats:
    """What each person's covariates predict of their score, by a fit that leaves their pair out.

    ``marks`` are those of complete pairs, of shape (pairs, 2), and ``people`` are in that order.
    """
    features = _space_of(people.columns, people.x).features(people.x).reshape(len(marks), 2, -1)
    scoring, found = spec.scoring(marks.ravel()), np.zeros_like(marks)
    scores, folds = scoring.all(marks), np.arange(len(marks)) % _FOLDS
    for fold in np.unique(folds):
        own, rest = folds == fold, features[folds != fold]
        slopes = fit_adjustment(rest[:, 0], rest[:, 1], scores[~own])
        found[own] = features[own] @ slopes / scoring.stretch
    return found


def _space_of(columns: Columns, x: Floats) -> "Space":
    """Imported late, since it loads numba and every command loads this module."""
    from pairtrial.design.space import space_of

    return space_of(columns, x)
