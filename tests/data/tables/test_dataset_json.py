import gzip
import json
import zlib

import numpy as np
import pytest
from support.files import save

from pairtrial import InputError, ReadOptions
from pairtrial.basics import limits
from pairtrial.data.describe import kind_of
from pairtrial.data.tables.read import read_table

TYPES = {"USUBJID": "string", "SITE": "string", "AGE": "integer", "CRP": "decimal", "DAY": "date"}
ROWS = [
    ["007", "11", 40, "1.234", "1961-01-01"],
    ["7", "25", None, "1,234", None],
    ["Müller\u2028", "90", 62, None, "1959-12-31"],
]
COLUMNS = [{"itemOID": f"IT.{n}", "name": n, "dataType": kind} for n, kind in TYPES.items()]
ABOUT = {"datasetJSONVersion": "1.1.0", "name": "ADSL", "records": 3, "columns": COLUMNS}


def whole(**changes):
    return json.dumps(ABOUT | {"rows": ROWS} | changes).encode()


def lines(rows=ROWS):
    return "\r\n".join(json.dumps(each, ensure_ascii=False) for each in (ABOUT, *rows)).encode()


def first_version(*names):
    types = {"ITEMGROUPDATASEQ": "integer"} | TYPES | {"DAY": "integer"}
    items = [{"name": name, "type": kind} for name, kind in types.items()]
    items[-1]["displayFormat"] = "DATE9."
    rows = [
        [i, *row[:-1], day] for i, (row, day) in enumerate(zip(ROWS, [366, None, -1], strict=True))
    ]
    groups = {f"IG.{n}": {"name": n, "records": 3, "items": items, "itemData": rows} for n in names}
    return json.dumps({"clinicalData": {"itemGroupData": groups}}, indent=2).encode()


FORMS = {
    "1.1": whole(),
    "marked and sorted": b"\xef\xbb\xbf" + json.dumps(json.loads(whole()), sort_keys=True).encode(),
    "1.0": first_version("ADSL"),
    "lines": lines() + b"\n\n",
    "lines of objects": lines([dict(zip(TYPES, row, strict=True)) for row in ROWS]),
    "zlib": zlib.compress(lines(), 9),
    "zlib after a header": b"\x1f\x8b\x08" + bytes(5) + zlib.compress(lines()),
    "gzip": gzip.compress(lines()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(tmp_path, form):
    table = read_table(save(tmp_path, FORMS[form], "upload"))
    assert table.columns == tuple(TYPES)
    assert table.ids("USUBJID") == ["007", "7", "Müller\u2028"]
    assert [kind_of(table, c) for c in list(TYPES)[1:]] == [
        "categorical",
        "numeric",
        "numeric",
        "date",
    ]
    np.testing.assert_array_equal(table.numbers("AGE"), [40, np.nan, 62])
    np.testing.assert_array_equal(table.numbers("CRP"), [1.234, 1234, np.nan])
    assert table.labels("DAY") == ["1961-01-01", "", "1959-12-31"]


def test_one_of_several_data_sets_is_chosen_as_a_sheet_is(tmp_path):
    path = save(tmp_path, first_version("DM", "ADSL"))
    with pytest.raises(InputError, match="2 data sets: DM, ADSL"):
        read_table(path, expect=["USUBJID", "AGE"])
    assert '"ADSL"' in read_table(path, ReadOptions(sheet="adsl")).notes[0]


REFUSED = {
    "has 3 records, but holds 2": lines(ROWS[:2]),
    "row 3 is not valid JSON": lines()[:-5],
    "cut short": whole()[:-5],
    "row 2 is not a list of 5 values": whole(rows=[ROWS[0], ROWS[1][1:], ROWS[2]]),
    "does not name its columns": whole(columns=[{}]),
    "nested too deeply": whole(rows="X").replace(b'"X"', b"[" * 50_000 + b"]" * 50_000),
    "a list or a table within": whole(rows=[[*row[:2], [1], *row[3:]] for row in ROWS]),
    "more than 1,000 cells": whole(rows=[[0] * 2000]),
    "more than 100,000 rows": whole(rows="X").replace(b'"X"', b"[" * 200_000),
    "unpacks to more than 1 MB": zlib.compress(lines() + b" " * 2 * 10**6),
    "JSON of another kind": b'{"columns": ["a"], "data": [[1]]}',
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, monkeypatch, cause):
    for limit, value in {"SHEET_CELLS": 1000, "ROWS": 100_000, "UNPACKED_BYTES": 10**6}.items():
        monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=cause):
        read_table(save(tmp_path, REFUSED[cause], "a.json")).numbers("AGE")
