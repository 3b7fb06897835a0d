"""Commands that take results out of a trial, and check it."""

from pathlib import Path

import click

import pairtrial as pt
from pairtrial.basics.writing import write_csv
from pairtrial.cli.options import PATH, mark_rehearsal, on_trial, output_option
from pairtrial.cli.output import command, emit, say, show_table
from pairtrial.cli.reading import read_options
from pairtrial.errors import InputError, TrialError


@command
@on_trial
@output_option("report.html", "The HTML file. With --open, the default is open-report.html.")
@click.option("--as-of", metavar="DAY", help="A data cut: the trial as it stood on YYYY-MM-DD.")
@click.option("--open", "blind", is_flag=True, help="The committee's open report, which is blind.")
def report(trial: "pt.Trial", output: Path, as_of: str | None, blind: bool) -> None:
    """Write the report as one HTML file. Logged as unblinding, unless it is the open one."""
    source = click.get_current_context().get_parameter_source("output")
    if blind and source is click.core.ParameterSource.DEFAULT:
        # Under one name, the closed report could be sent out in its place.
        output = output.with_stem("open-report")
    trial.report(output, open=blind, as_of=as_of)
    reader = "It shows no arm and no outcome." if blind else "Whoever reads it is unblinded."
    emit({"path": output}, f"Wrote {output}. {reader}")


@command
@on_trial
@click.argument("file", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, help="Write a CSV file in place of the table.")
@read_options
def screen(
    trial: "pt.Trial", file: Path | None, output: Path | None, options: "pt.ReadOptions"
) -> None:
    """Say who is likely to benefit. Logged as unblinding.

    FILE has the protocol's covariates, for any people. Without it, the pool is screened.
    """
    from pairtrial.trial.commands.export import refuse_trial_as_output

    if output:
        refuse_trial_as_output(output, trial.path)
        if file and output.exists() and output.samefile(file):
            raise InputError(f"{output} is the file to screen. Choose another name for the result.")
    found = trial.screen(file, options=options)
    header = [trial.protocol.id, "probability", "in_region"]
    rows = list(zip(found.ids, found.probability, found.in_region, strict=True))
    if output:
        write_csv(output, header, rows)
    emit(found)
    if output:
        say(f"Wrote {output}: {sum(found.in_region):,} of {len(rows):,} are in the region.")
    else:
        show_table(header, [(person, f"{chance:.3f}", kept) for person, chance, kept in rows])


@command
@on_trial
@output_option("export", "The folder to fill.")
def export(trial: "pt.Trial", output: Path) -> None:
    """Write the trial as tidy CSV files. Logged as unblinding."""
    paths = trial.export(output)
    emit(paths, f"Wrote to {output}: {', '.join(path.name for path in paths)}.")


@command
@click.argument("trial", type=PATH)
@click.option("--head", metavar="HASH", help="A head from an earlier report, to find in the log.")
def verify(trial: Path, head: str | None) -> None:
    """Check the log's hash chain, the pool and the evidence. Stays blind."""
    opened = pt.Trial.open(trial)
    checked = opened.verify(head)
    emit(checked)
    if not checked:
        raise TrialError(f"{trial} fails its check. {checked.problem}")
    say(f"{trial} is intact: {checked.events:,} events, head {checked.head}.")
    mark_rehearsal(opened)
