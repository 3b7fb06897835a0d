import contextlib
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import COLUMNS, as_text, content, protocol, save

from pairtrial.data.covariates import read_people
from pairtrial.data.describe import describe
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialWarning

FRAMES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas categories": lambda: pd.DataFrame(COLUMNS).astype({"site": "category"}),
    "pandas index": lambda: pd.DataFrame(COLUMNS).set_index("patient"),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars lazy": lambda: pl.LazyFrame(COLUMNS).cast({"site": pl.Categorical}),
    "arrays": lambda: {name: np.array(values) for name, values in COLUMNS.items()},
}


@pytest.mark.parametrize("kind", [*FRAMES, "parquet"])
def test_frames_give_the_same_people_as_the_file(tmp_path, kind):
    pl.DataFrame(COLUMNS).write_parquet(tmp_path / "a.parquet")
    source = FRAMES[kind]() if kind in FRAMES else tmp_path / "a.parquet"
    expected = read_people(save(tmp_path, as_text()), protocol())
    assert content(read_people(source, protocol())) == content(expected)


def test_whole_floats_are_spelled_as_a_file_spells_them():
    table = read_table(pd.DataFrame({"id": [1.0, 1e15, 2.5], "site": [1, None, -0.0]}))
    assert table.ids("id") == ["1", "1000000000000000", "2.5"]
    assert table.labels("site") == ["1", "", "0"]


def test_long_integer_ids_keep_every_digit():
    for ids in ([2**60 + 1, 1], [2**70 + 1, 1], [2**60 + 1, "a"], np.array([2**63 + 1], "u8")):
        assert read_table({"id": ids}).ids("id") == [str(i) for i in ids]


def test_dates_are_never_taken_for_numbers():
    dates = np.array(["2024-03-01"], dtype="datetime64[ns]")
    for source in ({"x": dates}, pd.DataFrame({"x": dates}), pl.DataFrame({"x": dates})):
        with pytest.raises(InputError, match="a date"):
            read_table(source).numbers("x")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"a": [1], "b": [1, 2]}, "has 1 values but"),
        ({"a": "text"}, "must be a list"),
        ({"a": np.zeros((2, 2))}, "must be a list"),
        ([{"a": 1}], "cannot be read as a table"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "same name"),
    ],
)
def test_what_is_not_a_table_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        read_table(source)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_arrive_exactly_whether_typed_or_written(values):
    for cells in (values, np.array(values), [repr(value) for value in values]):
        assert read_table({"x": cells}).numbers("x").tolist() == values


VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.decimals(),
    st.dates(),
    st.text(st.characters(), max_size=4),
    st.binary(max_size=2),
    st.lists(st.none(), max_size=1),
)


@pytest.mark.slow
@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(VALUES, VALUES, VALUES, VALUES), max_size=3))
def test_any_values_give_people_or_one_of_our_errors(rows):
    table = read_table({name: [row[j] for row in rows] for j, name in enumerate(COLUMNS)})
    assert describe(table).rows <= len(rows)
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", PairtrialWarning)
        assert not np.isinf(read_people(table, protocol()).x).any()
