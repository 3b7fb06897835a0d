"""The commands that simulate: `plan`, `simulate` and `replay`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.cli.options import PATH, Action, choice_option, page_option, present, stacked
from pairtrial.cli.output import command, progress_bar
from pairtrial.cli.reading import read_options
from pairtrial.cli.repeats import as_typed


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


def _compute(simulate: Action, output: Path | None) -> None:
    def with_a_bar() -> Any:
        with progress_bar("Simulating") as progress:
            return simulate(progress=progress)

    present(with_a_bar, output)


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
@choice_option(
    "--leavers",
    ["random", "poor", "good"],
    "Those who are lost may be the ones doing badly, or well.",
)
@click.option("--power", default=0.8, show_default=True, help="The power to find a budget for.")
@click.option("--no-compare", is_flag=True, help="Run only this protocol, at its own budget.")
@click.option("-o", "--output", type=PATH, help="Also write the analysis plan here, as HTML.")
@_run_options(runs=80, jobs=-1)
@read_options
def plan(
    protocol: Path, effect: tuple[float, ...], no_compare: bool, output: Path | None, **given: Any
) -> None:
    """Find the power and size of a protocol on your own pool."""
    read, given = pt.Protocol.from_toml(protocol), given | {"compare": not no_compare}
    typed = as_typed(("runs", "seed"), ("jobs", "scheduler", "output", "json")) + " -o plan.html"

    def simulate(progress: Action) -> Any:
        found = pt.plan(read, effect=effect or None, progress=progress, **given)
        return replace(found, _command=typed)

    _compute(simulate, output)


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
@choice_option(
    "--stop",
    ["efficacy", "average", "subgroup", "budget"],
    "average goes on to show an average benefit, subgroup to confirm a rule, and budget to map "
    "the region.",
)
@choice_option(
    "--bet", ["budget", "growth"], "Bet for power within the budget, or for growth without end."
)
@page_option
@_run_options(runs=100, jobs=1)
def simulate(bet: str, output: Path | None, **given: Any) -> None:
    """Run a design many times on a made-up population."""
    _compute(partial(pt.simulate, settings={"design": {"bet": bet}}, **given), output)


@command
@click.argument("protocol", type=PATH)
@click.argument("data", type=PATH)
@click.option("--arm", required=True, metavar="COLUMN", help="The column of arms.")
@click.option("--treated", required=True, metavar="VALUE", help="The treated arm's value.")
@click.option("--control", metavar="VALUE", help="The control's, if there are over two arms.")
@click.option("--entry", metavar="COLUMN", help="Under [recruitment]: the dates or order of entry.")
@click.option("--permute", is_flag=True, help="Shuffle the arms, to see the false-positive rate.")
@page_option
@_run_options(runs=1, jobs=1)
@read_options
def replay(protocol: Path, output: Path | None, **given: Any) -> None:
    """See what a design would have done in a finished trial."""
    _compute(partial(pt.replay, pt.Protocol.from_toml(protocol), **given), output)
