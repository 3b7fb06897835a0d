"""A file that holds people and what was recorded of them, read in id order."""

from typing import Any

from pairtrial.basics.text import fold, quoted
from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import outcome_column
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Outcome
from pairtrial.protocol import Protocol, baseline_of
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
        self._baseline = baseline_of(protocol)

    def holds(self, spec: OutcomeSpec) -> bool:
        """Whether the file has outcomes of this name, and not only their baseline."""
        return self.table.has(spec.name) and not self._is_baseline(spec)

    def _is_baseline(self, spec: OutcomeSpec) -> bool:
        return self._baseline is not None and fold(spec.name) == fold(self._baseline)

    def outcomes(self, spec: OutcomeSpec) -> list[Outcome]:
        """A blank is a missing outcome."""
        if self._is_baseline(spec):
            raise InputError(
                f"{self.table.name}: {quoted(spec.name)} is read as a covariate, so it cannot be "
                "the outcome too. Give the later measurement a column of its own."
            )
        if spec.coding_doubt:
            raise InputError(spec.coding_doubt)
        column = outcome_column(self.table, spec)
        return [column[i] for i in self._order]

    def labels(self, name: str) -> list[str]:
        column = self.table.labels(name)
        return [column[i] for i in self._order]
