"""A trial's file: starting, opening, checking, copying and restoring it."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pairtrial.api.base import Location
from pairtrial.api.following import Following
from pairtrial.api.overseeing import Overseeing
from pairtrial.api.pairing import Pairing
from pairtrial.api.pooling import Pooling
from pairtrial.basics.arguments import checked
from pairtrial.basics.cautions import caution
from pairtrial.basics.shown import Rows
from pairtrial.basics.version import __version__
from pairtrial.errors import InputError
from pairtrial.protocol import Protocol, require_protocol
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.trial.commands import audit, restoring, roster
from pairtrial.trial.components import check_unchanged, describe_all
from pairtrial.trial.handle import Clock, Handle, user_name
from pairtrial.trial.log.events import Started
from pairtrial.trial.log.ledger import Ledger
from pairtrial.trial.log.store import Store, require_new
from pairtrial.trial.log.stored_pool import store_batch
from pairtrial.trial.views import blind


class Trial(Overseeing, Following, Pairing, Pooling):
    """A matched-pair trial in one file. Make one with `create`, and come back to it with `open`.

    Each method is all or nothing, and on disk when it returns. Any number of threads and
    processes may work on one trial at once. Any method raises `TrialError` if the file cannot be
    read or written. The examples of the methods all go on from this one.

    Example:
        >>> import pairtrial as pt
        >>> protocol = pt.Protocol(
        ...     id="id",
        ...     budget=20,
        ...     outcome={"name": "pain", "better": "lower", "gamma": 1},
        ...     covariates={"numeric": ["age"]},
        ... )
        >>> pool = {"id": [f"A{i}" for i in range(40)], "age": list(range(30, 70))}
        >>> trial = pt.Trial.create("study.trial", protocol, pool, seed=1)
        >>> arms = trial.randomize(trial.propose()[0].id)
    """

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
        """Begin a trial.

        Args:
            path: A new file, or ``None`` to keep the trial in memory.
            protocol: The plan, which is frozen from here on.
            pool: A path, a data frame or a dict of columns. Under ``[recruitment]`` it is whoever
                is waiting today, and may be ``None``.
            seed: Makes the trial a rehearsal, whose coins can be foreseen.
            reference: Under ``[recruitment]``, earlier patients, who only show the scales.
            options: How to read the pool, beyond the protocol's ``[input]``.
            components: Your own parts, for the protocol's ``"custom:NAME"`` settings.
            user: The name in the log. By default, your login.
            clock: A function that gives the time, in place of the system's.

        Returns:
            The open trial.

        Raises:
            InputError: The file exists, or the pool does not fit the protocol.

        Example:
            >>> pt.Trial.create(None, protocol, pool).status().people
            40
        """
        from pairtrial.data.covariates import read_people
        from pairtrial.data.people import People
        from pairtrial.design.rules.named import check_rules

        require_protocol(protocol)
        specs = protocol.outcome, *protocol.secondary
        for spec in specs:
            spec.require_clear_coding()
        needs_pool = protocol.recruitment is None
        if needs_pool and reference is not None:
            raise InputError("A reference is for a protocol with [recruitment]. Leave it out.")
        if needs_pool and pool is None:
            raise InputError(
                "Give a pool. Only a protocol with [recruitment] can start with nobody."
            )
        for spec in specs:
            if doubt := spec.deadline_doubt:
                caution(doubt if spec is protocol.outcome else f"For {spec.name}: {doubt}")
        for spec in (each for each in protocol.secondary if each.missing != "neutral"):
            caution(
                f'For {spec.name}, missing = "{spec.missing}" changes nothing. A secondary outcome '
                "is analyzed in its complete pairs."
            )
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
                earlier = read_people(
                    reference, protocol, options, need_ids=False, first=True, to_enroll=False
                )
                store_batch(writer, earlier, reference=True)
            if pool is not None:
                store_batch(writer, read_people(pool, protocol, options, first=True))
            elif reference is None:
                numeric = dict.fromkeys(protocol.covariates.numeric, ())
                categorical = dict.fromkeys(protocol.covariates.categorical, ())
                store_batch(writer, People.from_arrays([], numeric, categorical))
        if protocol.subgroups:
            people = handle.pool(writer.state).people
            check_rules(protocol.subgroups, people, more_to_come=not needs_pool)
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

        Args:
            path: The file.
            components: Your own parts, as they were given to `create`.
            user: The name in the log. By default, your login.
            clock: A function that gives the time, in place of the system's.

        Returns:
            The open trial.

        Raises:
            InputError: There is no trial there, or a component has changed.
            TrialError: The file is damaged, or from a newer release.

        Example:
            >>> pt.Trial.open("study.trial").status().pairs_randomized
            1
        """
        handle = Handle(Ledger(Store(Path(path))), user_name(user), dict(components or {}), clock)
        # Only the format is checked here, so that `verify` can still be asked about a broken log.
        with handle.ledger.store.transaction():
            pass
        if components:
            check_unchanged(handle.read().started.event.components, components)
        return cls(handle)

    def acting_as(self, user: str | None, site: str | None = None) -> Self:
        """The same open trial, for another user. It costs nothing to make.

        Args:
            user: The name in the log, or ``None`` to keep the present one.
            site: Limits every method to this site's people and pairs, and refuses the evidence.

        Returns:
            A trial that shares this one's file and fitted models.

        Raises:
            InputError: The name is blank, or there is no such site.

        Example:
            >>> trial.acting_as("ana").pause("Holidays")
            >>> trial.log()[-1].user
            'ana'
        """
        name = self._handle.user if user is None else user_name(user)
        return type(self)(replace(self._handle.at(site), user=name))

    def log(self) -> Rows[audit.LogLine]:
        """Who did what and when, with outcomes, arms and evidence left out.

        Returns:
            One line for each event, oldest first.

        Raises:
            TrialError: The user is limited to a site.

        Example:
            >>> [line.kind for line in trial.log()]
            ['started', 'added', 'proposed', 'randomized']
        """
        self._handle.require_whole("The log")
        return Rows(audit.blind_log(self._handle.read()), audit.LogLine)

    @checked
    def verify(self, head: str | None = None) -> audit.Verification:
        """Check the whole file: its hashes, its pool and its evidence. This stays blind.

        Args:
            head: A hash from an earlier report, which must still be in the log.

        Returns:
            The finding, which is true if the file is intact.

        Raises:
            InputError: ``head`` is not a hash.

        Example:
            >>> trial.verify().ok
            True
        """
        return audit.verify(self._handle.ledger.store, head)

    @checked
    def backup(self, path: Location) -> audit.Verification:
        """Copy the trial, even while it is in use. The copy has the same permissions.

        Args:
            path: A new file.

        Returns:
            The check of the copy.

        Raises:
            InputError: The file exists.

        Example:
            >>> trial.backup("monday.trial").ok
            True
        """
        self._handle.require_whole("A backup")
        store = self._handle.ledger.store
        if store.path is None:
            self._handle.ledger.renew_snapshot()
        # The copy of a trial in memory is its only file, so it may be carried on.
        store.copy_to(Path(path), store.mode, backup=store.path is not None)
        return audit.verify(Store(Path(path)))

    @checked
    def restore(self, path: Location) -> Self:
        """Make this backup into a working trial, paused. The backup is left as it is.

        Then `reenter` or `forfeit` each allocation made since, in order, and `resume`.

        Args:
            path: Where the trial belongs. A damaged file there is kept under another name.

        Returns:
            The restored trial.

        Raises:
            TrialError: The backup fails its check, or the file at ``path`` is intact and newer.

        Example:
            >>> _ = trial.backup("monday.trial")
            >>> pt.Trial.open("monday.trial").restore("again.trial").status().state
            'paused'
        """
        self._handle.require_whole("Restoring")
        return type(self)(restoring.restore(self._handle, Path(path)))

    def reenter(
        self, treated: str, control: str, *, pair: str | None = None, number: int | None = None
    ) -> blind.Allocation:
        """After `restore`: enter the next lost allocation from its slips.

        Args:
            treated: Who had the treatment.
            control: Their partner.
            pair: The pair's id on the slips, so that it keeps it.
            number: The number on the slips, to check that none is left out or out of order.

        Returns:
            The allocation.

        Raises:
            InputError: Someone is not in the pool, or another number is next.
            TrialError: The trial is not being restored, or someone has another allocation.

        Example:
            >>> _ = trial.backup("monday.trial")
            >>> (lost,) = trial.randomize_all(trial.propose())
            >>> restored = pt.Trial.open("monday.trial").restore("again.trial")
            >>> restored.reenter(lost.treated, lost.control, pair=lost.pair).number
            2
        """
        return restoring.reenter(self._handle, treated, control, pair, number)

    def forfeit(self, people: str | Iterable[str] = ()) -> None:
        """After `restore`: the next lost allocation cannot be recovered.

        It spends budget, and takes the worst factor. A confirmation that it was part of ends.

        Args:
            people: Its members, as far as they are known. They are never proposed again.

        Raises:
            TrialError: The trial is not being restored, or someone has another allocation.

        Example:
            >>> _ = trial.backup("monday.trial")
            >>> (lost,) = trial.randomize_all(trial.propose())
            >>> restored = pt.Trial.open("monday.trial").restore("again.trial")
            >>> restored.forfeit(lost.members)
            >>> restored.status().pairs_forfeited
            1
        """
        restoring.forfeit(self._handle, people)
