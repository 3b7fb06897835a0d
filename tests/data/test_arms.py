import pandas as pd
import pytest

from pairtrial import InputError, ReadOptions
from pairtrial.data.arms import arm_label
from pairtrial.data.tables.read import read_table


def test_an_arm_is_found_under_another_spelling_only_if_that_is_unambiguous():
    table = read_table({"arm": ["Drug", "drug", "Placebo"]}, ReadOptions(similar_labels="keep"))
    assert arm_label(table, "arm", "control", "placebo") == "Placebo"
    assert arm_label(table, "arm", "treated", "Drug") == "Drug"
    with pytest.raises(InputError, match='never "DRUG", the value given for the treated arm'):
        arm_label(table, "arm", "treated", "DRUG")


def test_a_labeled_arm_is_found_by_its_code(tmp_path):
    import pyreadstat

    path, labels = tmp_path / "trial.sav", {"arm": {1: "drug", 2: "placebo"}}
    pyreadstat.write_sav(pd.DataFrame({"arm": [1, 2]}), str(path), variable_value_labels=labels)
    assert arm_label(read_table(path), "arm", "control", "2") == "placebo"
