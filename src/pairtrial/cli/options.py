"""The arguments and options that several commands share."""

import functools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import pairtrial as pt
from pairtrial.basics.text import fold
from pairtrial.cli.output import note, show

Action = Callable[..., Any]
REHEARSAL = "Rehearsal: the coins come from a seed and can be foreseen. Not for real participants."


class _Path(click.Path):
    """Windows shells leave ``~`` to the program, and only in a path does it mean home."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if sys.platform == "win32" and str(value).startswith(("~/", "~\\")):
            value = Path.home() / str(value)[2:]
        return super().convert(value, param, ctx)


PATH = _Path(path_type=Path, readable=False)
user_option = click.option(
    "--user",
    metavar="NAME",
    envvar="PAIRTRIAL_USER",
    help="Your name in the log. By default PAIRTRIAL_USER, or else your login.",
)


page_option = click.option("-o", "--output", type=PATH, help="Also write an HTML page here.")


def present(compute: Callable[[], Any], output: Path | None) -> None:
    """Show a result, having first made sure that its page can be written."""
    if output:
        from pairtrial.display.page import check_destination

        check_destination(output)
    result = compute()
    if output:
        note(f"Wrote {pt.write_report(result, output)}")
    show(result)


def stacked(*decorators: Action) -> Action:
    """Several arguments and options as one decorator, in the order given."""
    return lambda action: functools.reduce(
        lambda inner, outer: outer(inner), decorators[::-1], action
    )


def output_option(default: str, text: str) -> Action:
    return click.option("-o", "--output", type=PATH, default=default, show_default=True, help=text)


def choice_option(flag: str, choices: Sequence[str], text: str) -> Action:
    """The first of the ``choices`` is the default."""
    kind = click.Choice(choices)
    return click.option(flag, type=kind, default=choices[0], show_default=True, help=text)


def on_trial(command: Action) -> Action:
    """Give a command its TRIAL argument and --user. It receives the open ``trial``."""

    @click.argument("trial", type=PATH)
    @user_option
    @functools.wraps(command)
    def opened(trial: Path, user: str | None, **arguments: Any) -> None:
        live = pt.Trial.open(trial, user=user)
        command(live, **arguments)
        mark_rehearsal(live)

    return opened


def at_site(command: Action) -> Action:
    """As `on_trial`, with --site to limit the trial to one."""

    @on_trial
    @click.option("--site", metavar="NAME", help="Work only with this site's people and pairs.")
    @functools.wraps(command)
    def limited(trial: "pt.Trial", site: str | None, **arguments: Any) -> None:
        command(limited_to(trial, site), **arguments)

    return limited


def limited_to(trial: "pt.Trial", site: str | None) -> "pt.Trial":
    """On a stream a site may begin with nobody, so a misspelled one can only be warned of."""
    limited = trial.acting_as(None, site)
    if site := limited._handle.site:
        from pairtrial.trial.commands.roster import mention_if_new

        mention_if_new(trial._handle.read(), site)
    return limited


def column_values(given: tuple[str, ...]) -> dict[str, str]:
    """What --set says of one person."""
    if not all("=" in each for each in given):
        raise click.UsageError("Write each --set as COLUMN=VALUE.")
    values = {name.strip(): value for name, _, value in (each.partition("=") for each in given)}
    if len(set(map(fold, values))) < len(given):
        raise click.UsageError("--set names a column twice. Give one person at a time.")
    return values


def mark_rehearsal(trial: "pt.Trial") -> None:
    if trial.rehearsal:
        note(REHEARSAL)
