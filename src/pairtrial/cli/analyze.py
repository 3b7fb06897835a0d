"""The command for pairs that were randomized elsewhere."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pairtrial as pt
from pairtrial.basics.text import counted
from pairtrial.cli.options import PATH
from pairtrial.cli.output import command, emit, say, show_fields
from pairtrial.cli.reading import (
    better_option,
    blank_option,
    event_value_option,
    read_options,
    split,
    type_option,
    visit_option,
)
from pairtrial.display.formatting import confidence, number

if TYPE_CHECKING:
    from pairtrial.analysis.analyze import Analysis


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
@click.option("--pair", metavar="COLUMN", help="The column that names each pair.")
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
@click.option("--gamma", type=float, help="The smallest benefit that matters. It scales the bets.")
@click.option("--alpha", default=0.05, show_default=True, help="The one-sided false-positive rate.")
@click.option(
    "--missing",
    type=click.Choice(["neutral", "guarded", "worst-case"]),
    default="neutral",
    show_default=True,
    help="What a missing pair does to the e-value.",
)
@visit_option
@click.option("--seed", default=0, show_default=True, help="For a Monte Carlo sign-flip test.")
@read_options
def analyze(file: Path, **settings: Any) -> None:
    """Analyze pairs that were randomized elsewhere.

    With one row a person, give --pair, --arm, --treated VALUE and --outcome. With one row a pair,
    give --treated COLUMN and --control COLUMN. The test takes the pairs in the file's order, which
    must not depend on the outcomes.
    """
    result = pt.analyze(file, **settings)
    emit(result)
    _show_sequential(result)
    _show_classical(result)
    say("")
    say(*result.notes)


def _show_sequential(result: "Analysis") -> None:
    effect, level = result.effect, f"one-sided alpha {result.alpha:g}"
    if result.rejected:
        when = f"rejected at pair {result.rejected_at}, {level}"
        say(f"The treatment helps some of those studied ({when}).")
    else:
        say(f"The sequential test did not show a benefit ({level}). There may still be one.")
    say("", "Valid at any stop")
    interval = f"{number(effect.lower, 4)} to {number(effect.upper, 4)} ({effect.method})"
    fields = {
        "Pairs": f"{result.pairs:,}" + f", {len(result.missing):,} missing" * bool(result.missing),
        "E-value": f"{number(result.e_value, 4)} (threshold {number(1 / result.alpha)})",
        "p, one-sided": result.p_value,
        "Effect": f"{number(effect.estimate, 4)} over {counted(effect.pairs, 'pair')}; "
        "positive is a benefit",
        f"{confidence(result.alpha)} interval": f"none. {effect.note}" if effect.note else interval,
    }
    if (tipping := result.tipping_point) and tipping.for_estimate is not None:
        needed = number(tipping.for_estimate, 4)
        fields["Tipping point"] = f"a mean of {needed} in the missing pairs cancels the estimate"
    show_fields({f"  {label}": value for label, value in fields.items()})


def _show_classical(result: "Analysis") -> None:
    tests = result.classical
    fields: dict[str, Any] = {"Wins, losses, ties": f"{tests.wins}, {tests.losses}, {tests.ties}"}
    if tests.t is None:
        fields["t test"] = "none: it needs finite differences that vary"
    else:
        fields["t test"] = f"t = {number(tests.t, 4)}, df = {tests.df}, p = {number(tests.p_t, 4)}"
        fields[f"{confidence(result.alpha)} t interval"] = (
            f"{number(tests.lower, 4)} to {number(tests.upper, 4)} "
            f"(standard error {number(tests.se, 4)})"
        )
    named = {
        "Sign-flip test": tests.p_exact,
        "Wilcoxon's test": tests.p_wilcoxon,
        "McNemar's test": tests.p_mcnemar,
        "Sign test": tests.p_sign if tests.p_mcnemar is None else None,
    }
    fields |= {name: f"p = {number(p, 4)}" for name, p in named.items() if p is not None}
    if tests.draws:
        fields["Sign-flip test"] += f" ± {number(tests.p_exact_se, 1)} ({tests.draws:,} draws)"
    say("", "Classical: two-sided, and valid only if the number of pairs was fixed")
    show_fields({f"  {label}": value for label, value in fields.items()})
