"""The console names only what the page in front of the user offers."""

import pytest
from support.console import PASSWORD, Site, Visitor
from support.trials import pool, protocol, quiet

from pairtrial import Trial
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = quiet
TYPED = [
    ("unknown", "leave it blank."),
    ("<5", "Give a number for it."),
    ("1,234", "Leave out a mark for thousands"),
    ("2024-03-31", "enter it again."),
]


def assert_a_forms_answer(page, remedy):
    assert remedy in page.text
    for foreign in ("the table", "reading option", "--", "ReadOptions", "[input]"):
        assert foreign not in page.text


@pytest.mark.parametrize(("value", "remedy"), TYPED)
def test_a_bad_amendment_is_marked_at_its_field(site, coordinator, value, remedy):
    page = coordinator.fill("/participant/amend", site.open.members[0], column0=value, reason="r")
    assert_a_forms_answer(page, remedy)
    assert page.marked == ["column0"]


def test_an_arrivals_faults_and_doubts_speak_of_the_person(tmp_path):
    trial = Trial.create(tmp_path / "t", protocol(recruitment={}), pool())
    Accounts(trial.path).add("ana", "coordinator", PASSWORD)
    visitor = Visitor(create_app(trial))
    visitor.sign_in("ana")
    for value, remedy in TYPED:
        page = visitor.fill("/arrive", column0="new", column1=value, column2="north")
        assert_a_forms_answer(page, remedy)
        assert page.marked == ["column1"]
    blank = visitor.fill("/arrive", column0="new")
    assert_a_forms_answer(blank, "This person has no covariate at all.")


def test_an_upload_of_early_times_names_the_box_for_follow_up(tmp_path):
    outcome = {"type": "time-to-event", "event": "died", "horizon": 100, "gamma": 0.1}
    site = Site(tmp_path, outcome=outcome)
    rows = "".join(f"{arms.treated},10,0\n" for arms in site.arms)
    page = site.visitor("coordinator").upload("outcomes", f"id,y,died\n{rows}")
    assert "record the file with the box “This is follow-up to date”" in page.text
    assert ("--interim" in page.text, page.field("interim")["type"]) == (False, "checkbox")


def test_an_upload_names_its_file_row_and_option_and_never_rewords_a_cell(site, coordinator):
    first, second = site.arms[0].members
    page = coordinator.upload("outcomes", f"id,y\n{first},unknown\n{second},{{--sheet}}\n")
    assert f'data.csv row 2 (id {first}): y is "unknown"' in page.text
    assert "declare it with the reading option “Missing codes”." in page.text
    assert 'y is "{--sheet}"' in page.text


def test_a_bad_reading_option_is_called_by_its_label(coordinator):
    page = coordinator.upload("outcomes", "id,y\n", header_row="0")
    assert ("Header row is 0, but it should be" in page.text, page.marked) == (True, ["header_row"])


def test_control_characters_in_what_was_typed_are_spelled_out_on_every_page(site):
    person, typed = site.arms[0].treated, "Rash\x1b[2J\x00\u202e\non day 3"
    site.trial.note(person, typed)
    site.trial.release(site.open.id, typed)
    visitor = site.visitor("statistician")
    visitor.unblind()
    for address in (f"/participant?id={person}", "/audit", "/corrections", "/report"):
        page = visitor.get(address).html
        assert "Rash\\x1b[2J\\x00\\u202e\non day 3" in page, address
        assert not set(page) & set("\x1b\x00\u202e"), address
