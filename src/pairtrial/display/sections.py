"""The sections that any page can embed. Put them inside an element of class ``report``."""

from markupsafe import Markup

from pairtrial.display import sentences
from pairtrial.display.findings import Findings, RegionMap
from pairtrial.display.formatting import confidence
from pairtrial.display.page import render
from pairtrial.display.plots import effect_plot, evidence_plot, survival_plot
from pairtrial.display.region_plots import MOST_PANELS, parts_plot, profiles, region_plot


def conclusion_section(findings: Findings) -> Markup:
    """The decision in plain words, and the main figures."""
    return render(
        "sections/conclusion.html",
        findings=findings,
        conclusion=sentences.conclusion(findings),
        confidence=confidence(findings.protocol.alpha),
        interval=sentences.interval(findings.effect),
    )


def evidence_section(findings: Findings) -> Markup:
    """The e-value against its threshold."""
    return render(
        "sections/evidence.html",
        findings=findings,
        hypothesis=sentences.null_hypothesis(findings),
        corrected=findings.first_recorded is not None,
        plot=evidence_plot(findings) if findings.pairs else None,
    )


def effect_section(findings: Findings) -> Markup:
    """The average effect, its interval over time, and the cautions that go with it."""
    return render(
        "sections/effect.html",
        meaning=findings.protocol.outcome.effect_meaning,
        statement=sentences.effect_statement(findings),
        cautions=sentences.effect_cautions(findings),
        plot=effect_plot(findings) if findings.effect.estimate is not None else None,
        curves=survival_plot(findings),
    )


def region_section(findings: Findings, found: RegionMap) -> Markup:
    """The region, its two rules and its pictures."""
    likely, stand_in = findings.protocol.design.rule.likely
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
