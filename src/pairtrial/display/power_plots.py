"""Pictures of simulated power."""

from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from pairtrial.display import page
from pairtrial.planning.forecasts import Forecast, Plan
from pairtrial.planning.simulate import Simulation
from pairtrial.planning.sizing import PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLORS = {
    "protocol": page.BLUE,
    "other-missing-rule": page.SKY,
    "guarded": page.INK,
    "random": page.ORANGE,
    "t-test": page.GRAY,
    "obrien-fleming": page.GREEN,
}


def plan_plot(plan: Plan, forecasts: list[Forecast]) -> Markup:
    forecasts = [forecast for forecast in forecasts if forecast.design in _COLORS]
    with page.new_figure(7.2, 3.1) as figure:
        power, used = figure.subplots(1, 2, width_ratios=[5, 2])
        draw_power(power, plan, forecasts)
        for place, forecast in enumerate(forecasts):
            low, middle, high = forecast.pairs_quantiles.values()
            used.plot([place, place], [low, high], color=_COLORS[forecast.design], lw=5, alpha=0.4)
            used.plot(place, middle, "o", color=_COLORS[forecast.design])
        used.set(
            title=f"Pairs used, of {plan.budget:,}", xticks=[], xlabel="Median, and 10th to 90th"
        )
        used.set(ylim=(0, plan.budget * 1.05), xlim=(-0.6, len(forecasts) - 0.4))
        figure.legend(loc="outside lower center", ncols=2 if len(forecasts) > 3 else 3)
        return page.figure_to_svg(figure, "Power by budget and pairs used, for each design")


def draw_power(axes: "Axes", plan: Plan, forecasts: list[Forecast]) -> None:
    for forecast in (each for each in forecasts if each.design in _COLORS):
        points = [(s.budget, s.power.mean, s.power.lower, s.power.upper) for s in forecast.sizes]
        budgets, curve, *band = np.array(points).T
        color, plain = _COLORS[forecast.design], forecast.design in PLAIN
        axes.plot(budgets, curve, "--" if plain else "-", color=color, label=forecast.label)
        axes.fill_between(budgets, *band, color=color, alpha=0.1, lw=0)
    axes.axhline(plan.target_power, color=page.INK, lw=0.8, ls=":")
    largest = max(forecast.sizes[-1].budget for forecast in forecasts)
    if largest > plan.budget:
        axes.axvline(plan.budget, color=page.INK, lw=0.8, ls=":")
    axes.set(xlabel="Budget, in pairs", ylim=(0, 1.02), xlim=(0, largest), title="Power")


def simulation_plot(simulation: Simulation) -> Markup:
    with page.new_figure(height=2.8) as figure:
        draw_rejections(figure.subplots(), simulation)
        return page.figure_to_svg(figure, "The share of runs that had ended with a rejection")


def draw_rejections(axes: "Axes", simulation: Simulation) -> None:
    """This is one budget's trial as it goes on, and not the power of a smaller budget."""
    ends = np.sort([run.pairs for run in simulation.results if run.rejected])
    pairs = np.r_[0, ends, simulation.budget]
    label = f"{simulation.enrollment} enrollment, budget {simulation.budget:,}"
    axes.step(pairs, ends.searchsorted(pairs, "right") / simulation.runs, where="post", label=label)
    axes.set(xlabel="Pairs", ylabel="Ended with a rejection", ylim=(0, 1.02))
