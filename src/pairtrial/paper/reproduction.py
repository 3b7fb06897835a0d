"""Run the paper's experiments, and write them up beside its printed figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pairtrial.basics.arguments import checked, whole_number
from pairtrial.basics.messages import phrase
from pairtrial.basics.shown import Shown
from pairtrial.basics.writing import write_csv
from pairtrial.display.page import check_destination, render, write_page
from pairtrial.errors import InputError
from pairtrial.paper import experiments, ihdp_data, pictures, proact_data
from pairtrial.paper.series import complete
from pairtrial.paper.tables import Table
from pairtrial.planning.parallel import Progress

RUNS, QUICK_RUNS = 100, 6
_PAGE, _SAVED = "index.html", "runs"


@dataclass(frozen=True)
class Reproduction(Shown):
    """The page that was written, its tables, and the experiments whose data were not given."""

    page: Path
    runs: int
    seed: int
    tables: tuple[Table, ...]
    not_run: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<{len(self.tables)} tables of {self.runs} runs each, in {self.page}>"


@checked
def reproduce(
    folder: str | PathLike[str],
    *,
    quick: bool = False,
    ihdp: str | PathLike[str] | None = None,
    proact: str | PathLike[str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Reproduction:
    """Run the paper's experiments, and write them up beside its printed figures.

    Runs are saved as they finish, so the same call resumes after an interruption.

    Args:
        folder: A new or empty one, for ``index.html`` and a CSV file for each table.
        quick: A few runs for each figure. A full reproduction builds on them.
        ihdp: An IHDP file, to add its experiments.
        proact: Your PRO-ACT folder, likewise.
        seed: One seed gives one result.
        jobs: Worker processes, or -1 for one on each core.
        progress: A function that is told the runs done, and their total.

    Returns:
        The page and its tables.

    Raises:
        InputError: The folder holds other files, or the data cannot be read.

    Example:
        >>> paper.reproduce("reproduction", quick=True).page.name
        'index.html'
    """
    whole_number("jobs", 1 if jobs == -1 else jobs, 1)
    runs, not_run, notes = QUICK_RUNS if quick else RUNS, [], []
    plans = experiments.on_synthetic(runs)
    if ihdp is None:
        not_run.append(phrase("IHDP: recall and precision. Give its file with {ihdp:argument}."))
    else:
        plans += experiments.on_ihdp(ihdp_data.ihdp(ihdp), runs)
        notes.append(f"IHDP was read from {Path(ihdp).name}.")
    if proact is None:
        not_run.append(
            "PRO-ACT: power, stopping time and recall by classifier, and power by committee size. "
            + phrase("Give its folder with {proact:argument}.")
        )
    else:
        plans += experiments.on_proact(source := proact_data.proact(proact), runs)
        reasons = "; ".join(f"{reason}, {count}" for reason, count in source.left_out.items())
        notes.append(f"PRO-ACT gave {len(source.x)} subjects. Left out: {reasons}.")
    page = _prepare(Path(folder))
    series = [one for plan in plans for one in plan.series]
    complete(series, page.parent / _SAVED, seed, jobs, progress)
    result = Reproduction(page, runs, seed, tuple(plan.filled() for plan in plans), tuple(not_run))
    _write(result, notes)
    return result


def _prepare(folder: Path) -> Path:
    """Refuse a folder in which a table could replace one of the user's files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    mark = folder / _SAVED / "about.txt"
    if folder.exists() and not mark.exists() and any(folder.glob("[!.]*")):
        raise InputError(f"{folder} holds other files. Name a new or an empty folder.")
    try:
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.write_text("Finished runs, from which the reproduction resumes.\n", "utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    return check_destination(folder / _PAGE)


def _write(result: Reproduction, notes: list[str]) -> None:
    folder, anchors = result.page.parent, pictures.enrolled(result.seed)
    for table in result.tables:
        measure = table.measure.lower().replace(" ", "_")
        header = ["design", table.by, measure, "se", "runs", "paper"]
        write_csv(folder / f"{table.name}.csv", header, _cells(table))
    points = (
        [design, *point, bool(responder)]
        for design, x in anchors.items()
        for point, responder in zip(x, pictures.responds(x), strict=True)
    )
    write_csv(folder / "enrolled.csv", ["design", "x1", "x2", "responder"], points)
    html = render(
        "reproduction.html",
        result=result,
        full_runs=RUNS,
        notes=notes,
        plots={table.name: pictures.plot_table(table) for table in result.tables},
        enrolled=pictures.plot_enrolled(anchors),
        shown=(pictures.SHOWN_FROM + 1, pictures.SHOWN_TO),
    )
    write_page(html, result.page)


def _cells(table: Table) -> Iterator[list[Any]]:
    for row in table.rows:
        for i, (column, value) in enumerate(zip(table.columns, row.values, strict=True)):
            ours = (value.mean, value.se) if value else (None, None)
            yield [row.design, column, *ours, row.runs, row.paper[i] if row.paper else None]
