"""Commands that say what happened to people after the coin."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pairtrial.cli.output import emit_json, json_option, say
from pairtrial.cli.reading import read_options
from pairtrial.cli.trials import PATH, on_trial

if TYPE_CHECKING:
    from pairtrial.api import Trial
    from pairtrial.tables.options import ReadOptions
    from pairtrial.trial.events import NoteKind
    from pairtrial.trial.views import Receipt


def _outcome_arguments(command: Callable[..., Any]) -> Callable[..., Any]:
    for parameter in (
        click.option("--missing", metavar="ID", multiple=True, help="Declare an outcome missing."),
        click.option("--event", help="With --value, for a time: whether it ended in the event."),
        click.option("--value", help='With --id: the outcome, or "missing" or "worst".'),
        click.option("--id", "person", metavar="ID", help="One person, in place of a file."),
        click.argument("file", type=PATH, required=False),
    ):
        command = parameter(command)
    return command


def _source(
    file: Path | None,
    person: str | None,
    value: str | None,
    event: str | None,
    missing: tuple[str, ...],
) -> Any:
    typed = (person, value, event) != (None, None, None)
    if [file is not None, typed, bool(missing)].count(True) != 1:
        raise click.UsageError("Give one of: a FILE, --id with --value, or --missing ID.")
    if not typed:
        return file or dict.fromkeys(missing, "missing")
    if person is None or value is None:
        raise click.UsageError("--id and --value go together.")
    return {person: value if event is None else (value, event)}


def _show(receipt: "Receipt", done: str, as_json: bool) -> None:
    if as_json:
        emit_json(receipt)
        return
    count, same = len(receipt.stored), len(receipt.unchanged)
    repeats = f" Already stored with the same value: {same:,}." if same else ""
    say(f"{done} {count:,} outcome{'' if count == 1 else 's'}.{repeats}")


@click.command()
@on_trial
@_outcome_arguments
@read_options
@json_option
def record(trial: "Trial", options: "ReadOptions", as_json: bool, **given: Any) -> None:
    """Store outcomes, from a file or one at a time.

    FILE has the id column and the outcome's column. Write "missing" for an outcome that will
    never come, and "worst" for death or stopping for toxicity. One bad row stores no row.
    """
    before = trial.status().state
    _show(trial.record(_source(**given), options=options), "Recorded", as_json)
    if not as_json and before == "enrolling" and trial.status().state == "follow-up":
        say("Enrollment has ended, and any open proposals are withdrawn. See `status`.")


@click.command()
@on_trial
@_outcome_arguments
@click.option("--reason", required=True, help="Why. It goes in the log and the report.")
@read_options
@json_option
def correct(
    trial: "Trial", reason: str, options: "ReadOptions", as_json: bool, **given: Any
) -> None:
    """Change a recorded outcome. The log keeps both values.

    This is also how a late value is entered for someone who counts as missing.
    """
    _show(trial.correct(_source(**given), reason, options=options), "Corrected", as_json)


@click.command()
@on_trial
@click.argument("person", metavar="ID")
@click.argument("text")
@click.option(
    "--kind",
    type=click.Choice(["adverse-event", "ineligible", "other"]),
    default="adverse-event",
    show_default=True,
    help="What the note is about.",
)
@click.option("--serious", is_flag=True, help="Mark an adverse event as serious.")
@json_option
def note(
    trial: "Trial", person: str, text: str, kind: "NoteKind", serious: bool, as_json: bool
) -> None:
    """Log an adverse event, or that someone randomized was ineligible.

    The pair is still analyzed as randomized.
    """
    logged = trial.note(person, text, kind=kind, serious=serious)
    if as_json:
        emit_json(logged)
    else:
        say(f"Logged for {logged.person} ({kind}). The pair is still analyzed as randomized.")
