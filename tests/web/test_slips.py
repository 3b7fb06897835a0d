"""Everyday slips, and what the console does about them."""

from support.console import Site
from support.trials import evidence, quiet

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
