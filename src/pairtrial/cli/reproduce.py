"""The command that runs the paper's experiments."""

from typing import Any

import click

from pairtrial.cli.output import command, emit, note, progress_bar, say


@command
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write into.")
@click.option("--quick", is_flag=True, help="A few runs for each figure, in place of 100.")
@click.option("--ihdp", metavar="FILE", help="An IHDP file, such as ihdp_npci_1.csv.")
@click.option("--proact", metavar="DIR", help="The folder of your PRO-ACT download.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="The seed.")
@click.option("--jobs", type=int, default=-1, help="Worker processes.  [default: one a core]")
def reproduce(output: str, **given: Any) -> None:
    """Run the paper's experiments, beside its printed figures.

    Writes one HTML page and a CSV file for each table. If it is interrupted, the same command
    goes on from where it was.
    """
    from pairtrial import paper

    try:
        with progress_bar("Runs") as progress:
            result = paper.reproduce(output, progress=progress, **given)
    except KeyboardInterrupt:
        note("Interrupted. Run the same command again to go on.")
        raise SystemExit(130) from None
    emit(result)
    say(f"Wrote {result.page}, with a CSV file for each of its {len(result.tables)} tables.")
    say(*("Not run: " + experiment for experiment in result.not_run))
