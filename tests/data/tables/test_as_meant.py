"""Cells and files that can be read in a way that their makers did not mean."""

import re
import zipfile

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from support.files import protocol, save, save_workbook

from pairtrial import InputError, PairtrialWarning, ReadOptions, Trial, analyze
from pairtrial.data.describe import kind_of
from pairtrial.data.draft import draft_protocol
from pairtrial.data.outcome_columns import read_outcomes
from pairtrial.data.tables.read import read_table

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
WIDE = {"treated": "t", "control": "c", "better": "lower"}


@pytest.mark.parametrize("cell", ["<2", "< 0,5", "≥900", "BLQ", "<LOD", "not detected"])
def test_a_detection_limit_is_a_number_to_declare_and_never_advised_missing(cell):
    data = {"t": [cell, cell, "9"], "c": ["8", "7", "6"]}
    assert kind_of(read_table(data), "t") == "numeric"
    with pytest.raises(InputError, match="detection limit") as error:
        analyze(data, **WIDE)
    assert "missing_codes" not in str(error.value)
    result = analyze(data, options=ReadOptions(substitutes={cell: 1}), **WIDE)
    assert result.effect.estimate == pytest.approx(10 / 3)
    assert "was read as 1, in 2 rows" in result.notes[1]
    with pytest.warns(PairtrialWarning, match="can reverse a result"):
        read_table(data, ReadOptions(missing_codes=[cell])).numbers("t")


@pytest.mark.parametrize(
    ("cells", "advice"), [(["mild", "none"], "ordinal"), (["died", "3", "4"], '"worst"')]
)
def test_grades_and_deaths_are_not_advised_missing(cells, advice):
    with pytest.raises(InputError, match=advice) as error:
        read_table({"x": cells}).numbers("x")
    assert "missing_codes" not in str(error.value)


def test_bands_that_begin_with_a_sign_are_categories():
    assert kind_of(read_table({"x": ["<5", "5-10", ">10"]}), "x") == "categorical"


def test_a_value_that_never_occurs_gets_a_warning():
    with pytest.warns(PairtrialWarning) as caught:
        analyze({"t": ["Y", ""], "c": ["Y", "Y"]}, type="binary", values=["N", "Y"], **WIDE)
    assert re.search(r'never "N".*`blank=`', str(caught[0].message))


def test_value_labels_never_change_what_a_number_means(tmp_path):
    path, scale = tmp_path / "a.sav", {8.0: "WORST", 77.0: "Refused"}
    scores = pd.DataFrame({"t": [2.0, 8.0], "c": [8.0, 5.0], "odd": [3.0, 77.0]})
    pyreadstat.write_sav(scores, path, variable_value_labels=dict.fromkeys(scores, scale))
    assert analyze(path, **WIDE).effect.estimate == 1.5
    with pytest.warns(PairtrialWarning, match='77, labeled "Refused"'):
        analyze(path, **WIDE | {"control": "odd"})
    times = pd.DataFrame({"t": [9.0], "c": [2.0], "s": [1.0], "r": [0.0]})
    pyreadstat.write_sav(times, path, variable_value_labels={"s": {0.0: "Died", 1.0: "Censored"}})
    with pytest.raises(InputError, match="`event_value=`"):
        analyze(path, type="time-to-event", event=["s", "r"], **WIDE)


@pytest.mark.parametrize(
    "labels",
    [
        "Your code,Which arm hurts?,Town",
        "Subject number,Side,Town of residence",
        'Code,Side,Town\n"{""ImportId"":""a""}","{""ImportId"":""b""}","{""ImportId"":""c""}"',
    ],
)
def test_a_row_of_labels_is_not_a_person(tmp_path, labels):
    path = save(tmp_path, f"who,side,town\n{labels}\nR1,left,Ely\nR2,right,Ely\n")
    with pytest.warns(PairtrialWarning, match="labels the columns"):
        assert read_table(path, expect=["who", "side"]).ids("who") == ["R1", "R2"]


@pytest.mark.parametrize(
    "first", ["pilot,up,St Ives", "R0,both sides,St Ives", "Ann Lee,left,St Ives"]
)
def test_an_unusual_first_person_is_kept(tmp_path, first):
    path = save(tmp_path, f"who,side,town\n{first}\nR1,left,Ely\nR2,right,Ely\n")
    assert len(read_table(path, expect=["who", "side"])) == 3


def test_a_file_with_only_a_header_is_said_to_have_no_rows(tmp_path):
    path, plan = save(tmp_path, "patient,age,income,site\n"), protocol()
    with pytest.raises(InputError, match="has no rows"):
        draft_protocol(path, plan.to_dict(), ReadOptions(), covariates=["age"])
    with pytest.warns(PairtrialWarning) as caught:
        Trial.create(None, plan, path)
    assert "has no rows" in str(caught[0].message)


