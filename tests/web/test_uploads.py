import io

import pytest
import xlsxwriter
from support.console import Site
from support.trials import quiet

from pairtrial import Outcome

pytestmark = quiet


def test_a_preview_stores_nothing_and_confirming_stores_what_it_showed(site, coordinator):
    first, second = site.arms[0].treated, site.arms[0].control
    before = site.path.read_bytes()
    preview = coordinator.upload("outcomes", f"id,y\n{first},1.5\n{second},\n")
    assert f"{first} 1.5" in preview.text
    assert "skipped 1 row with a blank outcome" in preview.text
    coordinator.upload("outcomes", f"id,y\n{first},9\n")
    assert site.path.read_bytes() == before

    assert "Recorded 1 outcome from data.csv" in coordinator.send(preview, "/confirm").text
    assert site.trial.participant(first).outcome == Outcome(1.5)
    assert site.events()[-1].user == "coordinator"


def test_every_bad_row_is_listed_under_the_files_own_name(site, coordinator):
    page = coordinator.upload(
        "outcomes", f"id,y\n{site.arms[0].treated},<5\nzz,1\n", "../week1.csv"
    )
    assert (page.status, page.marked) == (422, ["file"])
    assert "week1.csv row 2" in page.text
    assert '"zz" has not been randomized' in page.text
    assert "pairtrial-" not in page.text
    url, fields = page.form("/upload/outcomes")
    sent = coordinator.client.post(f"{url}/confirm", data=fields, follow_redirects=True)
    assert ("nothing more was stored" in sent.text, site.events("recorded")) == (True, [])


def test_an_error_names_the_reading_option_that_settles_it_and_keeps_the_file(site, coordinator):
    page = coordinator.upload("outcomes", f"id\ty\n{site.arms[0].treated}\t1,234\n")
    assert "the reading option “Decimal mark”" in page.text
    assert "--" not in page.text
    coordinator.send(coordinator.send(page, "/upload/outcomes", decimal=","), "/confirm")
    assert site.trial.participant(site.arms[0].treated).outcome == Outcome(1.234)


def test_people_are_added_from_the_chosen_sheet(site, coordinator):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name in ("June", "July"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["id", "x", "site"])
            sheet.write_row(1, 0, [f"{name}/1", 0.25, "east"])
    preview = coordinator.upload("people", content.getvalue(), "new.xlsx", sheet="July")
    assert "July/1 0.25 east" in preview.text
    assert "it is a new category" in preview.text
    assert site.trial.status().people == 100
    coordinator.send(preview, "/confirm")
    assert site.trial.find("/1") == ["July/1"]


def test_an_encoding_and_missing_codes_can_be_given(site, coordinator):
    content = "id,x,site\nŁódź 1,NA,north\n".encode("cp1250")
    preview = coordinator.upload("people", content, encoding="cp1250", missing_codes="NA; -9")
    coordinator.send(preview, "/confirm")
    assert site.trial.find("łódź") == ["Łódź 1"]


@pytest.mark.parametrize(("option", "typed"), [("encoding", "klingon"), ("header_row", "first")])
def test_a_bad_option_is_kept_and_marked(coordinator, option, typed):
    page = coordinator.upload("people", "id,x,site\nb1,1,north\n", **{option: typed})
    assert (page.marked, page.field(option)["value"]) == ([option], typed)


@pytest.mark.parametrize("kind", ["outcomes", "people"])
@pytest.mark.parametrize("content", [b"", b"id,y,x,site\n", b"%PDF-1.4", b"PK\x03\x04", b"\0\1\2"])
def test_a_file_with_nothing_to_store_is_refused(coordinator, kind, content):
    assert coordinator.upload(kind, content, "данные").marked == ["file"]


def test_a_conflict_that_arises_after_the_preview_stores_no_row(site, coordinator):
    first, second = site.arms[0].treated, site.arms[0].control
    preview = coordinator.upload("outcomes", f"id,y\n{first},1\n{second},2\n")
    site.trial.record({second: 3})
    assert "already has 3" in coordinator.send(preview, "/confirm").text
    assert site.trial.participant(first).outcome is None


def test_a_preview_belongs_to_its_own_session(site, coordinator):
    content = "id,x,site\nb1,1,north\n"
    token = coordinator.upload("people", content).form("/confirm")[1]["upload"]
    other = site.visitor("statistician")
    other.send(other.upload("people", content), "/confirm", upload=token)
    assert site.trial.status().people == 100


def test_an_export_is_previewed_with_the_rows_that_were_chosen(site, coordinator):
    person = site.arms[0].treated
    text = f"id,PARAMCD,y\n{person},CRP,<5\n{person},ALT,40\n"
    assert coordinator.upload("outcomes", text, where="PARAMCD").marked == ["where"]
    page = coordinator.upload("outcomes", text, where="PARAMCD=CRP")
    assert "the reading option “Substitutes”" in page.text
    page = coordinator.upload("outcomes", text, where="PARAMCD=CRP", substitutes="<5=2.5")
    assert '"<5" in y was read as 2.5, in 1 row' in page.text
    coordinator.send(page, "/confirm")
    assert site.trial.participant(person).outcome.value == 2.5


def test_ticking_follow_up_to_date_and_storing_shows_the_file_again_first(tmp_path):
    site = Site(tmp_path, outcome={"type": "time-to-event", "event": "died", "horizon": 100})
    followed, died = site.arms[0].members
    coordinator = site.visitor("coordinator")
    preview = coordinator.upload("outcomes", f"id,y,died\n{followed},10,0\n{died},20,1")
    again = coordinator.send(preview, "/confirm", interim="yes")
    assert ("Store 1 outcome" in again.text, site.events("recorded")) == (True, [])
    coordinator.send(again, "/confirm")
    assert [site.trial.participant(p).outcome for p in (followed, died)] == [
        None,
        Outcome(20, True),
    ]


def test_a_reading_option_that_is_changed_beside_store_is_not_ignored(site, coordinator):
    first, second = site.arms[0].members
    preview = coordinator.upload("outcomes", f"id,y\n{first},1\n{second},7")
    again = coordinator.send(preview, "/confirm", where="id=" + first)
    assert ("Store 1 outcome" in again.text, site.events("recorded")) == (True, [])


def test_each_late_or_missing_row_has_its_own_reason(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 10})
    site.clock.advance(11)
    late, lost = site.arms[0].treated, site.trial.randomize("P0003").members
    coordinator = site.visitor("coordinator")
    page = coordinator.upload("outcomes", f"id,y\n{late},1\n{lost[0]},missing\n{lost[1]},missing")
    assert coordinator.send(page, "/confirm").marked == ["reason", "reason2"]
    page = coordinator.send(page, "/confirm", **{"reason": "Slow lab", "reason2-1": "Moved"})
    assert (page.marked, site.events("recorded")) == (["reason2"], [])
    coordinator.send(page, "/confirm", **{"reason2-0": "Unreachable"})
    events = [entry.event for entry in site.trial._handle.read().entries]
    reasons = {e.person: e.reason for e in events if e.KIND in ("recorded", "corrected")}
    assert reasons == {late: "Slow lab", lost[0]: "Unreachable", lost[1]: "Moved"}


def test_a_row_that_becomes_late_after_its_preview_is_shown_again(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 10})
    site.clock.advance(10)
    coordinator = site.visitor("coordinator")
    preview = coordinator.upload("outcomes", f"id,y\n{site.arms[0].treated},1")
    site.clock.advance(1 / 1440)
    assert "past the deadline" in coordinator.send(preview, "/confirm").text
    assert not site.events("corrected")
