"""What the paper's experiments return. They sit above this layer, so their types go unnamed."""

from typing import Any

from pairtrial.display.frames import Columns, of_records
from pairtrial.display.sheet import Grid, Sheet


def table(result: Any) -> Sheet:
    header = [f"{result.measure}, by {result.by}", *(f"{column:g}" for column in result.columns)]
    rows = [[row.design, *(f"{v:.2f}" if v else "-" for v in row.values)] for row in result.rows]
    return Sheet(result.title, [result.about, Grid(header, rows), *result.findings])


def table_columns(result: Any) -> Columns:
    return of_records(
        {"design": row.design, result.by: column, "value": row.values[i], "runs": row.runs}
        | {"paper": row.paper[i] if row.paper else None}
        for row in result.rows
        for i, column in enumerate(result.columns)
    )


def ratio_columns(result: Any) -> Columns:
    rows = zip(result.pairs, result.active, result.passive, strict=True)
    return of_records(dict(zip(("pairs", "active", "passive"), row, strict=True)) for row in rows)
