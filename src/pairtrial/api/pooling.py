"""A trial's methods on its people."""

from collections.abc import Iterable, Mapping
from typing import Any

from pairtrial.api.base import Opened
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import amending, enrolling, leaving, roster
from pairtrial.trial.views import blind


class Pooling(Opened):
    def add(self, people: Any, *, options: ReadOptions | None = None, dry_run: bool = False) -> int:
        """Bring new people into the pool.

        Args:
            people: A path, a data frame or a dict of columns.
            options: How to read them, beyond the protocol's ``[input]``.
            dry_run: Check and count, and store nothing.

        Returns:
            How many they are.

        Raises:
            InputError: A cell is bad, or an id is in the pool already.
            TrialError: The trial is closed.

        Example:
            >>> trial.add({"id": ["B1", "B2"], "age": [41, 58]})
            2
        """
        return len(roster.add(self._handle, people, options, dry_run))

    def arrive(
        self, person: Mapping[str, Any], *, options: ReadOptions | None = None
    ) -> blind.Arrival:
        """Under ``[recruitment]``: `add` one person, and `propose` every pair that is ripe.

        If the second step fails, enter the same values again. Nobody is added twice.

        Args:
            person: The id and each covariate, by column.
            options: How to read the values.

        Returns:
            Their pair, or else until when they wait. And any other pairs that were proposed.

        Raises:
            InputError: A value is bad, or the protocol has no ``[recruitment]``.

        Example:
            >>> stream = pt.Trial.create(None, protocol.replace(recruitment={}), None)
            >>> stream.arrive({"id": "B1", "age": 41}).pair is None
            True
        """
        return enrolling.arrive(self._handle, person, options)

    def amend(
        self, person: str, values: Mapping[str, Any], reason: str, *, dry_run: bool = False
    ) -> blind.Amendment:
        """Change someone's baseline values before their coin. The log keeps the old ones.

        Args:
            person: Their id.
            values: The new values, by column. The site may be one of them.
            reason: Why.
            dry_run: Check, and store nothing.

        Returns:
            What changed, and their proposal if it could not stand and was released.

        Raises:
            InputError: A column or a value is bad.
            TrialError: They have been randomized.

        Example:
            >>> _ = trial.add({"id": ["B1"], "age": [41]})
            >>> trial.amend("B1", {"age": 47}, "Misread").changed
            ('age',)
        """
        return amending.amend(self._handle, person, values, reason, dry_run)

    def pool(self) -> blind.PoolSummary:
        """The pool as matching sees it.

        Returns:
            How many people are free, notes on the covariates, and who cannot be paired.

        Example:
            >>> trial.pool().free
            38
        """
        return roster.summarize(self._handle)

    def participant(self, person: str) -> blind.Participant:
        """All that the blind may know of one person.

        Args:
            person: Their id.

        Returns:
            Their baseline, consent, pair, outcome and notes, and their arm unless it is masked.

        Raises:
            InputError: Nobody has that id.

        Example:
            >>> trial.participant("A3").baseline
            {'age': 33.0}
        """
        return roster.participant(self._handle, person)

    def find(self, text: str) -> list[str]:
        """Search the pool's ids.

        Args:
            text: Part of an id, in any case.

        Returns:
            The ids that contain it, shortest first.

        Example:
            >>> trial.find("7")
            ['A7', 'A17', 'A27', 'A37']
        """
        return roster.find(self._handle, text)

    def decline(
        self, people: str | Iterable[str], reason: str, *, undo: bool = False
    ) -> blind.Release:
        """Retire people before the coin. A partner who is not named returns to the pool.

        Args:
            people: One id, or several.
            reason: Why. It is shown in the audit trail and the report.
            undo: Take a decline back, so that they can be proposed again.

        Returns:
            Who was retired, and who returned.

        Raises:
            InputError: An id is unknown.
            TrialError: Someone has been randomized, or there is nothing to undo.

        Example:
            >>> (pair,) = trial.propose()
            >>> trial.decline(pair.members[0], "Moving away").returned == pair.members[1:]
            True
        """
        if undo:
            return leaving.reinstate(self._handle, people, reason, withdrawn=False)
        return leaving.decline(self._handle, people, reason)

    def withdraw(
        self, people: str | Iterable[str], reason: str, *, undo: bool = False
    ) -> blind.Release:
        """Record that people have left, and take them off every list to contact.

        What was recorded stays, and their pair is analyzed as randomized. An outcome that was
        awaited becomes missing, so record a censored time or ``"worst"`` first.

        Args:
            people: One id, or several.
            reason: Why. It is shown in the report.
            undo: Take a withdrawal back. An outcome that it made missing is listed to be collected
                again. Its first value stays missing, and the new one is a correction.

        Returns:
            Who left, and any partner who returned to the pool.

        Raises:
            InputError: An id is unknown.
            TrialError: There is nothing to undo.

        Example:
            >>> _ = trial.record({arms.control: 4})
            >>> _ = trial.withdraw(arms.control, "Asked not to be contacted")
            >>> trial.participant(arms.control).outcome.value
            4.0
        """
        if undo:
            return leaving.reinstate(self._handle, people, reason, withdrawn=True)
        return leaving.withdraw(self._handle, people, reason)
