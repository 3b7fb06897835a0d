"""A methods paragraph for a manuscript, written from the protocol."""

from pairtrial.basics.text import counted
from pairtrial.basics.version import __version__
from pairtrial.design.evidence.budget import FUTILE_BELOW
from pairtrial.display.findings import Findings
from pairtrial.display.formatting import confidence, number
from pairtrial.display.sentences import level, null_hypothesis
from pairtrial.protocol import Protocol

_TO_BUDGET = (
    "Stakes depended on the e-value so far and on the pairs left, to favor power within the budget."
)


def methods_paragraph(findings: Findings, *, rehearsal: bool, attempts: int) -> str:
    """The design and its analysis, with nothing in it that depends on the result."""
    protocol = findings.protocol
    source = "a seeded generator, as a rehearsal" if rehearsal else "the operating system"
    sentences = [
        f"This was a sequential, matched-pair randomized trial, run with pairtrial {__version__}.",
        _matching(protocol),
        protocol.design.rule.method,
        "Within each pair, one member was assigned to treatment and the other to control by a "
        f"fair coin from {source}. The coin was tossed only after both members were fixed, so no "
        "allocation existed in advance.",
        f"The outcome was {protocol.outcome.name} ({protocol.outcome.type}), and the smallest "
        f"benefit taken to matter was {protocol.outcome.gamma:g}.",
        *_test(findings),
        _stopping(protocol),
        *_effect(protocol),
    ]
    if attempts:
        sentences.append(
            "To confirm a subgroup, a rule was frozen, fresh pairs were drawn uniformly from the "
            "remaining people who met it, and their mean effect was bounded from those pairs "
            f"alone. Attempt k had the one-sided level α / (k(k + 1)); "
            f"{counted(attempts, 'attempt was', 'attempts were')} made."
        )
    return " ".join(sentences)


def _listed(names: list[str] | tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _matching(protocol: Protocol) -> str:
    text = (
        "Participants were paired before randomization by a standardized distance over "
        + _listed(protocol.covariates.names)
    )
    if protocol.matching.exact:
        text += f", with exact agreement on {_listed(protocol.matching.exact)}"
    if calipers := protocol.matching.calipers:
        text += ", within " + _listed([f"{width:g} on {name}" for name, width in calipers.items()])
    return text + "."


def _test(findings: Findings) -> list[str]:
    protocol = findings.protocol
    if findings.directional:
        adjusts = protocol.design.adjust and not protocol.outcome.discrete
        adjusted = (
            ", adjusted for covariates," if adjusts and protocol.design.test == "paired" else ""
        )
        bet = f"on the within-pair difference{adjusted} through a bounded, odd, non-decreasing "
        bet += "function"
    else:
        bet = "on guessing one member's arm from their covariates and outcome, by a classifier"
    missing = {
        "neutral": "left the e-value unchanged, which is valid if allocation cannot affect "
        "whether a pair is complete",
        "worst-case": "counted as the worst possible result of its bet",
    }[protocol.outcome.missing]
    return [
        f"The hypothesis that {null_hypothesis(findings)} was tested by betting {bet} chosen "
        "from earlier pairs only, with pairs taken in order of randomization.",
        *([_TO_BUDGET] if findings.to_budget else []),
        f"It was to be rejected if the e-value reached {number(1 / protocol.alpha)} "
        f"({level(findings)}), which bounds the false-positive rate under continuous monitoring.",
        f"A pair with a missing outcome {missing}.",
    ]


def _stopping(protocol: Protocol) -> str:
    if protocol.stop == "budget":
        mapping = " After a rejection it turned to mapping the boundary of who responds."
        planned = (
            f"Enrollment was planned to reach {counted(protocol.budget, 'pair')}, rejection or not."
        )
        return planned + mapping if protocol.design.enrollment == "adaptive" else planned
    least = f", but not before {counted(protocol.min_pairs, 'pair')}," if protocol.min_pairs else ""
    return f"Enrollment was to end at rejection{least} or at {counted(protocol.budget, 'pair')}."


def _effect(protocol: Protocol) -> list[str]:
    if protocol.outcome.bound is None:
        kind = (
            "asymptotic confidence sequence (Waudby-Smith et al. 2024), widened for small "
            "samples and skewness"
        )
    else:
        kind = "exact confidence sequence of the empirical Bernstein type (Howard et al. 2021)"
    sentences = [
        f"The effect was {protocol.outcome.effect_meaning}.",
        f"Its average in the complete pairs was estimated with a {confidence(protocol.alpha)} "
        f"{kind}, tuned for {counted(protocol.monitoring.interval_pairs, 'pair')}; the point "
        "estimate was not adjusted for stopping.",
        "Harm was monitored by a paired test in the opposite direction, at one-sided level "
        f"{protocol.monitoring.harm_alpha:g}.",
    ]
    if protocol.monitoring.futility == "stop":
        sentences.append(
            "Enrollment was to end for futility if the forecast chance of rejection fell below "
            f"{FUTILE_BELOW:.0%}."
        )
    elif protocol.monitoring.futility:
        sentences.append(
            "Futility was to be signaled, without binding, if the interval fell below "
            f"{protocol.outcome.gamma:g}."
        )
    return sentences
