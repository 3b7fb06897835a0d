"""Files that R itself wrote, by fixtures/make.R, and hostile ones that are built by hand."""

import bz2
import gzip
import lzma
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import protocol, save

from pairtrial import InputError, PairtrialError, ReadOptions, analyze
from pairtrial.basics import limits
from pairtrial.data.describe import kind_of
from pairtrial.data.outcome_columns import read_outcomes
from pairtrial.data.tables.read import read_table
from pairtrial.outcomes.values import MISSING, Outcome

FIXTURES = Path(__file__).parent / "fixtures"
PEOPLE = sorted(FIXTURES.glob("people*"))
PLAIN = (FIXTURES / "people-plain.rds").read_bytes()
WIDE = {"treated": "drug", "control": "placebo", "better": "higher"}


@pytest.mark.parametrize("path", PEOPLE, ids=lambda path: path.name)
def test_every_way_of_saving_gives_the_values_that_r_shows(path):
    table = read_table(path)
    assert table.ids("id") == ["007", "7", "NA", "Muñoz"]
    for column, labels in {
        "as_text": ["100000", "", "3", "4"],
        "pain": ["severe", "none", "mild", ""],
        "smoker": ["true", "false", "", "true"],
        "born": ["1961-04-03", "1980-11-05", "", "2001-01-31"],
        "seen": ["2024-03-31 00:30:00", "2024-04-01", "", "2024-07-01 12:00:00"],
        "town": ["Zürich", "Lyon", "", "York"],
        "row.names": ["a", "b", "c", "d"],
    }.items():
        assert table.labels(column) == labels
    for column, numbers in {
        "number": [1, 2, 3, 4],
        "weight": [61.5, np.nan, 1.234, -2],
        "sorted": [1, 2, 3.5, 8],
        "dose": [10, 5, np.nan, 10],
        "stay": [1, 2.5, 3, np.nan],
        "scaled": [-1, -1, 1, 1],
    }.items():
        np.testing.assert_array_equal(table.numbers(column), numbers)
    assert [kind_of(table, c) for c in ("dose", "born", "seen")] == ["categorical", "date", "date"]
    assert (table.cells("pain").order, table.cells("dose").order) == (
        ("none", "mild", "severe"),
        (),
    )
    for column in ("visits", "both"):
        with pytest.raises(InputError, match="a list or a table within the table"):
            table.labels(column)


@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
def test_a_tibble_keeps_havens_labels_and_missing_values():
    table = read_table(path := FIXTURES / "tibble.rds")
    assert table.labels("sex") == ["Male", "Female", "Female", "Male"]
    assert table.numbers("sex").tolist() == [1, 2, 2, 1]
    assert table.labels("side") == ["Left", "Right", "X", "Left"]
    assert table.labels("at") == ["00:00:00", "01:00:00", "", "12:34:56"]
    np.testing.assert_array_equal(table.numbers("score"), [3, np.nan, np.nan, 5])
    found = read_outcomes(path, protocol({"name": "tagged"}, id="id"))
    assert found == {"a": Outcome(1), "b": MISSING, "d": Outcome(2)}


def test_a_workspace_gives_the_frame_with_the_columns_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = FIXTURES / "workspace.RData"
    assert read_table(path, expect=["id", "age"]).numbers("age").tolist() == [40, 50]
    with pytest.raises(InputError, match=r"2 data frames: pairs, again\. Choose one"):
        analyze(path, **WIDE)
    assert read_table(path, ReadOptions(sheet="again")).numbers("drug").tolist() == [6, 8, 7]
    with pytest.raises(InputError, match="Its data frames are: roster, pairs, again"):
        read_table(path, ReadOptions(sheet="fit"))
    assert not list(tmp_path.iterdir())


def test_a_list_of_frames_is_like_a_workspace_and_a_vector_is_refused():
    assert analyze(FIXTURES / "list.rds", **WIDE).effect.estimate == 2
    with pytest.raises(InputError, match="is an R file, but holds no data frame"):
        read_table(FIXTURES / "vector.rds")
    with pytest.raises(InputError, match=r"sheet=.* cannot apply"):
        read_table(FIXTURES / "tibble.rds", ReadOptions(sheet="1"))


def test_a_factor_gives_its_grades_unless_r_only_sorted_them():
    def wins(outcome):
        layout = {"pair": "pair", "arm": "arm", "treated": "t", "outcome": outcome}
        found = analyze(FIXTURES / "grades.rds", type="ordinal", better="lower", **layout)
        return found.classical.wins

    assert wins("ranked") == 2
    with pytest.warns(UserWarning, match="from low to high: none, mild, severe"):
        assert wins("arranged") == 2
    with pytest.raises(InputError, match="shows no order"):
        wins("plain")


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


HEAD, NULL = b"X\n" + ints(2, 0x40000, 0x20300), ints(254)
SEQUENCE = ints(238, 2, 1, 9, 14) + b"compact_intseq" + NULL + ints(14, 3)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (ints(19, 1) * 100_000 + NULL, "nested too deeply"),
        (ints(16, 2**31 - 1), "more than 25,000,000 values"),
        (ints(14, 2**31 - 1), "more than 25,000,000 values"),
        (ints(21, 2**31 - 1), "more than 25,000,000 values"),
        (SEQUENCE + struct.pack(">3d", 1e12, 1, 1) + NULL, "more than 25,000,000 values"),
        (ints(19, 5000) + NULL * 5000, "more than 2,000 objects"),
    ],
    ids=["lists", "text", "numbers", "bytecode", "sequence", "objects"],
)
def test_a_small_file_cannot_ask_for_much(tmp_path, monkeypatch, body, cause):
    monkeypatch.setattr(limits, "OBJECTS", 2000)
    with pytest.raises(InputError, match=cause):
        read_table(save(tmp_path, gzip.compress(HEAD + body), "a.rds"))


@pytest.mark.parametrize("codec", [gzip, bz2, lzma])
def test_a_compression_bomb_and_a_cut_file_are_refused(tmp_path, monkeypatch, codec):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_table(save(tmp_path, codec.compress(PLAIN + bytes(2 * 10**6)), "a.rds"))
    for cut in (codec.compress(PLAIN)[:-30], codec.compress(PLAIN[:-30])):
        with pytest.raises(InputError, match="cut short"):
            read_table(save(tmp_path, cut, "a.rds"))


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(14, len(PLAIN) - 1), st.integers(0, 255))
def test_any_damage_gives_a_table_or_one_of_our_errors(tmp_path_factory, at, byte):
    path = save(tmp_path_factory.getbasetemp(), PLAIN[:at] + bytes([byte]) + PLAIN[at + 1 :], "a")
    try:
        table = read_table(path)
    except InputError:
        return
    assert {len(table.at(j).text()) for j in range(len(table.columns))} <= {len(table)}


def test_without_the_library_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pairtrial.data.tables.r_frames", None)
    with pytest.raises(PairtrialError, match='"stat" extra'):
        read_table(PEOPLE[0])
