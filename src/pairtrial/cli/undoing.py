"""Commands for people who do not go on, and for mistakes before the coin."""

from typing import TYPE_CHECKING

import click

import pairtrial as pt
from pairtrial.cli.options import at_site, column_values
from pairtrial.cli.output import command, emit, say

if TYPE_CHECKING:
    from pairtrial.trial.views.blind import Release

_people = click.argument("people", metavar="ID...", nargs=-1, required=True)
_reason = click.option("--reason", required=True, help="Why. It goes in the log and the report.")
_undo = click.option("--undo", is_flag=True, help="Take it back. The log keeps both.")


def _show(done: "Release", left: str, back: str = "Back in the pool") -> None:
    emit(done)
    for label, people in ((left, done.retired), (back, done.returned)):
        if people:
            say(f"{label}: {', '.join(people)}.")


@command
@at_site
@_people
@_reason
@_undo
def decline(trial: "pt.Trial", people: tuple[str, ...], reason: str, undo: bool) -> None:
    """Retire people who will not take part, before the coin.

    Their pair's place in the budget is freed, and a partner who is not named returns to the pool.
    """
    _show(trial.decline(people, reason, undo=undo), "Retired")


@command
@at_site
@click.argument("pairs", metavar="PAIR...", nargs=-1, required=True)
@_reason
def release(trial: "pt.Trial", pairs: tuple[str, ...], reason: str) -> None:
    """Undo proposals, and retire nobody."""
    _show(trial.release(pairs, reason), "Retired")


@command
@at_site
@_people
@_reason
@_undo
def withdraw(trial: "pt.Trial", people: tuple[str, ...], reason: str, undo: bool) -> None:
    """Record that people have left, and are not to be contacted.

    What was recorded stays. An outcome that was awaited becomes missing, so record a censored
    time or "worst" first.
    """
    back = "Back in the trial" if undo else "Back in the pool"
    _show(trial.withdraw(people, reason, undo=undo), "Withdrawn", back)


@command
@at_site
@click.argument("person", metavar="ID")
@click.option(
    "--set", "values", multiple=True, required=True, metavar="COLUMN=VALUE", help="A new value."
)
@_reason
def amend(trial: "pt.Trial", person: str, values: tuple[str, ...], reason: str) -> None:
    """Change someone's baseline values, before their coin."""
    done = trial.amend(person, column_values(values), reason)
    changed = ", ".join(done.changed)
    emit(done, f"Amended for {done.id}: {changed}." if changed else "Those are the values already.")
    if done.released:
        say(f"{done.released} no longer fits, and is released. Both members are back in the pool.")
