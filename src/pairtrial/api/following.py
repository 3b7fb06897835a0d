"""A trial's methods on what happens to people after the coin."""

from typing import Any

from pairtrial.api.base import Opened
from pairtrial.protocol.read_options import ReadOptions, refuse_options
from pairtrial.trial.commands import recording
from pairtrial.trial.log.events import NoteKind
from pairtrial.trial.views import blind


class Following(Opened):
    def record(
        self,
        outcomes: Any,
        *,
        options: ReadOptions | None = None,
        dry_run: bool = False,
        interim: bool = False,
        reason: str = "",
        outcome: str | None = None,
    ) -> blind.Receipt:
        """Store outcomes. A repeat changes nothing.

        Args:
            outcomes: A mapping of ids to values, a path, a data frame or a dict of columns. A value
                may be ``"missing"`` or ``"worst"``, and a time is ``(time, event)``.
            options: How to read a table.
            dry_run: Check and count, and store nothing.
            interim: The times are follow-up to date. Whoever has neither had the event nor reached
                the horizon is then still awaited, and not lost.
            reason: Why outcomes are missing or late. With one, a value that is past the deadline
                is taken as a correction.
            outcome: The one outcome to store, by name. Otherwise a mapping holds the primary, and a
                table gives every declared outcome that it has.

        Returns:
            Whose outcomes were stored, and which look implausible.

        Raises:
            InputError: A value is bad or differs from the stored one, or someone has had no coin.

        Example:
            >>> len(trial.record({arms.treated: 3, arms.control: 6}).stored)
            2
        """
        return recording.record(
            self._handle, outcomes, options, dry_run, bool(interim), reason, outcome
        )

    def correct(
        self,
        outcomes: Any,
        reason: str,
        *,
        options: ReadOptions | None = None,
        dry_run: bool = False,
        undo: bool = False,
        replacing: Any = None,
        outcome: str | None = None,
    ) -> blind.Receipt:
        """Change recorded outcomes. The log keeps both values, and a rejection needs both.

        Args:
            outcomes: The new values, given as for `record`. With ``undo``, only the ids.
            reason: Why. It is shown in the report.
            options: How to read a table.
            dry_run: Check and count, and store nothing.
            undo: Take the outcomes back, as when they were another's. They are awaited again.
            replacing: The values that you saw, by id. If one has changed since, nothing is stored.
            outcome: The one outcome to change, as for `record`.

        Returns:
            Whose outcomes were changed.

        Raises:
            InputError: A value is bad, or someone has no outcome or not the one that you saw.

        Example:
            >>> _ = trial.record({arms.treated: 30})
            >>> _ = trial.correct({arms.treated: 3}, "Typo")
            >>> trial.participant(arms.treated).outcome.value
            3.0
        """
        if undo:
            refuse_options(options, "as no file is read")
            return recording.take_back(self._handle, outcomes, reason, dry_run, replacing, outcome)
        return recording.correct(
            self._handle, outcomes, reason, options, dry_run, replacing, outcome
        )

    def note(
        self, person: str, text: str, *, kind: NoteKind = "adverse-event", serious: bool = False
    ) -> blind.Note:
        """Log something that befell a randomized person. Their pair stays in the analysis.

        Args:
            person: Their id.
            text: What happened.
            kind: ``"adverse-event"``, ``"ineligible"`` or ``"other"``.
            serious: Whether an adverse event was serious.

        Returns:
            The note as it was logged.

        Raises:
            InputError: They have had no coin, or the text is blank.

        Example:
            >>> trial.note(arms.control, "Rash on day 3").kind
            'adverse-event'
        """
        return recording.note(self._handle, person, text, kind, serious)
