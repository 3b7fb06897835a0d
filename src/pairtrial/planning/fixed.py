"""The yardstick: random enrollment to a fixed size, and a one-sided paired t-test."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from pairtrial.basics.arrays import Bools, Floats
from pairtrial.design.evidence.bets import PairedBet

# The settings and the component under which the engine enrolls to the budget and never bets.
SETTINGS = {"stop": "budget", "design": {"enrollment": "random", "test": "custom:none"}}


class _NoBets:
    def __init__(self, context: Any) -> None:
        self._nothing = PairedBet()

    def bet(self, x: Floats) -> PairedBet:
        return self._nothing

    def learn(self, observation: Any, bet: Any) -> None:
        """There is nothing to learn."""


COMPONENTS = {"none": _NoBets}


def t_test_rejects(differences: Floats, alpha: float, budget: int) -> Bools:
    """Whether a trial fixed at 1, 2, ... ``budget`` pairs would reject, on its complete pairs."""
    padded = np.full(budget, np.nan)
    padded[: len(differences)] = differences
    values, count = np.nan_to_num(padded), np.cumsum(~np.isnan(padded))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = values.cumsum() / count
        variance = np.maximum(np.square(values).cumsum() - count * mean**2, 0) / (count - 1)
        rejects: Bools = mean / np.sqrt(variance / count) > stdtrit(count - 1, 1 - alpha)
    return rejects
