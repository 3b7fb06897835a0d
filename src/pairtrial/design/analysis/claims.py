"""What must be said beside the average, wherever it is shown."""

import math
from collections.abc import Iterable

from pairtrial.basics.text import counted, quoted
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.secondary import Secondary
from pairtrial.design.evidence.average import Average
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MISSING, Arms

NAMES = {
    "difference": "mean effect",
    "risk difference": "risk difference",
    "log ratio": "ratio of geometric means",
    "win difference": "P(win) − P(loss)",
    "log hazard ratio": "hazard ratio",
}
# A tipping point beyond this ratio is too far out for its size to mean anything.
_FOLD = 100


def as_read(average: Average, effect: float) -> float:
    """An effect as a reader expects it: a ratio is that of treated to control."""
    return math.exp(min(average._ratio_sign * effect, 700)) if is_ratio(average) else effect


def is_ratio(average: Average) -> bool:
    return average._ratio_sign != 0


def ends_as_read(average: Average) -> tuple[float, float] | None:
    if average.lower is None or average.upper is None:
        return None
    ends = [
        math.inf if average._ratio_sign * end == math.inf else as_read(average, end)
        for end in (average.lower, average.upper)
    ]
    return min(ends), max(ends)


def claim(average: Average) -> str:
    """What an interval above 0 shows. A logarithm says nothing of the mean."""
    if average.scale == "log ratio":
        return "the treatment improves the geometric mean of those enrolled"
    return "the treatment helps those enrolled, on average"


def standing(analysis: AnalysisSet) -> list[str]:
    """Where the claim of an average benefit stands, if the interval alone would mislead."""
    at, above = analysis.course.average_at, (analysis.average.lower or 0) > 0
    if at is not None and not analysis.average_shown and analysis.supported:
        ended = f"Enrollment ended when the interval showed a benefit, after {counted(at, 'pair')}"
        if analysis.reached_budget:
            ended = f"The interval showed a benefit after {counted(at, 'pair')}"
        if analysis.average_undone:
            return [f"{ended}, but that no longer holds on the corrected outcomes."]
        return [f"{ended}. With the pairs then in follow-up, it no longer does."]
    if above and not analysis.claims_average:
        return ["The average is an estimate, and is not among this trial's claims."]
    if above and not analysis.supported:
        return ["The interval shows a benefit, but a claim needs the test's rejection too."]
    if analysis.course.awaits_average and not analysis.finished and not analysis.course.futile_at:
        lasting = ", by enough to outlast the pairs in follow-up" if above else ""
        return [f"The protocol goes on until the average's interval shows a benefit{lasting}."]
    return []


def conditions(analysis: AnalysisSet) -> list[str]:
    """What the average assumes, and where the plain mean disagrees."""
    average, spec, found = analysis.average, analysis.method.outcome, list[str]()
    if average.estimate is None:
        return found
    if analysis.average_shown:
        found.append("The average's interval is a large-sample one, as a t test's is.")
    if missing := len(analysis.pairs) - average.pairs:
        guarded = "" if spec.missing == "neutral" else ", though the test assumes less"
        found.append(
            f"The average leaves out {counted(missing, 'missing pair')}, and holds only if the "
            f"arms did not affect which went missing{guarded}."
        )
        found += filter(None, [_tipping(analysis)])
    if early := analysis.lost_early:
        found.append(
            f"Follow-up ended early for {counted(early, 'person', 'people')}, and the hazard ratio "
            "holds only if that was unrelated to their risk."
        )
    plain = analysis.effect.estimate
    if analysis.supported and analysis.directional and plain is not None and plain < 0:
        what = "P(win) − P(loss) within pairs" if spec.discrete else "The plain mean"
        found.append(
            f"{what} points the other way: it is {_short(-plain)} in the controls' favor. "
            "Some may be helped while others are harmed more."
        )
    return found