def respelled(path, old, new):
    assert len(old) == len(new)
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("kind", ["dta", "xport"])
def test_text_in_a_file_that_names_no_encoding_is_utf8_where_valid(tmp_path, kind):
    def written(town):
        frame, version = pd.DataFrame({"town": ["XXXXX", "Ely"]}), {"dta": 12, "xport": 5}[kind]
        settings = {"version" if kind == "dta" else "file_format_version": version}
        getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / f"a.{kind}", **settings)
        return respelled(tmp_path / f"a.{kind}", b"XXXXX", town)

    assert read_table(written("Łuck".encode())).labels("town")[0] == "Łuck"
    with pytest.warns(PairtrialWarning, match="cp1252"):
        assert read_table(written("Malmö".encode("cp1252"))).labels("town")[0] == "Malmö"
    path = written("Plzeň".encode("cp1250"))
    assert read_table(path, ReadOptions(encoding="windows-1250")).labels("town")[0] == "Plzeň"


def test_a_transport_file_with_two_data_sets_is_refused(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": [1.0]}), tmp_path / "a.xpt", file_format_version=5)
    one = (tmp_path / "a.xpt").read_bytes()
    with pytest.raises(InputError, match="several data sets"):
        read_table(save(tmp_path, one + one[240:], "b.xpt"))


def test_an_spss_file_takes_pythons_names_for_encodings(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"town": ["XXXXX"]}), tmp_path / "a.sav")
    path = respelled(tmp_path / "a.sav", b"XXXXX", "Gävle".encode("latin-1"))
    assert read_table(path, ReadOptions(encoding="latin-1")).labels("town") == ["Gävle"]


@pytest.mark.parametrize(("kind", "form"), [("xport", "Z4."), ("sav", "N4"), ("dta", "%04.0f")])
def test_stored_formats_keep_an_ids_zeros_and_text_stays_text(tmp_path, kind, form):
    frame = pd.DataFrame({"patient": [3.0, 41.0], "score": [1.0, 2.0], "site": ["310", "942"]})
    path = tmp_path / f"a.{kind}"
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_format={"patient": form})
    assert read_table(path).ids("patient") == ["0003", "0041"]
    assert kind_of(read_table(path), "site") == "categorical"
    assert list(read_outcomes(path, protocol(), known=["3", "41"])) == ["3", "41"]


def test_a_workbooks_formats_name_ids_but_leave_quantities_alone(tmp_path):
    forms = {'"S-"000': "S-042", r"\P0": "P42", "00-00": "00-42", '0" kg"': "42", "0.00": "42"}
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for j, form in enumerate(forms):
            sheet.write(0, j, f"c{j}")
            sheet.write(1, j, 42, book.add_format({"num_format": form}))
    table = read_table(tmp_path / "a.xlsx")
    assert [table.ids(column)[0] for column in table.columns] == list(forms.values())
    assert {table.numbers(column)[0] for column in table.columns} == {42}


def test_ids_that_their_type_of_number_has_rounded_are_refused(tmp_path):
    pd.DataFrame({"id": [20240001, 7]}, dtype="float32").to_stata(tmp_path / "a.dta")
    save_workbook(tmp_path / "a.xlsx", {"a": [["id"], [1234567890123450], [7]]})
    for name in ("a.dta", "a.xlsx"):
        with pytest.raises(InputError, match=r"(?s)1 bad cell.*may be rounded"):
            read_table(tmp_path / name).ids("id")


def test_only_a_cell_that_is_used_can_refuse_a_file(tmp_path):
    frame = pd.DataFrame({"age": [31.0, 45.0], "seen": [366.0, 8e7]})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format={"seen": "%td"})
    table = read_table(tmp_path / "a.dta")
    assert table.numbers("age").tolist() == [31, 45]
    with pytest.raises(InputError, match=r"(?s)1 bad cell.*row 2.*outside the years"):
        table.labels("seen")
    assert read_table(tmp_path / "a.dta", ReadOptions(where={"age": 31})).labels("seen") == [
        "1961-01-01"
    ]


def test_names_with_a_nul_after_each_letter_are_read_without(tmp_path):
    path = save_workbook(tmp_path / "a.xls", {"a": [["a\0g\0e\0"], [3]]})
    assert read_table(path).columns == ("age",)


def repacked(path, rename=str, change=lambda text: text):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_stem("b"), "w") as new:
        for name in old.namelist():
            new.writestr(rename(name), change(old.read(name).decode()))
    return path.with_stem("b")


def test_a_workbook_is_found_through_its_links_and_cells_need_no_stated_place(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "x"])
        sheet.write_column(1, 0, [1, 2])
        sheet.write(1, 1, 5)
        sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!")
    at_root = repacked(
        tmp_path / "a.xlsx",
        lambda name: name.removeprefix("xl/"),
        lambda text: text.replace("xl/", ""),
    )
    assert read_table(at_root).ids("id") == ["1", "2"]
    unplaced = repacked(tmp_path / "a.xlsx", change=lambda text: re.sub(r' r="\w+"', "", text))
    with pytest.raises(InputError, match='row 3: x is "#DIV/0!"'):
        read_table(unplaced).numbers("x")
