"""The pages of a plan, a replay, a simulation and an analysis."""

from os import PathLike
from pathlib import Path

from markupsafe import Markup

from pairtrial.analysis.analyze import Analysis
from pairtrial.display import page, plots, power_plots, sections
from pairtrial.display.analysis_plan import render_plan
from pairtrial.display.sheets import studies
from pairtrial.display.showing import html
from pairtrial.errors import InputError
from pairtrial.planning.forecasts import Plan
from pairtrial.planning.replay import Replay
from pairtrial.planning.simulate import Simulation


def write_report(result: Plan | Replay | Simulation | Analysis, path: str | PathLike[str]) -> Path:
    """Write a result as one HTML file that stands alone. A trial has its own `Trial.report`.

    Args:
        result: What `plan`, `replay`, `simulate` or `analyze` returned.
        path: The file. Only an earlier page is ever replaced.

    Returns:
        That path.

    Raises:
        InputError: The result is of another kind, or something else is at ``path``.

    Example:
        >>> pt.write_report(pt.simulate("paper", runs=2), "simulation.html").name
        'simulation.html'
    """
    match result:
        case Plan():
            return page.write_page(render_plan(result), path)
        case Replay():
            return page.write_page(_replay_page(result), path)
        case Simulation():
            about = {"kicker": "Simulated", "title": f"A design on “{result.scenario}”"}
            pictures = [power_plots.simulation_plot(result)]
        case Analysis():
            about = {"kicker": "Analysis", "title": "Pairs that were randomized elsewhere"}
            found = result._analysis
            average = None if found.average.estimate is None else plots.average_plot(found)
            drawn = average, plots.evidence_plot(found), plots.survival_plot(found)
            pictures = [picture for picture in drawn if picture]
        case _:
            raise InputError(
                "Give the result of plan, replay, simulate or analyze. A trial has its own report "
                "method."
            )
    sheet = Markup(html(result))
    return page.write_page(page.render("study.html", sheet=sheet, plots=pictures, **about), path)


def _replay_page(replay: Replay) -> str:
    analysis = replay._analysis
    outcomes = [outcome for pair in analysis.pairs for outcome in pair.arms]
    return page.render(
        "replay.html",
        replay=replay,
        conditions=studies.replay_conditions(replay),
        runs=studies.replay_runs(replay),
        attempts=studies.replay_attempts(replay),
        coding=analysis.method.outcome.coding(outcomes),
        analysis=analysis,
        section=sections.section,
    )
