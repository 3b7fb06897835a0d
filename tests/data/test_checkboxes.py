"""An unticked box is a no only if the file shows that the question was answered."""

import pytest
from support.files import protocol, save

from pairtrial import ReadOptions
from pairtrial.basics.cautions import collected_cautions, remarks_to
from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import read_outcomes


@pytest.fixture
def read(tmp_path):
    """The first column's outcomes, with None for missing, and the warnings and remarks."""

    def read(header, rows, values=(0, 1), codes=(), **more):
        lines = [f"patient,{header}", *(f"{'abcd'[i]},{row}" for i, row in enumerate(rows))]
        box = {"name": header.split(",")[0], "type": "binary", "values": values, **more}
        path, said = save(tmp_path, "\n".join(lines)), []
        with collected_cautions() as warned, remarks_to(said.append):
            found = read_outcomes(path, protocol(box), ReadOptions(missing_codes=codes))
        return {p: each.value for p, each in found.items()}, " ".join(warned), " ".join(said)

    return read


ROWS = ["1,0,0,2", "0,1,0,2", "0,0,1,2", "0,0,0,2"]


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("fall___1,fall___2,fall___asku,exit_complete", "ASKU"),
        ("fall___1,fall___2,fall____999,exit_complete", "-999"),
        ("Fall (choice=In),Fall (choice=Out),Fall (choice=Not asked),Complete?", "NASK"),
        ("Fall..choice.In.,Fall..choice.Out.,Fall..choice.Not.asked.,Complete..1", "NASK"),
        ("fall#In,fall#Out,fall#Onbekend,exit_complete", "Onbekend"),
    ],
)
def test_a_ticked_missing_code_makes_the_other_boxes_missing(read, header, code):
    assert read(header, ROWS, codes=[code])[0] == {"a": 1, "b": 0, "c": None, "d": 0}
    found, warned, _ = read(header, ROWS)
    assert "in row 4, where only" in warned
    assert ("c" in found) == (code == "-999")
    remedy = warned.split("missing_codes=['")[1].split("'")[0]
    assert read(header, ROWS, codes=[remedy])[0]["c"] is None


def test_a_missing_code_outranks_a_blank_that_stands_for_no(read):
    header = "Fall (choice=In),Fall (choice=Unknown),Complete?"
    rows = ["In,,Complete", ",Unknown,Complete", ",,Complete"]
    for code in ("UNK", "Unknown"):
        found = read(header, rows, ["no", "In"], [code], blank="no")[0]
        assert found == {"a": 1, "b": None, "c": 0}


def test_a_covariates_boxes_are_blank_where_a_missing_code_is_ticked():
    source = {"patient": ["a", "b", "c"], "race___1": [1, 0, 0], "race___unk": [0, 0, 1]}
    plan = protocol(covariates={"categorical": ["race___1"]}, input={"missing_codes": ["UNK"]})
    people = read_people(source, plan)
    assert people.columns.decode(people.x)["race___1"].tolist() == ["1", "0", ""]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("fall___1,diary_complete,note,exit_complete", ["1,1,,2", "0,1,,0", "0,0,,2"]),
        ("fall___1,diary_complete,exit_complete", ["1,2,2", "0,2,0", "0,1,2"]),
        ("fall___1,diary_complete,note,exit_complete", ["1,2,,2", "0,2,,0", "0,,,2"]),
    ],
    ids=["yes or no", "just before the status", "left blank"],
)
def test_a_studys_own_field_is_not_taken_for_the_status(read, header, rows):
    found, warned, _ = read(header, rows)
    assert found == {"a": 1, "c": 0}
    assert '"exit_complete" (column' in warned
    assert 'and not "diary_complete"' in warned


def test_a_status_that_may_be_a_question_is_warned_of(read):
    assert "never says complete" in read("fall___1,diary_complete", ["1,1", "0,1"])[1]
    assert "Export the form's status" in read("fall___1,pct_complete", ["1,100", "0,35"])[1]


def test_a_plain_status_is_said_back_without_a_warning(read):
    found, warned, said = read("fall___1,exit_complete,x,late_complete", ["1,2,,0", "0,2,,0"])
    assert (found, warned) == ({"a": 1, "b": 0}, "")
    assert '"exit_complete" (column 3) was taken as the status' in said


@pytest.mark.parametrize(
    "status", ["Complete?", "Complete?_1", "Complete?...9", "Complete?_duplicated_0", "v14"]
)
def test_a_labeled_status_is_found_however_it_was_renamed(read, status):
    rows = ["Checked,Complete,,Complete", "Unchecked,Incomplete,,Complete"]
    rows.append("Unchecked,Unverified,,Incomplete")
    found = read(f"Fall (choice=In),{status},Note,Complete?_7", rows, ["Unchecked", "Checked"])[0]
    assert found == {"a": 1, "c": 0}


@pytest.mark.parametrize("values", [["No seleccionado", "Seleccionado"], ["Leer", "Gewählt"]])
def test_labels_in_another_language(read, values):
    rows = [f"{values[1]},Incompleto", f"{values[0]},Incompleto", f"{values[0]},Completo"]
    assert read("Caída (choice=Sí),¿Completo?", rows, values)[0] == {"a": 1, "c": 0}


def test_boxes_without_any_status_name_the_rows_in_doubt(read):
    warned = read("fall#Indoors,fall#Outdoors", ["1,0", "0,1", "0,0"])[1]
    assert "unticked in 1 of its rows" in warned
    assert "Row 4 was read as no" in warned
