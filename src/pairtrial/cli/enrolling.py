"""Commands that take people from a pool to their arms."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pairtrial as pt
from pairtrial.basics.dates import Calendar
from pairtrial.basics.text import printable
from pairtrial.cli.options import PATH, at_site, column_values, mark_rehearsal, user_option
from pairtrial.cli.output import command, emit, say, show_table
from pairtrial.cli.reading import read_options

if TYPE_CHECKING:
    from pairtrial.trial.views.blind import Allocation


@command
@click.argument("protocol", type=PATH)
@click.argument("pool", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, required=True, help="The new trial file.")
@click.option("--seed", type=click.IntRange(0), help="Make a rehearsal, with foreseeable coins.")
@click.option(
    "--reference",
    type=PATH,
    help="Under [recruitment]: earlier patients, only to learn the scales.",
)
@user_option
@read_options
def start(protocol: Path, pool: Path | None, output: Path, **given: Any) -> None:
    """Begin a trial from a protocol and a pool. No file is ever overwritten.

    Under [recruitment], POOL is whoever is waiting today, and may be left out.
    """
    plan = pt.Protocol.from_toml(protocol)
    trial = pt.Trial.create(output, plan, pool, **given)
    summary, stream = trial.pool(), trial.status().stream
    emit({"path": output, "rehearsal": trial.rehearsal, **vars(summary)})
    say(f"Started {output}: {summary.people:,} in the pool, a budget of {plan.budget:,} pairs.")
    if summary.unmatched is None:
        say("The pool is too large to check beforehand that everyone has a possible partner.")
    elif not stream:
        say(f"People with no possible partner: {len(summary.unmatched):,}.")
    say(*_declared(plan))
    say(f"The chance of a false positive is at most {plan.alpha:g} (one-sided), provided that:")
    say(*(f"  - {condition}" for condition in _conditions(plan)))
    step = f"add {output} ..." if stream else f"propose {output} -n 10"
    say(f"Next: pairtrial {step}")
    mark_rehearsal(trial)


def _declared(protocol: "pt.Protocol") -> list[str]:
    """What the protocol has fixed about the reading of outcomes, while it is easy to start anew."""
    from pairtrial.basics.settings import several

    lines = []
    for spec in (protocol.outcome, *protocol.secondary):
        rows = {"the visit": spec.visit, **(spec.where or {})}
        if said := [f'{key} is "{" or ".join(several(v))}"' for key, v in rows.items() if v]:
            lines.append(f"{spec.name} will be read where {' and '.join(said)}.")
        if spec.event:
            lines.append(f'{spec.event} = "{spec.labels[1]}" will be the event.')
    return lines


def _conditions(protocol: "pt.Protocol") -> list[str]:
    conditions = [
        "both members consent before the coin, and stay in the analysis after it;",
        "outcomes are measured and checked alike in both arms;",
        "one person's arm does not affect another's outcome;",
    ]
    if protocol.outcome.missing == "neutral":
        conditions.append("the arm has no bearing on whether an outcome goes missing;")
    if protocol.outcome.missing == "guarded":
        conditions.append("the treatment keeps in nobody who would have left without it;")
    if protocol.design.test == "predictive":
        conditions.append('a rejection is read as "the arms differ", and not as benefit;')
    spec = protocol.outcome
    how = "an event" if spec.censored and spec.better == "higher" else '"worst"'
    return [*conditions, f'death or stopping for toxicity is recorded as {how}, never "missing".']


@command
@at_site
@click.argument("file", type=PATH, required=False)
@click.option(
    "--set",
    "values",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="In place of a file: one arrival's id, and each of their covariates.",
)
@read_options
def add(
    trial: "pt.Trial", file: Path | None, values: tuple[str, ...], options: "pt.ReadOptions"
) -> None:
    """Bring more people into the pool.

    Under [recruitment], one person given with --set is at once paired, or waits.
    """
    if (file is None) != bool(values):
        raise click.UsageError("Give either a FILE, or --set COLUMN=VALUE for each column.")
    person = column_values(values)
    if file is None and trial.status().stream:
        arrival = trial.arrive(person, options=options)
        emit({"added": 1, "people": trial.status().people, **vars(arrival)})
        if pair := arrival.pair:
            say(f"{arrival.id} is paired: {pair.id}, {' and '.join(pair.members)}. Contact both.")
        elif arrival.until:
            day = Calendar(trial.protocol.conduct.timezone).day(arrival.until)
            say(f"{arrival.id} is waiting, until {day}.")
        for pair in arrival.others:
            where = f", at {pair.site}" if pair.site else ""
            say(f"Also proposed: {pair.id}, {' and '.join(pair.members)}{where}. Contact both.")
        return
    source = file or {name: [value] for name, value in person.items()}
    added, people = trial.add(source, options=options), trial.status().people
    emit({"added": added, "people": people}, f"Added {added:,}. The pool now holds {people:,}.")


@command
@at_site
@click.option("-n", type=click.IntRange(0), default=1, show_default=True, help="How many pairs.")
def propose(trial: "pt.Trial", n: int) -> None:
    """Get new pairs to contact. They have no arms yet."""
    proposals = trial.propose(n)
    emit(proposals)
    if proposals:
        rows = [(pair.id, *pair.members, round(pair.distance, 2), pair.site) for pair in proposals]
        show_table(["pair", "member", "member", "distance", "site"], rows, optional=["site"])


@command
@at_site
@click.argument("people", metavar="ID...", nargs=-1, required=True)
@click.option("--on", "--date", "on", metavar="YYYY-MM-DD", help="The day. By default, today.")
def consent(trial: "pt.Trial", people: tuple[str, ...], on: str | None) -> None:
    """Record that people have consented.

    A pair in which only one member has consented cannot be randomized.
    """
    given = trial.consent(people, on)
    emit(given, f"Consented on {given[0].day}: {', '.join(each.id for each in given)}.")


@command
@at_site
@click.argument("names", metavar="[PAIR]...", nargs=-1)
@click.option("--all", "everyone", is_flag=True, help="Randomize every open proposal.")
def randomize(trial: "pt.Trial", names: tuple[str, ...], everyone: bool) -> None:
    """Toss the coin for pairs whose members have both consented.

    This cannot be undone. Asking again for a pair prints the same arms. A masked trial prints none.
    """
    if bool(names) == everyone:
        raise click.UsageError("Name the pairs, or give --all, but not both.")
    from pairtrial.trial.commands.enrolling import doubts_before_coin

    if sys.stdin.isatty() and (doubts := doubts_before_coin(trial._handle, trial._handle.read())):
        click.confirm(printable(f"{' '.join(doubts)} Go on?"), abort=True, err=True)
    _show_allocations(trial.randomize_all(names or None))


def _show_allocations(allocations: "list[Allocation]") -> None:
    emit(allocations)
    if allocations and allocations[0].treated is None:
        rows = [(each.pair, *each.members, each.number) for each in allocations]
        show_table(["pair", "member", "member", "number"], rows)
        say("The trial is masked. The pharmacist gets the arms in the console, or with `arms`.")
    elif allocations:
        known = [(each.pair, each.treated, each.control, each.number) for each in allocations]
        show_table(["pair", "treated", "control", "number"], known)


@command
@at_site
@click.argument("ids", metavar="[ID]...", nargs=-1)
@click.option("--emergency", metavar="REASON", help="Unmask one person, and so their partner too.")
def arms(trial: "pt.Trial", ids: tuple[str, ...], emergency: str | None) -> None:
    """Show the arms of some pairs or people, or of all. This is logged."""
    _show_allocations(found := trial.arms(ids or None, emergency=emergency))
    say("This look is logged." if found else "No pair has been randomized.")


@command
@at_site
@click.option("--dropped", is_flag=True, help="Also list those that ended before the coin.")
@click.option("--outcome", metavar="NAME", help="Show who lacks this secondary outcome.")
def pairs(trial: "pt.Trial", dropped: bool, outcome: str | None) -> None:
    """List the pairs, with their arms once tossed, unless those are masked."""
    found = trial.pairs(dropped=dropped, outcome=outcome)
    emit(found)
    if not found:
        say("There are no pairs. Get some with `propose`.")
        return
    rows, calendar = [], Calendar(trial.protocol.conduct.timezone)
    for pair in found:
        about = [pair.id, pair.stage or "main", pair.status, ", ".join(pair.members)]
        awaited = ", ".join(pair.awaited) or None
        due = (pair.measure_at or pair.due) if pair.awaited else None
        day = due and calendar.day(due)
        rows.append([*about, pair.treated, pair.control, awaited, day, pair.site])
    header = ["pair", "stage", "status", "members", "treated", "control", "awaited", "due", "site"]
    optional = ["site", "treated", "control"] if trial.protocol.conduct.masked else ["site"]
    show_table(header, rows, optional)
