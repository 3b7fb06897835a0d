"""Commands that copy a trial, and go on from the copy."""

from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.cli.options import PATH, on_trial
from pairtrial.cli.output import command, emit, say
from pairtrial.errors import TrialError


@command
@on_trial
@click.option("-o", "--output", type=PATH, required=True, help="The copy, a new file.")
def backup(trial: "pt.Trial", output: Path) -> None:
    """Take a consistent copy, even while the trial is in use."""
    checked = trial.backup(output)
    if not checked:
        raise TrialError(f"{output} was written, but fails its check. {checked.problem}")
    emit(checked, f"Wrote and verified {output}: {checked.events:,} events, head {checked.head}.")


@command
@on_trial
@click.option("-o", "--output", type=PATH, help="TRIAL is a backup. Make it this working trial.")
@click.option("--treated", metavar="ID", help="The next lost allocation: who had the treatment.")
@click.option("--control", metavar="ID", help="With --treated: their partner.")
@click.option("--pair", metavar="PAIR", help="With --treated: the pair's id on the slips.")
@click.option("--number", type=click.IntRange(1), help="With --treated: the slips' number.")
@click.option("--lost", is_flag=True, help="The next lost allocation cannot be recovered.")
@click.option(
    "--member", "members", metavar="ID", multiple=True, help="With --lost: who was in it."
)
def restore(
    trial: "pt.Trial", output: Path | None, lost: bool, members: tuple[str, ...], **slip: Any
) -> None:
    """Go on from a backup, without allocating anyone twice.

    First give the backup and -o. A damaged file there is kept under another name. Then give the
    restored trial and each allocation made since the backup, in the order of the slips' numbers.
    One that is lost for good spends budget and counts against the treatment. Then `resume`.
    """
    treated, control = slip["treated"], slip["control"]
    chosen = [output is not None, any(slip.values()), lost]
    incomplete = (any(slip.values()) and not (treated and control)) or (members and not lost)
    if chosen.count(True) != 1 or incomplete:
        raise click.UsageError("Give one of: -o, --treated with --control, or --lost.")
    if treated and control:
        emit(made := trial.reenter(treated, control, pair=slip["pair"], number=slip["number"]))
        # What was typed is said back in a masked trial too, so that a swap can be seen.
        say(f"Number {made.number}, {made.pair}: {treated} is treated, and {control} the control.")
    elif output:
        trial = trial.restore(output)
        emit(trial.status(), f"Restored to {output}, and paused.")
    else:
        trial.forfeit(members)
        emit(trial.status(), "That allocation is forfeited.")
    say(trial.status().next_steps[-1])
