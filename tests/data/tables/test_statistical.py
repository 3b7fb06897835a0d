import sys
from collections import Counter

import numpy as np
import polars as pl
import pyreadstat
import pytest
from support.data import public_file
from support.files import protocol, save

from pairtrial.data.outcome_columns import outcome_column, read_outcomes
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialError
from pairtrial.outcomes.values import MISSING, Outcome


@pytest.mark.public_data
@pytest.mark.parametrize("ending", ["sav", "dta", "sas7bdat", "xpt"])
def test_each_format_holds_what_the_csv_does(ending):
    table, expected = (read_table(public_file(f"stat/sample.{e}")) for e in (ending, "csv"))
    for column in ("mynum", "mylabl", "myord"):
        assert table.numbers(column).tolist() == expected.numbers(column).tolist()
    for column in ("mychar", "mydate"):
        assert table.labels(column) == expected.labels(column)
    assert table.labels("mylabl")[0] == ("Male" if ending in ("sav", "dta") else "1")


@pytest.mark.public_data
def test_values_that_the_file_declares_missing_are_missing():
    table = read_table(public_file("stat/sample_missing.sav"))
    assert np.isnan(table.numbers("mynum")).tolist() == [False] * 5 + [True] * 2
    assert table.labels("myord")[4:] == ["low", "", ""]


@pytest.mark.public_data
@pytest.mark.parametrize("values", [["no", "yes"], ["2", "1"]])
def test_the_indomethacin_trial_gives_its_published_counts_by_label_or_by_code(values):
    table = read_table(public_file("trials/indo_rct_pep.dta"))
    spec = protocol({"name": "outcome", "type": "binary", "values": values}).outcome
    arms = table.labels("group")
    events = [arm for arm, o in zip(arms, outcome_column(table, spec), strict=True) if o.value]
    assert Counter(arms) == {"indomethacin": 295, "placebo": 307}
    assert Counter(events) == {"indomethacin": 27, "placebo": 52}


def test_a_declared_missing_outcome_is_missing_and_not_still_to_come(tmp_path):
    frame = pl.DataFrame({"patient": [1.0, 2.0], "score": [3.5, -9.0]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"score": [-9]})
    with pytest.warns(UserWarning, match="missing code"):
        assert read_outcomes(tmp_path / "a.sav", protocol()) == {"1": Outcome(3.5), "2": MISSING}


@pytest.mark.parametrize(("ending", "writer"), [("sav", "sav"), ("dta", "dta"), ("xpt", "xport")])
def test_a_file_is_read_whole_and_refused_if_cut(tmp_path, ending, writer):
    frame = pl.DataFrame({"score": np.arange(60) / 4, "site": ["north", "south"] * 30})
    getattr(pyreadstat, f"write_{writer}")(frame, path := tmp_path / f"a.{ending}")
    table = read_table(path)
    assert (table.numbers("score").tolist(), table.labels("site")) == tuple(map(list, frame))
    with pytest.raises(InputError, match="cut short"):
        read_table(save(tmp_path, path.read_bytes()[:-150], f"cut.{ending}"))


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(PairtrialError, match='"stat" extra'):
        read_table(save(tmp_path, b"$FL2", "a.sav"))


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_files_special_missing_values_are_declared(tmp_path, version):
    # In the format's own floating point, 1 is 41 10 and then zeros.
    frame = pl.DataFrame({"patient": list("abcd"), "score": [1.0, None, 130.0, 2.0]})
    pyreadstat.write_xport(frame, path := tmp_path / "a.xpt", file_format_version=version)
    path.write_bytes(path.read_bytes().replace(b"aA\x10", b"aR\0").replace(b"dA\x20", b"d_\0"))
    with pytest.warns(UserWarning, match="missing code|not in yet"):
        assert read_outcomes(path, protocol()) == {"a": MISSING, "c": Outcome(130), "d": MISSING}


@pytest.mark.parametrize(
    ("writer", "form", "number", "day"),
    [
        ("dta", "%tm", -30, "1957-07-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%th", 3, "1961-07-01"),
        ("dta", "%twCCYY", 54, "1961-01-15"),
        ("xport", "MONYY7.", 366, "1961-01-01"),
        ("xport", "YYQ6.", 366, "1961-01-01"),
        ("sav", "MOYR8", 86_400, "1582-10-15"),
    ],
)
def test_months_quarters_and_weeks_are_dates(tmp_path, writer, form, number, day):
    write, path = getattr(pyreadstat, f"write_{writer}"), tmp_path / "a"
    write(pl.DataFrame({"born": [float(number)]}), path, variable_format={"born": form})
    assert read_table(path).labels("born") == [day]
