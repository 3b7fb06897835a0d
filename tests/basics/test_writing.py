import csv
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial.basics.text import printable
from pairtrial.basics.writing import guard, unguard, write_csv
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    row = ["=1+1", "@a", "-2+3", "a;=1", -0.1 - 0.2, np.int64(-3), None, float("nan")]
    write_csv(tmp_path / "out.csv", list("abcdefgh"), [row])
    cells = list(csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines()))[1]
    assert cells == ["'=1+1", "'@a", "'-2+3", "a;'=1", "-0.30000000000000004", "-3", "", ""]


def test_an_export_comes_back_with_the_same_ids_and_numbers(tmp_path):
    ids = ["007", "7", "1E3", "NA", "=A1", "'=A1", "-5", "'-5", "+x", "O'Neil", 'a"b,c;@d', "Łódź"]
    values = np.random.default_rng(0).normal(size=len(ids)) * 1e-3
    write_csv(tmp_path / "out.csv", ["id", "=y"], zip(ids, values, strict=True))
    table = read_table(tmp_path / "out.csv")
    assert table.ids("id") == ids
    assert table.numbers("=y").tolist() == values.tolist()


@settings(derandomize=True, max_examples=300)
@given(st.text("=+-@';\t\n\" a1", max_size=8))
def test_the_guard_is_complete_and_reversible(text):
    assert unguard(guard(text)) == text
    for cell in re.split("[;\t\n]", guard(text)):
        assert not cell.strip(' "').startswith(tuple("=+-@")) or re.fullmatch("-1+", cell)


def test_a_failed_write_is_explained_and_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_csv(tmp_path / "absent" / "out.csv", ["a"], [])
    assert not list(tmp_path.iterdir())


def test_control_characters_are_shown_and_not_sent():
    assert printable("é\x1b[2J\r\n\x9b\u202e") == r"é\x1b[2J\r\n\x9b\u202e"


def test_the_light_modules_load_neither_polars_nor_numpy():
    modules = ["basics.settings", "basics.decoding", "basics.writing", "cli.files", "cli.reading"]
    code = "".join(f"import pairtrial.{module}\n" for module in modules)
    code += "import sys; print({'polars', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
