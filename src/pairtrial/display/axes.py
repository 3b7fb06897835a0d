"""Plots on the user's own axes, in the user's own style.

A trial's analysis set is asked for only once the axes are known to be good, since that is logged.
"""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from pairtrial.basics.arguments import require
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import RegionMap
from pairtrial.display import advice, plots, power_plots, region_plots
from pairtrial.errors import InputError
from pairtrial.planning.forecasts import Plan
from pairtrial.planning.simulate import Simulation


def _checked(ax: Any) -> Callable[[], Axes]:
    def new() -> Axes:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]

    require("ax", ax, Axes | None, "Matplotlib axes, or leave it out")
    return new if ax is None else lambda: ax


def _with_legend(axes: Axes) -> Axes:
    for label in axes.legend(fontsize="small", framealpha=0.8).get_texts():
        label.set_parse_math(False)
    return axes


def evidence(analysis: Callable[[], AnalysisSet], ax: Any) -> Axes:
    axes, found = _checked(ax), analysis()
    plots.draw_evidence(ax := axes(), found)
    return _with_legend(ax)


def effect(analysis: Callable[[], AnalysisSet], ax: Any) -> Axes:
    axes, found = _checked(ax), analysis()
    plots.draw_effect(ax := axes(), found)
    if found.effect.estimate is None:
        ax.set_title(found.effect.note or "", fontsize="small", wrap=True)
    return _with_legend(ax)


def region(region_map: Callable[[], RegionMap], ax: Any) -> Axes:
    axes, found = _checked(ax), region_map()
    if not (leading := region_plots.profiles(found)):
        raise InputError("There is nobody with a covariate to draw. Add people first.")
    region_plots.draw_region(drawn := axes(), found, leading)
    if not found.region.in_region.all():
        drawn.legend(drawn.collections[-2:], ["outside the region", "inside"], fontsize="small")
    return drawn


def power(result: Plan | Simulation, ax: Any) -> Axes:
    axes = _checked(ax)()
    if isinstance(result, Plan):
        power_plots.draw_power(axes, result, advice.cases(result)[0][1])
    else:
        power_plots.draw_rejections(axes, result)
    return _with_legend(axes)
