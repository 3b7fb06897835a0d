import numpy as np
import pytest
from support.files import save

from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")


def column(*cells, **options):
    return read_table({"x": list(cells)}, ReadOptions(**options), keep_empty=True)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234", "12,34,567"], [1234567, 1234, 1234567]),
        (["1 234", "1\u202f234,5", "1’234"], [1234, 1234.5, 1234]),
        (["−2.5", "\u00a0+3 ", ".5", "1E3", "２.５"], [-2.5, 3, 0.5, 1000, 2.5]),
        (["0,125"], [0.125]),
        (["1.234"], [1.234]),
        (["1,5"] * 1001 + ["−1.000,5"], [1.5] * 1001 + [-1000.5]),
    ],
)
def test_numbers_are_read_as_people_spell_them(cells, values):
    assert column(*cells).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1,234", "could be 1234 or 1.234. .*decimal="),
        ("2024-03-01", "a date"),
        ("1-Mar", "a date"),
        ("01.02.2024", "a date"),
        ("45%", "Remove the unit"),
        ("(3)", "leading minus"),
        ("#DIV/0!", "spreadsheet's error"),
        *[(cell, "not a number") for cell in ("<5", "inf", "nan", "1e999", "1_0", "1 2", "1,2,3")],
    ],
)
def test_a_doubtful_number_is_refused_with_its_row_and_cause(cell, cause):
    with pytest.raises(InputError, match=f"row 2: x is .*{cause}"):
        column("1", cell).numbers("x")


def test_the_decimal_option_settles_either_way():
    assert column("1,234", decimal=".").numbers("x").tolist() == [1234]
    assert column("1,234", decimal=",").numbers("x").tolist() == [1.234]


def test_a_decimal_setting_that_the_file_may_not_follow_is_flagged():
    with pytest.warns(PairtrialWarning, match="read as 1234"):
        assert column("1.234", decimal=",").numbers("x").tolist() == [1234]
    with pytest.warns(PairtrialWarning, match="decimal point"):
        assert column("1.5", decimal=",").numbers("x").tolist() == [1.5]


def test_two_marks_in_one_column_are_refused():
    with pytest.raises(InputError, match=r'row 1002: x is "2,5"'):
        column(*["1.5"] * 1001, "2,5").numbers("x")


def test_a_point_before_three_digits_is_in_doubt_among_semicolons(tmp_path):
    with pytest.raises(InputError, match="decimal="):
        read_table(save(tmp_path, "id;x\na;1.234\n")).numbers("x")
    with pytest.warns(PairtrialWarning, match="other columns"):
        assert read_table(save(tmp_path, "y;x\n2,5;1.234\n")).numbers("x").tolist() == [1234]


def test_only_blanks_and_declared_codes_are_missing():
    options = {"missing_codes": ("UNK", -999)}
    numbers = column("", "UNK", "-999", "-999.0", "-999,00", -999.0, "999", **options).numbers("x")
    assert np.isnan(numbers).tolist() == [True] * 6 + [False]
    assert column("None", "NA", "UNK", " ", **options).labels("x") == ["None", "NA", "", ""]
    assert column("UNK", "-999", **options).ids("x") == ["UNK", "-999"]


@pytest.mark.parametrize("cells", [("Male", "male"), ("1", "1.0"), ("St Ann", "St  Ann.")])
def test_two_spellings_of_a_label_must_be_settled(cells):
    usual, rare = cells
    with pytest.raises(InputError, match=r"row 1: .*similar_labels="):
        column(rare, usual, usual).labels("x")
    assert column(rare, usual, usual, similar_labels="merge").labels("x") == [usual] * 3
    assert column(rare, usual, similar_labels="keep").labels("x") == [rare, usual]


def test_accents_compare_equal_however_they_are_composed():
    assert column("Zu\u0308rich", "Z\u00fcrich\u200b").labels("x") == ["Z\u00fcrich"] * 2


def test_every_blank_and_repeated_id_is_listed():
    with pytest.raises(InputError) as error:
        column("a", "", "a ", "b", "a").ids("x")
    assert [problem.split(":")[0][-5:] for problem in error.value.problems] == [
        f"row {row}" for row in (2, 3, 5)
    ]


def test_ids_that_a_spreadsheet_rounded_are_flagged():
    with pytest.warns(PairtrialWarning, match="rounded"):
        column("1.23457E+11").ids("x")
    with pytest.raises(InputError, match="Store ids as text"):
        column(12345678901234567890.0).ids("x")


def test_columns_are_found_in_any_case_and_near_misses_are_suggested():
    table = read_table({"Weight ": [1], "t": [2], "T": [3]})
    assert [table.numbers(name)[0] for name in ("WEIGHT", "t", "T")] == [1, 2, 3]
    with pytest.raises(InputError, match='Did you mean "Weight"'):
        table.numbers("wieght")
