"""How commands print: results on standard output, everything else on standard error."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from pairtrial.basics.jsonable import jsonable
from pairtrial.basics.shown import Shown
from pairtrial.basics.text import printable
from pairtrial.cli.repeats import Command
from pairtrial.cli.wording import on_the_command_line
from pairtrial.display.sheet import Grid, lines


def command(action: Callable[..., Any]) -> click.Command:
    """Make a command. It calls `emit` with its result and `say` with its text, and --json picks."""
    made = click.command(cls=Command)(action)
    flag: dict[str, Any] = {"is_flag": True, "expose_value": False, "callback": _choose}
    made.params.append(click.Option(["--json"], help="Print the result as JSON.", **flag))
    return made


def _choose(context: click.Context, _: click.Parameter, as_json: bool) -> None:
    context.meta["json"] = as_json


def _as_json() -> bool:
    return bool(click.get_current_context().meta.get("json"))


def emit(result: Any, *text: str) -> None:
    """Print a result as strict JSON under --json, and otherwise these lines."""
    if _as_json():
        click.echo(json.dumps(jsonable(result, on_the_command_line), indent=2, allow_nan=False))
    say(*text)


def say(*text: str) -> None:
    """Print lines of a result. Control characters in them cannot reach the terminal."""
    for line in () if _as_json() else text:
        click.echo(printable(on_the_command_line(line)))


def note(text: str) -> None:
    """Print one line on standard error."""
    click.echo(printable(on_the_command_line(text)), err=True)


def show(result: Shown) -> None:
    """Print a result as JSON, or as the text that it has in Python too."""
    emit(result)
    if not _as_json():
        click.echo(str(result))


def show_fields(fields: Mapping[str, Any]) -> None:
    """Print labels and values, aligned."""
    say(*lines([fields]))


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], optional: Sequence[str] = ()
) -> None:
    """Print aligned columns. An ``optional`` one is left out if it is empty."""
    for number, line in enumerate(() if _as_json() else lines([Grid.of(header, rows, optional)])):
        click.secho(line, bold=number == 0)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, moved by calling ``update(done, total)``."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    # In a log or a pipe the bar cannot move, so only its last state is written.
    with Progress(*columns, console=console, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=None, visible=console.is_terminal)
        yield lambda done, total: progress.update(task, completed=done, total=total, visible=True)
