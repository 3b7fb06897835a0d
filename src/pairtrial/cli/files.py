"""Commands that look at a file and draft a protocol from it."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pairtrial.cli.output import emit_json, json_option, note, say, show_fields, show_table
from pairtrial.cli.reading import read_options
from pairtrial.errors import InputError

if TYPE_CHECKING:
    from pairtrial.tables.options import ReadOptions

Command = Callable[..., None]


def _names(_ctx: click.Context, _param: click.Parameter, given: tuple[str, ...]) -> list[str]:
    """Names separated by commas. One that holds a comma goes in double quotes."""
    rows = csv.reader((" ".join(text.splitlines()) for text in given), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def _list_option(flag: str, text: str, metavar: str = "A,B") -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, callback=_names, metavar=metavar, help=text)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@read_options
@json_option
def inspect(file: Path, options: "ReadOptions", as_json: bool) -> None:
    """Show how a file is read, and what each column holds."""
    from pairtrial.inputs.describe import contents, describe
    from pairtrial.tables.read import read_table
    from pairtrial.tables.words import counted

    summary = describe(read_table(file, options))
    if as_json:
        emit_json(summary)
        return
    say(
        f"{summary.file}: {counted(summary.rows, 'row')}, {counted(len(summary.columns), 'column')}"
    )
    for line in (*summary.notes, ""):
        say(line)
    show_table(
        ["column", "kind", "missing", "distinct", "values"],
        [(c.name, c.kind, c.missing, c.distinct, contents(c)) for c in summary.columns],
    )
    if problems := list(dict.fromkeys(c.problem for c in summary.columns if c.problem)):
        for line in ("", "To settle, if the trial uses these columns:"):
            say(line)
        for problem in problems:
            say(f"  {problem}")


@click.command()
@click.argument("pool", type=click.Path(path_type=Path))
@click.option("--id", "id_column", required=True, metavar="COLUMN", help="The pool's id column.")
@_list_option("--covariates", "Baseline columns to match on and learn from.")
@_list_option("--numeric", "Covariates to read as numbers, whatever they look like.")
@_list_option("--categorical", "Covariates to read as labels, whatever they look like.")
@click.option("--outcome", required=True, metavar="NAME", help="The outcome's column, once in.")
@click.option(
    "--type",
    "kind",
    type=click.Choice(["continuous", "binary", "time-to-event"]),
    default="continuous",
    show_default=True,
    help="The kind of outcome.",
)
@_list_option("--values", "A binary outcome's values, or the event column's.", "LOW,HIGH")
@click.option("--event", metavar="NAME", help="Time to event: the event indicator's column.")
@click.option("--horizon", type=float, help="Time to event: the length of follow-up.")
@click.option(
    "--better", type=click.Choice(["higher", "lower"]), required=True, help="Which way is good."
)
@click.option("--gamma", type=float, required=True, help="The smallest benefit that matters.")
@click.option("--budget", type=int, required=True, help="The most pairs to randomize.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    default="protocol.toml",
    show_default=True,
    help="The protocol to write.",
)
@click.option("--force", is_flag=True, help="Replace an earlier protocol of that name.")
@read_options
@json_option
def init(
    pool: Path,
    id_column: str,
    covariates: list[str],
    numeric: list[str],
    categorical: list[str],
    budget: int,
    output: Path,
    force: bool,
    options: "ReadOptions",
    as_json: bool,
    **about_outcome: Any,
) -> None:
    """Write a commented protocol for a pool."""
    from pairtrial.inputs.draft import draft_protocol
    from pairtrial.tables.write import write_whole

    if not (covariates or numeric or categorical):
        raise click.UsageError("Missing option '--covariates'.")
    outcome = _outcome_settings(**about_outcome)
    _check_output(output, pool, force)
    draft = draft_protocol(
        pool,
        {"id": id_column, "budget": budget, "outcome": outcome},
        options,
        covariates=covariates,
        numeric=numeric,
        categorical=categorical,
    )
    write_whole(output, draft.text.encode("utf-8"))
    kinds = draft.protocol.covariates.model_dump()
    if as_json:
        emit_json({"path": output, "people": draft.people, **kinds})
        return
    say(f"Wrote {output} for a pool of {draft.people:,}.")
    show_fields({kind: ", ".join(names) or "none" for kind, names in kinds.items()})
    note("Check those kinds and read the protocol. Next: pairtrial plan, then pairtrial start.")


def _outcome_settings(
    outcome: str, kind: str, values: list[str], **others: str | float | None
) -> dict[str, Any]:
    if (values or kind == "binary") and len(values) != 2:
        raise click.UsageError(
            "Give the outcome's two values, low then high, such as --values no,yes or --values 0,1."
        )
    if kind == "time-to-event" and None in (others["event"], others["horizon"]):
        raise click.UsageError("A time-to-event outcome needs --event and --horizon.")
    settings = {"name": outcome, "type": kind, "values": values or None, **others}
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
