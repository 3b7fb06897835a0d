"""A table of the reproduction: first as a plan that names its series, then with its figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pairtrial.basics.shown import Shown, Tabular
from pairtrial.paper.series import Series
from pairtrial.planning.summary import Estimate


@dataclass(frozen=True)
class Row(Shown):
    """One design's figure in each column, and the paper's where it prints one."""

    design: str
    runs: int
    values: tuple[Estimate | None, ...]
    paper: tuple[float, ...] | None


@dataclass(frozen=True)
class Table(Tabular):
    """``measure`` for each design, ``by`` budget, pairs or intercept. ``name`` names its file."""

    _SHEET, _COLUMNS = "sheets.papers:table", "sheets.papers:table_columns"

    name: str
    title: str
    about: str
    measure: str
    by: str
    columns: tuple[float, ...]
    rows: tuple[Row, ...]
    findings: tuple[str, ...]


class Line(NamedTuple):
    """A planned row: one series, or one for each column, read ``at`` the columns or elsewhere."""

    design: str
    series: Series | Sequence[Series]
    paper: tuple[float, ...] | None = None
    at: Sequence[int] | None = None


@dataclass(frozen=True)
class Plan:
    """A table before its runs. ``judge`` says in sentences what the finished rows show."""

    name: str
    title: str
    about: str
    measure: str
    columns: tuple[float, ...]
    lines: Sequence[Line]
    judge: Callable[[Sequence[Row], Sequence[float]], tuple[str, ...]] | None = None
    by: str = "budget"

    @property
    def series(self) -> list[Series]:
        return [one for line in self.lines for one in self._each(line)]

    def filled(self) -> Table:
        rows = tuple(map(self._row, self.lines))
        findings = self.judge(rows, self.columns) if self.judge else ()
        return Table(
            self.name, self.title, self.about, self.measure, self.by, self.columns, rows, findings
        )

    def _each(self, line: Line) -> Sequence[Series]:
        return [line.series] * len(self.columns) if isinstance(line.series, Series) else line.series

    def _row(self, line: Line) -> Row:
        points = zip(self._each(line), line.at or self.columns, strict=True)
        values = tuple(self._read(series, int(pairs)) for series, pairs in points)
        return Row(line.design, self._each(line)[0].runs, values, line.paper)

    def _read(self, series: Series, pairs: int) -> Estimate | None:
        if self.measure in ("power", "type I error"):
            return series.power(pairs)
        if self.measure == "stopping time":
            return series.stopping_time(pairs)
        return series.region(self.measure, pairs)


def leads(
    *contests: tuple[int, int], lower: bool = False
) -> Callable[[Sequence[Row], Sequence[float]], tuple[str, ...]]:
    """Judges the paper's claim that the first row of each contest does better than the second."""

    def judge(rows: Sequence[Row], columns: Sequence[float]) -> tuple[str, ...]:
        return tuple(_contest(rows[i], rows[j], columns, lower) for i, j in contests)

    return judge


def _contest(first: Row, second: Row, columns: Sequence[float], lower: bool) -> str:
    places: dict[str, list[str]] = {"ahead": [], "within two standard errors": [], "behind": []}
    for column, ours, theirs in zip(columns, first.values, second.values, strict=True):
        if ours and theirs:
            lead = (theirs.mean - ours.mean) if lower else (ours.mean - theirs.mean)
            margin = 2 * ((ours.se or 0) ** 2 + (theirs.se or 0) ** 2) ** 0.5
            side = "ahead" if lead > 0 else "behind"
            places[side if abs(lead) > margin else "within two standard errors"].append(
                f"{column:g}"
            )
    parts = [
        f"{side} {'throughout' if len(where) == len(columns) else 'at ' + ', '.join(where)}"
        for side, where in places.items()
        if where
    ]
    return f"“{first.design}” against “{second.design}”: {'; '.join(parts) or 'no run got so far'}."
