"""PRO-ACT: people with ALS who used riluzole, matched to people who did not.

Riluzole was not randomized there, so no guarantee of either test applies. The layout that is read
here has not been checked against a real download.
"""

from collections import defaultdict
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints
from pairtrial.basics.text import quoted
from pairtrial.data.people import Columns
from pairtrial.data.tables.read import read_table
from pairtrial.data.tables.table import Fault, Table
from pairtrial.design.matching.partners import FixedPartners
from pairtrial.errors import InputError
from pairtrial.outcomes.values import Outcome
from pairtrial.planning.world import World
from pairtrial.protocol import Protocol

# Each item's column, then the one that stands in for it where it is blank. They are never added.
_ITEMS = {
    "speech": ("Q1_Speech",),
    "salivation": ("Q2_Salivation",),
    "swallowing": ("Q3_Swallowing",),
    "handwriting": ("Q4_Handwriting",),
    "cutting": ("Q5a_Cutting_without_Gastrostomy", "Q5b_Cutting_with_Gastrostomy"),
    "dressing": ("Q6_Dressing_and_Hygiene",),
    "walking": ("Q8_Walking",),
    "climbing": ("Q9_Climbing_Stairs",),
    "breathing": ("Q10_Respiratory", "R_1_Dyspnea"),
}
_ID, _DAY, _USED = "subject_id", "ALSFRS_Delta", "Subject_used_Riluzole"
_GAMMA = 0.1
_MONTH, _SHORTEST, _LONGEST = 365.25 / 12, 90, 365
_MOST_PAIRS, _ENROLLED = 1100, 0.7
_FEWEST = 5
_EXPECTED = (
    f"A PRO-ACT folder holds PROACT_ALSFRS.csv ({_ID}, {_DAY} and the items from Q1_Speech on) and "
    f"PROACT_RILUZOLE.csv ({_ID}, {_USED}). Apply for access at https://ncri1.partners.org/ProACT."
)


@dataclass(frozen=True, eq=False)
class Proact:
    """Each run matches up to 1,100 pairs anew, enrolls from 770, and scores its region on the rest.

    ``x`` holds nine items at baseline, and ``slopes`` the change of their sum in a month. Nobody's
    true effect is known, so a held-out pair counts as responding if its slopes differ by γ.
    ``left_out`` counts the subjects who could not be used, by reason.
    """

    x: Floats
    slopes: Floats
    used: Bools
    left_out: dict[str, int]
    name: str = "proact"

    def __repr__(self) -> str:
        counts = f"{self.used.sum()} users, {(~self.used).sum()} non-users"
        return f"<PRO-ACT: {counts}, {sum(self.left_out.values())} left out>"

    def protocol(self, **settings: Any) -> Protocol:
        """The protocol that it runs under, with ``settings`` merged in."""
        own = {
            "id": _ID,
            "budget": 400,
            "outcome": {"name": "slope", "better": "higher", "gamma": _GAMMA},
            "covariates": {"numeric": list(_ITEMS)},
        }
        return Protocol.from_dict(own).replace(**settings)

    def world(self, rng: np.random.Generator) -> World:
        """One run's pairs."""
        pairs = rng.permutation(self._matched(rng))
        pool, rest = np.split(pairs, [round(_ENROLLED * len(pairs))])
        # The predictive test guesses the anchor's arm, so either member is the anchor, by a coin.
        rows = rng.permuted(pool, axis=1).T.ravel()
        slopes, used = self.slopes[rows].tolist(), self.used[rows].tolist()
        return World(
            Columns(tuple(_ITEMS)),
            FixedPartners(self.x[rows]),
            lambda row, treated: Outcome(slopes[row]),
            self.x[rest[:, 0]],
            self.slopes[rest[:, 0]] - self.slopes[rest[:, 1]] >= _GAMMA,
            arms=lambda anchor, partner: int(used[partner]),
        )

    def _matched(self, rng: np.random.Generator) -> Ints:
        """Rows of (user, non-user). In random order, each of the rarer kind takes its nearest."""
        groups = (rng.permutation(np.flatnonzero(kind)) for kind in (self.used, ~self.used))
        fewer, more = sorted(groups, key=len)
        candidates, pairs = self.x[more], []
        for row in fewer[:_MOST_PAIRS]:
            nearest = np.square(candidates - self.x[row]).sum(axis=1).argmin()
            candidates[nearest] = np.inf
            pairs.append((row, more[nearest]) if self.used[row] else (more[nearest], row))
        return np.array(pairs)


