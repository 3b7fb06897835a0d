"""The command for pairs that were randomized elsewhere."""

from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.cli.options import PATH, choice_option, page_option, present
from pairtrial.cli.output import command
from pairtrial.cli.reading import (
    better_option,
    blank_option,
    event_value_option,
    read_options,
    scale_option,
    split,
    type_option,
    visit_option,
)


def _values(_ctx: click.Context, _param: click.Parameter, given: str | None) -> list[str] | None:
    if given is not None and not all(split(given)):
        raise click.BadParameter("a value is blank. Name it, and give that name to --blank too.")
    return None if given is None else split(given)


def _bounds(_ctx: click.Context, param: click.Parameter, given: str | None) -> list[Any] | None:
    if given is not None and len(split(given)) != 2:
        raise click.BadParameter(f"give two values, as {param.metavar}.")
    return None if given is None else [click.FLOAT(part, param) for part in split(given)]


@command
@click.argument("file", type=PATH)
@click.option(
    "--pair",
    multiple=True,
    metavar="COLUMN",
    help="The column that names each pair. Repeat it if several do, such as a site and a number.",
)
@click.option("--arm", metavar="COLUMN", help="The column of arms, if each person has a row.")
@click.option("--outcome", metavar="COLUMN", help="The outcome, if each person has a row.")
@click.option(
    "--treated",
    required=True,
    help="The treated arm's value. If each pair has a row, the treated member's column.",
)
@click.option("--control", help="The same for the control. Not needed with --arm.")
@better_option
@type_option
@click.option(
    "--values",
    callback=_values,
    metavar="LOW,HIGH",
    help="A binary or ordinal outcome's values in order, or the event column's with censored "
    "first. Not needed for 0/1, FALSE/TRUE or numbered grades.",
)
@blank_option
@click.option(
    "--event",
    multiple=True,
    metavar="COLUMN",
    help="A time's event indicator. If each pair has a row, give it twice, treated first.",
)
@event_value_option
@click.option("--horizon", type=float, help="The length of follow-up.  [default: the longest time]")
@click.option(
    "--bounds",
    callback=_bounds,
    metavar="LOWEST,HIGHEST",
    help="A continuous outcome's possible range, which makes the interval exact.",
)
@scale_option
@click.option("--gamma", type=float, help="The smallest benefit that matters. It scales the bets.")
@click.option("--budget", type=int, help="The pairs planned beforehand. It tightens the average.")
@click.option("--alpha", default=0.05, show_default=True, help="The one-sided false-positive rate.")
@choice_option(
    "--missing", ["neutral", "guarded", "worst-case"], "What a missing pair does to the e-value."
)
@visit_option
@click.option("--seed", default=0, show_default=True, help="For a Monte Carlo sign-flip test.")
@page_option
@read_options
def analyze(file: Path, output: Path | None, **settings: Any) -> None:
    """Analyze pairs that were randomized elsewhere.

    With one row a person, give --pair, --arm, --treated VALUE and --outcome. With one row a pair,
    give --treated COLUMN and --control COLUMN. The test takes the pairs in the file's order, which
    must not depend on the outcomes.
    """
    present(lambda: pt.analyze(file, **settings), output)
