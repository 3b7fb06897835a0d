"""The public `Trial`. The work is done in `trial.commands`, and the report drawn in `display`."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast, overload

from pairtrial.basics.arguments import checked, require
from pairtrial.basics.cautions import caution
from pairtrial.basics.version import __version__
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol, require_protocol
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import audit, enrolling, export, oversight, recording, roster
from pairtrial.trial.components import check_unchanged, describe_all
from pairtrial.trial.handle import Clock, Handle, user_name
from pairtrial.trial.log.events import NoteKind, Started
from pairtrial.trial.log.ledger import Ledger
from pairtrial.trial.log.store import Store, require_new
from pairtrial.trial.log.stored_pool import store_batch
from pairtrial.trial.views import blind
from pairtrial.trial.views.status import Status, blind_status
from pairtrial.trial.views.unblinded import UnblindedStatus, unblinded_status

if TYPE_CHECKING:
    from pairtrial.trial.views.results import Results

Location = str | PathLike[str]


class Trial:
    """A matched-pair trial in one file. Make one with `create`, and come back to it with `open`.

    Each method is all or nothing, and on disk when it returns. Any number of threads and
    processes may work on one trial at once.
    """

    def __init__(self, handle: Handle | None = None, *_: Any, **__: Any) -> None:
        require("The argument of Trial(...)", handle, Handle, "it to Trial.open or Trial.create")
        self._handle = cast("Handle", handle)

    @classmethod
    @checked
    def create(
        cls,
        path: Location | None,
        protocol: Protocol,
        pool: Any,
        *,
        seed: int | None = None,
        reference: Any = None,
        options: ReadOptions | None = None,
        components: Mapping[str, Any] | None = None,
        user: str | None = None,
        clock: Clock | None = None,
    ) -> Self:
        """Begin a trial in a new file, or in memory if ``path`` is ``None``.

        ``pool`` is a path, a data frame or a dict of columns. A ``seed`` makes the trial a
        rehearsal, whose coins can be foreseen. The other arguments are as for `open`.

        Under ``[recruitment]``, ``pool`` is whoever is waiting today, and may be ``None``.
        ``reference`` holds earlier patients, who only show the covariates' scales.
        """
        from pairtrial.data.covariates import read_people
        from pairtrial.data.people import People

        require_protocol(protocol)
        if doubt := protocol.outcome.coding_doubt:
            raise InputError(doubt)
        if reference is not None and protocol.recruitment is None:
            raise InputError("A reference is for a protocol with [recruitment]. Leave it out.")
        if pool is None and protocol.recruitment is None:
            raise InputError(
                "Give a pool. Only a protocol with [recruitment] can start with nobody."
            )
        if doubt := protocol.outcome.deadline_doubt:
            caution(doubt)
        components = dict(components or {})
        if path is not None:
            require_new(Path(path))
        started = Started(
            protocol=protocol.to_dict(),
            settings=protocol.model_dump(mode="json"),
            seed=secrets.randbits(53) if seed is None else int(seed),
            rehearsal=seed is not None,
            components=describe_all(protocol, components),
            version=__version__,
        )
        handle = Handle(Ledger(Store(None)), user_name(user), components, clock)
        handle.ledger.begin(started, handle.user, handle.now())
        with handle.write() as writer:
            if reference is not None:
                earlier = read_people(reference, protocol, options, need_ids=False, first=True)
                store_batch(writer, earlier, reference=True)
            if pool is not None:
                store_batch(writer, read_people(pool, protocol, options, first=True))
            elif reference is None:
                names = protocol.covariates.numeric, protocol.covariates.categorical
                store_batch(writer, People.from_arrays([], *(dict.fromkeys(n, ()) for n in names)))
        summary = roster.summarize(handle)
        for remark in (*summary.notes, *roster.unmatched_in_words(summary.unmatched or {})):
            caution(remark)
        if path is not None:
            # Built in memory first, so that no file ever holds half a start.
            handle.ledger.store.copy_to(Path(path))
            handle = replace(handle, ledger=Ledger(Store(Path(path))))
        return cls(handle)

    @classmethod
    @checked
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
        handle = Handle(Ledger(Store(Path(path))), user_name(user), dict(components or {}), clock)
        # Only the format is checked here, so that `verify` can still be asked about a broken log.
        with handle.ledger.store.transaction():
            pass
        if components:
            check_unchanged(handle.read().started.event.components, components)
        return cls(handle)

    def acting_as(self, user: str) -> Self:
        """The same open trial, with another name in the log. It costs nothing to make."""
        return type(self)(replace(self._handle, user=user_name(user)))

    @property
    def path(self) -> Path | None:
        """The trial's file, or ``None`` in memory."""
        return self._handle.ledger.store.path

    @property
    def protocol(self) -> Protocol:
        """The plan that the trial started with."""
        return self._handle.read().protocol

    @property
    def rehearsal(self) -> bool:
        """Whether the coins come from a seed."""
        return self._handle.read().rehearsal

    def add(self, people: Any, *, options: ReadOptions | None = None, dry_run: bool = False) -> int:
        """Bring new people into the pool, and return their number. ``dry_run`` only checks."""
        return len(roster.add(self._handle, people, options, dry_run))

    def arrive(
        self, person: Mapping[str, Any], *, options: ReadOptions | None = None
    ) -> blind.Arrival:
        """Under ``[recruitment]``: `add` one person, and `propose` every pair that is ripe.

        ``person`` has the id and each covariate. The result says whether they are paired, or else
        until when they wait.
        """
        return enrolling.arrive(self._handle, person, options)

    def pool(self) -> blind.PoolSummary:
        """How many people are free, what matching makes of them, and who cannot be paired."""
        return roster.summarize(self._handle)

    def participant(self, person: str) -> blind.Participant:
        """One person's pair, arm, outcome and notes."""
        return roster.participant(self._handle, person)

    def find(self, text: str) -> list[str]:
        """The ids in the pool that contain this text, in any case. The shortest come first."""
        return roster.find(self._handle, text)

    def propose(self, n: int = 1) -> list[blind.Proposal]:
        """``n`` new pairs to contact. If there are fewer, or none, a warning says why."""
        return enrolling.propose(self._handle, n)

    def decline(self, people: str | Iterable[str], reason: str) -> blind.Release:
        """Retire people before the coin. A partner who is not named returns to the pool."""
        return enrolling.decline(self._handle, people, reason)

    def randomize(self, pair: str) -> blind.Allocation:
        """Toss the coin for a pair. Asking again returns the same arms."""
        return enrolling.randomize(self._handle, [pair])[0]

    def randomize_all(self, pairs: Iterable[str] | None = None) -> list[blind.Allocation]:
        """Randomize these pairs together, or every open proposal."""
        return enrolling.randomize(self._handle, pairs)

    def pairs(self, *, dropped: bool = False) -> list[blind.Pair]:
        """The open and randomized pairs. ``dropped`` adds those declined or withdrawn."""
        state = self._handle.read()
        return [
            blind.pair_of(state, pair)
            for pair in state.pairs.values()
            if dropped or pair.status in ("open", "randomized")
        ]

    def record(
        self,
        outcomes: Any,
        *,
        options: ReadOptions | None = None,
        dry_run: bool = False,
        interim: bool = False,
    ) -> blind.Receipt:
        """Store outcomes, from a mapping of ids to values, a path, a frame or a dict of columns.

        A value may be ``"missing"`` or ``"worst"``, and a time is ``(time, event)``. A repeat
        changes nothing, and a different value is refused. ``dry_run`` only checks.

        ``interim`` says that the times are follow-up to date. Whoever has neither had the event
        nor reached the horizon is then still awaited, and not lost.
        """
        return recording.record(self._handle, outcomes, options, dry_run, interim)

    def correct(
        self,
        outcomes: Any,
        reason: str,
        *,
        options: ReadOptions | None = None,
        dry_run: bool = False,
    ) -> blind.Receipt:
        """Change recorded outcomes, given as for `record`. The log keeps both values."""
        return recording.correct(self._handle, outcomes, reason, options, dry_run)

    def note(
        self, person: str, text: str, *, kind: NoteKind = "adverse-event", serious: bool = False
    ) -> blind.Note:
        """Log an adverse event, or that a randomized person was ineligible. Their pair stays."""
        return recording.note(self._handle, person, text, kind, serious)

    def pause(self, reason: str = "") -> None:
        """Stop proposing and randomizing for now. Outcomes are still recorded."""
        oversight.pause(self._handle, reason)

    def resume(self, reason: str = "") -> None:
        """End a pause. Or, with a reason, overrule futility or an undone rejection."""
        oversight.resume(self._handle, reason)

    def close(self, reason: str = "") -> None:
        """End the trial for good. Outcomes that are still awaited can be recorded."""
        oversight.close(self._handle, reason)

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
        return oversight.confirm(self._handle, budget, rule, end_enrollment, dry_run)

    @overload
    def status(self, unblind: Literal[True]) -> UnblindedStatus: ...
    @overload
    def status(self, unblind: bool = False) -> Status: ...
    def status(self, unblind: bool = False) -> Status:
        """Progress and what to do next. ``unblind`` adds the evidence, and is logged."""
        if unblind:
            return unblinded_status(oversight.unblind(self._handle, "status"), self._handle.now())
        return blind_status(self._handle.read(), self._handle.now())

    def screen(
        self, people: Any = None, *, options: ReadOptions | None = None
    ) -> oversight.Screening:
        """Who is likely to benefit, among any people or else the pool. Logged as unblinding."""
        return oversight.screen(self._handle, people, options)

    @checked
    def report(self, path: Location) -> Path:
        """Write the report as one HTML file. Logged as unblinding."""
        from pairtrial.display.page import check_destination, write_page
        from pairtrial.display.trial_report import render_report

        export.refuse_trial_as_output(Path(path), self.path)
        check_destination(path)
        return write_page(render_report(unblinded_results(self, "report", region=True)), path)

    @checked
    def export(self, folder: Location) -> list[Path]:
        """Write the trial as CSV files, and return their paths. Logged as unblinding."""
        export.check_folder(Path(folder))
        state = oversight.unblind(self._handle, "export")
        return export.write_tables(state, self._handle.pool(state), Path(folder))

    def log(self) -> list[audit.LogLine]:
        """Who did what and when, with outcomes, arms and evidence left out."""
        return audit.blind_log(self._handle.read())

    @checked
    def verify(self, head: str | None = None) -> audit.Verification:
        """Check the whole file. ``head``, from an earlier report, must still be in the log."""
        return audit.verify(self._handle.ledger.store, head)

    @checked
    def backup(self, path: Location) -> audit.Verification:
        """Copy the trial to a new file while it is in use, and verify the copy."""
        self._handle.ledger.store.copy_to(Path(path))
        return audit.verify(Store(Path(path)))


def unblinded_results(trial: Trial, through: str, *, region: bool) -> "Results":
    """Log an unblinding, and gather what a page of results shows."""
    from pairtrial.trial.views.results import gather

    handle = trial._handle
    state = oversight.unblind(handle, through)
    people = handle.pool(state).people
    if not region:
        return gather(state, people, None)
    try:
        with handle.engines(state) as engines:
            return gather(state, people, lambda x: engines.screen(state, x))
    except InputError as error:
        # Without the user's own component there is no region, but all the rest stands.
        return gather(state, people, None, error.message)
