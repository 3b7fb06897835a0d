"""The sections that any page can embed. Put them inside an element of class ``report``."""

from typing import Literal

from markupsafe import Markup

from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.display import forest, groups, plots, region_plots, secondary, sentences
from pairtrial.display.page import render
from pairtrial.display.sheet import Grid
from pairtrial.display.sheets.studies import classical_fields

Name = Literal[
    "conclusion", "evidence", "effect", "classical", "secondary", "subgroups", "safety", "region"
]


def section(name: Name, analysis: AnalysisSet) -> Markup:
    """The template ``sections/NAME.html``, which takes all that it shows from the analysis set."""
    return render(
        f"sections/{name}.html",
        analysis=analysis,
        say=sentences,
        claims=claims,
        secondary=secondary,
        groups=groups,
        forest=forest,
        plots=plots,
        region_plots=region_plots,
        Grid=Grid,
        classical_fields=classical_fields,
    )
