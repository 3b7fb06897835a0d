"""The public `Trial`: a live trial that can also write its report."""

from functools import partial
from os import PathLike
from pathlib import Path

from pairtrial.errors import InputError
from pairtrial.trial.export import refuse_trial_as_output
from pairtrial.trial.oversight import unblind
from pairtrial.trial.trial import LiveTrial


class Trial(LiveTrial):
    """A matched-pair trial in one file. Make one with `create`, and come back to it with `open`.

    Each method is all or nothing, and on disk when it returns. Any number of threads and
    processes may work on one trial at once.
    """

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file. Logged as unblinding."""
        from pairtrial.report.page import check_destination
        from pairtrial.report.trial import write_report
        from pairtrial.trial.results import gather

        target = Path(path)
        refuse_trial_as_output(target, self.path)
        check_destination(target)
        state = unblind(self._desk, "report")
        people = self._desk.pool(state).people
        try:
            with self._desk.models(state) as models:
                results = gather(state, people, partial(models.screen, state))
        except InputError as error:
            # Without the user's own component there is no region, but all the rest stands.
            results = gather(state, people, None, error.message)
        return write_report(results, target)
