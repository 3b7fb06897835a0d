"""Each person's outcome under either arm, for each type of outcome."""

from collections.abc import Callable

import numpy as np

from pairtrial.outcomes import Outcome
from pairtrial.people import Floats


def potential_outcomes(
    kind: str,
    untreated: Floats,
    treated: Floats,
    rng: np.random.Generator,
    *,
    horizon: float = 1.0,
    censoring: float = 0.0,
) -> Callable[[int, bool], Outcome]:
    """``outcome(row, treated)``, from each person's value under either arm.

    The value is the outcome itself if continuous, the chance of a 1 if binary, and the chance of
    reaching the horizon without the event if a time. A person's luck is the same in both arms, so
    equal values mean no effect at all.
    """
    arms = np.array([untreated, treated])
    if kind == "continuous":
        return lambda row, arm: Outcome(float(arms[int(arm), row]))
    luck: Floats = 1 - rng.random(len(untreated))
    if kind == "binary":
        return lambda row, arm: Outcome(float(luck[row] <= arms[int(arm), row]))
    times = horizon * np.log(luck) / np.log(np.clip(arms, 1e-9, 1 - 1e-9))
    leaves = rng.random(len(luck)) < censoring
    ends = horizon * np.where(leaves, rng.random(len(luck)), 1.0)

    def outcome(row: int, arm: bool) -> Outcome:
        time = times[int(arm), row]
        return Outcome(float(min(time, ends[row])), bool(time <= ends[row]))

    return outcome
