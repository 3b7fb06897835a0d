"""What the effect model believes before the first pair."""

import math
from typing import NamedTuple

from pairtrial.outcomes.base import OutcomeSpec


class Prior(NamedTuple):
    """The parts of the prior that depend on the trial. Sizes are in units of gamma.

    The log of one person's noise is Laplace, so that the data soon overrule a guess ten times off.
    Only noise that is ``symmetric`` can be told apart from heavy tails, or from a partial response.
    """

    log_noise: float
    noise_width: float
    log_largest: float = math.inf
    symmetric: bool = True

    @classmethod
    def of(cls, outcome: OutcomeSpec) -> "Prior":
        """What gamma and the optional spread say."""
        if outcome.discrete:
            return cls(math.log(0.5 / outcome.gamma), 0.25, -math.log(outcome.gamma), False)
        if outcome.spread:
            return cls(math.log(outcome.spread / outcome.gamma), 0.8)
        return cls(math.log(2.0), 1.0)
