"""The IHDP benchmark: real covariates of premature infants, with simulated outcomes (Hill 2011)."""

import csv
import io
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Floats
from pairtrial.basics.decoding import read_text
from pairtrial.basics.text import quoted
from pairtrial.data.people import Columns, People
from pairtrial.design.matching.partners import FixedPartners
from pairtrial.errors import InputError
from pairtrial.outcomes.values import Outcome
from pairtrial.planning.world import World
from pairtrial.protocol import Protocol

_GAMMA = 4.5
_SUBSET = 530 / 747
_MEASURED = 6
_FEWEST = 20
_COVARIATES = tuple(f"x{j}" for j in range(1, 26))
_FIELDS = ("treatment", "y_factual", "y_cfactual", "mu0", "mu1", *_COVARIATES)
_EXPECTED = (
    "An IHDP file, such as ihdp_npci_1.csv, has a row for each infant with 30 numbers between "
    "commas: treatment, y_factual, y_cfactual, mu0, mu1 and x1 to x25. Get one from the folder "
    "datasets/IHDP/csv of https://github.com/AMLab-Amsterdam/CEVAE."
)


@dataclass(frozen=True, eq=False)
class Ihdp:
    """Each run enrolls from 530 of the 747 infants, and scores its region on the rest.

    An infant's partner is its twin, so a pair shows both of the infant's recorded outcomes.
    ``outcomes`` holds the untreated and the treated one, and ``effects`` their expected difference.
    """

    columns: Columns
    x: Floats
    outcomes: Floats
    effects: Floats
    name: str = "ihdp"

    def __repr__(self) -> str:
        return f"<IHDP: {len(self.x)} infants>"

    def protocol(self, **settings: Any) -> Protocol:
        """The protocol that it runs under, with ``settings`` merged in."""
        own = {
            "id": "infant",
            "budget": 200,
            "outcome": {"name": "score", "better": "higher", "gamma": _GAMMA},
            "covariates": {
                "numeric": self.columns.numeric,
                "categorical": self.columns.categorical,
            },
        }
        return Protocol.from_dict(own).replace(**settings)

    def world(self, rng: np.random.Generator) -> World:
        """One run's subset."""
        pool, rest = np.split(rng.permutation(len(self.x)), [round(_SUBSET * len(self.x))])
        rows = np.tile(pool, 2)
        outcomes = self.outcomes[rows].tolist()
        return World(
            self.columns,
            FixedPartners(self.x[rows]),
            lambda row, treated: Outcome(outcomes[row][int(treated)]),
            self.x[rest],
            self.effects[rest] >= _GAMMA,
        )


def ihdp(path: str | PathLike[str]) -> Ihdp:
    """Read one IHDP file.

    Args:
        path: Such as ``ihdp_npci_1.csv``, of Louizos and others.

    Returns:
        A source of people for `simulate`.

    Raises:
        InputError: The file does not have that layout.

    Example:
        >>> pt.simulate(paper.ihdp("ihdp.csv"), budget=5, runs=2).runs
        2
    """
    try:
        table = _numbers(Path(path))
    except InputError as error:
        raise InputError(error.message + f" {_EXPECTED}") from None
    # The recorded treatment is confounded. It only says which outcome is the treated one.
    outcomes = np.where(table[:, :1] == 1, table[:, [2, 1]], table[:, [1, 2]])
    columns = list(zip(_COVARIATES, table[:, 5:].T, strict=True))
    people = People.from_arrays(
        [""] * len(table),
        dict(columns[:_MEASURED]),
        {name: [f"{value:g}" for value in values] for name, values in columns[_MEASURED:]},
    )
    return Ihdp(people.columns, people.x, outcomes, table[:, 4] - table[:, 3])


def _numbers(path: Path) -> Floats:
    try:
        lines = list(csv.reader(io.StringIO(read_text(path), newline=None)))
    except csv.Error:
        raise InputError(f"{path.name} is not a CSV file.") from None
    rows = []
    for number, cells in enumerate(lines, start=1):
        where = f"{path.name} row {number}"
        if not cells or [cell.strip().lower() for cell in cells] == list(_FIELDS):
            continue
        if len(cells) != len(_FIELDS):
            raise InputError(f"{where} has {len(cells)} of the {len(_FIELDS)} columns.")
        rows.append([_number(where, *both) for both in zip(_FIELDS, cells, strict=True)])
    if len(rows) < _FEWEST:
        raise InputError(f"{path.name} has too few rows ({len(rows)}).")
    return np.array(rows)


def _number(where: str, field: str, cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (field == "treatment" and value not in (0, 1)):
        wanted = "0 or 1" if field == "treatment" else "a number"
        raise InputError(f"{where}: {field} is {quoted(cell)}, not {wanted}.")
    return value
