"""Commands that take results out of a trial, and check it."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pairtrial.cli.output import emit_json, json_option, say, show_table
from pairtrial.cli.reading import read_options
from pairtrial.cli.trials import PATH, mark_rehearsal, on_trial
from pairtrial.errors import InputError, TrialError

if TYPE_CHECKING:
    from pairtrial.api import Trial
    from pairtrial.tables.options import ReadOptions


@click.command()
@on_trial
@click.option(
    "-o", "--output", type=PATH, default="report.html", show_default=True, help="The HTML file."
)
@json_option
def report(trial: "Trial", output: Path, as_json: bool) -> None:
    """Write the report as one HTML file. Logged as unblinding."""
    trial.report(output)
    if as_json:
        emit_json({"path": output})
    else:
        say(f"Wrote {output}. This look is logged as unblinding.")


@click.command()
@on_trial
@click.argument("file", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, help="Write a CSV file in place of the table.")
@read_options
@json_option
def screen(
    trial: "Trial", file: Path | None, output: Path | None, options: "ReadOptions", as_json: bool
) -> None:
    """Say who is likely to benefit. Logged as unblinding.

    FILE has the protocol's covariates, for any people. Without it, the pool is screened.
    """
    from pairtrial.tables.write import write_csv
    from pairtrial.trial.export import refuse_trial_as_output

    if output:
        refuse_trial_as_output(output, trial.path)
        if file and output.exists() and output.samefile(file):
            raise InputError(f"{output} is the file to screen. Choose another name for the result.")
    found = trial.screen(file, options=options)
    header = [trial.protocol.id, "probability", "in_region"]
    rows = list(zip(found.ids, found.probability, found.in_region, strict=True))
    if output:
        write_csv(output, header, rows)
    if as_json:
        emit_json(found)
    elif output:
        say(f"Wrote {output}: {sum(found.in_region):,} of {len(rows):,} are in the region.")
    else:
        show_table(header, [(person, f"{chance:.3f}", kept) for person, chance, kept in rows])


@click.command()
@on_trial
@click.option(
    "-o", "--output", type=PATH, default="export", show_default=True, help="The folder to fill."
)
@json_option
def export(trial: "Trial", output: Path, as_json: bool) -> None:
    """Write the trial as tidy CSV files. Logged as unblinding."""
    paths = trial.export(output)
    if as_json:
        emit_json(paths)
    else:
        say(f"Wrote to {output}: {', '.join(path.name for path in paths)}.")


@click.command()
@click.argument("trial", type=PATH)
@click.option("--head", metavar="HASH", help="A head from an earlier report, to find in the log.")
@json_option
def verify(trial: Path, head: str | None, as_json: bool) -> None:
    """Check the log's hash chain, the pool and the evidence. Stays blind."""
    from pairtrial.api import Trial

    opened = Trial.open(trial)
    checked = opened.verify(head)
    if as_json:
        emit_json(checked)
    if not checked:
        raise TrialError(f"{trial} fails its check. {checked.problem}")
    if not as_json:
        say(f"{trial} is intact: {checked.events:,} events, head {checked.head}.")
    mark_rehearsal(opened)
