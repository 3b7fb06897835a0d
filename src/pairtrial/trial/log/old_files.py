"""All that only the files of earlier releases need.

A running trial keeps what its claims rest on. So a confirmation that began under release 0.1.0
still takes uniform anchors with their nearest neighbors, and is still judged by an interval.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pairtrial.basics.seeds import Seeds
from pairtrial.design.evidence import intervals
from pairtrial.design.evidence.confirmation import Verdict, attempt_level
from pairtrial.design.evidence.intervals import estimate_effect
from pairtrial.design.method import Method
from pairtrial.design.records import Match
from pairtrial.design.rules.rule import Rule
from pairtrial.protocol import Protocol
from pairtrial.trial.log.events import Started

if TYPE_CHECKING:
    from pairtrial.design.matching.partners import PoolPartners

# The terms of a confirmation that began under release 0.2.0, which did not write these down.
TERMS_THEN: dict[str, Any] = {"gap": None, "constant_stake": False, "mean_at_end": False}


def protocol_of(started: Started) -> Protocol:
    """The protocol, with the defaults that stood when the trial began."""
    protocol = Protocol.from_dict(started.protocol)
    if not _holds(protocol.model_dump(mode="json"), started.settings):
        protocol = Protocol.from_dict(started.settings)
    if "bet" not in started.settings["design"]:
        # Release 0.1.0 knew one way to bet.
        protocol = protocol.replace(design={"bet": "growth"})
    return protocol


def method_of(started: Started) -> Method:
    """The trial's method, with the features of the release that it began under."""
    method = Method.of(protocol_of(started))
    if started.version.startswith(("0.1.", "0.2.")):
        method = replace(
            method, attempt_shares=(), claims_average=False, guards_effect=False, scored=False
        )
    return method


def _holds(now: Any, then: Any) -> bool:
    """Whether every setting that existed then has the same value now."""
    if isinstance(now, dict) and isinstance(then, dict):
        return all(_holds(now.get(name), value) for name, value in then.items())
    return bool(now == then)


def neighbors(
    partners: "PoolPartners", rule: Rule, count: int, serial: int, seeds: Seeds
) -> list[Match]:
    """Up to ``count`` pairs from inside the rule."""
    from pairtrial.design.enrollment.offer import Offer

    partners.set_free(partners.free & rule.holds(partners.x))
    pairs = []
    for number in range(serial, serial + count):
        if match := Offer(partners, seeds.rng("proposal", number), (), False).anyone():
            partners.take(match)
            pairs.append(match)
    return pairs


def judge_by_interval(
    differences: Sequence[float | None], protocol: Protocol, attempt: int, budget: int
) -> Verdict:
    """Judge a rule by its fresh pairs, in order of randomization. ``None`` is a missing pair."""
    level = attempt_level(protocol.alpha, attempt)
    bound, tuned_for = protocol.outcome.bound, min(budget, protocol.monitoring.interval_pairs)
    tuning = intervals.IntervalSettings(bound=bound, alpha=2 * level, tuned_for=tuned_for)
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
