"""The sections that any page can embed. Put them inside an element of class ``report``."""

from markupsafe import Markup

from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.display import sentences
from pairtrial.display.formatting import confidence
from pairtrial.display.page import render
from pairtrial.display.plots import effect_plot, evidence_plot, survival_plot
from pairtrial.display.region_plots import MOST_PANELS, parts_plot, profiles, region_plot
from pairtrial.display.sheet import Grid
from pairtrial.display.sheets.studies import classical_fields


def conclusion_section(analysis: AnalysisSet) -> Markup:
    """The decision in plain words, and the main figures."""
    return render(
        "sections/conclusion.html",
        analysis=analysis,
        conclusion=sentences.conclusion(analysis),
        confidence=confidence(analysis.method.alpha),
        interval=sentences.interval(analysis.effect),
    )


def evidence_section(analysis: AnalysisSet) -> Markup:
    """The e-value against its threshold."""
    return render(
        "sections/evidence.html",
        analysis=analysis,
        hypothesis=sentences.null_hypothesis(analysis),
        corrected=analysis.course.first.log_path != analysis.course.wealth.log_path,
        plot=evidence_plot(analysis) if analysis.pairs else None,
    )


def effect_section(analysis: AnalysisSet) -> Markup:
    """The average effect, its interval over time, and the cautions that go with it."""
    return render(
        "sections/effect.html",
        meaning=analysis.method.outcome.effect_meaning,
        statement=sentences.effect_statement(analysis),
        cautions=sentences.effect_cautions(analysis),
        plot=effect_plot(analysis) if analysis.effect.estimate is not None else None,
        curves=survival_plot(analysis),
    )


def classical_section(analysis: AnalysisSet) -> Markup:
    """The fixed-sample tests, and why they are not the trial's result."""
    rows = classical_fields(analysis.classical(), analysis.method.alpha).items()
    return render("sections/classical.html", analysis=analysis, grid=Grid.of(["", "Result"], rows))


def region_section(analysis: AnalysisSet) -> Markup | None:
    """The region, its two rules and its pictures, if the set has one."""
    if analysis.region is None or analysis.design is None:
        return None
    found, (likely, stand_in) = analysis.region, analysis.design.rule.likely
    leading = profiles(found) if analysis.differences else []
    return render(
        "sections/region.html",
        found=found,
        statement=sentences.region_statement(analysis, found),
        likely=likely,
        stand_in=stand_in,
        plot=region_plot(found, leading) if leading else None,
        parts=parts_plot(leading) if leading else None,
        left_out=max(len(leading) - MOST_PANELS, 0),
    )
