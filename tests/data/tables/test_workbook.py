import datetime
import struct
import zipfile

import pytest
import xlsxwriter
import xlwt
from support.files import COLUMNS, HEADER, ROWS, content, protocol, save, save_workbook

from pairtrial.basics import limits
from pairtrial.data.covariates import read_people
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
both_formats = pytest.mark.parametrize("name", ["pool.xlsx", "pool.xls"])


@both_formats
def test_the_sheet_with_the_columns_gives_the_same_people(tmp_path, name):
    sheets = {"Notes": [["Read me"]], "Empty": [], "Pool": [["Title"], [], HEADER, [], *ROWS]}
    path = save_workbook(tmp_path / name, sheets, top=2, left=1)
    assert content(read_people(path, protocol())) == content(read_people(COLUMNS, protocol()))


@both_formats
def test_late_text_and_dates_are_refused_under_the_sheets_own_row_numbers(tmp_path, name):
    rows = [["x"], *[[1.5]] * 1200, [], ["<5"], [datetime.date(2024, 3, 1)]]
    with pytest.raises(InputError) as error:
        read_table(save_workbook(tmp_path / name, {"a": rows}, top=3)).numbers("x")
    assert 'row 1206: x is "<5"' in error.value.problems[0]
    assert 'row 1207: x is "2024-03-01", a date' in error.value.problems[1]


def test_stored_numbers_are_exact_whatever_the_decimal_setting(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", {"a": [["x"], [1e-12], [1.234], ["2,5"], [True]]})
    assert read_table(path, ReadOptions(decimal=",")).numbers("x").tolist() == [
        1e-12,
        1.234,
        2.5,
        1,
    ]


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", {"Old": [["x"], [1]], "New": [["x"], [2]]})
    with pytest.raises(InputError, match=r"Old, New\. Choose one with ReadOptions\(sheet="):
        read_table(path, expect=["x"])
    with pytest.warns(PairtrialWarning, match='"Old" was read'):
        read_table(path)
    for sheet in ("new", 2):
        assert read_table(path, ReadOptions(sheet=sheet)).numbers("x").tolist() == [2]
    with pytest.raises(InputError, match='Did you mean "New"'):
        read_table(path, ReadOptions(sheet="Neww"))


def test_errors_and_formulas_without_a_result_are_not_blanks(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 1, "x")
        for row, result in enumerate([2, "#DIV/0!", "", 0], start=1):
            sheet.write_formula(row, 1, "=A1", None, result)
    table = read_table(tmp_path / "a.xlsx")
    for read in (table.numbers, table.labels, table.ids):
        with pytest.raises(InputError, match=r"(?s)row 3: .*error.*row 4: .*no saved.*row 5"):
            read("x")


def test_an_error_in_an_old_workbook_is_not_a_blank(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("first").write(0, 0, "other")
    sheet = book.add_sheet("second")
    sheet.write(0, 0, "x")
    sheet.write(1, 0, 1)
    sheet.row(2).set_cell_error(0, "#DIV/0!")
    book.save(tmp_path / "a.xls")
    with pytest.raises(InputError, match='row 3: x is "#DIV/0!"'):
        read_table(tmp_path / "a.xls", expect=["x"]).numbers("x")


def test_ids_are_read_as_shown_and_merged_or_hidden_rows_are_flagged(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "site"])
        sheet.write_column(1, 0, [7, 12], book.add_format({"num_format": "000"}))
        sheet.merge_range("B2:B3", "York")
        sheet.set_row(2, options={"hidden": True})
    with pytest.warns(PairtrialWarning) as caught:
        assert read_table(tmp_path / "a.xlsx").ids("id") == ["007", "012"]
    assert "merged across rows (B2:B3)" in str(caught[0].message)
    assert "hidden or filtered out (3)" in str(caught[1].message)


def test_a_small_workbook_that_would_fill_memory_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        book.add_worksheet().write(1_000_000, 5000, 1)
    with pytest.raises(InputError, match="25,000,000 cells"):
        read_table(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(save_workbook(tmp_path / "copies.xlsx", {"a": [["x" * 30_000]] * 14_000}))


@pytest.mark.parametrize("declared", [limits.UNPACKED_BYTES + 1, 10])
def test_unpacked_size_is_limited_whatever_the_archive_declares(tmp_path, monkeypatch, declared):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    path = save_workbook(tmp_path / "a.xlsx", {"a": [["x"]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", b" " * 2_000_000)
        archive.getinfo("xl/filler.xml").file_size = declared
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_table(path)


@both_formats
def test_a_cut_workbook_is_refused(tmp_path, name):
    whole = save_workbook(tmp_path / name, {"a": [HEADER, *ROWS]}).read_bytes()
    with pytest.raises(InputError, match="damaged or cut short"):
        read_table(save(tmp_path, whole[: len(whole) // 2], name))


def test_the_format_is_told_by_content_and_not_by_name(tmp_path):
    workbook = save_workbook(tmp_path / "a.xlsx", {"a": [["x"], [1]]}).read_bytes()
    assert read_table(save(tmp_path, workbook, "upload")).numbers("x").tolist() == [1]
    assert read_table(save(tmp_path, "x\ty\n1\t2\n", "export.xls")).numbers("y").tolist() == [2]


def test_an_old_workbook_with_an_impossible_size_does_not_end_the_process(tmp_path):
    data = save_workbook(tmp_path / "a.xls", {"a": [["x"], [1]]}).read_bytes()
    # The sheet's size record: its first and last row, then its first and last column.
    at = data.index(b"\x00\x02\x0e\x00") + 4
    size = struct.pack("<IIHH", 0, 2**32 - 1, 0, 255)
    with pytest.raises(InputError, match="damaged"):
        read_table(save(tmp_path, data[:at] + size + data[at + len(size) :], "b.xls"))
