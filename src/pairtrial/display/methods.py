"""A methods paragraph for a manuscript, written from the protocol."""

from collections.abc import Sequence

from pairtrial.basics.text import counted
from pairtrial.basics.version import __version__
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.evidence.budget import FUTILE_BELOW
from pairtrial.design.method import Method
from pairtrial.display.formatting import confidence, number
from pairtrial.display.sentences import level, null_hypothesis
from pairtrial.protocol import Protocol
from pairtrial.trial.views.attempts import JudgedAttempt

_SAMPLING = {
    "uniform": "People were drawn uniformly from those remaining who met it, matched among "
    "themselves, and tested by betting in a random order that was fixed before the coins.",
    "arrivals": "Every arrival who met it was enrolled if they could be paired, and the bound "
    "allowed for a mean that may drift.",
    "neighbors": "One member of each pair was drawn uniformly from those remaining who met it, and "
    "the other was their nearest neighbor.",
}
_TO_BUDGET = (
    "Stakes depended on the e-value so far and on the pairs left, to favor power within the budget."
)


def methods_paragraph(
    protocol: Protocol, analysis: AnalysisSet, *, rehearsal: bool, attempts: Sequence[JudgedAttempt]
) -> str:
    """The design and its analysis, with nothing in it that depends on the result."""
    method = analysis.method
    source = "a seeded generator, as a rehearsal" if rehearsal else "the operating system"
    sentences = [
        f"This was a sequential, matched-pair randomized trial, run with pairtrial {__version__}.",
        _matching(protocol),
        *_stream(method),
        protocol.design.strategy.method,
        "Within each pair, one member was assigned to treatment and the other to control by a "
        f"fair coin from {source}. The coin was tossed only after both members were fixed, so no "
        "allocation existed in advance.",
        f"The outcome was {protocol.outcome.name} ({protocol.outcome.type}), and the smallest "
        f"benefit taken to matter was {protocol.outcome.gamma:g}.",
        *_test(protocol, analysis),
        _stopping(method, protocol.design.enrollment),
        *_effect(method, analysis.sample.weighted),
    ]
    return " ".join(sentences + _confirmation(attempts))


def _confirmation(attempts: Sequence[JudgedAttempt]) -> list[str]:
    if not attempts:
        return []
    sentences = [
        "To confirm a subgroup, a rule was frozen, and its mean effect was bounded from fresh "
        "pairs alone.",
        *(_SAMPLING[each] for each in dict.fromkeys(attempt.sampling for attempt in attempts)),
    ]
    if any(attempt.clipping for attempt in attempts):
        sentences.append(
            "Each outcome was adjusted for covariates and clipped, by a formula and at limits "
            "that were fixed before the pairs tested."
        )
    if sum(attempt.automatic for attempt in attempts) > 1:
        sentences.append("When the first rule failed, learning went on, and another was frozen.")
    made = counted(len(attempts), "attempt was", "attempts were")
    levels = ", then ".join(number(attempt.level) for attempt in attempts)
    return [*sentences, f"In all, {made} made, at the one-sided level {levels}."]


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


def _stream(method: Method) -> list[str]:
    if (spec := method.stream) is None:
        return []
    return [
        f"People were screened as they arrived, and waited up to {spec.wait_days:g} days for a "
        f"partner. The design aimed to enroll at least {spec.least_share:.0%} of them."
    ]


def _test(protocol: Protocol, analysis: AnalysisSet) -> list[str]:
    if analysis.directional:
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
        "guarded": "ranked the missing member below their partner, and such pairs together could "
        "lower the e-value but not raise it, which is valid if allocation cannot affect whether a "
        "pair is complete, or if treatment keeps in nobody who would have left",
        "worst-case": "counted as the worst possible result of its bet",
    }[protocol.outcome.missing]
    return [
        f"The hypothesis that {null_hypothesis(analysis)} was tested by betting {bet} chosen "
        "from earlier pairs only, with pairs taken in order of randomization.",
        *([_TO_BUDGET] if analysis.to_budget else []),
        f"It was to be rejected if the e-value reached {number(1 / protocol.alpha)} "
        f"({level(analysis)}), which bounds the false-positive rate under continuous monitoring.",
        f"A pair with a missing outcome {missing}.",
    ]


def _stopping(method: Method, enrollment: str) -> str:
    if method.seeks_rule:
        return (
            f"Within {counted(method.budget, 'pair')}, and without any look at the results, the "
            "design was to learn a rule for who responds, freeze it, and confirm it on fresh "
            "pairs, which also entered the main test."
        )
    if not method.ends_at_rejection:
        afterward = " After a rejection it turned to mapping the boundary of who responds."
        planned = (
            f"Enrollment was planned to reach {counted(method.budget, 'pair')}, rejection or not."
        )
        return planned + afterward if enrollment == "adaptive" else planned
    least = f", but not before {counted(method.min_pairs, 'pair')}," if method.min_pairs else ""
    when = "at rejection"
    if method.awaits_average:
        when = "once the test had rejected and the average's interval showed a benefit"
    return f"Enrollment was to end {when}{least} or at {counted(method.budget, 'pair')}."


def _effect(method: Method, weighted: bool) -> list[str]:
    if weighted:
        kind = "approximate confidence sequence, with pairs weighted inversely for censoring"
    elif method.outcome.bound is None:
        kind = (
            "asymptotic confidence sequence (Waudby-Smith et al. 2024), widened for small "
            "samples and skewness"
        )
    else:
        kind = "exact confidence sequence of the empirical Bernstein type (Howard et al. 2021)"
    sentences = [
        f"The main estimate, in the complete pairs enrolled, was {method.outcome.average_meaning}.",
        f"It had an asymptotic {confidence(2 * method.alpha)} repeated confidence interval "
        f"(Jennison and Turnbull) for any stop up to {counted(method.budget, 'pair')}; the point "
        "estimate was not adjusted for stopping.",
        f"The unadjusted effect was also estimated, with a {confidence(method.alpha)} {kind}, "
        f"tuned for {counted(method.interval_pairs, 'pair')}.",
        "Harm was monitored by a paired test in the opposite direction, at one-sided level "
        f"{method.harm_alpha:g}.",
    ]
    if method.gives_up:
        sentences.append(
            "Enrollment was to end for futility if the forecast chance of success fell below "
            f"{FUTILE_BELOW:.0%}."
        )
    elif method.signals_futility:
        sentences.append(
            "Futility was to be signaled, without binding, if the interval fell below "
            f"{method.outcome.gamma:g}."
        )
    return sentences
