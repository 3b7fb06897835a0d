"""The command that shows a whole trial."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pairtrial.cli.console import port_option, require_web
from pairtrial.cli.options import output_option
from pairtrial.cli.output import command, emit, note, say, show_table

if TYPE_CHECKING:
    from pairtrial.design.evidence.average import Average


@command
@output_option("pairtrial-demo", "The folder.")
@click.option("--serve", is_flag=True, help="Stop halfway, and open the trial in the web console.")
@port_option
def demo(output: Path, serve: bool, port: int) -> None:
    """Rehearse a whole trial on public data, with a planted benefit."""
    from pairtrial.demo import PLANTED, run_demo
    from pairtrial.trial.views.attempts import in_words

    if serve:
        _serve(output, port)
        return
    note("Rehearsing a trial on the 442 patients of scikit-learn's diabetes data...")
    result = run_demo(output)
    emit(result)
    status = result.status
    say(PLANTED, "")
    for attempt in (each for each in status.confirmations if each.confirmed):
        effect = attempt.effect
        say(f"Who benefits: those for whom {in_words(attempt.rule)}.")
        say(
            f"In {effect.pairs} fresh pairs they gained {effect.estimate:.0f} points on average. "
            f"The lower confidence bound is {effect.lower:.0f}."
        )
        if attempt.outside:
            say(f"Those left out: {_gain(attempt.outside, 'points')}. Nothing is claimed of them.")
    for each in status.secondary:
        say(f"LDL cholesterol, the secondary outcome: {_gain(each.average, 'mg/dL')}.", "")
    say(f"Pairs randomized: {status.pairs_randomized} of a budget of {status.budget}.")
    say(*status.findings)
    say(
        f"The region, of all who are not ruled out, keeps {result.responders_kept} of the "
        f"{result.responders} planted responders, among {result.in_region} of the {status.people} "
        "patients."
    )
    say("", f"Open {result.report} in a browser. The pool, protocol and trial are beside it. Try:")
    say(f"  pairtrial status {result.trial} --unblind", f"  pairtrial pairs {result.trial}")


def _gain(average: "Average", unit: str) -> str:
    if average.lower is None:
        return "too few pairs for an interval"
    interval = f"{average.level:.0%} interval {average.lower:.1f} to {average.upper:.1f}"
    return f"a gain of {average.estimate:.1f} {unit} in {average.pairs} pairs ({interval})"


def _serve(folder: Path, port: int) -> None:
    require_web()
    from pairtrial.demo import PLANTED, half_finished
    from pairtrial.web.accounts import ROLES, Accounts, new_password
    from pairtrial.web.server import Server, listen

    # The port comes first: it may be held by an earlier demo that is still using this folder.
    with listen("127.0.0.1", port) as listener:
        note("Rehearsing the first weeks of a trial...")
        trial = half_finished(folder)
        accounts = Accounts(folder / "study.trial")
        rows = [{"name": role, "role": role, "password": new_password()} for role in ROLES]
        for role, row in zip(ROLES, rows, strict=True):
            if accounts.get(role):
                accounts.reset(role, row["password"])
                accounts.set_enabled(role, True)
            else:
                accounts.add(role, role, row["password"])
        server = Server(trial, listener)
        emit({"url": server.url, "accounts": rows}, PLANTED, "")
        show_table(["user name", "password"], [(row["name"], row["password"]) for row in rows])
        say("", f"The console is at {server.url} (Ctrl+C stops it).")
        server.run()
