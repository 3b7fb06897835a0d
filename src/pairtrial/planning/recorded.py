"""A file that holds people and what was recorded of them, read in id order."""

from dataclasses import replace
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.cautions import caution
from pairtrial.basics.settings import several
from pairtrial.basics.text import quoted, suggestion
from pairtrial.data.arms import arm_label
from pairtrial.data.covariates import pool_table, read_people
from pairtrial.data.outcome_columns import outcome_column, outcomes_of, say_back
from pairtrial.data.tables.dates import dates_in
from pairtrial.data.tables.selection import from_any_event
from pairtrial.data.tables.table import Fault
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import MISSING, Outcome
from pairtrial.protocol import Protocol, baseline_of, outcomes_in
from pairtrial.protocol.read_options import ReadOptions
from pairtrial.protocol.secondary import as_exported


class Recorded:
    """``people`` are ordered as a live trial orders them, and every other column follows."""

    def __init__(self, protocol: Protocol, source: Any, options: ReadOptions | None) -> None:
        named = any(spec.visit for spec in outcomes_in(protocol).values())
        self.table = pool_table(source, protocol, options, first=True, visit_named=named)
        if not len(self.table):
            raise InputError(f"{self.table.name} has no rows. Give a file with some people in it.")
        in_file = read_people(self.table, protocol, options, need_ids=False)
        if len(in_file) < 2:
            raise InputError(f"{self.table.name} holds fewer than two people. Add some.")
        self._order = in_file.id_order
        self.people = in_file.sorted()
        self._protocol = protocol

    def holds(self, spec: OutcomeSpec) -> bool:
        """Whether the people's own rows have outcomes of this name, and not their baseline."""
        table = self.table
        plain = not (table.structure.long or spec.visit or spec.where)
        return plain and table.has(spec.name) and baseline_of(self._protocol) is None

    def outcomes(self, spec: OutcomeSpec) -> list[Outcome]:
        """A blank is a missing outcome, and so is the lack of a row for the outcome's visit."""
        spec.require_clear_coding()
        if spec.name != self._protocol.outcome.name:
            # Earlier outcomes, under another name, are a fact about each person like any other.
            past = outcome_column(self.table, spec)
            return [past[i] for i in self._order]
        return self._declared(spec)

    def secondary(self, name: str, spec: OutcomeSpec) -> list[Outcome]:
        """A finished trial may not have measured it, and the rest can be replayed without it."""
        spec = as_exported(name, spec) if self.table.has(name) else spec
        if not self.table.has(spec.name):
            caution(
                f"{self.table.name} has no column {quoted(spec.name)}, so the secondary outcome "
                f"{name} is missing for everyone.{suggestion(spec.name, self.table.columns)}"
            )
            return [MISSING] * len(self._order)
        return self._declared(spec)

    def _declared(self, spec: OutcomeSpec) -> list[Outcome]:
        table = self.table
        if spec.where or (spec.visit and table.structure.visit):
            # The outcome may be on another row than the covariates, and only the id can join them.
            table.require([self._protocol.id] if spec.visit or table.options.where else [])
            table.structure = table.whole.structure = replace(table.structure, stacked=True)
        found = outcomes_of(
            table,
            spec,
            covariate=baseline_of(self._protocol, spec),
            baseline=several(table.options.redcap_event),
            declare=f"Name it with visit under {spec.section}.",
        )
        say_back(table.name, spec, found)
        return [found[i] for i in self._order]

    def labels(self, name: str) -> list[str]:
        column = from_any_event(self.table, name).labels(name)
        return [column[i] for i in self._order]

    def moments(self, name: str, needed: list[int]) -> Floats:
        """A column of numbers or of dates, as numbers. Those ``needed`` may not be blank."""
        table = from_any_event(self.table, name)
        values, faults = table.try_numbers(name)
        if faults:
            values = dates_in(table, name).to_physical().cast(float).to_numpy()
        rows = np.array(self._order)[needed]
        blank = rows[np.isnan(values[rows])].tolist()
        table.refuse(
            [Fault(row, name, "is blank. Give everyone's entry.") for row in sorted(blank)]
        )
        return np.asarray(values[self._order])

    def arm_label(self, column: str, arm: str, wanted: str) -> str:
        """The label that the user means by ``wanted``."""
        return arm_label(from_any_event(self.table, column), column, arm, wanted)
