"""A small pool, the ways to save it, and a protocol that reads it."""

import datetime

import xlsxwriter
import xlwt

from pairtrial.protocol import Protocol

HEADER = ["patient", "age", "income", "site"]
ROWS = [
    ["007", 34, 48250.5, "Zürich"],
    ["7", 51, -1234.25, "Muñoz"],
    ["100000", 47, None, "None"],
    ["1E3", 29, 0.1, "Zürich"],
    ["NA", 62, 1234567.0, None],
]
COLUMNS = {name: [row[j] for row in ROWS] for j, name in enumerate(HEADER)}


def protocol(outcome=None, **changes):
    settings = {
        "id": "patient",
        "budget": 2,
        "outcome": {"name": "score", "better": "higher", "gamma": 0.2, **(outcome or {})},
        "covariates": {"numeric": ["age", "income"], "categorical": ["site"]},
    }
    return Protocol.from_dict(settings | changes)


def as_text(delimiter=",", number=str, header=HEADER):
    def cell(value):
        return "" if value is None else value if isinstance(value, str) else number(value)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [header, *ROWS])


def save(folder, content, name="pool.csv", encoding="utf-8"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return folder / name


def save_workbook(path, sheets, top=0, left=0):
    """Write {title: rows} as xlsx or xls, by the path's ending."""
    old = path.suffix == ".xls"
    book = xlwt.Workbook() if old else xlsxwriter.Workbook(path)
    dated = xlwt.easyxf(num_format_str="d-mmm") if old else book.add_format({"num_format": "d-mmm"})
    for title, rows in sheets.items():
        sheet = book.add_sheet(title) if old else book.add_worksheet(title)
        for i, row in enumerate(rows, start=top):
            for j, value in enumerate(row, start=left):
                if value is not None:
                    sheet.write(i, j, value, *[dated] * isinstance(value, datetime.date))
    book.save(path) if old else book.close()
    return path


def content(people):
    """Everything about some people, in a form that `==` compares."""
    return list(people.ids), people.columns, repr(people.x.tolist())
