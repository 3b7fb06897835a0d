"""A file that holds people and what was recorded of them, read in id order."""

from typing import Any

from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import outcome_column
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol import Protocol
from pairtrial.protocol.read_options import ReadOptions


class Recorded:
    """``people`` are ordered as a live trial orders them, and every other column follows."""

    def __init__(self, protocol: Protocol, source: Any, options: ReadOptions | None) -> None:
        expect = [protocol.id, *protocol.covariates.names]
        self.table = read_table(source, protocol.input.overridden(options), expect=expect)
        in_file = read_people(self.table, protocol, options, need_ids=False)
        if len(in_file) < 2:
            raise InputError(f"{self.table.name} holds fewer than two people. Add some.")
        self._order = sorted(range(len(in_file)), key=in_file.ids.__getitem__)
        self.people = in_file.sorted()

    def outcomes(self, spec: OutcomeSpec) -> list[Outcome]:
        """A blank is a missing outcome."""
        column = outcome_column(self.table, spec)
        return [column[i] for i in self._order]

    def labels(self, name: str) -> list[str]:
        column = self.table.labels(name)
        return [column[i] for i in self._order]
