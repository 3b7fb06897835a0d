import pytest
from support.data import public_file
from support.files import save

from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol.read_options import ReadOptions

REPEATS = """id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,age,sbp
a,baseline,,,30,
a,baseline,pressure,1,,120
a,baseline,pressure,2,,high
b,baseline,,,40,
b,baseline,pressure,1,,130
a,visit,,,31,
"""


def read(path, expect, **options):
    return read_table(path, ReadOptions(**options), expect=expect)


def test_the_event_must_be_named_and_records_without_it_are_reported(tmp_path):
    path = save(tmp_path, REPEATS)
    with pytest.raises(
        InputError, match=r"baseline, visit\. Choose one with ReadOptions\(redcap_event="
    ):
        read(path, ["id", "age"])
    with pytest.raises(InputError, match='Did you mean "visit"'):
        read(path, ["id", "age"], redcap_event="visits")
    with pytest.warns(PairtrialWarning, match=r"left out 1 record .*\(b\)"):
        assert read(path, ["id", "age"], redcap_event="visit").numbers("age").tolist() == [31]


def test_repeats_matter_only_when_a_wanted_column_repeats(tmp_path):
    path = save(tmp_path, REPEATS)
    assert read(path, ["id", "age"], redcap_event="baseline").ids("id") == ["a", "b"]
    with pytest.raises(InputError, match=r"several values of sbp .*redcap_instance="):
        read(path, ["id", "sbp"], redcap_event="baseline").numbers("sbp")


def test_a_chosen_instance_joins_its_record_and_keeps_its_row_number(tmp_path):
    path, wanted = save(tmp_path, REPEATS), ["id", "age", "sbp"]
    first = read(path, wanted, redcap_event="baseline", redcap_instance=1)
    assert [first.numbers(name).tolist() for name in wanted[1:]] == [[30, 40], [120, 130]]
    second = read(path, wanted, redcap_event="baseline", redcap_instance=2)
    assert second.labels("sbp") == ["high", ""]
    with pytest.raises(InputError, match='row 4: sbp is "high"'):
        second.numbers("sbp")


@pytest.mark.public_data
@pytest.mark.parametrize("name", ["longitudinal", "longitudinal_BOM"])
def test_a_real_longitudinal_export_gives_one_row_a_record(name):
    path = public_file(f"redcap/redcapr_{name}.csv")
    with pytest.warns(PairtrialWarning, match="left out 1 record"):
        table = read(path, ["study_id", "age"], redcap_event="enrollment_arm_1")
    assert len(table.ids("study_id")) == 2
    assert (table.numbers("age") > 0).all()


@pytest.mark.public_data
def test_real_exports_with_repeats_line_breaks_checkboxes_and_decimal_commas():
    repeats = read(public_file("redcap/redcapr_vignette-repeating.csv"), ["sbp"], redcap_instance=3)
    assert repeats.numbers("sbp") == pytest.approx(repeats.numbers("height") + 0.3)
    assert read_table(public_file("redcap/redcapr_simple.csv")).rows.tolist() == [2, 3, 4, 5, 6]
    with pytest.raises(InputError, match=r"one for each choice\. Name check_one___1, "):
        read_table(public_file("redcap/redcapr_checkboxes-1.csv")).labels("check_one")
    commas = read_table(public_file("redcap/redcapr_decimal-comma.csv"))
    bmi = commas.numbers("weight") / commas.numbers("height") ** 2
    assert bmi == pytest.approx(commas.numbers("bmi"), abs=0.05)
