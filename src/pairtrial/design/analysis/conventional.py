"""The analysis that a plain trial would get. It takes no account of the stop, or of the pairs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.regressions import Fit
from pairtrial.outcomes.values import Arms

# With fewer people than this for each of the covariates' terms, none is fitted.
PEOPLE_A_TERM = 4


class Conventional(NamedTuple):
    """A ``fit`` to so many ``people``, whether or not their partners have outcomes."""

    fit: Fit
    people: int
    adjusted: bool

    def interval(self, alpha: float) -> tuple[float, float]:
        """Two-sided, at level 1 − α."""
        from scipy import stats

        reach = float(stats.t.isf(alpha / 2, self.fit.freedom)) * self.fit.error
        return self.fit.estimate - reach, self.fit.estimate + reach

    @property
    def p_value(self) -> float:
        """Two-sided."""
        from scipy import stats

        return 2 * float(stats.t.sf(abs(self.fit.estimate) / self.fit.error, self.fit.freedom))


def conventional(
    spec: OutcomeSpec, pairs: Sequence[Arms], x: Floats | None = None, numeric: int = 0
) -> Conventional | None:
    """Regress the outcome on the arm and on ``x``, of shape (pairs, 2 arms, covariates).

    Its first columns are ``numeric``, and the rest hold codes. There is no result if an arm is
    empty, or if the outcomes leave the effect unbounded.
    """
    marks = np.array([spec.mark(person) for pair in pairs for person in pair])
    seen = np.isfinite(marks)
    arm = np.tile([1.0, 0.0], len(pairs))[seen, None]
    if not 0 < arm.sum() < len(arm):
        return None
    terms = arm[:, :0] if x is None else _terms(x.reshape(len(marks), -1)[seen], numeric)
    designs = [np.hstack([arm, terms])] if 0 < terms.shape[1] <= len(arm) / PEOPLE_A_TERM else []
    for design in (*designs, arm):
        if math.isfinite((fit := spec.regression(marks[seen], design)).error):
            return Conventional(fit, len(arm), design is not arm)
    return None


def _terms(x: Floats, numeric: int) -> Floats:
    """A basis for the numbers, the categories and the blanks. A blank number is at the mean."""
    columns = []
    for column in x.T[:numeric]:
        blank = np.isnan(column)
        middle = column[~blank].mean() if not blank.all() else 0.0
        columns += [np.where(blank, middle, column), blank]
    columns += [column == code for column in x.T[numeric:] for code in np.unique(column)]
    table = (
        np.array([column for column in columns if np.ptp(1.0 * column)], float)
        .reshape(-1, len(x))
        .T
    )
    table -= table.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(table / np.abs(table).max(axis=0), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-8] * math.sqrt(len(x)))
