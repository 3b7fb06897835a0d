"""Numbers and dates that stand for a missing value."""

import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import save

from pairtrial import InputError, PairtrialWarning, ReadOptions, analyze
from pairtrial.cli import main
from pairtrial.data.codes import undeclared_codes
from pairtrial.data.tables.read import read_table

pytestmark = pytest.mark.filterwarnings("error::pairtrial.PairtrialWarning")
AGES = [23, 31, 38, 44, 52, 57, 66, 77]


def named(values):
    table = read_table({"x": values})
    doubt = undeclared_codes(table, "x", table.numbers("x"))
    return sorted(map(float, re.findall(r"'([-.0-9]+)'", doubt or "")))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (AGES, [-99, -98, -97, -96, -95]),
        (AGES, [-999, -888, -777, -9]),
        (AGES, [997, 998, 999, 9999]),
        (AGES, [-999.9, 888]),
        (AGES, [-32768]),
        (list(range(18, 91)), [-3, -1]),
        (list(range(11)) * 3, [-9, -8]),
        (list(range(11)), [77, 88, 99]),
        ([-12, -3, 0, 4, 9, -1], [-96, 99]),
        ([95, 97, 98, 99, 96], [999]),
        ([], [-96]),
    ],
)
def test_every_code_is_named_and_no_measurement_is(values, codes):
    assert named([*values, *codes]) == codes
    assert not values or named(values) == []


@pytest.mark.parametrize(
    "values",
    [
        [3, 5, -1, 2, 8],
        [1, 2, 1, 2, -1],
        [0, 0, 1, 2, 9],
        [40, 66, 88, 99],
        [12, 30, 500],
        [4, 7, 88],
        [999],
    ],
)
def test_ordinary_values_are_left_alone(values):
    assert named(values) == []


def test_a_small_loss_is_not_named_beside_a_code():
    assert named([5, 3, -1, -2, 8, 0, -99]) == [-99]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 300), min_size=2, max_size=30),
    st.sets(st.sampled_from([-99, -96, -888, -9999, 9998, 77777]), min_size=1),
)
def test_no_code_hides_another(values, codes):
    assert codes <= {*named([*values, *codes])}


def test_the_remedy_can_be_typed_as_it_is_given(tmp_path):
    rows = ["t;c", "-95;30", "41;44", "NA;35", "38;42", "-97;47", "36;41"]
    words = ["analyze", str(save(tmp_path, "\n".join(rows))), "--treated", "t", "--control", "c"]
    words += ["--better", "lower", "--json"]
    said = CliRunner().invoke(main, [*words, "--missing-code", "NA"]).stderr
    assert "row 2: t is -95" in said
    assert "So was -97 in row 6" in said
    remedy = shlex.split(re.search(r"declare them with (.*) \(or", said)[1])
    done = CliRunner().invoke(main, [*words, *remedy])
    assert json.loads(done.stdout)["effect"]["estimate"] == pytest.approx(4)
    assert "far from" not in done.stderr
    assert "t is -95" in CliRunner().invoke(main, ["inspect", words[1], *remedy[:2]]).stdout


def test_a_code_among_numbered_grades_is_named():
    with pytest.warns(PairtrialWarning, match="t is 99, far"):
        analyze(
            {"t": [1, 99, 3, 2], "c": [2, 2, 1, 4]},
            treated="t",
            control="c",
            type="ordinal",
            better="lower",
        )


def test_labels_in_other_languages_are_all_named(tmp_path):
    labels = {"x": {7.0: "Weiß nicht", 8.0: "Keine Angabe", 9.0: "Missing (not done)"}}
    frame = pd.DataFrame({"x": [1.0, 7, 5, 8, 9]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels)
    table = read_table(tmp_path / "a.sav")
    assert "['7', '8', '9']" in undeclared_codes(table, "x", table.numbers("x"))


def days(cells, **options):
    given = ReadOptions(elapsed={"t": "days from day to 2024-01-01"}, **options)
    source = {"day": cells, "n": range(len(cells))}
    return read_table(source, given, expect=["t"]).numbers("t")


def test_dates_that_no_study_has_are_refused_together():
    cells = ["22-12-2023", "01-01-2996", "31-12-9999 00:00", "11-11-1111"]
    with pytest.raises(InputError, match="3 bad cells") as refusal:
        days(cells)
    assert f"missing_codes={cells[1:]}" in refusal.value.problems[0]
    np.testing.assert_array_equal(days(cells, missing_codes=cells[1:]), [10, *[np.nan] * 3])
    for cell in ("0000-00-00", "99/99/9999", "-95"):
        with pytest.raises(InputError, match=re.escape(f"missing_codes=['{cell}']")):
            days(["2023-12-22", cell])


@pytest.mark.parametrize("stand_in", ["1900-01-01", "1899-12-30", "1970-01-01", "2099-12-31"])
def test_another_programs_first_day_is_named_only_when_it_stands_apart(stand_in):
    with pytest.warns(PairtrialWarning, match=f"row 2: day is {stand_in}, far from"):
        days(["2021-03-14", stand_in, "2019-11-22"])
    with warnings.catch_warnings(action="error"):
        days(["1984-03-14", "1970-01-01", "1991-11-22"])


def test_no_missing_code_applies_to_a_time_worked_out_from_dates():
    assert days(["2023-09-24", "2023-12-31"], missing_codes=["99"]).tolist() == [99, 1]