def _titled(analysis: AnalysisSet) -> list[tuple[str, Secondary]]:
    titles = (outcome.title for outcome in analysis.secondary_sets)
    return list(zip(titles, analysis.secondary, strict=True))


def harms(analysis: AnalysisSet) -> list[str]:
    """Each safety outcome that has raised the harm signal."""
    return [
        f"The harm signal was raised by {quoted(outcome.title)}, at pair {each._harm_at:,}: the "
        f"treatment makes it worse for some (one-sided level {analysis.method.harm_alpha:g}, over "
        "all that is watched)."
        + harm_condition(outcome.spec, (outcome.everyone or outcome.pairs)[: each._harm_at])
        for outcome, each in zip(analysis.secondary_sets, analysis.secondary, strict=True)
        if each.harm_signal
    ]


def harm_condition(spec: OutcomeSpec, pairs: Iterable[Arms]) -> str:
    """What a harm signal assumes of the pairs that raised it, whatever guards the main test."""
    if not any(each == MISSING or spec.is_early(each) for pair in pairs for each in pair):
        return ""
    return (
        " The signal assumes that the arms did not affect who was lost: a treatment that keeps "
        "the sick in the trial can raise it too."
    )


def of_secondary(analysis: AnalysisSet) -> list[str]:
    """What is claimed of the secondary outcomes, and what that assumes."""
    if not (results := _titled(analysis)):
        return []
    if shown := [_as_claimed(title, each.average) for title, each in results if each.shown]:
        found = [f"A benefit on average is shown for {', '.join(shown)} too."]
    elif not analysis.claims_average:
        found = ["The secondary outcomes are estimates, and are not among this trial's claims."]
    elif not analysis.average_shown:
        found = ["Nothing is claimed of a secondary outcome unless the primary's average is shown."]
    else:
        found = ["No secondary outcome is shown to benefit, which does not show that none does."]
    if lost := [f"{e.pairs_missing:,} for {title}" for title, e in results if e.pairs_missing]:
        found.append(
            f"Missing pairs are left out: {', '.join(lost)}. Those results hold only if the arms "
            "did not affect which went missing."
        )
    for outcome in analysis.secondary_sets:
        if early := sum(outcome.spec.is_early(person) for pair in outcome.pairs for person in pair):
            found.append(
                f"For {outcome.title}, follow-up ended early for "
                f"{counted(early, 'person', 'people')}, and the hazard ratio holds only if that "
                "was unrelated to their risk."
            )
    if waiting := [f"{e.pairs_awaited:,} for {title}" for title, e in results if e.pairs_awaited]:
        found.append(
            f"Some pairs are awaited, or held back by an earlier one that is: {', '.join(waiting)}."
        )
    return found


def secondary_condition(analysis: AnalysisSet) -> str:
    """When claims about secondary outcomes do not share the primary's α, if that can happen."""
    if not analysis.design or analysis.design.enrollment == "random":
        return ""
    return (
        "Secondary claims can add up to α more if the primary's true average is a benefit in some "
        "groups that the design might enroll, and not in others."
    )


def _as_claimed(title: str, average: Average) -> str:
    return f"the geometric mean of {title}" if average.scale == "log ratio" else title


def _tipping(analysis: AnalysisSet) -> str | None:
    average, point = analysis.average, analysis.averaging.tipping_point()
    if point is None:
        return None
    if not is_ratio(average):
        bound = 1.0 if average.scale == "win difference" else analysis.method.outcome.bound
        if -point > (bound or math.inf):
            return "No possible result in the missing pairs would cancel the estimate."
    elif abs(point) > math.log(_FOLD):
        return f"A {_FOLD}-fold harm in the missing pairs would not cancel the estimate."
    size = f"{NAMES[average.scale]} of about {_short(as_read(average, point))}"
    return f"A {size} in the missing pairs would cancel the estimate."


def _short(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}".replace("-", "−", value < 0)
