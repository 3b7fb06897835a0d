import contextlib
import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import public_file
from support.files import COLUMNS, HEADER, as_text, content, protocol, save

from pairtrial.basics import limits
from pairtrial.data.covariates import read_people
from pairtrial.data.describe import describe
from pairtrial.data.tables import delimited
from pairtrial.data.tables.read import read_table
from pairtrial.data.tables.table import Fault
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
CLEAN = as_text()
LINES = CLEAN.splitlines()
SAVINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": as_text("\t").encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "sep line": "sep=|\n" + as_text("|"),
    "german": as_text(";", lambda v: f"{v:,}".translate(str.maketrans(",.-", ".,−"))),
    "quoted thousands": as_text(",", lambda v: f'"{v:,}"'),
    "padded": as_text("\u00a0, "),
    "title": "Pool, as exported\n\n,,,\n" + CLEAN,
    "empty rows and columns": as_text(",,").replace("\n", ",\n\n"),
    "index": "".join(f"{i or ''},{line}\n" for i, line in enumerate(LINES)),
    "upper case": as_text(header=[name.upper() for name in HEADER]),
    "two exports joined": "\n".join([*LINES[:3], LINES[0], *LINES[3:]]),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_each_saving_gives_the_same_people(tmp_path, saving):
    path = save(tmp_path, SAVINGS[saving])
    assert content(read_people(path, protocol())) == content(read_people(COLUMNS, protocol()))
    assert [name.lower() for name in read_table(path).columns] == HEADER


def test_a_guessed_code_page_is_flagged_until_it_is_named(tmp_path):
    path = save(tmp_path, CLEAN, encoding="cp1252")
    with pytest.warns(PairtrialWarning, match="encoding="):
        assert "Muñoz" in read_table(path).labels("site")
    assert "Muñoz" in read_table(path, ReadOptions(encoding="cp1252")).labels("site")


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    table = read_table(save(tmp_path, 'sep=,\nTitle\n\nid,x,y\na,"two\nlines",1\n\nb,c,2\n'))
    assert table.rows.tolist() == [4, 6]
    assert table.explain(Fault(1, "x", "is odd.")) == "pool.csv row 6: x is odd."


def test_space_separated_text_may_be_aligned_quoted_and_numbered_by_r(tmp_path):
    table = read_table(save(tmp_path, '"id"  "site"\n"1" a   "St Ann" \n"2" b\tYork\n'))
    assert (table.ids("id"), table.labels("site")) == (["a", "b"], ["St Ann", "York"])


@pytest.mark.public_data
def test_the_aids_trial_gives_its_published_means():
    table = read_table(public_file("trials/ACTG175.txt"), ReadOptions(missing_codes=("NA",)))
    change, arm = table.numbers("cd420") - table.numbers("cd40"), table.numbers("arms")
    means = [change[arm == k].mean() for k in range(4)]
    assert means == pytest.approx([-17.07, 54.45, 19.26, 26.86], abs=0.005)
    assert (np.isnan(table.numbers("cd496")) == (table.numbers("r") == 0)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,y\na,3\nb,3,5\n", "row 3 has 3 cells"),
        ("id,y\na,3,5\nb,4,5\n", "decimal commas"),
        ("id x y\na 1 2\nb 2\n", "row 3 has 2 cells"),
        ('id,y\na,"1\nb,2\n', "row 2 opens a quotation mark"),
        ('id,y\na,"1\nb,"2"\nc,3\n', "row 2 opens a quotation mark"),
        ("id,y,y\na,1,2\n", '2 columns named "y"'),
        ("\n,,\n", "is empty"),
        ("<html><table>", "HTML or XML"),
        ('[{"id": 1}]', "JSON"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(save(tmp_path, text), expect=["id", "y"]).numbers("y")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x,y\na,1,2\nb,2\n", "row 3 has more or fewer cells"),
        ("id,y,note\na,1,\nb,3,5,\n", "row 3 has more or fewer cells"),
        ("id,y,\na,1,\nb,3,5\n", "column 3 has no name"),
        ('id,y\na,"\nb,"\n', "takes in 1 more line"),
        ("a,1\nid,y\nb,2\n", "data above its header"),
        ("id,y\na,1\n\nExported on 1 May\n", "row 4 was skipped as a footnote"),
    ],
)
def test_a_suspicious_row_is_flagged(tmp_path, text, cause):
    with pytest.warns(PairtrialWarning, match=cause):
        read_table(save(tmp_path, text), expect=["id", "y"])


def test_the_header_and_the_delimiter_can_be_named(tmp_path):
    path = save(tmp_path, "a,b;c\nd,e;f\ng,h;i\n")
    assert read_table(path, ReadOptions(delimiter=",", header_row=2)).columns == ("d", "e;f")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "a," * limits.COLUMNS + "a\n", "10,000 columns"),
        (lambda: "a\n" * (limits.ROWS + 2), "5,000,000 rows"),
        (lambda: "a," * 999 + "a\n" + "1\n" * 60_000, "50,000,000 cells"),
        (lambda: "a,b\n1," + "x" * (limits.CELL_CHARACTERS + 1), "row 2 has a cell of more"),
        (lambda: "a,b\n1," + "x" * 200_000, "row 2 has a cell of more"),
        (lambda: "," * (limits.ROW_CHARACTERS + 1), "row 1 is longer"),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, make, cause):
    with pytest.raises(InputError, match=cause):
        read_table(save(tmp_path, make()))


def test_a_large_file_reads_as_a_small_one_does(tmp_path):
    values = np.random.default_rng(1).normal(size=50_000).tolist()
    text = "id;x\r\n" + "".join(f'"{i:06}";{v!r}\r\n' for i, v in enumerate(values))
    for title, encoding in (("", "utf-8-sig"), ("", "utf-16"), ("Title\r\n", "utf-8")):
        table = read_table(save(tmp_path, title + text.replace(".", ","), encoding=encoding))
        assert table.numbers("x").tolist() == values
        assert (table.ids("id")[7], table.rows[-1]) == ("000007", 50_001 + bool(title))


CELLS = st.sampled_from(["x", "", '""', '"a,b"', '"a""b"', " é "]) | st.text('x", \n\r', max_size=4)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.tuples(CELLS, CELLS, st.sampled_from(["\n", "\r\n", ""])), max_size=2))
def test_the_fast_route_declines_or_agrees_with_the_standard_library(rows):
    text = "a,b\n" + "".join(f"{a},{b}{end}" for a, b, end in rows)
    if fast := delimited._regular(text.encode(), "utf-8", ",", "f"):
        expected = csv.reader(io.StringIO(text, newline=""))
        cells = zip(*(column.text() for column in fast[0]), strict=True)
        assert list(map(list, cells)) == [[cell.strip() for cell in row] for row in expected]


PIECES = [*HEADER, *',,,;\t "\n\n\r.-=\ufeff\xa0é', "1", "234", "sep=", "NA", "#N/A", "1e999"]
PIECES += ["redcap_event_name", "redcap_repeat_instance", ",".join(HEADER) + "\n"]
FILES = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join)
OPTIONS = st.sampled_from([{}, {"header_row": 2}, {"delimiter": " "}, {"missing_codes": ["1", ""]}])


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None)
@given(FILES, OPTIONS)
def test_any_bytes_give_a_table_or_one_of_our_errors(tmp_path_factory, data, options):
    path = save(tmp_path_factory.getbasetemp(), data)
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", PairtrialWarning)
        table = read_table(path, ReadOptions(**options))
        assert len(describe(table).columns) == len(table.columns)
        assert len(read_people(table, protocol())) == len(table)
