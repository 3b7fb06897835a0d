"""Decisions that rest on the effect's interval: confirming a rule, and futility."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.intervals import Effect, estimate_effect
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol


@dataclass(frozen=True, slots=True)
class Verdict:
    """What a confirmation's own pairs show about the mean effect inside its rule.

    ``level`` is this attempt's one-sided share of alpha, so the interval's confidence is
    1 − 2 × level. ``confirmed`` stays true once the lower bound has exceeded 0, which it first did
    at pair ``confirmed_at``. ``effect`` and ``exceeds_gamma`` use every pair given.
    """

    confirmed: bool
    exceeds_gamma: bool
    effect: Effect
    level: float
    confirmed_at: int | None = None
    missing: int = 0


def attempt_level(alpha: float, attempt: int) -> float:
    """Attempt k's share of alpha: 1/2, 1/6, 1/12 and so on, which never sum past 1."""
    if attempt < 1:
        raise InputError(f"Attempts are counted from 1, not {attempt}.")
    return alpha / (attempt * (attempt + 1))


def judge(
    differences: Sequence[float | None], protocol: Protocol, attempt: int, budget: int
) -> Verdict:
    """Judge a rule by its fresh pairs, in order of randomization. ``None`` is a missing pair.

    The paired test will not do here: it passes a rule that helps a few and harms the rest.
    """
    level = attempt_level(protocol.alpha, attempt)
    bound, tuning = protocol.outcome.bound, intervals.interval_settings(protocol)
    tuning |= {"alpha": 2 * level, "tuned_for": min(budget, tuning["tuned_for"])}
    missing = sum(value is None for value in differences)
    worst_case = protocol.outcome.missing == "worst-case"
    used = [i for i, value in enumerate(differences) if worst_case or value is not None]

    def filled(sign: int) -> list[float]:
        extreme = sign * (bound or np.inf)
        return [extreme if (value := differences[i]) is None else value for i in used]

    effect = estimate_effect(filled(-1), **tuning)
    if missing and worst_case and bound is None:
        note = (
            "Under the worst-case rule a missing pair has no value on a scale without bounds, "
            "so there is no mean. Bounds on the outcome would give it one."
        )
        effect = replace(effect, note=note)
    elif missing and worst_case:
        best = estimate_effect(filled(1), **tuning)
        note = (
            "Missing pairs count as the worst possible in the estimate and the lower bound, "
            "and as the best possible in the upper bound."
        )
        effect = replace(effect, upper=best.upper, note=note)

    lower = intervals.effect_path(filled(-1), **tuning).lower
    above = np.flatnonzero(lower > 0)
    confirmed_at = used[above[0]] + 1 if len(above) else None
    exceeds_gamma = effect.lower is not None and effect.lower > protocol.outcome.gamma
    return Verdict(confirmed_at is not None, exceeds_gamma, effect, level, confirmed_at, missing)


def futile(effect: Effect, protocol: Protocol) -> bool:
    """Whether the protocol watches for futility and the whole interval lies below gamma.

    It binds nobody: the average can be small while a few of those enrolled benefit greatly.
    """
    below = effect.upper is not None and effect.upper < protocol.outcome.gamma
    return protocol.monitoring.futility is True and below
