"""One way to fit any kind of model, built in or the user's own, to resamples of the same rows."""

from typing import Any, Protocol

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.design.learners.logistic import Logistic
from pairtrial.design.learners.neighbors import Neighbors
from pairtrial.design.learners.trees import Trees
from pairtrial.errors import InputError

# Many estimators refuse so little data. With more, a refusal is the estimator's fault.
_FEW_ROWS = 50
_FEW_OF_A_LABEL = 10


class Model(Protocol):
    """Fitted members. A classifier says yes where its prediction exceeds one half."""

    def predict(self, features: Floats) -> Floats:
        """Shape (members, people)."""


class Learner:
    """A kind of model: the built-in one that ``setting`` names, or the user's ``estimator``."""

    def __init__(self, setting: str, estimator: Any | None, *, classifies: bool) -> None:
        self.setting = setting
        self._estimator = estimator
        self._classifies = classifies
        if estimator is not None and not _is_estimator(estimator, classifies):
            kind, example = (
                ("classifier", "RandomForestClassifier()")
                if classifies
                else ("regressor", "Ridge()")
            )
            raise InputError(
                f'"{setting}" must be a scikit-learn {kind}, such as {example}. Got {estimator!r}.'
            )

    def fit(self, features: Floats, targets: Floats, counts: Floats, seed: int) -> Model:
        """One member for each row of ``counts``, which says how often it drew each row of data."""
        if self.setting == "logistic":
            return Logistic(features, targets, counts)
        if self.setting == "tree":
            return Trees(features, targets, counts, seed)
        if self.setting == "knn":
            return Neighbors(features, targets, counts)
        draws = [np.repeat(np.arange(len(row)), row.astype(np.int64)) for row in counts]
        return _Estimators(
            [self._clone(features[rows], targets[rows], seed + i) for i, rows in enumerate(draws)]
        )

    def _clone(self, features: Floats, targets: Floats, seed: int) -> Any:
        """A fitted copy of the estimator, or a constant where there is nothing to fit."""
        from sklearn.base import clone

        if np.ptp(targets) == 0:
            return float(targets[0])
        model = clone(self._estimator)
        seeded = [key for key in model.get_params() if key.rpartition("__")[2] == "random_state"]
        model.set_params(**dict.fromkeys(seeded, seed))
        try:
            model.fit(features, targets.astype(np.int64) if self._classifies else targets)
            model.predict(features[:1])
        except ValueError as error:
            rarer = min(targets.sum(), (1 - targets).sum()) if self._classifies else np.inf
            few = len(targets) < _FEW_ROWS or rarer < _FEW_OF_A_LABEL
            # An invalid parameter is a TypeError too, and no amount of data will cure it.
            if few and not isinstance(error, TypeError):
                return float(targets.mean())
            raise InputError(
                f'"{self.setting}" could not be fitted to {len(targets)} rows: {error}'
            ) from error
        return model


class _Estimators:
    def __init__(self, members: list[Any]) -> None:
        self._members = members

    def predict(self, features: Floats) -> Floats:
        out = np.empty((len(self._members), len(features)))
        for row, member in zip(out, self._members if len(features) else (), strict=False):
            row[:] = member if isinstance(member, float) else member.predict(features)
        return out


def _is_estimator(candidate: Any, classifies: bool) -> bool:
    from sklearn.base import BaseEstimator, is_classifier, is_regressor

    check = is_classifier if classifies else is_regressor
    return isinstance(candidate, BaseEstimator) and bool(check(candidate))
