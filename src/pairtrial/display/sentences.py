"""What the evidence and the effect allow one to say, in words that follow the result."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pairtrial.basics.text import counted
from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import RegionMap
from pairtrial.design.evidence.average import Average
from pairtrial.design.evidence.intervals import Effect
from pairtrial.display.formatting import confidence, number, percent
from pairtrial.outcomes.base import OutcomeSpec

Tone = Literal["good", "bad", "plain"]


@dataclass(frozen=True, slots=True)
class Conclusion:
    """A headline, the sentences that back it, and the tone in which to show it."""

    tone: Tone
    headline: str
    sentences: tuple[str, ...]


def null_hypothesis(analysis: AnalysisSet) -> str:
    if analysis.directional:
        return "the treatment helps nobody"
    return "the treatment changes nobody's outcome"


def level(analysis: AnalysisSet) -> str:
    alpha = f"α = {analysis.method.alpha:g}"
    return f"one-sided {alpha}" if analysis.directional else alpha


def conclusion(analysis: AnalysisSet) -> Conclusion:
    """The average, the decision, and what they rest on."""
    decided, average = _decision(analysis), analysis.average
    if average.estimate is None:
        return decided
    said = [average_statement(analysis), *decided.sentences]
    return replace(
        decided, sentences=(*said, *claims.standing(analysis), *claims.conditions(analysis))
    )


def _decision(analysis: AnalysisSet) -> Conclusion:
    """No rejection never reads as no effect."""
    wealth, at = analysis.course.wealth, analysis.course.rejected_at
    threshold = f"its threshold of {number(1 / analysis.method.alpha)}"
    if not analysis.differences and at is None:
        headline = "No result" if analysis.finished else "No result yet"
        return Conclusion("plain", headline, ("No complete pair has entered the analysis.",))
    if at is not None:
        rejection = (
            f"The evidence reached {threshold} at pair {at:,}, which rejects the hypothesis that "
            f"{null_hypothesis(analysis)} ({level(analysis)})."
        )
        if not wealth.rejected:
            undone = (
                "Outcomes were corrected afterward, and on the corrected outcomes the evidence "
                "never reaches the threshold. The rejection should not be relied on."
            )
            return Conclusion("bad", "A correction has undone the rejection", (rejection, undone))
        if analysis.average_shown:
            return Conclusion("good", _capital(claims.claim(analysis.average)), (rejection,))
        if not analysis.directional:
            limit = "This test rejects under harm too, so it does not say which arm did better."
            return Conclusion("plain", "The arms differ", (rejection, limit))
        limit = "That alone shows neither that it helps on average, nor who those people are."
        tone: Tone = "good" if (analysis.average.estimate or 0) >= 0 else "plain"
        return Conclusion(tone, "The treatment helps some of those enrolled", (rejection, limit))

    after = counted(len(analysis.pairs), "pair")
    if wealth.rejected:
        sentences = [
            f"On the outcomes as first recorded, the evidence did not reach {threshold} in "
            f"{after}. It does on the corrected outcomes, but that is a sensitivity result and "
            "not a rejection."
        ]
    else:
        verb = "did not reach" if analysis.finished else "has not reached"
        sentences = [f"In {after} the evidence {verb} {threshold}."]
    if (at := analysis.course.futile_at) is not None:
        then = "and the protocol ends enrollment then"
        if analysis.reached_budget:
            then = "but enrollment reached its budget all the same"
        sentences.append(f"After {counted(at, 'pair')} a rejection had become unlikely, {then}.")
    if not analysis.finished:
        sentences.append("More outcomes are to come, and may take it either way.")
        return Conclusion("plain", "No decision yet", tuple(sentences))
    sentences.append(
        "That does not show that the treatment is without effect: a small benefit, or one "
        "confined to a few people, could have been missed."
    )
    shown = "a benefit" if analysis.directional else "that the arms differ"
    return Conclusion("plain", f"The test did not show {shown}", tuple(sentences))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def average_name(average: Average) -> str:
    return _capital(claims.NAMES[average.scale])


def average_estimate(average: Average) -> str:
    known = average.estimate
    return number(None if known is None else claims.as_read(average, known))


def average_interval(average: Average) -> str:
    ends = claims.ends_as_read(average)
    return "no interval" if ends is None else " to ".join(map(number, ends))


def unit_of(average: Average, spec: OutcomeSpec) -> str:
    """What follows a figure on this average's scale, such as " mmHg"."""
    return f" {spec.unit}" if spec.unit and average.scale == "difference" else ""


def average_figures(average: Average, unit: str = "") -> str:
    """Such as "0.71 (90% interval 0.55 to 0.93)"."""
    estimate = average_estimate(average) + unit
    if average.lower is None:
        return f"{estimate}, with no interval"
    level = confidence(1 - average.level)
    return f"{estimate} ({level} interval {average_interval(average)})"