def proact(folder: str | PathLike[str]) -> Proact:
    """Read your own download of PRO-ACT.

    Args:
        folder: It holds the ALSFRS and riluzole files.

    Returns:
        A source of people for `simulate`.

    Raises:
        InputError: A file or a column is lacking, or too few subjects are usable.

    Example:
        >>> pt.simulate(paper.proact("proact"), budget=5, runs=2).runs
        2
    """
    try:
        slopes = _progression(_table(Path(folder), "ALSFRS", [_ID, _DAY]))
        answers = _riluzole(_table(Path(folder), "RILUZOLE", [_ID, _USED]))
        known = {who: found for who, found in slopes.items() if found}
        kept = sorted(who for who in known if len(answers.get(who, ())) == 1)
        used = np.array([answers[who] == {"yes"} for who in kept], dtype=bool)
        if min(used.sum(), (~used).sum()) < _FEWEST:
            raise InputError(
                f"{folder} gives only {used.sum()} users and {(~used).sum()} non-users of riluzole "
                f"with two complete visits {_SHORTEST} to {_LONGEST} days apart."
            )
    except InputError as error:
        problems = [*error.problems, _EXPECTED] if error.problems else []
        raise InputError(error.message + ("" if problems else f" {_EXPECTED}"), problems) from None
    left_out = {
        "too little follow-up": len(slopes) - len(known),
        "riluzole use unknown or contradictory": len(known) - len(kept),
    }
    baselines, changes = zip(*(known[who] for who in kept), strict=True)
    return Proact(np.array(baselines), np.array(changes), used, left_out)


def _table(folder: Path, form: str, columns: list[str]) -> Table:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    files = {path.name.upper(): path for path in folder.iterdir()}
    path = files.get(f"PROACT_{form}.CSV") or files.get(f"{form}.CSV")
    if path is None:
        raise InputError(f"{folder} has no PROACT_{form}.csv.")
    table = read_table(path, expect=columns)
    table.require(columns)
    return table


def _progression(visits: Table) -> dict[str, tuple[Floats, float] | None]:
    """Each subject's items at their first complete visit from day 0, and the next year's slope."""
    subjects, faults = visits.try_ids(_ID, unique=False)
    days, bad_days = visits.try_numbers(_DAY)
    faults += bad_days
    items = np.full((len(visits), len(_ITEMS)), np.nan)
    for item, names in zip(items.T, _ITEMS.values(), strict=True):
        for name in [name for name in names if visits.has(name)] or names[:1]:
            scores, bad = visits.try_numbers(name)
            outside = np.flatnonzero((scores < 0) | (scores > 4)).tolist()
            faults += bad + [Fault(i, name, f"is {scores[i]:g}, not 0 to 4.") for i in outside]
            np.copyto(item, scores, where=np.isnan(item))
    visits.refuse(faults, subjects)
    rows: dict[str, list[int]] = defaultdict(list)
    usable = (days >= 0) & ~np.isnan(items).any(axis=1)
    for row in np.argsort(days, kind="stable"):
        if usable[row]:
            rows[subjects[row]].append(row)
    return {who: _slope(days[rows[who]], items[rows[who]]) for who in dict.fromkeys(subjects)}


def _slope(days: Floats, items: Floats) -> tuple[Floats, float] | None:
    since = days - days[:1]
    year = since <= _LONGEST
    if since[year].max(initial=0) < _SHORTEST:
        return None
    return items[0], float(np.polyfit(since[year] / _MONTH, items[year].sum(axis=1), 1)[0])


def _riluzole(table: Table) -> dict[str, set[str]]:
    subjects, faults = table.try_ids(_ID, unique=False)
    answers: dict[str, set[str]] = {}
    for i, answer in enumerate(table.cells(_USED).text().to_list()):
        if answer.lower() in ("yes", "no"):
            answers.setdefault(subjects[i], set()).add(answer.lower())
        elif answer:
            faults.append(Fault(i, _USED, f"is {quoted(answer)}, not Yes or No."))
    table.refuse(faults, subjects)
    return answers
