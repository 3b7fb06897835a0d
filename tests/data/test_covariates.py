import numpy as np
import pytest
from support.files import COLUMNS, as_text, protocol, save

from pairtrial.data.covariates import check_labels, read_people
from pairtrial.data.people import Columns
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.protocol.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
HEAD = "patient,age,income,site\n"


def test_people_keep_their_order_their_ids_and_their_blanks(tmp_path):
    people = read_people(save(tmp_path, as_text()), protocol())
    assert people.ids == ["007", "7", "100000", "1E3", "NA"]
    assert people.columns == Columns(
        ("age", "income"), ("site",), (("Zürich", "Muñoz", "None", ""),)
    )
    expected = [[34, 51, 47, 29, 62], [48250.5, -1234.25, np.nan, 0.1, 1234567], [0, 1, 2, 0, 3]]
    np.testing.assert_array_equal(people.x.T, expected)


@pytest.mark.parametrize("rows", ["", "a,1,2,x\n"])
def test_a_pool_may_hold_nobody_or_one_person(tmp_path, rows):
    assert read_people(save(tmp_path, HEAD + rows), protocol()).x.shape == (bool(rows), 3)


def test_one_error_lists_every_bad_cell_with_row_id_and_column(tmp_path):
    path = save(tmp_path, HEAD + "a,UNK,inf,x\n\nb,1,1e200,x\na,1,2,X\nTotal,2,2,\n")
    with pytest.raises(InputError) as error:
        read_people(path, protocol())
    assert [problem.split(" is ")[0] for problem in error.value.problems] == [
        "pool.csv row 2 (id a): age",
        "pool.csv row 2 (id a): income",
        "pool.csv row 4 (id b): income",
        'pool.csv row 5 (id a): patient "a"',
        "pool.csv row 5 (id a): site",
        "pool.csv row 6 (id Total): patient",
    ]


def test_options_override_the_protocol_field_by_field(tmp_path):
    path = save(tmp_path, HEAD + 'a,UNK,"1,234",x\n')
    plan = protocol(input={"missing_codes": ["UNK"], "decimal": ","})
    np.testing.assert_array_equal(read_people(path, plan).x, [[np.nan, 1.234, 0]])
    overridden = read_people(path, plan, ReadOptions(decimal="."))
    np.testing.assert_array_equal(overridden.x, [[np.nan, 1234, 0]])


@pytest.mark.parametrize("code", [-999, 999, -99])
def test_an_undeclared_code_stays_a_number_and_is_flagged(code):
    with pytest.warns(PairtrialWarning, match=rf"row 5: age is {code}.*missing_codes=\['{code}'"):
        assert read_people(COLUMNS | {"age": [30, 40, 50, 60, code]}, protocol()).x[4, 0] == code


def test_an_age_of_99_is_just_an_age():
    assert read_people(COLUMNS | {"age": [30, 40, 50, 60, 99]}, protocol()).x[4, 0] == 99


def test_without_ids_the_answer_lines_up_with_the_input():
    source = {"age": [1, None, 3], "income": [1, None, 3], "site": ["x", None, "y"]}
    with pytest.raises(InputError, match='no column "patient"'):
        read_people(source, protocol())
    with pytest.warns(PairtrialWarning, match="row 2 has no covariate"):
        assert read_people(source, protocol(), need_ids=False).ids == ["1", "2", "3"]


def newcomers(*sites):
    ones = [1] * len(sites)
    source = {"patient": range(len(sites)), "age": ones, "income": ones, "site": sites}
    return read_people(source, protocol(), ReadOptions(similar_labels="keep"))


KNOWN = Columns(("age", "income"), ("site",), (("Male", "1"),))


def test_a_newcomers_other_spelling_is_refused_or_merged():
    people = newcomers("male", "Male", "1.0", "")
    with pytest.raises(InputError, match=r'(?s)id 0: site is "male".*id 2: site is "1\.0"'):
        check_labels(people, KNOWN)
    merged = check_labels(people, KNOWN, ReadOptions(similar_labels="merge"))
    assert merged.columns.decode(merged.x)["site"].tolist() == ["Male", "Male", "1", ""]


def test_a_newcomers_new_category_is_flagged():
    with pytest.warns(PairtrialWarning, match="site = Mael"):
        check_labels(newcomers("Mael"), KNOWN)


def test_thousands_of_bad_cells_are_counted_by_column_and_each_column_has_its_remedy(tmp_path):
    rows = [f"p{i},{i} years,{'<5' if i > 2990 else 1},x\n" for i in range(3000)]
    with pytest.raises(InputError) as error:
        read_people(save(tmp_path, HEAD + "".join(rows)), protocol())
    lines = str(error.value).splitlines()
    assert (len(error.value.problems), len(lines)) == (3009, 11)
    assert "Remove the unit" in lines[1]
    assert "row 2993 (id p2991): income" in lines[-2]
    assert "And 3,000 more. In all, 3,000 in age, 9 in income." in lines[-1]