def average_in_a_line(average: Average) -> str:
    if average.estimate is None:
        return f"not estimable. {average.note}"
    text = f"{claims.NAMES[average.scale]} {average_figures(average)}"
    return f"{text}. {average.note}" if average.note else text


def average_statement(analysis: AnalysisSet) -> str:
    average = analysis.average
    figures = average_figures(average, unit_of(average, analysis.method.outcome))
    pairs, name = counted(average.pairs, "complete pair"), claims.NAMES[average.scale]
    name = name if average.scale == "win difference" else f"the {name}"
    return f"Over {pairs}, {name} is {figures}. {average.note or ''}".strip()


def average_meaning(analysis: AnalysisSet) -> str:
    average, spec = analysis.average, analysis.method.outcome
    if average.scale == "win difference" and not spec.discrete:
        return (
            "A worst outcome has no value on a scale without bounds, so there is no mean. The "
            "average is the chance that someone treated did better than a control drawn from the "
            "whole trial, less the chance that they did worse. Above 0 is a benefit."
        )
    side = "Above" if claims.as_read(average, 1.0) > claims.as_read(average, 0.0) else "Below"
    none = number(claims.as_read(average, 0.0))
    return f"The average is {spec.average_meaning}. {side} {none} is a benefit."


def average_cautions(analysis: AnalysisSet) -> list[str]:
    """What a reader must know before quoting the average."""
    average, method = analysis.average, analysis.method
    if average.estimate is None:
        return []
    whom = "This is the average in the pairs enrolled, not in the pool or in any population."
    if analysis.design and analysis.design.strategy.adapts:
        whom += " Enrollment adapted to the outcomes, so the pool's average may differ greatly."
    cautions = [whom]
    if analysis.adjusted:
        cautions.append(
            "Each pair is adjusted for its covariates, by a fit to the pairs before it."
        )
    if analysis.stopped_early:
        bias = (
            "Enrollment stopped because the evidence was strong, so the estimate tends to "
            "overstate the benefit."
        )
        cautions.append(
            bias if average.lower is None else f"{bias} The interval allows for the stop."
        )
    if average.lower is not None:
        cautions.append(
            f"The interval holds at any stop up to {counted(method.budget, 'pair')}, "
            f"and each end is wrong with a chance of α = {method.alpha:g} at most. That is "
            "asymptotic: a rare, large harm that no pair has shown is beyond it, as it is beyond "
            "a t test. So is a spread that jumps late in the trial."
        )
    if average.lower is not None and analysis.rechecked:
        cautions.append(
            "The estimate uses the corrected outcomes. The interval also spans that of the "
            "outcomes as first recorded, since results that disappoint are rechecked more often."
        )
    if analysis.supported and analysis.directional and (average.lower or 0) <= 0:
        goes_on = ' A protocol with stop = "average" goes on until it is.'
        cautions.append(
            "The test rejected, yet no average benefit is established. There is no conflict: the "
            "test asks only whether anyone is helped, and stakes most on the likeliest pairs."
            + ("" if method.awaits_average or not analysis.stopped_early else goes_on)
        )
    return cautions


def conventional_statement(analysis: AnalysisSet) -> str:
    """The result that a plain trial's analysis would give."""
    if (found := analysis.conventional) is None:
        return "The usual regression cannot be fitted to these outcomes."
    fit, alpha = found.fit, analysis.method.alpha
    figures = [fit.estimate, *found.interval(alpha)]
    estimate, lower, upper = (number(math.exp(min(f, 700)) if fit.ratio else f) for f in figures)
    terms = "the arm and the covariates" if found.adjusted else "the arm alone"
    said = (
        f"By {fit.model} on {terms}, in all {counted(found.people, 'person', 'people')} with a "
        f"value, partner or not: {fit.measure} {estimate} ({confidence(alpha)} interval {lower} to "
        f"{upper}), two-sided p = {number(found.p_value, 2)}."
    )
    if not found.adjusted:
        few = " The data are too few to fit the covariates." if analysis.enrolled else ""
        return f"{said} It ignores the pairing.{few}"
    if fit.ratio and analysis.method.outcome.discrete:
        return f"{said} That compares people of like covariates, and not the arms as wholes."
    return said


def interval(effect: Effect) -> str:
    if effect.lower is None:
        return "no interval"
    return f"{number(effect.lower)} to {number(effect.upper)}"


