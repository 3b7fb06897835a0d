"""Secondary outcomes in the console."""

import pytest
from support.console import Site
from support.trials import quiet

pytestmark = quiet
SECONDARY = [
    {"name": "cd8", "better": "higher", "unit": "cells", "due_days": 7, "deadline_days": 10},
    {"name": "rash", "type": "ordinal", "values": ["nil", "patchy", "blistering"]}
    | {"better": "lower", "safety": True, "label": "Skin <rash>"},
]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, secondary=SECONDARY, outcome={"due_days": 30})


def fill(visitor, step, person, outcome, **typed):
    path = f"/participant/{step}"
    return visitor.send(visitor.get(path, id=person, outcome=outcome), path, **typed)


def test_one_is_entered_corrected_and_taken_back_without_touching_the_others(site, coordinator):
    person = site.arms[0].treated
    page = fill(coordinator, "record", person, "cd8", value="810")
    assert page.notices == [("done", f"Recorded for {person} (cd8): 810.")]
    assert "y (4) cd8 (3) Skin <rash> (4)" in page.text
    assert "800 cells" in fill(coordinator, "correct", person, "cd8", value="800", reason="x").text
    assert site.trial.participant(person).outcome is None
    fill(coordinator, "take-back", person, "cd8", reason="Another's")
    assert site.trial.participant(person).secondary == {"cd8": None, "rash": None}
    assert coordinator.get("/participant/record", id=person, outcome="cd9").status == 404


def test_the_first_due_is_listed_first_and_stays_once_overdue(site):
    site.clock.advance(11)
    page = site.visitor("coordinator").get("/outcomes")
    links = [a["href"] for tag, a in page.elements if "/participant/" in a.get("href", "")]
    assert ["/correct" in link and "cd8" in link for link in links] == [True] * 4 + [False] * 8


def test_an_upload_stores_each_outcome_with_its_own_reason(site):
    site.clock.advance(11)
    coordinator, person = site.visitor("coordinator"), site.arms[0].treated
    file = f"id,y,cd8,rash\n{person},missing,700,nil"
    assert "1 outcome to store" in coordinator.upload("outcomes", file, outcome="rash").text
    preview = coordinator.upload("outcomes", file)
    page = coordinator.send(preview, "/confirm", reason="The lab was slow", reason2="Moved")
    assert "Recorded 3 outcomes" in page.text
    events = [entry.event for entry in site.trial._handle.read().entries]
    reasons = {e.secondary: e.reason for e in events if e.KIND in ("recorded", "corrected")}
    assert reasons == {"": "Moved", "cd8": "The lab was slow", "rash": ""}


def test_an_assessor_is_not_shown_the_side_effects_that_others_entered(site):
    assessor, (theirs, own) = site.visitor("assessor"), site.arms[0].members
    stale = assessor.get("/participant/record", id=theirs, outcome="rash")
    site.trial.record({theirs: "blistering"}, outcome="rash")
    assert "already has another value" in assessor.send(stale, "/record", value="nil").text
    pages = [assessor.upload("outcomes", f"id,rash\n{theirs},nil")]
    for step in ("", "/correct", "/take-back", "/record"):
        pages.append(assessor.get(f"/participant{step}", id=theirs, outcome="rash"))
    assert not [page.path for page in pages if "blistering" in page.html]
    fill(assessor, "record", own, "rash", value="patchy")
    assert "patchy" in assessor.get("/participant", id=own).text


def test_the_evidence_has_them_once_unblinded(site, statistician):
    site.trial.record({site.arms[0].treated: 9, site.arms[0].control: 2}, outcome="cd8")
    assert "cd8 (higher is better)" in statistician.unblind().text
