"""The public `Trial`: a live trial that can also write its report."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pairtrial.errors import InputError
from pairtrial.trial.export import refuse_trial_as_output
from pairtrial.trial.oversight import unblind
from pairtrial.trial.trial import LiveTrial

if TYPE_CHECKING:
    from pairtrial.trial.results import Results


class Trial(LiveTrial):
    """A matched-pair trial in one file. Make one with `create`, and come back to it with `open`.

    Each method is all or nothing, and on disk when it returns. Any number of threads and
    processes may work on one trial at once.
    """

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file. Logged as unblinding."""
        from pairtrial.report.page import check_destination, write_page
        from pairtrial.report.trial import render_report

        target = Path(path)
        refuse_trial_as_output(target, self.path)
        check_destination(target)
        return write_page(render_report(look(self, "report", region=True)), target)


def look(trial: Trial, through: str, *, region: bool) -> "Results":
    """Log an unblinding, and gather what a page of results shows."""
    from pairtrial.trial.results import gather

    desk = trial._desk
    state = unblind(desk, through)
    people = desk.pool(state).people
    if not region:
        return gather(state, people, None)
    try:
        with desk.models(state) as models:
            return gather(state, people, partial(models.screen, state))
    except InputError as error:
        # Without the user's own component there is no region, but all the rest stands.
        return gather(state, people, None, error.message)
