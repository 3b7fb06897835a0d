"""What the effect model believes before the first pair. docs/method.md gives it as a table."""

import math
from typing import NamedTuple

from pairtrial.protocol import Protocol


class Prior(NamedTuple):
    """The parts of the prior that depend on the protocol. Sizes are in units of gamma.

    The log of the noise is Laplace, so that the data soon overrule a guess ten times off.
    A ``discrete`` difference (+1, 0, −1) has light tails and no partial response to tell apart.

    The shared effect is log-normal. It lies near the noise with ``near_noise_chance``, is a modest
    part of the noise with ``modest_chance``, and otherwise lies near a few times gamma.
    """

    log_noise: float
    noise_width: float
    discrete: bool
    near_noise_chance: float = 0.2
    modest_chance: float = 0.3

    @classmethod
    def of(cls, protocol: Protocol) -> "Prior":
        """What gamma and the optional spread say."""
        outcome = protocol.outcome
        if outcome.discrete:
            return cls(math.log(0.65 / outcome.gamma), 0.25, True)
        if outcome.spread:
            return cls(math.log(math.sqrt(2) * outcome.spread / outcome.gamma), 0.8, False)
        return cls(math.log(2.5), 1.0, False)
