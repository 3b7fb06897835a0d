"""Exports of survey tools, and long preambles."""

import re
import shlex

import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from support.files import save, save_workbook

from pairtrial import InputError, PairtrialWarning, ReadOptions
from pairtrial.basics.cautions import remarks_to
from pairtrial.cli import main
from pairtrial.data.describe import kind_of
from pairtrial.data.tables.read import read_table

pytestmark = pytest.mark.filterwarnings("error::pairtrial.PairtrialWarning")
CHOICES = ["2", "1,4", "3", "2,5"]


@pytest.mark.parametrize(
    "question", ["Which pets? (check all that apply)", "Haustiere (Mehrfachnennung möglich)"]
)
def test_a_question_with_several_answers_is_categorical(tmp_path, question):
    ids = '"{""ImportId"":""a""}","{""ImportId"":""b""}"'
    rows = ["id,pets", f"Who,{question}", ids, *(f'p{i},"{c}"' for i, c in enumerate(CHOICES))]
    with pytest.warns(PairtrialWarning, match="labels the columns"):
        table = read_table(save(tmp_path, "\n".join(rows)))
    frame = pd.DataFrame({"pets": CHOICES})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", column_labels=[question])
    for each in (table, read_table(tmp_path / "a.sav"), read_table({question: CHOICES})):
        assert kind_of(each, each.columns[-1]) == "categorical"
        with pytest.raises(InputError, match='is "1,4", a list of choices'):
            each.numbers(each.columns[-1])


@pytest.mark.parametrize("last", ["1,2,5", "1;3", "1 3", "2|4"])
def test_lists_that_are_no_number_need_no_question(last):
    assert kind_of(read_table({"pets": ["1", "2", "3", "4", "7", last]}), "pets") == "categorical"


def test_what_may_be_choices_is_warned_of_until_the_mark_is_named():
    with pytest.warns(PairtrialWarning, match=r'"1,4" is 1\.4\. If such cells list'):
        read_table({"x": CHOICES}).numbers("x")
    assert read_table({"x": CHOICES}, ReadOptions(decimal=",")).numbers("x")[1] == 1.4


@pytest.mark.parametrize("cells", [["1,75", "1,8", "2"], ["7,1", "3,5"], ["0,5", "1,5"] * 600])
def test_a_decimal_comma_is_said_back(cells):
    table, said = read_table({"x": cells}), []
    with remarks_to(said.append):
        assert table.numbers("x")[0] == float(cells[0].replace(",", "."))
    assert kind_of(table, "x") == "numeric"
    assert f'x was read with a decimal comma, so "{cells[0]}" is' in said[0]


@pytest.mark.parametrize(
    "marks",
    [
        ["Survey Test,test", "IP Address,email", "Spam,email", "Imported,email"],
        ["1,preview", "0,email", "8,anonymous", "0,qr"],
        ["Aperçu,preview", "Adresse IP,email", "Essai,test", "Adresse IP,qr"],
    ],
    ids=["labels", "codes", "translated"],
)
def test_previews_are_named_with_the_condition_that_leaves_them_out(tmp_path, marks):
    rows = [f"R_{i},{30 + i},{mark}" for i, mark in enumerate(marks)]
    path = save(tmp_path, "\n".join(["ResponseId,age,Status,DistributionChannel", *rows]))
    said = CliRunner().invoke(main, ["inspect", str(path)]).stderr
    assert "row 2, 4 is marked as a preview" in said
    remedy = shlex.split(re.search(r"out with (.*)\.", said)[1])
    done = CliRunner().invoke(main, ["inspect", str(path), *remedy])
    assert "2 rows" in done.stdout
    assert "Warning" not in done.stderr


def test_a_studys_own_status_is_no_mark():
    assert len(read_table({"ResponseId": ["a", "b"], "status": [1, 2]})) == 2


@pytest.mark.parametrize("expect", [(), ("who", "age")])
@pytest.mark.parametrize("lines", [70, 900])
def test_the_header_is_found_under_a_long_preamble(tmp_path, expect, lines):
    table = [["who", "age", "sex", "site"], *([f"p{i}", 40 + i, "f", "York"] for i in range(3))]
    rows = [*(["CRF", f"Form {i}", f"C{i}"] for i in range(lines)), [], *table]
    tabs = "\n".join("\t".join(map(str, row)) for row in rows)
    notes = "# A note, with a comma\n" * lines + "\n".join(";".join(map(str, r)) for r in table)
    files = save(tmp_path, tabs, "a.tsv"), save(tmp_path, notes)
    for path in (*files, save_workbook(tmp_path / "a.xlsx", {"a": rows})):
        assert read_table(path, expect=expect).numbers("age").tolist() == [40, 41, 42]
