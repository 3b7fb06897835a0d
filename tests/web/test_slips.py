"""Everyday slips, and what the console does about them."""

import pytest
from support.console import PASSWORD, Site
from support.trials import evidence, quiet

from pairtrial import PairtrialWarning

pytestmark = quiet


def test_the_overdue_stay_listed_until_each_is_settled(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 10})
    site.clock.advance(11)
    first, second, third, fourth = (person for arms in site.arms for person in arms.members)
    coordinator = site.visitor("coordinator")
    coordinator.fill("/participant/correct", first, value="1", reason="Came late")
    coordinator.fill("/participant/correct", second, kind="missing", reason="Unreachable")
    for path in ("/", "/outcomes"):
        listed = coordinator.get(path).text
        assert [p in listed for p in (first, second, third, fourth)] == [False, False, True, True]


def test_an_overdue_row_goes_in_with_the_rest_of_its_file(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 10})
    site.clock.advance(11)
    late, prompt = site.arms[0].treated, site.trial.randomize("P0003").treated
    coordinator = site.visitor("coordinator")
    preview = coordinator.upload("outcomes", f"id,y\n{late},1\n{prompt},2")
    assert "1 outcome is past the deadline" in preview.text
    coordinator.send(preview, "/confirm", reason="The lab was slow")
    assert [site.trial.participant(p).outcome.value for p in (late, prompt)] == [1, 2]
    assert evidence(site.trial).corrections == 1


def test_a_stale_form_does_not_overwrite_a_colleagues_correction(site, coordinator):
    person = site.arms[0].treated
    site.trial.record({person: 1})
    form = coordinator.get("/participant/correct", id=person)
    site.trial.correct({person: 2}, "A colleague's")
    refused = coordinator.send(form, "/correct", value="3", reason="Mine")
    assert "from 1 to 2" in refused.text
    assert site.trial.participant(person).outcome.value == 2
    coordinator.send(refused, "/correct", value="3", reason="Mine")
    assert site.trial.participant(person).outcome.value == 3


def test_what_was_typed_outlives_the_sign_in_for_its_own_account(site, coordinator):
    form = coordinator.get("/participant/note", id=site.arms[0].treated)
    site.clock.advance(1)
    assert "is kept" in coordinator.send(form, "/note", text="A long story", serious="yes").text
    assert "A long story" not in coordinator.sign_in("statistician").text
    back = site.visitor().sign_in("coordinator")
    assert ("A long story" in back.text, "checked" in back.field("serious")) == (True, True)
    assert not site.events("noted")


def test_declaring_an_outcome_missing_asks_why(site, coordinator):
    page = coordinator.fill("/participant/record", site.arms[0].treated, kind="missing")
    assert page.marked == ["reason"]


def test_the_monitor_finds_all_that_concerns_an_id_and_what_is_serious(site):
    site.trial.decline(site.open.members[0], "No")
    site.trial.note(site.arms[0].treated, "Rash")
    site.trial.note(site.arms[1].treated, "Bleed", serious=True)
    monitor = site.visitor("monitor")
    assert "P0003 was declined" in monitor.get("/audit", q="P0003").text
    assert "P0001 was randomized" in monitor.get("/audit", q=site.arms[0].control).text
    assert "1 event, the newest" in monitor.get("/audit", kind="serious").text
    assert "as monitor" in monitor.get("/audit", kind="signed-in").text


def test_someone_who_has_seen_the_evidence_is_warned_before_the_coin(site, statistician):
    site.trial.consent(site.open.members)
    assert "has seen" not in statistician.get("/pairs/P0003/randomize").text
    statistician.unblind()
    question = statistician.get("/pairs/P0003/randomize")
    assert "has seen this trial's evidence" in question.text
    statistician.send(question, "/randomize")
    assert "1 pair was randomized by someone who had seen" in statistician.get("/report").text


def test_a_restored_amendment_leaves_a_colleagues_change_alone(site, coordinator):
    person = site.open.members[0]
    form = coordinator.get("/participant/amend", id=person)
    other = {"north": "south", "south": "north"}[site.trial.participant(person).baseline["site"]]
    site.trial.amend(person, {"site": other}, "A colleague's")
    site.clock.advance(1)
    coordinator.send(form, "/amend", column0="0.25", reason="Mine")
    coordinator.send(coordinator.sign_in("coordinator"), "/amend")
    assert site.trial.participant(person).baseline == {"x": 0.25, "site": other}


def test_an_amendment_that_changes_nothing_is_not_called_one(site, coordinator):
    person = site.open.members[0]
    same = f"{site.trial.participant(person).baseline['x']}0"
    page = coordinator.fill("/participant/amend", person, column0=same, reason="r")
    assert "That is the value already" in page.text


def test_a_day_of_consent_without_its_tick_is_not_dropped(site, coordinator):
    form = coordinator.get("/pairs/P0003")
    page = coordinator.send(form, "/consent", consent0="yes", day1="2029-12-31")
    assert (page.marked, site.events("consented")) == (["consent1"], [])


def test_a_form_outlives_signing_in_again_in_another_tab(site, coordinator):
    person = site.arms[0].treated
    form = coordinator.get("/participant/note", id=person)
    site.clock.advance(1)
    coordinator.sign_in("coordinator")
    coordinator.send(form, "/note", text="A long story")
    assert [note.text for note in site.trial.participant(person).notes] == ["A long story"]

    coordinator.send(form, "/sign-out")
    coordinator.sign_in("statistician")
    refused = coordinator.send(form, "/note", text="Another")
    assert (refused.status, "You had written: “Another”" in refused.text) == (400, True)
    assert len(site.events("noted")) == 1


def test_each_tab_gets_its_own_form_back(site, coordinator):
    forms = [coordinator.get("/participant/note", id=person) for person in site.arms[0].members]
    site.clock.advance(1)
    asked = [coordinator.send(form, "/note", text=f"Story {i}") for i, form in enumerate(forms)]
    for i, page in enumerate(asked):
        back = coordinator.send(page, "/sign-in", username="coordinator", password=PASSWORD)
        assert f"Story {i}" in back.text


def test_a_second_pause_or_closing_says_that_its_reason_was_not_logged(site):
    for step in (site.trial.pause, site.trial.close):
        step("The first")
        with pytest.warns(PairtrialWarning, match="this reason was not logged"):
            step("The second")
