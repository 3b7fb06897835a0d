"""The sections that any page can embed. Put them inside an element of class ``report``."""

from markupsafe import Markup

from pairtrial.report import sentences
from pairtrial.report.findings import Findings, RegionMap
from pairtrial.report.numbers import confidence
from pairtrial.report.page import render
from pairtrial.report.plots import effect_plot, evidence_plot
from pairtrial.report.region_plots import MOST_PANELS, parts_plot, profiles, region_plot


def conclusion_section(findings: Findings) -> Markup:
    """The decision in plain words, and the main figures."""
    return render(
        "sections/conclusion.html",
        findings=findings,
        conclusion=sentences.conclusion(findings),
        confidence=confidence(findings.protocol.alpha),
        interval=sentences.interval(findings.effect),
    )


def evidence_section(findings: Findings, first_recorded: list[float] | None = None) -> Markup:
    """The e-value against its threshold. ``first_recorded`` is its log path before corrections."""
    return render(
        "sections/evidence.html",
        findings=findings,
        hypothesis=sentences.null_hypothesis(findings),
        plot=evidence_plot(findings, first_recorded) if findings.pairs else None,
    )


def effect_section(findings: Findings) -> Markup:
    """The average effect, its interval over time, and the cautions that go with it."""
    return render(
        "sections/effect.html",
        meaning=sentences.effect_meaning(findings.protocol.outcome),
        statement=sentences.effect_statement(findings),
        cautions=sentences.effect_cautions(findings),
        plot=effect_plot(findings) if findings.effect.estimate is not None else None,
    )


def region_section(findings: Findings, found: RegionMap) -> Markup:
    """The region, its two rules and its pictures."""
    likely, stand_in = _probability_in_words(findings.protocol.design.enrollment)
    leading = profiles(found) if len(findings.complete) else []
    return render(
        "sections/region.html",
        found=found,
        statement=sentences.region_statement(findings, found),
        likely=likely,
        stand_in=stand_in,
        plot=region_plot(found, leading) if leading else None,
        parts=parts_plot(leading) if leading else None,
        left_out=max(len(leading) - MOST_PANELS, 0),
    )


def _probability_in_words(enrollment: str) -> tuple[str, str | None]:
    """What makes someone a likely responder, and what stands in where there is no probability."""
    if enrollment in ("committee", "passive", "robustcal"):
        return "half or more of the classifiers' votes", "the share of votes"
    if enrollment == "regression":
        return "an estimated effect of γ or more", "1 where the estimate reaches γ and 0 elsewhere"
    return "a probability of responding of 0.5 or more", None
