"""What a confirmation says about who responds: the rule, its effect, and those left out."""

from dataclasses import dataclass

from pairtrial.basics.text import counted
from pairtrial.design.evidence.intervals import sample_effect
from pairtrial.display.formatting import confidence, number, percent
from pairtrial.display.sentences import Conclusion, interval
from pairtrial.display.sheet import Grid
from pairtrial.trial.log.state import State
from pairtrial.trial.views import attempts
from pairtrial.trial.views.results import AttemptResult, Results


@dataclass(frozen=True)
class Answer:
    """One attempt in words. ``rule`` reads as a sentence would have it."""

    attempt: AttemptResult
    rule: str
    verdict: Conclusion
    coverage: str
    left_out: str
    clipped: Grid


def answers(results: Results) -> list[Answer]:
    people = len(results.pool)
    return [
        Answer(
            attempt,
            attempts.in_words(attempt.judged.rule),
            _verdict(results.state, attempt),
            f"The rule covers {attempt.inside:,} of the {people:,} in the pool "
            f"({percent(attempt.inside / max(people, 1))}).",
            _left_out(results.state, attempt) if attempt.inside < people else "",
            _clipped(attempt),
        )
        for attempt in results.attempts
    ]


def _verdict(state: State, attempt: AttemptResult) -> Conclusion:
    judged, effect = attempt.judged, attempt.judged.effect
    if effect.estimate is None:
        lines = [f"The mean effect inside the rule is not estimable. {effect.note}"]
    else:
        on = " on the clipped outcome" * bool(judged.clipping)
        kind = f"{confidence(2 * judged.level)} {effect.method} interval " * (
            effect.lower is not None
        )
        lines = [
            f"In {counted(effect.pairs, 'fresh pair')} from inside the rule the mean effect{on} "
            f"is {number(effect.estimate)} ({kind}{interval(effect)})."
        ]
    if judged.confirmed and judged.undone:
        lines.append(
            f"It was confirmed at pair {judged.confirmed_at:,}, on outcomes since corrected."
        )
        return Conclusion("bad", "A correction has undone the confirmation", tuple(lines))
    if judged.confirmed:
        size = "also" if judged.exceeds_gamma else "but not shown to be"
        lines.append(
            f"The claim is that {attempts.claim(judged)} is above 0, {size} above "
            f"γ = {state.protocol.outcome.gamma:g}. It is about their average, not each of them."
        )
        if not judged.automatic and judged.pairs_randomized < judged.budget:
            lines.append("After an early stop the estimate runs high, and the bound is next to 0.")
        lines += attempts.conditions(state, judged)
        return Conclusion("good", "Confirmed: a benefit on average inside the rule", tuple(lines))
    lines += attempts.why_not(state, judged)
    if not attempt.finished:
        return Conclusion("plain", "Not confirmed so far", tuple(lines))
    lines.append("Failing to confirm the rule does not show that those inside it gain nothing.")
    return Conclusion("plain", "Not confirmed", tuple(lines))


def _left_out(state: State, attempt: AttemptResult) -> str:
    sentences = ["Nothing is confirmed about those left out: not even that they gain nothing."]
    effect = sample_effect(state.protocol.outcome.sample(attempt.outside), state.protocol)
    if effect.estimate is not None:
        sentences.append(
            f"In the {counted(effect.pairs, 'pair')} enrolled from among them the mean effect was "
            f"{number(effect.estimate)}, which runs low if those pairs helped to draw the rule."
        )
    if attempt.likely_outside is not None:
        sentences.append(f"The model has not ruled out {percent(attempt.likely_outside)} of them.")
    return " ".join(sentences)


def _clipped(attempt: AttemptResult) -> Grid:
    header = ["Clipped, after adjusting for covariates", "Treated", "Control"]
    if (found := attempt.judged.clipping) is None:
        return Grid(header, [])
    bad, good = (found.treated_bad, found.control_bad), (found.treated_good, found.control_good)
    rows = [["Did worse than the limits", *bad], ["Did better than the limits", *good]]
    return Grid(header, [[str(cell) for cell in row] for row in rows])