def effect_statement(analysis: AnalysisSet) -> list[str]:
    """The estimate, its interval, and where the interval lies against 0 and gamma."""
    effect, method = analysis.effect, analysis.method
    if effect.estimate is None:
        sentences = [f"The unadjusted effect is not estimable. {effect.note}"]
        if effect.pairs:
            sentences.append(
                "Counting only which member did better, P(win) − P(loss) is "
                f"{number(analysis.lead.estimate)} ({confidence(method.alpha)} exact interval "
                f"{interval(analysis.lead)})."
            )
        return sentences
    scope = counted(effect.pairs, "complete pair" if analysis.left_out else "pair")
    opening = f"Over {scope}, the unadjusted effect is {number(effect.estimate)}"
    if effect.lower is None or effect.upper is None:
        return [f"{opening}, with no interval. {effect.note}"]
    kind = f"{effect.method} complete-pair" if analysis.left_out else effect.method
    gamma = f"γ = {method.outcome.gamma:g}, the smallest benefit that matters"
    if effect.lower > method.outcome.gamma:
        reading = f"The whole interval lies above {gamma}."
    elif effect.lower > 0:
        place = "but below" if effect.upper < method.outcome.gamma else "and includes"
        reading = f"The interval lies above 0 {place} {gamma}."
    elif effect.upper < 0:
        reading = "The whole interval lies below 0: on average, those treated did worse."
    elif effect.upper < method.outcome.gamma:
        reading = f"The interval includes 0 and lies below {gamma}. A few may still gain more."
    else:
        reading = f"The interval includes both 0 and {gamma}."
    return [
        f"{opening} ({confidence(method.alpha)} {kind} interval {interval(effect)}).",
        reading,
    ]


def effect_cautions(analysis: AnalysisSet) -> list[str]:
    """How the unadjusted effect's interval differs from the average's."""
    effect, cautions = analysis.effect, []
    if effect.lower is not None:
        cautions.append(
            "This interval is a confidence sequence: it holds however long a trial goes on, and "
            "pays for that in width."
        )
    if effect.lower is not None and analysis.rechecked and not analysis.method.guards_effect:
        cautions.append(
            "As in the release that began this trial, it takes corrections as they stand, so "
            "rechecking only the losses would bias it."
        )
    if analysis.sample.weighted and effect.estimate is not None:
        cautions.append(effect.note or "")
    elif effect.lower is not None and effect.method == "asymptotic":
        cautions.append("It is asymptotic. Bounds on the outcome would make it exact.")
    return cautions


def tipping(analysis: AnalysisSet) -> str:
    """How bad the missing pairs would have to be."""
    point, effect = analysis.tipping_point, analysis.effect
    if point is None or effect.estimate is None:
        return ""
    if effect.estimate <= 0:
        return "There is no estimated benefit for missing pairs to overturn."
    clears = effect.lower is not None and effect.lower > 0
    if point.for_estimate is None:
        text = "No possible result in the missing pairs would bring the estimate to 0."
    else:
        text = (
            "Tipping point: the estimate would fall to 0 if the effect in the missing "
            f"pairs were {number(point.for_estimate)}."
        )
    if point.for_lower is not None:
        return f"{text} The interval would reach 0 at {number(point.for_lower)} in each."
    return f"{text} The interval stays above 0 even at their worst." if clears else text


def region_statement(analysis: AnalysisSet, found: RegionMap) -> list[str]:
    """What the region is, and why it may be wide."""
    gamma = f"γ = {analysis.method.outcome.gamma:g}"
    sentences = [f"The region is meant to enclose everyone who would benefit by {gamma} or more."]
    if not analysis.differences:
        return [*sentences, "No pair has entered the analysis, so there is nothing to draw yet."]
    if found.share:
        sentences.append(f"It holds {percent(found.share)} of the pool.")
        if analysis.enrolled and len(found.x) < len(analysis.enrolled.pool):
            sentences.append(f"The shares here are of an even sample of {len(found.x):,}.")
    else:
        sentences.append("It is empty: the model has ruled out everyone in the pool.")
    if analysis.design and analysis.design.strategy.encloses and found.share:
        sentences.append(
            "People stay in it until evidence removes them, so being in it does not mean that "
            "someone will benefit."
        )
    if analysis.stopped_early:
        randomized = counted(len(analysis.pairs) + analysis.in_follow_up, "pair")
        sentences.append(
            f"The trial stopped early, after {randomized}, and that leaves the region wide or its "
            'edge uncertain. A protocol with stop = "subgroup" goes on to learn a rule and '
            "confirm it."
        )
    elif analysis.course.rejected_at is None and found.share:
        sentences.append("The test has not rejected, so nothing shows that anyone in it benefits.")
    return sentences


def nothing_learned(found: RegionMap, likely: str, stand_in: str | None) -> str:
    """In place of rules and plots that would show only chance."""
    low, high = (f"{end:.2f}" for end in np.quantile(found.region.probability, [0, 1]))
    if not stand_in and low != high:
        all_alike = f"everyone's probability of responding lies between {low} and {high}"
    elif found.likely_share in (0, 1):
        all_alike = f"{'everyone' if found.likely_share else 'nobody'} in the pool has {likely}"
    else:
        all_alike = "the model sees everyone in the pool much alike"
    return f"Nothing has been learned about who responds more than others: {all_alike}."
