"""The pages of a plan and of a replay."""

from os import PathLike
from pathlib import Path

import numpy as np
from markupsafe import Markup

from pairtrial.basics.text import counted
from pairtrial.display import page, sections
from pairtrial.display.findings import Findings, RegionMap
from pairtrial.display.people_tables import Grid
from pairtrial.errors import InputError
from pairtrial.planning.plan import Forecast, Plan
from pairtrial.planning.replay import Replay

_COLORS = {
    "protocol": page.BLUE,
    "other-missing-rule": page.SKY,
    "random": page.ORANGE,
    "t-test": page.GRAY,
}
_BUDGET_STEPS = 6


def write_report(result: Plan | Replay, path: str | PathLike[str]) -> Path:
    """Write the result of `plan` or `replay` as one HTML file."""
    if isinstance(result, Plan):
        return page.write_page(_plan_page(result), path)
    if isinstance(result, Replay):
        return page.write_page(_replay_page(result), path)
    raise InputError("Give the result of plan or replay. A trial has its own report method.")


def by_effect(plan: Plan) -> dict[float, list[Forecast]]:
    """The forecasts that are to be compared with each other, the protocol's first."""
    effects = dict.fromkeys(forecast.effect for forecast in plan.forecasts)
    return {size: [f for f in plan.forecasts if f.effect == size] for size in effects}


def advice(plan: Plan, forecasts: list[Forecast]) -> str:
    """The answer in a few sentences: how many pairs, and whether adapting is worth it."""
    own, target = forecasts[0], f"{plan.target_power:.0%} power"
    if own.budget_for_power is None:
        words = f"The budget of {counted(plan.budget, 'pair')} gives {own.power.mean:.0%} power"
        words += f", short of {plan.target_power:.0%}."
    else:
        words = f"A budget of about {counted(own.budget_for_power, 'pair')} gives {target}."
    for other in forecasts:
        if other.design == "random" and own.pairs.se is not None:
            saved = other.pairs.mean - own.pairs.mean
            if abs(saved) <= 2 * np.hypot(own.pairs.se, other.pairs.se or 0):
                words += " These runs show no clear saving over random enrollment."
            else:
                change = f"{abs(saved) / other.pairs.mean:.0%} {'fewer' if saved > 0 else 'more'}"
                words += f" On average it uses {change} pairs than random enrollment."
        if other.design == "t-test" and other.power.mean > own.power.mean + 0.05:
            words += " At this budget a plain fixed-size trial has more power."
    return words


def summary_table(plan: Plan, forecasts: list[Forecast]) -> Grid:
    """Each design at the protocol's budget."""
    header = ["Design", "Power", f"Budget for {plan.target_power:.0%}", "Mean pairs"]
    rows = [
        [
            f.label,
            f"{f.power:.2f}",
            f"{f.budget_for_power or f'over {plan.budget}'}",
            f"{f.pairs:.0f}",
            " / ".join(f"{value:.0f}" for value in f.pairs_quantiles.values()),
            *(f"{share:.2f}" if share else "-" for share in (f.recall, f.precision)),
        ]
        for f in forecasts
    ]
    return Grid([*header, "10th / 50th / 90th", "Recall", "Precision"], rows, numbers=True)


def budget_table(plan: Plan, forecasts: list[Forecast]) -> Grid:
    """Power at a few budgets, each with its Monte Carlo error."""
    budgets = sorted({-(-plan.budget * k // _BUDGET_STEPS) for k in range(1, _BUDGET_STEPS + 1)})
    rows = []
    for forecast in forecasts:
        powers = np.array(forecast.power_by_budget)[np.array(budgets) - 1]
        both = zip(powers, _error(powers, plan.runs), strict=True)
        rows.append([forecast.label, *(f"{power:.2f} ± {error:.2f}" for power, error in both)])
    return Grid(["Power at a budget of", *map(str, budgets)], rows, numbers=True)


def _error(powers: np.ndarray, runs: int) -> np.ndarray:
    return np.asarray(np.sqrt(powers * (1 - powers) / max(runs - 1, 1)))


def _plot(plan: Plan, forecasts: list[Forecast]) -> Markup:
    with page.new_figure(7.2, 3.1) as figure:
        power, used = figure.subplots(1, 2, width_ratios=[5, 2])
        budgets = np.arange(1, plan.budget + 1)
        for place, forecast in enumerate(forecasts):
            curve, color = np.array(forecast.power_by_budget), _COLORS[forecast.design]
            error, style = _error(curve, plan.runs), "--" if forecast.design == "t-test" else "-"
            power.plot(budgets, curve, style, color=color, label=forecast.label)
            power.fill_between(budgets, curve - error, curve + error, color=color, alpha=0.15, lw=0)
            low, middle, high = forecast.pairs_quantiles.values()
            used.plot([place, place], [low, high], color=color, lw=5, alpha=0.4)
            used.plot(place, middle, "o", color=color)
        power.axhline(plan.target_power, color=page.INK, lw=0.8, ls=":")
        power.set(xlabel="Budget, in pairs", ylim=(0, 1.02), xlim=(0, plan.budget), title="Power")
        used.set(title="Pairs used", xticks=[], xlabel="Median, and 10th to 90th")
        used.set(ylim=(0, plan.budget * 1.05), xlim=(-0.6, len(forecasts) - 0.4))
        figure.legend(loc="outside lower center", ncols=2 if len(forecasts) > 3 else 3)
        return page.figure_to_svg(figure, "Power by budget and pairs used, for each design")


def _plan_page(plan: Plan) -> str:
    parts = [
        (size, advice(plan, f), summary_table(plan, f), _plot(plan, f), budget_table(plan, f))
        for size, f in by_effect(plan).items()
    ]
    return page.render("plan.html", plan=plan, parts=parts)


def replay_findings(replay: Replay) -> Findings:
    """The first run, as the shared sections and sentences read it."""
    first = replay._first
    given = first.protocol, first.wealth, first.differences, replay.rejected_at
    return Findings(*given, predictive=first.predictive)


def replay_conditions(replay: Replay) -> str:
    """What must be true of the finished trial for the false-positive rate to hold."""
    neutral = replay.missing > 0 and replay._first.protocol.outcome.missing == "neutral"
    also = " and the arms did not affect whose outcome is missing" if neutral else ""
    return (
        "The guarantee holds for a seed chosen beforehand, if every patient had the same chance of "
        f"each arm{also}."
    )


def _replay_page(replay: Replay) -> str:
    first, findings = replay._first, replay_findings(replay)
    found = RegionMap(first.people.columns, first.screened, first.region, first.enrolled)
    return page.render(
        "replay.html",
        replay=replay,
        conditions=replay_conditions(replay),
        protocol=first.protocol,
        conclusion=sections.conclusion_section(findings),
        evidence=sections.evidence_section(findings),
        effect=sections.effect_section(findings),
        region=sections.region_section(findings, found),
    )
