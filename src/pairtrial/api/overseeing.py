"""A trial's methods for its statistician: steering it, and seeing its evidence."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from pairtrial.api.base import Location, Opened
from pairtrial.basics.arguments import checked
from pairtrial.basics.messages import phrase
from pairtrial.basics.shown import Mapped
from pairtrial.basics.text import printable
from pairtrial.display.sheet import Heading, Sheet
from pairtrial.display.showing import html_of, sheet_of
from pairtrial.errors import InputError, PairtrialError
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import export, looking, oversight, settling
from pairtrial.trial.views.status import Status, blind_status
from pairtrial.trial.views.unblinded import UnblindedStatus, unblinded_status

if TYPE_CHECKING:
    from pairtrial.design.analysis.analysis_set import AnalysisSet
    from pairtrial.design.analysis.enrolled import RegionMap


class Overseeing(Opened, Mapped):
    def __repr__(self) -> str:
        return f"<Trial {printable(self._name)}: {printable(self._sheet().gist)}>"

    def _repr_html_(self) -> str:
        return html_of([Heading(f"Trial {self._name}"), *self._sheet().blocks])

    @property
    def _name(self) -> str:
        return self.path.name if self.path else "in memory"

    def _sheet(self) -> Sheet:
        """The blind status. Showing a trial must not fail, whatever has become of its file."""
        try:
            return sheet_of(self.status())
        except PairtrialError:
            return Sheet(
                "cannot be read", [phrase("The file cannot be read. {verify:step} says why.")]
            )

    def _analysis_set(self) -> "AnalysisSet":
        return looking.results(self._handle, "plot", region=False).analysis

    def _region(self) -> "RegionMap":
        results = looking.results(self._handle, "plot", region=True)
        if results.analysis.region is None:
            raise InputError(f"There is no region. {results.no_region}")
        return results.analysis.region

    @overload
    def status(self, unblind: Literal[True]) -> UnblindedStatus: ...
    @overload
    def status(self, unblind: bool = False) -> Status: ...
    def status(self, unblind: bool = False) -> Status:
        """Progress, and what to do next.

        Args:
            unblind: Add the evidence. That look is logged.

        Returns:
            The counts, and with ``unblind`` the decision, the e-value and the effect.

        Raises:
            TrialError: The look cannot be logged, or the user is limited to a site.

        Example:
            >>> trial.status().outcomes_awaited
            2
            >>> trial.status(unblind=True).rejected
            False
        """
        if unblind:
            return unblinded_status(self._handle, looking.unblind(self._handle, "status"))
        return blind_status(self._handle, self._handle.read())

    def pause(self, reason: str = "") -> None:
        """Stop proposing and randomizing for now. Outcomes are still recorded.

        Args:
            reason: Why. It is shown in the report.

        Raises:
            TrialError: Enrollment has ended.

        Example:
            >>> trial.pause("Waiting for supplies")
            >>> trial.status().state
            'paused'
        """
        oversight.pause(self._handle, reason)

    def resume(self, reason: str = "") -> None:
        """End a pause or a restore. Or overrule futility, or a rejection that corrections undid.

        Args:
            reason: Why. Only a plain pause needs none.

        Raises:
            TrialError: There is nothing to resume from, or a reason is lacking.

        Example:
            >>> trial.pause()
            >>> trial.resume()
            >>> trial.status().state
            'enrolling'
        """
        oversight.resume(self._handle, reason)

    def confirm_date(self, today: date | str) -> list[str]:
        """Say that the computer's clock is right, when the trial doubts it. This is logged.

        It is doubted if it is behind the log, or if several outcomes would become missing after a
        long silence. Every outcome that is past its deadline then becomes missing, for good.

        Args:
            today: As a date or as YYYY-MM-DD. Take it from a calendar, and not from that clock.

        Returns:
            The people whose outcomes became missing.

        Raises:
            InputError: The clock has another day.
            TrialError: The user is limited to a site.

        Example:
            >>> from datetime import UTC, datetime
            >>> then = datetime(2001, 5, 1, tzinfo=UTC)
            >>> pt.Trial.open("study.trial", clock=lambda: then).confirm_date("2001-05-01")
            []
        """
        return settling.confirm_date(self._handle, today)

    def close(self, reason: str = "") -> None:
        """End the trial for good. Outcomes that are still awaited can be recorded.

        Args:
            reason: Why. It is shown in the report.

        Example:
            >>> _ = trial.record({arms.treated: 3, arms.control: 6})
            >>> trial.close("Funding ended")
            >>> trial.status().state
            'closed'
        """
        oversight.close(self._handle, reason)

    def confirm(
        self,
        budget: int,
        rule: str | None = None,
        *,
        end_enrollment: bool = False,
        dry_run: bool = False,
    ) -> oversight.FrozenRule:
        """Freeze a rule for who responds, and enroll fresh pairs from inside it.

        Args:
            budget: The most fresh pairs, with any that the protocol draws from outside the rule.
            rule: Such as ``"age >= 50"``. By default the learned one; seeing it is logged.
            end_enrollment: End the stage that is still enrolling, for good.
            dry_run: Show the rule, and freeze nothing.

        Returns:
            The rule, and how many free people meet it.

        Raises:
            InputError: The rule cannot be read, or fewer than two free people meet it.
            TrialError: The trial is paused, closed or still enrolling.

        Example:
            >>> trial.confirm(8, "age >= 50", end_enrollment=True).attempt
            1
        """
        return oversight.confirm(self._handle, budget, rule, end_enrollment, dry_run)

    def screen(
        self, people: Any = None, *, options: ReadOptions | None = None
    ) -> oversight.Screening:
        """Say who is likely to benefit. This is logged as unblinding.

        Args:
            people: A path, a data frame or a dict of columns. By default, the pool.
            options: How to read them.

        Returns:
            Each person's chance of gaining gamma or more, in the order that they were given.

        Raises:
            InputError: A covariate is lacking, or a cell is bad.

        Example:
            >>> trial.screen().ids[:3]
            ['A0', 'A1', 'A2']
        """
        return oversight.screen(self._handle, people, options)

    @checked
    def report(
        self, path: Location, *, open: bool = False, as_of: date | str | None = None
    ) -> Path:
        """Write the report. This is logged as unblinding, except in a backup or a read-only file.

        Args:
            path: The HTML file. Only an earlier report is ever replaced.
            open: Write the monitoring committee's open report instead. It takes both arms
                together and shows no outcome, so it is no unblinding and is not logged.
            as_of: A data cut, as a date or as YYYY-MM-DD. The report is of the trial as it stood
                at the end of that day, and no outcome becomes missing by it.

        Returns:
            That path.

        Raises:
            InputError: Something else is there, or the day is not within the trial.

        Example:
            >>> trial.report("report.html").name
            'report.html'
        """
        from pairtrial.display.open_report import render_open_report
        from pairtrial.display.page import check_destination, write_page
        from pairtrial.display.trial_report import render_report

        export.refuse_trial_as_output(Path(path), self.path)
        check_destination(path)
        if open:
            cut = looking.blind_cut(self._handle, as_of)
            return write_page(render_open_report(cut, self._handle.pool(cut.state)), path)
        results = looking.results(self._handle, "report", region=True, as_of=as_of)
        return write_page(render_report(results), path)

    @checked
    def export(self, folder: Location) -> list[Path]:
        """Write the trial as CSV files. This is logged as unblinding, unless it is read-only.

        Args:
            folder: Where. Only an earlier export is ever replaced.

        Returns:
            The files.

        Raises:
            InputError: Other files of those names are there.

        Example:
            >>> trial.export("tables")[0].name
            'pairs.csv'
        """
        self._handle.require_whole("An export")
        export.check_folder(Path(folder))
        state, _ = looking.unblind_archive(self._handle, "export")
        return export.write_tables(state, self._handle.pool(state), Path(folder))
