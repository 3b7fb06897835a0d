"""A trial's methods on its pairs, from the proposal to the arms."""

from collections.abc import Iterable
from datetime import date

from pairtrial.api.base import Opened
from pairtrial.basics.shown import Rows
from pairtrial.protocol.secondary import PRIMARY, chosen
from pairtrial.trial.commands import enrolling, leaving, masking
from pairtrial.trial.views import blind


class Pairing(Opened):
    def propose(self, n: int = 1, *, site: str | None = None) -> Rows[blind.Proposal]:
        """Get new pairs to contact. They have no arms yet.

        Args:
            n: How many. If there are fewer, or none, a warning says why.
            site: Only pairs at this site.

        Returns:
            The proposals. Each holds its two people, and a place in the budget.

        Raises:
            InputError: ``n`` is not a whole number, or there is no such site.

        Example:
            >>> [pair.id for pair in trial.propose(2)]
            ['P0002', 'P0003']
        """
        return Rows(enrolling.propose(self._handle.at(site), n), blind.Proposal)

    def consent(
        self, people: str | Iterable[str], on: date | str | None = None
    ) -> Rows[blind.Consent]:
        """Record that people have consented. A pair with only one consent cannot be randomized.

        Args:
            people: One id, or several.
            on: The day, as a date or as YYYY-MM-DD. By default, today in the protocol's
                ``timezone``, or else in UTC.

        Returns:
            Each person's consent.

        Raises:
            InputError: An id is unknown, or the day has not come.
            TrialError: Someone has declined or lapsed, or the day is after their coin.

        Example:
            >>> (pair,) = trial.propose()
            >>> trial.consent(pair.members[0], "2024-03-28")[0].day
            '2024-03-28'
        """
        return Rows(enrolling.consent(self._handle, people, on), blind.Consent)

    def release(self, pairs: str | Iterable[str], reason: str) -> blind.Release:
        """Undo proposals, and retire nobody. A confirmation's pair keeps its place in the order.

        Args:
            pairs: One pair's id, or several.
            reason: Why. It is shown in the audit trail.

        Returns:
            The people who returned to the pool.

        Raises:
            TrialError: A pair is not an open proposal.

        Example:
            >>> (pair,) = trial.propose()
            >>> trial.release(pair.id, "Asked for too many").returned == pair.members
            True
        """
        return leaving.release(self._handle, pairs, reason)

    def randomize(self, pair: str) -> blind.Allocation:
        """Toss the coin for a pair. That is never undone, and asking again gives the same arms.

        Args:
            pair: The pair's id.

        Returns:
            Who is treated and who is the control. In a masked trial both are ``None``.

        Raises:
            InputError: There is no such pair.
            TrialError: It is not open, has only one consent, or the trial is not enrolling. Or
                the clock is behind the log: see `confirm_date`.

        Example:
            >>> trial.randomize("P0001") == arms
            True
        """
        return enrolling.randomize(self._handle, [pair])[0]

    def randomize_all(self, pairs: Iterable[str] | None = None) -> Rows[blind.Allocation]:
        """Randomize several pairs, all or none.

        Args:
            pairs: Their ids. By default, every open proposal that does not await a second consent.

        Returns:
            Their allocations, as from `randomize`.

        Raises:
            InputError: There is no such pair.
            TrialError: One cannot be randomized.

        Example:
            >>> _ = trial.propose(3)
            >>> len(trial.randomize_all())
            3
        """
        return Rows(enrolling.randomize(self._handle, pairs), blind.Allocation)

    def pairs(self, *, dropped: bool = False, outcome: str | None = None) -> Rows[blind.Pair]:
        """List the open and the randomized pairs.

        Args:
            dropped: Add those that were declined, released or withdrawn.
            outcome: A secondary outcome, whose dates and awaited people to give.

        Returns:
            The pairs in the order proposed, without arms in a masked trial.

        Raises:
            InputError: The protocol has no such outcome.

        Example:
            >>> [(pair.id, pair.status) for pair in trial.pairs()]
            [('P0001', 'randomized')]
        """
        state = self._handle.read()
        of = PRIMARY if outcome is None else chosen(state.outcomes, outcome)
        every = self._handle.pairs(state).values()
        kept = (pair for pair in every if dropped or pair.status in ("open", "randomized"))
        return Rows((blind.pair_of(state, pair, of) for pair in kept), blind.Pair)

    def arms(
        self, ids: str | Iterable[str] | None = None, *, emergency: str | None = None
    ) -> Rows[blind.Allocation]:
        """Look at arms, masked or not. Each look is logged.

        Args:
            ids: Pairs, or people in them. By default, every randomized pair.
            emergency: The reason for unmasking one person, which unmasks their partner too. The
                report counts these.

        Returns:
            The allocations, in the order of `pairs`.

        Raises:
            InputError: An id is in no pair.
            TrialError: A pair has had no coin.

        Example:
            >>> trial.arms(arms.control) == [arms]
            True
        """
        return Rows(masking.arms(self._handle, ids, emergency), blind.Allocation)
