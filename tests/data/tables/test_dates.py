import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import protocol, save_workbook

from pairtrial import InputError, ReadOptions
from pairtrial.data.covariates import read_people
from pairtrial.data.tables.read import read_table

DAYS = st.dates(datetime.date(1900, 1, 1), datetime.date(2030, 1, 1))
FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d %B %Y", "%b %d, %Y", "%Y-%m-%dT10:30:00"]


def elapsed(born, how="years from born to 2025-03-01", **options):
    source = {"born": born} if isinstance(born, list) else born
    table = read_table(source, ReadOptions(elapsed={"x": how}, **options), expect=["x"])
    return table.numbers("x").tolist()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(DAYS, DAYS)
def test_days_and_whole_years_are_the_calendars_in_every_spelling(first, second):
    first, second = sorted([first, second])
    columns = {"born": [first.strftime(form) for form in FORMS], "seen": [second] * len(FORMS)}
    assert set(elapsed(columns, "days from born to seen")) == {(second - first).days}
    if (first.month, first.day) != (2, 29):
        age = second.year - first.year - ((second.month, second.day) < (first.month, first.day))
        assert {int(years) for years in elapsed(columns, "years from born to seen")} == {age}


def test_a_birthday_is_a_whole_year_in_frames_and_workbooks(tmp_path):
    born = [datetime.date(1960, 3, 1), datetime.date(2000, 3, 1)]
    workbook = save_workbook(tmp_path / "a.xlsx", {"a": [["born"], *([day] for day in born)]})
    assert elapsed(pd.DataFrame({"born": pd.to_datetime(born)})) == elapsed(workbook) == [65, 25]


def test_day_and_month_are_told_apart_by_the_column_or_the_user_and_never_guessed():
    since = "days from 2024-01-01 to born"
    with pytest.raises(InputError, match=r"row 1.*2024-02-01 or 2024-01-02.*date_order="):
        elapsed(["01/02/2024", "03/03/2024"], since)
    assert elapsed(["01/02/2024"], since, date_order="mdy") == [1]
    assert elapsed(["1.2.2024", "13.1.2024"], since) == [31, 12]


@pytest.mark.parametrize(
    ("born", "options", "cause"),
    [
        (["13/01/1990", "01/13/1990"], {}, "the other way"),
        (["13/01/1990"], {"date_order": "mdy"}, "no date with the month first"),
        (["01/02/90"], {"date_order": "dmy"}, "four-digit year"),
        (["1990-02"], {}, "not a whole date"),
        (["1990-02-30"], {}, "not a whole date"),
        ([32874], {}, "not a whole date"),
        (["2031-01-01"], {}, "negative age"),
        (["1990-01-01"], {"how": "years from born to 01/02/2025"}, "as in 2024-03-31"),
        (["1990-01-01"], {"how": "years from birth to 2025-01-01"}, 'no column "birth"'),
        (["1990-01-01"], {"how": "age of born"}, "not an elapsed time"),
        ({"born": ["1990-01-01"], "x": [3]}, {}, "another name"),
    ],
)
def test_a_doubtful_date_is_refused(born, options, cause):
    with pytest.raises(InputError, match=cause):
        elapsed(born, **options)


def test_a_protocol_reads_dates_or_the_number_that_an_export_holds():
    derived = {"elapsed": {"age": "years from born to 2025-01-01"}, "missing_codes": ["UNK"]}
    plan = protocol(covariates={"numeric": ["age"]}, input=derived)
    dated = read_people({"patient": ["a", "b"], "born": ["1975-01-01", "UNK"]}, plan)
    assert repr(dated.x) == repr(read_people({"patient": ["a", "b"], "age": [50, None]}, plan).x)
    with pytest.raises(InputError, match=r"List it under covariates\.numeric"):
        protocol(covariates={"numeric": ["income"]}, input=derived)
