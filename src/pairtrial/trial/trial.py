"""A live trial's methods. The work is done in this package's other modules."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, overload

from pairtrial.arguments import whole_number
from pairtrial.cautions import caution
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol
from pairtrial.tables.options import ReadOptions
from pairtrial.trial import audit, enrolling, export, oversight, recording, roster, views
from pairtrial.trial.components import check_unchanged, describe_all
from pairtrial.trial.desk import Clock, Desk, user_name
from pairtrial.trial.events import NoteKind, Started
from pairtrial.trial.findings import UnblindedStatus, unblinded_status
from pairtrial.trial.ledger import Ledger
from pairtrial.trial.pool import store_batch
from pairtrial.trial.status import Status, blind_status
from pairtrial.trial.store import Store, require_new
from pairtrial.version import __version__

Location = str | PathLike[str]


class LiveTrial:
    """A trial in one file. Each method is all or nothing, and on disk when it returns.

    Any number of threads and processes may work on one trial at once.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    @classmethod
    def create(
        cls,
        path: Location | None,
        protocol: Protocol,
        pool: Any,
        *,
        seed: int | None = None,
        options: ReadOptions | None = None,
        components: Mapping[str, Any] | None = None,
        user: str | None = None,
        clock: Clock | None = None,
    ) -> Self:
        """Begin a trial in a new file, or in memory if ``path`` is ``None``.

        ``pool`` is a path, a data frame or a dict of columns. A ``seed`` makes the trial a
        rehearsal, whose coins can be foreseen. The other arguments are as for `open`.
        """
        from pairtrial.inputs.pool import read_people

        if not isinstance(protocol, Protocol):
            raise InputError("Give the protocol as Protocol.from_toml(...) or .from_dict(...).")
        if path is not None:
            require_new(Path(path))
        started = Started(
            protocol=protocol.to_dict(),
            settings=protocol.model_dump(mode="json"),
            seed=secrets.randbits(53) if seed is None else whole_number("The seed", seed, 0),
            rehearsal=seed is not None,
            components=describe_all(protocol, components or {}),
            version=__version__,
        )
        desk = Desk(Ledger(Store(None)), user_name(user), dict(components or {}), clock)
        desk.ledger.begin(started, desk.user, desk.now())
        with desk.write() as writer:
            store_batch(writer, read_people(pool, protocol, options))
        summary = roster.summarize(desk)
        for remark in (*summary.notes, *roster.unmatched_in_words(summary.unmatched or {})):
            caution(remark)
        if path is not None:
            # Built in memory first, so that no file ever holds half a start.
            desk.ledger.store.copy_to(Path(path))
            desk = replace(desk, ledger=Ledger(Store(Path(path))))
        return cls(desk)

    @classmethod
    def open(
        cls,
        path: Location,
        *,
        components: Mapping[str, Any] | None = None,
        user: str | None = None,
        clock: Clock | None = None,
    ) -> Self:
        """Open a trial file.

        ``components`` fill the protocol's ``"custom:NAME"`` settings. ``user`` is named in the
        log, and is the operating system's user by default. ``clock`` gives the time.
        """
        desk = Desk(Ledger(Store(Path(path))), user_name(user), dict(components or {}), clock)
        # Only the format is checked here, so that `verify` can still be asked about a broken log.
        with desk.ledger.store.transaction():
            pass
        if components:
            check_unchanged(desk.read().started.event.components, components)
        return cls(desk)

    def acting_as(self, user: str) -> Self:
        """The same open trial, with another name in the log. It costs nothing to make."""
        return type(self)(replace(self._desk, user=user_name(user)))

    @property
    def path(self) -> Path | None:
        """The trial's file, or ``None`` in memory."""
        return self._desk.ledger.store.path

    @property
    def protocol(self) -> Protocol:
        """The plan that the trial started with."""
        return self._desk.read().protocol

    @property
    def rehearsal(self) -> bool:
        """Whether the coins come from a seed."""
        return self._desk.read().rehearsal

    def add(self, people: Any, *, options: ReadOptions | None = None, dry_run: bool = False) -> int:
        """Bring new people into the pool, and return their number. ``dry_run`` only checks."""
        return roster.add(self._desk, people, options, dry_run)

    def pool(self) -> views.PoolSummary:
        """How many people are free, what matching makes of them, and who cannot be paired."""
        return roster.summarize(self._desk)

    def participant(self, person: str) -> views.Participant:
        """One person's pair, arm, outcome and notes."""
        return roster.participant(self._desk, person)

    def find(self, text: str) -> list[str]:
        """The ids in the pool that contain this text, in any case. The shortest come first."""
        return roster.find(self._desk, text)

    def propose(self, n: int = 1) -> list[views.Proposal]:
        """``n`` new pairs to contact. If there are fewer, or none, a warning says why."""
        return enrolling.propose(self._desk, n)

    def decline(self, people: str | Iterable[str], reason: str) -> views.Release:
        """Retire people before the coin. A partner who is not named returns to the pool."""
        return enrolling.decline(self._desk, people, reason)

    def randomize(self, pair: str) -> views.Allocation:
        """Toss the coin for a pair. Asking again returns the same arms."""
        return enrolling.randomize(self._desk, [pair])[0]

    def randomize_all(self, pairs: Iterable[str] | None = None) -> list[views.Allocation]:
        """Randomize these pairs together, or every open proposal."""
        return enrolling.randomize(self._desk, pairs)

    def pairs(self, *, dropped: bool = False) -> list[views.Pair]:
        """The open and randomized pairs. ``dropped`` adds those declined or withdrawn."""
        state = self._desk.read()
        return [
            views.pair_of(state, pair)
            for pair in state.pairs.values()
            if dropped or pair.status in ("open", "randomized")
        ]

    def record(
        self, outcomes: Any, *, options: ReadOptions | None = None, dry_run: bool = False
    ) -> views.Receipt:
        """Store outcomes, from a mapping of ids to values, a path, a frame or a dict of columns.

        A value may be ``"missing"`` or ``"worst"``, and a time is ``(time, event)``. A repeat
        changes nothing, and a different value is refused. ``dry_run`` only checks.
        """
        return recording.record(self._desk, outcomes, options, dry_run)

    def correct(
        self,
        outcomes: Any,
        reason: str,
        *,
        options: ReadOptions | None = None,
        dry_run: bool = False,
    ) -> views.Receipt:
        """Change recorded outcomes, given as for `record`. The log keeps both values."""
        return recording.correct(self._desk, outcomes, reason, options, dry_run)

    def note(
        self, person: str, text: str, *, kind: NoteKind = "adverse-event", serious: bool = False
    ) -> views.Note:
        """Log an adverse event, or that a randomized person was ineligible. Their pair stays."""
        return recording.note(self._desk, person, text, kind, serious)

    def pause(self, reason: str = "") -> None:
        """Stop proposing and randomizing for now. Outcomes are still recorded."""
        oversight.pause(self._desk, reason)

    def resume(self, reason: str = "") -> None:
        """End a pause. Or, with a reason, go on after a correction has undone a rejection."""
        oversight.resume(self._desk, reason)

    def close(self, reason: str = "") -> None:
        """End the trial for good. Outcomes that are still awaited can be recorded."""
        oversight.close(self._desk, reason)

    def confirm(
        self,
        budget: int,
        rule: str | None = None,
        *,
        end_enrollment: bool = False,
        dry_run: bool = False,
    ) -> oversight.FrozenRule:
        """Freeze a rule, the learned one by default, and enroll fresh pairs from inside it.

        Seeing the learned rule is logged as unblinding, even with ``dry_run``.
        """
        return oversight.confirm(self._desk, budget, rule, end_enrollment, dry_run)

    @overload
    def status(self, unblind: Literal[True]) -> UnblindedStatus: ...
    @overload
    def status(self, unblind: bool = False) -> Status: ...
    def status(self, unblind: bool = False) -> Status:
        """Progress and what to do next. ``unblind`` adds the evidence, and is logged."""
        if unblind:
            return unblinded_status(oversight.unblind(self._desk, "status"), self._desk.now())
        return blind_status(self._desk.read(), self._desk.now())

    def screen(
        self, people: Any = None, *, options: ReadOptions | None = None
    ) -> oversight.Screening:
        """Who is likely to benefit, among any people or else the pool. Logged as unblinding."""
        return oversight.screen(self._desk, people, options)

    def export(self, folder: Location) -> list[Path]:
        """Write the trial as CSV files, and return their paths. Logged as unblinding."""
        export.check_folder(Path(folder))
        state = oversight.unblind(self._desk, "export")
        return export.write_tables(state, self._desk.pool(state), Path(folder))

    def log(self) -> list[audit.LogLine]:
        """Who did what and when, with outcomes, arms and evidence left out."""
        return audit.blind_log(self._desk.read())

    def verify(self, head: str | None = None) -> audit.Verification:
        """Check the whole file. ``head``, from an earlier report, must still be in the log."""
        return audit.verify(self._desk.ledger.store, head)

    def backup(self, path: Location) -> audit.Verification:
        """Copy the trial to a new file while it is in use, and verify the copy."""
        self._desk.ledger.store.copy_to(Path(path))
        return audit.verify(Store(Path(path)))
