"""The allocation file has what REDCap's import needs, or says that it does not."""

import pandas as pd
import pytest
from support.trials import HALF_STAKE, enroll, quiet, simple_trial

from pairtrial import Trial
from pairtrial.basics.cautions import collected_cautions

pytestmark = quiet
PEOPLE = {"id": ["m1", "m2", "m3", "m4"], "x": [1, 2, 8, 9], "site": ["north"] * 4}
RECORDS = ["11", "12", "13", "14"]


@pytest.fixture
def exported(tmp_path):
    """The columns before the pair's, in the order of the ids, and the export's warnings."""

    def exported(people, later=None, **changes):
        trial = simple_trial(tmp_path / "t", people=people, **changes)
        if later:
            trial.add(later)
        arms = {
            p: arm
            for a in enroll(trial, 3)
            for p, arm in ((a.treated, "treated"), (a.control, "control"))
        }
        with collected_cautions() as warned:
            Trial.open(trial.path, components=HALF_STAKE).export(tmp_path / "out")
        table = pd.read_csv(tmp_path / "out/redcap_allocations.csv", dtype=str, na_filter=False)
        ids = pd.read_csv(tmp_path / "out/participants.csv", dtype=str)["id"]
        assert table.pairtrial_arm.tolist() == [arms[person] for person in ids]
        table = table.set_index(ids).sort_index().iloc[:, :-3]
        assert trial.verify()
        return list(table.to_dict("list").items()), " ".join(warned)

    return exported


def test_a_pool_from_elsewhere_keeps_its_own_id(exported):
    assert exported(PEOPLE) == ([("id", PEOPLE["id"])], "")


@pytest.mark.parametrize("name", ["record_id", "study_number"])
def test_the_records_id_and_its_only_event_come_first(exported, name):
    keys = {name: RECORDS, "redcap_event_name": ["intake_arm_1"] * 4}
    assert exported(keys | PEOPLE) == (list(keys.items()), "")


def test_each_record_keeps_its_own_arms_event(exported):
    keys = {"id": PEOPLE["id"], "redcap_event_name": ["intake_arm_1", "intake_arm_2"] * 2}
    assert exported(keys | PEOPLE, input={"redcap_event": "intake"}) == (list(keys.items()), "")


def test_of_several_events_the_last_one_named_holds_the_fields(exported):
    rows = [(p, e, x, "north") for x, p in enumerate("ab") for e in ("in_arm_1", "day_1_arm_1")]
    people = pd.DataFrame(rows, columns=["id", "redcap_event_name", "x", "site"])
    columns, _ = exported(people, input={"redcap_event": ["in_arm_1", "day_1_arm_1"]})
    assert columns[1] == ("redcap_event_name", ["day_1_arm_1"] * 2)


@pytest.mark.parametrize("form", ["", "vitals"])
def test_only_a_repeating_event_needs_its_instance(exported, form):
    keys = {"record_id": RECORDS, "redcap_event_name": ["cycle_arm_1"] * 4}
    repeats = {"redcap_repeat_instrument": [form] * 4, "redcap_repeat_instance": list("1213")}
    expected = keys if form else keys | repeats
    assert exported(keys | repeats | PEOPLE) == (list(expected.items()), "")


def test_someone_added_by_hand_lacks_a_record_and_is_named(exported):
    keys = {"record_id": RECORDS, "redcap_event_name": ["intake_arm_1"] * 4}
    later = {"id": ["n1", "n2"], "x": [20, 21], "site": ["north"] * 2}
    columns, warned = exported(keys | PEOPLE, later)
    assert columns == [
        ("record_id", [*RECORDS, "", ""]),
        ("redcap_event_name", ["intake_arm_1"] * 6),
    ]
    assert "cannot be imported as it is. Fill in record_id for n" in warned


def test_a_guess_at_the_records_id_is_said_back(exported):
    columns, warned = exported({"number": RECORDS} | PEOPLE | {"intake_complete": [2] * 4})
    assert columns == [("number", RECORDS)]
    assert '"number", the first column' in warned


@pytest.mark.parametrize("first", [[1, 1, 2, 2], ["Ann", "Bo", "Cy", "Di"]])
def test_a_report_without_the_records_id_says_so(exported, first):
    columns, warned = exported({"first": first} | PEOPLE | {"intake_complete": [2] * 4})
    assert columns == [("id", PEOPLE["id"])]
    assert "cannot be imported as it is, unless id is" in warned


def test_a_column_that_people_share_is_not_the_records_id_wherever_it_stands(exported):
    columns, _ = exported(PEOPLE | {"redcap_event_name": ["baseline_arm_1"] * 4})
    assert columns == [("id", PEOPLE["id"]), ("redcap_event_name", ["baseline_arm_1"] * 4)]
