"""A rehearsal on scikit-learn's diabetes data, with a benefit planted in a subgroup."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pairtrial.api import Trial
from pairtrial.basics.arrays import Floats
from pairtrial.basics.writing import write_csv, write_whole
from pairtrial.errors import InputError, PairtrialError, PairtrialWarning
from pairtrial.protocol import Protocol
from pairtrial.trial.views.blind import Allocation
from pairtrial.trial.views.unblinded import UnblindedStatus

PLANTED = (
    "The patients are real, but the treatment is not. Its benefit is planted: where bmi is 30 or "
    "more, it halves the disease's progression and lowers LDL cholesterol by a tenth. It does "
    "nothing for anyone else."
)
_SEED = 0
_BATCH = 5
_USER = "demo"
_FILES = ("README.txt", "pool.csv", "protocol.toml", "study.trial", "report.html")
_HEADING = "This folder was written by `pairtrial demo`, which replaces these files when run again."
_README = f"""{_HEADING}

pool.csv       442 patients with diabetes (Efron, Hastie, Johnstone and Tibshirani, 2004)
protocol.toml  the trial's plan
study.trial    the trial, a rehearsal
report.html    its report

{PLANTED}
"""
_PROTOCOL = f"""\
title = "A made-up treatment for diabetes"
description = "{PLANTED}"
id = "patient"
budget = 120       # the most pairs to randomize
alpha = 0.05       # the one-sided false-positive rate
stop = "subgroup"  # learn a rule for who responds, and confirm it

[outcome]
name = "progression"
label = "Disease progression after a year"
unit = "points"
better = "lower"
gamma = 40         # the smallest benefit that matters

[[secondary]]
name = "ldl"
label = "LDL cholesterol"
unit = "mg/dL"
better = "lower"

[covariates]
numeric = ["age", "bmi", "blood_pressure", "cholesterol", "hdl", "glucose"]
categorical = ["sex"]

[confirmation]
outside = 0.4      # the share of its pairs that measure those whom the rule leaves out
"""
# Each column's place in the data.
_COLUMNS = {
    "age": 0,
    "sex": 1,
    "bmi": 2,
    "blood_pressure": 3,
    "cholesterol": 4,
    "hdl": 6,
    "glucose": 9,
}
_LDL = 5
# The share of each outcome that is left in a treated responder.
_LEFT = {"progression": 0.5, "ldl": 0.9}


@dataclass(frozen=True)
class Demo:
    """A finished demo, and how its region compares with the planted subgroup."""

    trial: Path
    report: Path
    planted: str
    responders: int
    responders_kept: int
    in_region: int
    status: UnblindedStatus


def diabetes() -> tuple[Floats, Floats]:
    """From scikit-learn's files where they can be found, since importing it takes over a second."""
    spec = find_spec("sklearn")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "datasets" / "data"
    try:
        return (
            np.loadtxt(folder / "diabetes_data_raw.csv.gz"),
            np.loadtxt(folder / "diabetes_target.csv.gz"),
        )
    except OSError:
        from sklearn.datasets import load_diabetes

        data = load_diabetes(scaled=False)
        return data.data, data.target


class _Patients:
    """The pool, and the outcomes that only the demo knows."""

    def __init__(self) -> None:
        x, progression = diabetes()
        self.ids = [f"D{number:03d}" for number in range(1, len(x) + 1)]
        self.columns = {
            name: [f"{value:g}" for value in x[:, place]] for name, place in _COLUMNS.items()
        }
        self._untreated = {
            name: dict(zip(self.ids, values.tolist(), strict=True))
            for name, values in {"progression": progression, "ldl": x[:, _LDL]}.items()
        }
        both = zip(self.ids, self.columns["bmi"], strict=True)
        self.responders = {person for person, bmi in both if float(bmi) >= 30}

    def outcomes(self, allocations: Sequence[Allocation]) -> dict[str, Sequence[object]]:
        """A table of both outcomes, with a row for each person."""
        people = [person for arms in allocations for person in arms.members]
        helped = {arms.treated for arms in allocations} & self.responders
        table: dict[str, Sequence[object]] = {"patient": people}
        for name, untreated in self._untreated.items():
            table[name] = [
                round(untreated[person] * (_LEFT[name] if person in helped else 1), 1)
                for person in people
            ]
        return table


def rehearsed(folder: Path, seed: int) -> tuple[Trial, _Patients]:
    """The rehearsal, run to its end and still blind."""
    with _rehearsal(folder, seed) as (trial, patients):
        while trial.propose(_BATCH):
            trial.record(patients.outcomes(trial.randomize_all()))
    return trial, patients


def run_demo(folder: Path) -> Demo:
    """Take the rehearsal to its end, and write its report."""
    trial, patients = rehearsed(folder, _SEED)
    status, region = trial.status(unblind=True), trial.screen()
    report = trial.report(folder / "report.html")
    kept = {person for person, inside in zip(region.ids, region.in_region, strict=True) if inside}
    responders, both = len(patients.responders), len(kept & patients.responders)
    return Demo(folder / "study.trial", report, PLANTED, responders, both, len(kept), status)


def half_finished(folder: Path) -> Trial:
    """The rehearsal on an ordinary working day, with something to do on every page.

    It is still enrolling and blind, with outcomes awaited and proposals open.
    """
    with _rehearsal(folder, _SEED) as (trial, patients):
        for _ in range(4):
            trial.propose(_BATCH)
            trial.record(patients.outcomes(trial.randomize_all()))
        trial.decline(trial.propose(_BATCH + 1)[0].members[0], "Did not consent")
        late, *others = trial.randomize_all()
        trial.record(patients.outcomes(others[:2]))
        trial.note(late.members[0], "Mild nausea in the first week")
        trial.propose(4)
    return trial


@contextmanager
def _rehearsal(folder: Path, seed: int) -> Iterator[tuple[Trial, _Patients]]:
    _clear(folder)
    patients = _Patients()
    write_whole(folder / "README.txt", _README.encode("utf-8"))
    write_whole(folder / "protocol.toml", _PROTOCOL.encode("utf-8"))
    rows = zip(patients.ids, *patients.columns.values(), strict=True)
    write_csv(folder / "pool.csv", ["patient", *patients.columns], rows)
    protocol = Protocol.from_toml(folder / "protocol.toml")
    with warnings.catch_warnings():
        # These are advice for a coordinator, and nobody here can act on them.
        warnings.filterwarnings("ignore", "Distant|Only |No pairs|The outcome of", PairtrialWarning)
        path, pool = folder / "study.trial", folder / "pool.csv"
        yield Trial.create(path, protocol, pool, seed=seed, user=_USER), patients


def _clear(folder: Path) -> None:
    """Remove an earlier demo, and refuse to touch anything else."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the demo with -o.")
    there = [folder / name for name in _FILES if (folder / name).exists()]
    readme, trial = folder / "README.txt", folder / "study.trial"
    ours = readme.is_file() and readme.read_bytes().startswith(_HEADING.encode("utf-8"))
    foreign = [path for path in there if not ours or (path == trial and not _is_demo(trial))]
    if foreign:
        raise InputError(
            f"{foreign[-1]} is not the demo's, so it is left alone. Name another folder with -o."
        )
    for path in there[1:]:
        path.unlink()
    folder.mkdir(parents=True, exist_ok=True)


def _is_demo(path: Path) -> bool:
    try:
        trial = Trial.open(path)
        return trial.rehearsal and trial.log()[0].user == _USER
    except PairtrialError:
        return False
