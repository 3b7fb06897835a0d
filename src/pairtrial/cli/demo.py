"""The command that shows a whole trial."""

from pathlib import Path

import click

from pairtrial.cli.output import emit_json, json_option, note, say
from pairtrial.cli.trials import PATH


@click.command()
@click.option(
    "-o", "--output", type=PATH, default="pairtrial-demo", show_default=True, help="The folder."
)
@json_option
def demo(output: Path, as_json: bool) -> None:
    """Rehearse a whole trial on public data, with a planted benefit."""
    from pairtrial.demo import PLANTED, run_demo

    note("Rehearsing a trial on the 442 patients of scikit-learn's diabetes data...")
    result = run_demo(output)
    if as_json:
        emit_json(result)
        return
    status = result.status
    say(PLANTED)
    say("")
    say(f"Pairs randomized: {status.pairs_randomized} of a budget of {status.budget}.")
    for finding in status.findings:
        say(finding)
    say(
        f"The region keeps {result.responders_kept} of the {result.responders} planted "
        f"responders, among {result.in_region} of the {status.people} patients."
    )
    say("")
    say(f"Open {result.report} in a browser. The pool, protocol and trial are beside it. Try:")
    say(f"  pairtrial status {result.trial} --unblind")
    say(f"  pairtrial pairs {result.trial}")
