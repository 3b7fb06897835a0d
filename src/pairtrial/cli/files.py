"""Actions that look at a file and draft a protocol from it."""

from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.basics.text import counted
from pairtrial.basics.writing import write_whole
from pairtrial.cli.options import PATH, Action, output_option
from pairtrial.cli.output import command, emit, note, say, show_fields, show_table
from pairtrial.cli.reading import (
    assignments,
    better_option,
    blank_option,
    event_value_option,
    read_options,
    scale_option,
    split,
    type_option,
    visit_option,
)
from pairtrial.errors import InputError


def _names(_ctx: click.Context, _param: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return [name for text in given for name in split(text) if name]


def _list_option(flag: str, text: str, metavar: str = "A,B") -> Action:
    return click.option(flag, multiple=True, callback=_names, metavar=metavar, help=text)


@command
@click.argument("file", type=PATH)
@read_options
def inspect(file: Path, options: "pt.ReadOptions") -> None:
    """Show how a file is read, and what each column holds."""
    from pairtrial.data.describe import contents, describe
    from pairtrial.data.tables.read import read_table

    summary = describe(read_table(file, options))
    emit(summary)
    say(
        f"{summary.file}: {counted(summary.rows, 'row')}, {counted(len(summary.columns), 'column')}"
    )
    say(*summary.notes, "")
    show_table(
        ["column", "kind", "missing", "distinct", "values"],
        [(c.name, c.kind, c.missing, c.distinct, contents(c)) for c in summary.columns],
    )
    if skewed := [f"  {c.name}: --scale {c.scale}" for c in summary.columns if c.scale]:
        say("", "Skewed, so as an outcome each would have more power on a log scale:", *skewed)
    if problems := list(dict.fromkeys(c.problem for c in summary.columns if c.problem)):
        say("", "To settle, if the trial uses these columns:", *("  " + p for p in problems))


@command
@click.argument("pool", type=PATH)
@click.option("--id", required=True, metavar="COLUMN", help="The pool's id column.")
@_list_option("--covariates", "Baseline columns to match on and learn from.")
@_list_option("--numeric", "Covariates to read as numbers, whatever they look like.")
@_list_option("--categorical", "Covariates to read as labels, whatever they look like.")
@click.option("--outcome", required=True, metavar="NAME", help="The outcome's column, once in.")
@type_option
@_list_option("--values", "The outcome's values in order, or the event column's.", "LOW,HIGH")
@blank_option
@click.option("--event", metavar="NAME", help="Time to event: the event indicator's column.")
@event_value_option
@click.option("--horizon", type=float, help="Time to event: the length of follow-up.")
@visit_option
@click.option(
    "--outcome-where",
    multiple=True,
    callback=assignments,
    metavar="COLUMN=VALUE",
    help="The rows that hold the outcome in a long table, as in PARAMCD=SYSBP.",
)
@scale_option
@better_option
@click.option("--gamma", type=float, required=True, help="The smallest benefit that matters.")
@click.option("--budget", type=int, required=True, help="The most pairs to randomize.")
@output_option("protocol.toml", "The protocol to write.")
@click.option("--force", is_flag=True, help="Replace an earlier protocol of that name.")
@read_options
def init(pool: Path, output: Path, force: bool, options: "pt.ReadOptions", **given: Any) -> None:
    """Write a commented protocol for a pool."""
    from pairtrial.data.draft import draft_protocol

    columns = {kind: given.pop(kind) for kind in ("covariates", "numeric", "categorical")}
    if not any(columns.values()) and not options.elapsed:
        raise click.UsageError("Missing option '--covariates'.")
    settings = {"id": given.pop("id"), "budget": given.pop("budget")}
    settings["outcome"] = _outcome_settings(where=given.pop("outcome_where"), **given)
    _check_output(output, pool, force)
    draft = draft_protocol(pool, settings, options, **columns)
    write_whole(output, draft.text.encode("utf-8"))
    kinds = draft.protocol.covariates.model_dump()
    emit({"path": output, "people": draft.people, **kinds})
    say(f"Wrote {output} for a pool of {draft.people:,}.")
    show_fields({kind: ", ".join(kinds[kind]) or "none" for kind in ("numeric", "categorical")})
    note("Check those kinds and read the protocol. Next: pairtrial plan, then pairtrial start.")


def _outcome_settings(outcome: str, values: list[str], **others: Any) -> dict[str, Any]:
    from pairtrial.outcomes.registry import type_named

    kind = type_named(others["type"])
    needs = kind.needs
    if kind.graded and len(values) < 2:
        raise click.UsageError("List the grades from low to high, as in --values none,mild,severe.")
    if not kind.graded and (values or "values" in needs) and len(values) != 2:
        raise click.UsageError(
            "Give the outcome's two values, low then high, as in --values no,yes or --values 0,1. "
            "If a blank is one of them, name it, as in --values N,Y --blank N."
        )
    settings = {"name": outcome, "values": values or None, **others}
    if any(settings[key] is None for key in needs):
        raise click.UsageError(f"A {others['type']} outcome needs --{' and --'.join(needs)}.")
    return {key: value for key, value in settings.items() if value is not None}


def _check_output(output: Path, pool: Path, force: bool) -> None:
    if not output.is_file():
        return
    with output.open("rb") as file:
        is_trial = file.read(15) == b"SQLite format 3"
    if is_trial or (pool.exists() and output.samefile(pool)):
        what = "a trial" if is_trial else "the pool"
        raise InputError(f"{output} is {what}, and is never replaced. Choose another name with -o.")
    if not force:
        raise InputError(f"{output} already exists. Choose another name with -o, or add --force.")
