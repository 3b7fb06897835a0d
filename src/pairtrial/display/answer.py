"""What a confirmation says about who responds: the rule, its effect, and those left out."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pairtrial.basics.arrays import Bools
from pairtrial.basics.text import counted
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.design.analysis.left_out import LeftOut
from pairtrial.design.matching.partners import have_partners
from pairtrial.design.rules.rule import Rule
from pairtrial.display.formatting import confidence, number, percent
from pairtrial.display.groups import reading
from pairtrial.display.sentences import Conclusion, interval, unit_of
from pairtrial.display.sheet import Grid
from pairtrial.protocol import MatchingSpec
from pairtrial.trial.log.parts import Stage
from pairtrial.trial.log.state import State
from pairtrial.trial.views import attempts
from pairtrial.trial.views.attempts import JudgedAttempt
from pairtrial.trial.views.results import Flow, is_finished


@dataclass(frozen=True)
class Answer:
    """One attempt in words. ``rule`` reads as a sentence would have it."""

    stage: Stage
    judged: JudgedAttempt
    flow: Flow
    rule: str
    verdict: Conclusion
    coverage: str
    left_out: str
    clipped: Grid


def answer(state: State, stage: Stage, analysis: AnalysisSet, enrolled: Enrolled) -> Answer:
    pool = enrolled.pool
    judged = attempts.judged_attempt(state, stage, pool)
    rule = Rule.parse(judged.rule, pool.columns)
    inside = rule.holds(pool.x)
    return Answer(
        stage,
        judged,
        Flow(state, stage),
        attempts.in_words(judged.rule),
        _verdict(state, stage, judged, unit_of(analysis.average, analysis.method.outcome)),
        _coverage(stage, inside, pool, state.protocol.matching),
        "" if inside.all() else _left_out(rule, judged._left_out, analysis, enrolled),
        _clipped(judged),
    )


def _coverage(stage: Stage, inside: Bools, pool: People, matching: MatchingSpec) -> str:
    """Only those who could have been drawn, and then paired, are covered."""
    if (eligible := stage.eligible(pool.ids)) is None:
        share = percent(float(inside.mean()) if len(inside) else 0)
        return f"Of the {len(inside):,} people on file, {inside.sum():,} meet the rule ({share})."
    able = have_partners(pool.take(np.flatnonzero(inside & eligible).tolist()), matching)
    said = (
        f"The rule covers {able.sum():,} of the {eligible.sum():,} who were free in the pool at "
        f"its first draw ({percent(float(able.sum() / eligible.sum()))})."
    )
    if alone := int((~able).sum()):
        said += f" The claim is not about {alone:,} more who met it but had no possible partner."
    if added := len(inside) - stage.people:
        said += f" The claim is not about the {counted(added, 'person', 'people')} added since."
    return said


def _verdict(state: State, stage: Stage, judged: JudgedAttempt, unit: str) -> Conclusion:
    effect = judged.effect
    if effect.estimate is None:
        lines = [f"The effect inside the rule is not estimable. {effect.note}"]
    else:
        ends = interval(effect)
        if effect.lower is not None:
            ends = f"{confidence(2 * judged.level)} {effect.method} interval {ends}"
        lines = [
            f"In {counted(effect.pairs, 'fresh pair')} from inside the rule "
            f"{attempts.measure(judged)} is {number(effect.estimate)}{unit} ({ends})."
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
        if stage.terms.mean_at_end and not is_finished(state, stage):
            lines.append("It stands only if the unadjusted effect is above 0 at the last pair.")
        elif state.method.ends_at_rejection and judged.pairs_randomized < stage.size:
            lines.append("After an early stop the estimate runs high, and the bound is next to 0.")
        lines += attempts.conditions(state, judged)
        return Conclusion("good", "Confirmed: a benefit on average inside the rule", tuple(lines))
    lines += filter(None, [judged.why_not])
    if not is_finished(state, stage):
        return Conclusion("plain", "Not confirmed so far", tuple(lines))
    lines.append("Failing to confirm the rule does not show that those inside it gain nothing.")
    return Conclusion("plain", "Not confirmed", tuple(lines))


def _left_out(rule: Rule, sides: LeftOut | None, analysis: AnalysisSet, enrolled: Enrolled) -> str:
    if sides and sides.outside.estimate is not None:
        return reading(sides, analysis.method)
    sentences = ["Nothing is confirmed about those left out: not even that they gain nothing."]
    touched = rule.holds(enrolled.treated) | rule.holds(enrolled.control)
    effect = analysis.effect_in(list(compress(analysis.pairs, ~touched)))
    if effect.estimate is not None:
        sentences.append(
            f"In the {counted(effect.pairs, 'pair')} enrolled from among them the unadjusted "
            f"effect was {number(effect.estimate)}, which runs low if those pairs helped to "
            "draw the rule."
        )
    if (found := analysis.region) and (outside := ~rule.holds(found.x)).any():
        kept = float(found.region.in_region[outside].mean())
        sentences.append(f"The model has not ruled out {percent(kept)} of them.")
    return " ".join(sentences)


def _clipped(judged: JudgedAttempt) -> Grid:
    header = ["Clipped, after adjusting for covariates", "Treated", "Control"]
    if (found := judged.clipping) is None:
        return Grid(header, [])
    worse = ["Did worse than the limits", str(found.treated_bad), str(found.control_bad)]
    better = ["Did better than the limits", str(found.treated_good), str(found.control_good)]
    return Grid(header, [worse, better])
