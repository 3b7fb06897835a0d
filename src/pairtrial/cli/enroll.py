"""Commands that take people from a pool to their arms."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pairtrial.cli.output import emit_json, json_option, say, show_table
from pairtrial.cli.reading import read_options
from pairtrial.cli.trials import PATH, mark_rehearsal, on_trial, user_option

if TYPE_CHECKING:
    from pairtrial.api import Trial
    from pairtrial.protocol import Protocol
    from pairtrial.tables.options import ReadOptions


@click.command()
@click.argument("protocol", type=PATH)
@click.argument("pool", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The new trial file.")
@click.option("--seed", type=click.IntRange(0), help="Make a rehearsal, with foreseeable coins.")
@user_option
@read_options
@json_option
def start(
    protocol: Path,
    pool: Path,
    output: Path,
    seed: int | None,
    user: str | None,
    options: "ReadOptions",
    as_json: bool,
) -> None:
    """Begin a trial from a protocol and a pool. No file is ever overwritten."""
    from pairtrial.api import Trial
    from pairtrial.protocol import Protocol

    plan = Protocol.from_toml(protocol)
    trial = Trial.create(output, plan, pool, seed=seed, options=options, user=user)
    summary = trial.pool()
    if as_json:
        emit_json({"path": output, "rehearsal": trial.rehearsal, **vars(summary)})
    else:
        say(f"Started {output}: {summary.people:,} in the pool, a budget of {plan.budget:,} pairs.")
        if summary.unmatched is None:
            say("The pool is too large to check beforehand that everyone has a possible partner.")
        else:
            say(f"People with no possible partner: {len(summary.unmatched):,}.")
        say(f"The chance of a false positive is at most {plan.alpha:g} (one-sided), provided that:")
        for condition in _conditions(plan):
            say(f"  - {condition}")
        say(f"Next: pairtrial propose {output} -n 10")
    mark_rehearsal(trial)


def _conditions(protocol: "Protocol") -> list[str]:
    conditions = [
        "both members consent before the coin, and stay in the analysis after it;",
        "outcomes are measured and checked alike in both arms;",
        "one person's arm does not affect another's outcome;",
    ]
    if protocol.outcome.missing == "neutral":
        conditions.append("the arm has no bearing on whether an outcome goes missing;")
    if protocol.design.test == "predictive":
        conditions.append('a rejection is read as "the arms differ", and not as benefit;')
    return [*conditions, 'death or stopping for toxicity is recorded as "worst", never "missing".']


@click.command()
@on_trial
@click.argument("file", type=PATH)
@read_options
@json_option
def add(trial: "Trial", file: Path, options: "ReadOptions", as_json: bool) -> None:
    """Bring more people into the pool."""
    added, people = trial.add(file, options=options), trial.status().people
    if as_json:
        emit_json({"added": added, "people": people})
    else:
        say(f"Added {added:,}. The pool now holds {people:,}.")


@click.command()
@on_trial
@click.option("-n", type=click.IntRange(0), default=1, show_default=True, help="How many pairs.")
@json_option
def propose(trial: "Trial", n: int, as_json: bool) -> None:
    """Get new pairs to contact. They have no arms yet."""
    proposals = trial.propose(n)
    if as_json:
        emit_json(proposals)
    elif proposals:
        rows = [(pair.id, *pair.members, round(pair.distance, 2)) for pair in proposals]
        show_table(["pair", "member", "member", "distance"], rows)


@click.command()
@on_trial
@click.argument("people", metavar="ID...", nargs=-1, required=True)
@click.option("--reason", required=True, help="Why. It goes in the log and the report.")
@json_option
def decline(trial: "Trial", people: tuple[str, ...], reason: str, as_json: bool) -> None:
    """Retire people who will not take part, before the coin.

    Their pair's place in the budget is freed, and a partner who is not named returns to the pool.
    """
    release = trial.decline(people, reason)
    if as_json:
        emit_json(release)
        return
    say(f"Retired: {', '.join(release.retired)}.")
    if release.returned:
        say(f"Back in the pool: {', '.join(release.returned)}.")


@click.command()
@on_trial
@click.argument("names", metavar="[PAIR]...", nargs=-1)
@click.option("--all", "everyone", is_flag=True, help="Randomize every open proposal.")
@json_option
def randomize(trial: "Trial", names: tuple[str, ...], everyone: bool, as_json: bool) -> None:
    """Toss the coin for pairs whose members have both consented.

    This cannot be undone. Asking again for a pair prints the same arms.
    """
    if bool(names) == everyone:
        raise click.UsageError("Name the pairs, or give --all, but not both.")
    allocations = trial.randomize_all(names or None)
    if as_json:
        emit_json(allocations)
    elif allocations:
        rows = [(arms.pair, arms.treated, arms.control) for arms in allocations]
        show_table(["pair", "treated", "control"], rows)


@click.command()
@on_trial
@click.option("--dropped", is_flag=True, help="Also list those declined or withdrawn.")
@json_option
def pairs(trial: "Trial", dropped: bool, as_json: bool) -> None:
    """List the pairs, with their arms once tossed."""
    found = trial.pairs(dropped=dropped)
    if as_json:
        emit_json(found)
    elif not found:
        say("There are no pairs. Get some with `propose`.")
    else:
        show_table(
            ["pair", "stage", "status", "members", "treated", "control", "awaited", "due"],
            [
                (
                    *(pair.id, pair.stage or "main", pair.status, ", ".join(pair.members)),
                    *(pair.treated, pair.control, ", ".join(pair.awaited) or None),
                    pair.due if pair.awaited else None,
                )
                for pair in found
            ],
        )
