"""Commands that watch over a trial and steer it."""

import sys
from typing import Any

import click

import pairtrial as pt
from pairtrial.basics.text import counted
from pairtrial.cli.options import at_site, on_trial
from pairtrial.cli.output import command, emit, say, show, show_fields

_reason_option = click.option("--reason", default="", help="Why. It goes in the log.")


@command
@at_site
@click.option("--unblind", is_flag=True, help="Also show the evidence. This is logged.")
def status(trial: "pt.Trial", unblind: bool) -> None:
    """Show progress and what to do next. Blind unless you ask."""
    show(trial.status(unblind))


def _show_state(trial: "pt.Trial") -> None:
    current = trial.status()
    emit(current, f"The trial's state is now {current.state}.")


@command
@on_trial
@_reason_option
def pause(trial: "pt.Trial", reason: str) -> None:
    """Stop proposing and randomizing for now. Outcomes are still recorded."""
    trial.pause(reason)
    _show_state(trial)


@command
@on_trial
@_reason_option
def resume(trial: "pt.Trial", reason: str) -> None:
    """End a pause, or go on after a restore, futility or an undone rejection.

    Those three need --reason. After the last, the trial is judged by the corrected evidence.
    """
    trial.resume(reason)
    _show_state(trial)


@command
@on_trial
@_reason_option
def close(trial: "pt.Trial", reason: str) -> None:
    """End the trial for good. Awaited outcomes can still be recorded."""
    trial.close(reason)
    _show_state(trial)


@command
@on_trial
@click.argument("today", metavar="YYYY-MM-DD")
def confirm_date(trial: "pt.Trial", today: str) -> None:
    """Say that the computer's clock is right, when the trial doubts it.

    Give today's date from a calendar. Every outcome that is past its deadline then becomes missing,
    for good.
    """
    from pairtrial.trial.log import timing

    state, now = trial._handle.read(), trial._handle.now()
    if sys.stdin.isatty() and timing.doubt(state, now) and (lost := timing.expiring(state, now)):
        question = f"{counted(len(lost), 'outcome')} will be missing for good. Go on?"
        click.confirm(question, abort=True, err=True)
    emit({"expired": trial.confirm_date(today)}, "The computer's clock has that date.")


@command
@on_trial
@click.option("--budget", type=click.IntRange(1), required=True, help="The most fresh pairs.")
@click.option("--rule", help='Such as "cd40 < 260 and age >= 35". By default the learned rule.')
@click.option("--end-enrollment", is_flag=True, help="End the stage that is still enrolling.")
@click.option("--dry-run", is_flag=True, help="Show the rule without freezing it.")
def confirm(trial: "pt.Trial", dry_run: bool, **given: Any) -> None:
    """Freeze a subgroup's rule, to be tested on fresh pairs.

    Then propose, randomize and record as before. Every attempt is reported, and each later one
    gets a smaller share of alpha. Seeing the learned rule is logged as unblinding.
    """
    frozen = trial.confirm(dry_run=dry_run, **given)
    emit(frozen)
    show_fields(
        {
            "Confirmation": frozen.attempt,
            "Rule": frozen.rule,
            "Budget": f"{frozen.budget:,} pairs",
            "Free people inside": f"{frozen.people:,}",
        }
    )
    say("Nothing was frozen." if dry_run else "The rule is frozen. Get pairs with `propose`.")
