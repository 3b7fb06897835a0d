"""What the commands that work on a trial file share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pairtrial.cli.output import note

if TYPE_CHECKING:
    from pairtrial.api import Trial

REHEARSAL = "Rehearsal: the coins come from a seed and can be foreseen. Not for real participants."
PATH = click.Path(path_type=Path, readable=False)
user_option = click.option(
    "--user",
    metavar="NAME",
    envvar="PAIRTRIAL_USER",
    help="Your name in the log. By default PAIRTRIAL_USER, or else your login.",
)


def on_trial(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command its TRIAL argument and --user. It receives the open ``trial``."""

    @click.argument("trial", type=PATH)
    @user_option
    @functools.wraps(command)
    def opened(trial: Path, user: str | None, **arguments: Any) -> None:
        from pairtrial.api import Trial

        live = Trial.open(trial, user=user)
        command(live, **arguments)
        mark_rehearsal(live)

    return opened


def mark_rehearsal(trial: "Trial") -> None:
    if trial.rehearsal:
        note(REHEARSAL)
