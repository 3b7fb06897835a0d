"""Commands that say what happened to people after the coin."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pairtrial as pt
from pairtrial.basics.cautions import remarks_to
from pairtrial.basics.text import counted, listed
from pairtrial.cli.options import PATH, at_site, choice_option, stacked
from pairtrial.cli.output import command, emit, say
from pairtrial.cli.reading import read_options

if TYPE_CHECKING:
    from pairtrial.trial.log.events import NoteKind
    from pairtrial.trial.views.blind import Receipt


_outcome_arguments = stacked(
    click.argument("file", type=PATH, required=False),
    click.option("--id", "person", metavar="ID", help="One person, in place of a file."),
    click.option("--value", help='With --id: the outcome, or "missing" or "worst".'),
    click.option("--event", help="With --value, for a time: whether it ended in the event."),
    click.option("--missing", metavar="ID", multiple=True, help="Declare an outcome missing."),
    click.option(
        "--outcome",
        metavar="NAME",
        help="A secondary outcome, in place of the primary. Of a FILE, read this one alone.",
    ),
)


def _source(file: Path | None, missing: tuple[str, ...], **one: str | None) -> Any:
    person, value, event = one["person"], one["value"], one["event"]
    typed = (person, value, event) != (None, None, None)
    if [file is not None, typed, bool(missing)].count(True) != 1:
        raise click.UsageError("Give one of: a FILE, --id with --value, or --missing ID.")
    if not typed:
        return file or dict.fromkeys(missing, "missing")
    if person is None or value is None:
        raise click.UsageError("--id and --value go together.")
    return {person: value if event is None else (value, event)}


def _ask_about(preview: "Receipt", protocol: "pt.Protocol") -> None:
    """A first value counts toward the decision even once corrected, so doubts are raised before."""
    if (forfeited := len(preview.forfeited)) > 1:
        click.confirm(
            f"This file may leave {forfeited:,} pairs undecided for good, unless it is "
            "recorded with --interim. Is everyone censored before the horizon truly lost?",
            abort=True,
            err=True,
        )
    from pairtrial.protocol import outcomes_in
    from pairtrial.protocol.secondary import the_outcome

    for of, spec in outcomes_in(protocol).items():
        own = preview.by_outcome.get(of or spec.name) if protocol.secondary else preview
        if own and (odd := own.implausible):
            doubt = f"The {the_outcome(of)} of {listed(odd)} is {spec.unbelievable}."
            click.confirm(f"{doubt} Is it right?", abort=True, err=True)


def _show(receipt: "Receipt", done: str) -> None:
    each = [*receipt.by_outcome.values()] or [receipt]
    said = f"{done} {counted(sum(len(one.stored) for one in each), 'outcome')}"
    parts = [f"{len(one.stored):,} of {name}" for name, one in receipt.by_outcome.items()]
    said += f": {', '.join(parts)}." if parts else "."
    if same := sum(len(one.unchanged) for one in each):
        said += f" Already stored with the same value: {same:,}."
    if waiting := sum(len(one.still_followed) for one in each):
        said += f" Still followed, and so not in yet: {waiting:,}."
    emit(receipt, said)


@command
@at_site
@_outcome_arguments
@click.option(
    "--interim",
    is_flag=True,
    help="The times are follow-up to date. Whoever is still followed stays awaited.",
)
@click.option("--dry-run", is_flag=True, help="Check and count, and store nothing.")
@click.option("--reason", default="", help="Why outcomes are missing, or past the deadline.")
@read_options
def record(
    trial: "pt.Trial",
    options: "pt.ReadOptions",
    interim: bool,
    dry_run: bool,
    reason: str,
    outcome: str | None,
    **given: Any,
) -> None:
    """Store outcomes, from a file or one at a time.

    FILE has the id column and the columns of one or more outcomes. Write "missing" for an outcome
    that will never come, and "worst" for death or stopping for toxicity. One bad row stores no row.
    """
    before, source = trial.status().state, _source(**given)
    declares = given["missing"] or (given["value"] or "").strip().lower() == "missing"
    if declares and not reason and sys.stdin.isatty():
        reason = click.prompt("Why is it missing", err=True)
    store = partial(
        trial.record, source, options=options, interim=interim, reason=reason, outcome=outcome
    )
    if not dry_run and sys.stdin.isatty():
        with warnings.catch_warnings(), remarks_to(lambda _: None):
            warnings.simplefilter("ignore")
            preview = store(dry_run=True)
        _ask_about(preview, trial.protocol)
    _show(store(dry_run=dry_run), "Would record" if dry_run else "Recorded")
    if before == "enrolling" and trial.status().state == "follow-up":
        say("Enrollment has ended, and any open proposals are withdrawn. See `status`.")


@command
@at_site
@_outcome_arguments
@click.option("--reason", required=True, help="Why. It goes in the log and the report.")
@click.option("--undo", metavar="ID", multiple=True, help="Take an outcome back, to be awaited.")
@read_options
def correct(
    trial: "pt.Trial",
    reason: str,
    undo: tuple[str, ...],
    options: "pt.ReadOptions",
    outcome: str | None,
    **given: Any,
) -> None:
    """Change a recorded outcome. The log keeps both values.

    This is also how a late value is entered for someone who counts as missing.
    """
    if undo and any(given.values()):
        raise click.UsageError("--undo takes an id, and no file or value.")
    receipt = trial.correct(
        undo or _source(**given), reason, options=options, undo=bool(undo), outcome=outcome
    )
    _show(receipt, "Took back" if undo else "Corrected")


@command
@at_site
@click.argument("person", metavar="ID")
@click.argument("text")
@choice_option("--kind", ["adverse-event", "ineligible", "other"], "What the note is about.")
@click.option("--serious", is_flag=True, help="Mark an adverse event as serious.")
def note(trial: "pt.Trial", person: str, text: str, kind: "NoteKind", serious: bool) -> None:
    """Log an adverse event, or that someone randomized was ineligible.

    The pair is still analyzed as randomized.
    """
    logged = trial.note(person, text, kind=kind, serious=serious)
    emit(logged, f"Logged for {logged.person} ({kind}). The pair is still analyzed as randomized.")
