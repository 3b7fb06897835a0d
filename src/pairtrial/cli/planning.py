"""The commands that simulate: `plan`, `simulate` and `replay`."""

from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.cli.options import PATH, Action, stacked
from pairtrial.cli.output import command, emit, note, progress_bar, say, show_fields, show_table
from pairtrial.cli.reading import read_options
from pairtrial.display.formatting import number

_page_option = click.option("-o", "--output", type=PATH, help="Also write an HTML page here.")


def _run_options(runs: int, jobs: int) -> Action:
    return stacked(
        click.option("--batch", default=1, show_default=True, help="Pairs proposed at a time."),
        click.option("--arrivals", type=float, help="Under [recruitment]: people a week."),
        click.option("--weeks", default=0.0, help="Under [recruitment]: the time to an outcome."),
        click.option("--runs", default=runs, show_default=True, help="Simulated trials."),
        click.option("--seed", default=0, show_default=True, help="One seed gives one result."),
        click.option(
            "--jobs", default=jobs, show_default=True, help="Processes; -1 for all cores."
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    )


def _compute(
    function: Action, protocol: Path, data: Path, output: Path | None, **given: Any
) -> Any:
    """Run `plan` or `replay`, having first made sure that its page can be written."""
    from pairtrial.display.page import check_destination

    if output:
        check_destination(output)
    with progress_bar("Simulating") as progress:
        result = function(pt.Protocol.from_toml(protocol), data, progress=progress, **given)
    if output:
        note(f"Wrote {pt.write_report(result, output)}")
    return result


@command
@click.argument("protocol", type=PATH)
@click.argument("pool", type=PATH)
@click.option(
    "--responders",
    default="0.2",
    show_default=True,
    metavar="RULE|SHARE",
    help='Who may respond: a rule such as \'age < 50 and site in ["A", "B"]\', or a share.',
)
@click.option("--unrelated", is_flag=True, help="The covariates say nothing of who responds.")
@click.option(
    "--effect",
    type=float,
    multiple=True,
    help="A responder's benefit. May be repeated.  [default: twice gamma]",
)
@click.option("--spread", type=float, help="The outcome's standard deviation.")
@click.option("--rate", type=float, help="The untreated chance of the high value or the event.")
@click.option(
    "--history",
    metavar="COLUMN",
    help="The pool's column of untreated outcomes.  [default: the outcome's, if it is there]",
)
@click.option("--delay", default=0, show_default=True, help="Batches until an outcome is known.")
@click.option("--refusal", default=0.0, show_default=True, help="A person's chance of refusing.")
@click.option("--dropout", default=0.0, show_default=True, help="A person's chance of being lost.")
@click.option("--treated-dropout", type=float, help="The same for the treated, if it differs.")
@click.option(
    "--leavers",
    type=click.Choice(["random", "poor", "good"]),
    default="random",
    show_default=True,
    help="Those who are lost may be the ones doing badly, or well.",
)
@click.option("--power", default=0.8, show_default=True, help="The power to find a budget for.")
@_page_option
@_run_options(runs=80, jobs=-1)
@read_options
def plan(effect: tuple[float, ...], pool: Path, **given: Any) -> None:
    """Find the power and size of a protocol on your own pool."""
    from pairtrial.display import advice

    result = _compute(pt.plan, data=pool, effect=effect or None, **given)
    emit(result)
    say(*result.assumptions)
    for heading, forecasts in advice.cases(result):
        say("", f"{heading}:", *advice.advice(result, forecasts))
        for grid in (
            advice.summary_table(result, forecasts),
            *advice.further_tables(result, forecasts),
        ):
            say("")
            show_table(grid.header, grid.rows)
    say("", "If nobody gains:", advice.without_effect(result), "", _errors(result.runs))


def _errors(runs: int) -> str:
    return f"Over {runs} runs: brackets are 95% intervals, and ± is one standard error."


@command
@click.option(
    "--scenario",
    default="paper",
    show_default=True,
    help="modest-everyone, modest-threshold, modest-two-conditions, modest-gradient, modest-null, "
    "paper, disc, two-groups, sparse, smooth, everyone, null, harm or null-heavy-tails.",
)
@click.option(
    "--enrollment",
    help="adaptive (the default), random, committee, passive, robustcal, regression or tau-bald.",
)
@click.option("--test", help="paired (the default) or predictive.")
@click.option("--budget", default=200, show_default=True, help="The most pairs in a trial.")
@click.option(
    "--stop",
    type=click.Choice(["efficacy", "subgroup", "budget"]),
    default="efficacy",
    show_default=True,
    help="subgroup goes on to confirm a rule, and budget to map the region.",
)
@click.option(
    "--bet",
    type=click.Choice(["budget", "growth"]),
    default="budget",
    show_default=True,
    help="Bet for power within the budget, or for growth without end.",
)
@_run_options(runs=100, jobs=1)
def simulate(bet: str, **given: Any) -> None:
    """Run a design many times on a made-up population."""
    with progress_bar("Simulating") as progress:
        result = pt.simulate(progress=progress, settings={"design": {"bet": bet}}, **given)
    emit(result)
    spread = " / ".join(f"{value:.0f}" for value in result.pairs_quantiles.values())
    fields = {
        "Scenario": result.scenario,
        "Design": f"{result.enrollment} enrollment, {result.test} test, budget {result.budget}",
        "Power" if result.recall else "False positives": f"{result.power:.3f}",
        "Pairs used": f"{result.pairs:.1f} (10th / 50th / 90th percentile: {spread})",
    }
    if result.recall:
        fields["Recall"] = f"{result.recall:.3f} (10th percentile: {result.recall_p10:.3f})"
        fields["Precision"] = f"{result.precision:.3f}" if result.precision else "-"
    if result.confirmed:
        fields["A rule is confirmed"] = f"{result.confirmed:.3f}"
        fields["Confirmed and right"] = f"{result.right:.3f}"
    if result.weeks:
        fields |= {"People screened": f"{result.screened:.0f}", "Weeks": f"{result.weeks:.1f}"}
    show_fields(fields)
    say(_errors(result.runs))


@command
@click.argument("protocol", type=PATH)
@click.argument("data", type=PATH)
@click.option("--arm", required=True, metavar="COLUMN", help="The column of arms.")
@click.option("--treated", required=True, metavar="VALUE", help="The treated arm's value.")
@click.option("--control", metavar="VALUE", help="The control's, if there are over two arms.")
@click.option("--entry", metavar="COLUMN", help="Under [recruitment]: the dates or order of entry.")
@click.option("--permute", is_flag=True, help="Shuffle the arms, to see the false-positive rate.")
@_page_option
@_run_options(runs=1, jobs=1)
@read_options
def replay(**given: Any) -> None:
    """See what a design would have done in a finished trial."""
    from pairtrial.display import sentences
    from pairtrial.display.planning_pages import replay_conditions, replay_findings

    result = _compute(pt.replay, **given)
    emit(result, sentences.conclusion(replay_findings(result)).headline + ".")
    interval = sentences.interval(result.effect)
    fields = {
        "Patients": f"{result.treated_people} treated, {result.control_people} controls, "
        f"{result.left_out} in neither arm",
        "Pairs used": f"{result.pairs}, of which {result.missing} missing",
        "Pairs discarded": f"{result.discarded}, with both members in one arm",
        "E-value": result.e_value,
        "p, one-sided": result.p_value,
        "Effect": f"{number(result.effect.estimate)} (interval: {interval}); positive is a benefit",
    }
    if result.rule:
        fields["Rule"] = f"{result.rule} ({'' if result.confirmed else 'not '}confirmed)"
    if result.runs > 1 and result.confirmation_rate:
        fields["A rule is confirmed"] = f"in {result.confirmation_rate:.3f} of the runs"
    if result.runs > 1:
        fields[f"Of {result.runs} runs"] = (
            f"{result.rejection_rate:.3f} rejected, after {result.mean_pairs:.1f} pairs. "
            "They reuse one data set, so this is not power."
        )
    show_fields(fields)
    say(replay_conditions(result))
