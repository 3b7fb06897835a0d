"""The pages of a plan and of a replay."""

from os import PathLike
from pathlib import Path

import numpy as np
from markupsafe import Markup

from pairtrial.display import advice, page, sections
from pairtrial.display.findings import Findings, RegionMap
from pairtrial.errors import InputError
from pairtrial.planning.plan import Forecast, Plan
from pairtrial.planning.replay import Replay

_COLORS = {
    "protocol": page.BLUE,
    "other-missing-rule": page.SKY,
    "guarded": page.INK,
    "random": page.ORANGE,
    "t-test": page.GRAY,
    "obrien-fleming": page.GREEN,
}


def write_report(result: Plan | Replay, path: str | PathLike[str]) -> Path:
    """Write the result of `plan` or `replay` as one HTML file."""
    if isinstance(result, Plan):
        return page.write_page(_plan_page(result), path)
    if isinstance(result, Replay):
        return page.write_page(_replay_page(result), path)
    raise InputError("Give the result of plan or replay. A trial has its own report method.")


def _plot(plan: Plan, forecasts: list[Forecast]) -> Markup:
    with page.new_figure(7.2, 3.1) as figure:
        power, used = figure.subplots(1, 2, width_ratios=[5, 2])
        for place, forecast in enumerate(forecasts):
            points = [
                (s.budget, s.power.mean, s.power.lower, s.power.upper) for s in forecast.sizes
            ]
            budgets, curve, *band = np.array(points).T
            color, plain = _COLORS[forecast.design], forecast.design in advice.PLAIN
            power.plot(budgets, curve, "--" if plain else "-", color=color, label=forecast.label)
            power.fill_between(budgets, *band, color=color, alpha=0.1, lw=0)
            low, middle, high = forecast.pairs_quantiles.values()
            used.plot([place, place], [low, high], color=color, lw=5, alpha=0.4)
            used.plot(place, middle, "o", color=color)
        power.axhline(plan.target_power, color=page.INK, lw=0.8, ls=":")
        largest = max(forecast.sizes[-1].budget for forecast in forecasts)
        if largest > plan.budget:
            power.axvline(plan.budget, color=page.INK, lw=0.8, ls=":")
        power.set(xlabel="Budget, in pairs", ylim=(0, 1.02), xlim=(0, largest), title="Power")
        used.set(
            title=f"Pairs used, of {plan.budget:,}", xticks=[], xlabel="Median, and 10th to 90th"
        )
        used.set(ylim=(0, plan.budget * 1.05), xlim=(-0.6, len(forecasts) - 0.4))
        figure.legend(loc="outside lower center", ncols=2 if len(forecasts) > 3 else 3)
        return page.figure_to_svg(figure, "Power by budget and pairs used, for each design")


def _plan_page(plan: Plan) -> str:
    parts = [
        (
            heading,
            advice.advice(plan, forecasts),
            advice.summary_table(plan, forecasts),
            _plot(plan, [f for f in forecasts if f.design in _COLORS]),
            advice.further_tables(plan, forecasts),
        )
        for heading, forecasts in advice.cases(plan)
    ]
    return page.render("plan.html", plan=plan, parts=parts, null=advice.without_effect(plan))


def replay_findings(replay: Replay) -> Findings:
    """The first run, as the shared sections and sentences read it."""
    first = replay._first
    return Findings(first.course, first.arms, predictive=first.predictive)


def replay_conditions(replay: Replay) -> str:
    """What must be true of the finished trial for the false-positive rate to hold."""
    rule = replay._first.course.protocol.outcome.missing
    also = " and the arms did not affect whose outcome is missing"
    also += ", or the treatment kept nobody in" * (rule == "guarded")
    also = also if replay.missing and rule != "worst-case" else ""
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
        protocol=findings.protocol,
        conclusion=sections.conclusion_section(findings),
        evidence=sections.evidence_section(findings),
        effect=sections.effect_section(findings),
        region=sections.region_section(findings, found),
    )
