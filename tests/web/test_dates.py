"""Dates in the console: their zone and form, and putting them right."""

import re

from support.console import PASSWORD, Site
from support.trials import quiet

pytestmark = quiet
REDATE = "/participant/consent"


def test_every_page_gives_the_local_date_in_one_form(tmp_path):
    zone = {"timezone": "America/Los_Angeles"}
    site = Site(tmp_path, conduct=zone, outcome={"deadline_days": 30})
    site.trial.note(site.arms[0].treated, "Rash")
    visitor = site.visitor("statistician")
    assert visitor.get("/pairs/P0003").field("day0")["value"] == "2029-12-31"
    refused = visitor.send(visitor.get("/pairs/P0003"), "consent", consent0="y", day0="2030-01-01")
    assert "1 Jan 2030 has not come yet" in refused.text
    visitor.unblind()
    person = f"/participant?id={site.arms[0].treated}"
    for address in ("/pairs/P0001", "/pairs/P0001/slip", person, "/audit", "/report"):
        text = visitor.get(address).text
        assert "31 Dec 2029, 16:00 PST" in text, address
        assert not re.search(r"UTC|1 Jan 2030|\d{4}-\d\d-\d\d", text), address


def test_a_wrong_day_of_consent_can_be_changed(site, coordinator):
    person = site.open.members[0]
    site.trial.consent(person, "2029-12-03")
    for page in (coordinator.get("/pairs/P0003"), coordinator.get("/participant", id=person)):
        assert f"{REDATE}?id={person}" in page.html
    stale = coordinator.get(REDATE, id=person)
    assert coordinator.fill(REDATE, person, day="2030-02-01").marked == ["day"]
    page = coordinator.fill(REDATE, person, day="2029-12-30")
    assert f"{person} consented on 30 Dec 2029." in page.text
    assert (
        "to 30 Dec 2029. Nothing was stored"
        in coordinator.send(stale, REDATE, day="2029-12-31").text
    )
    assert site.trial.participant(person).consented == "2029-12-30"


def test_a_long_silence_stops_the_console_until_the_date_is_confirmed(tmp_path):
    site = Site(tmp_path, conduct={"site": "site"}, outcome={"deadline_days": 30})
    site.accounts.add("north", "coordinator", PASSWORD, "north")
    site.clock.advance(365)
    north, visitor = site.visitor("north"), site.visitor("coordinator")
    assert "Tell the statistician" in north.get("/").text
    assert north.get("/date").status == 403
    refused = visitor.send(visitor.get("/"), "/propose", count="1")
    assert "clock says 1 Jan 2031, and the trial was last worked on 1 Jan 2030" in refused.text
    assert ('href="/date"' in refused.html, site.events("expired")) == (True, [])

    stale = visitor.get("/date")
    assert "makes 4 outcomes missing" in stale.text
    assert visitor.fill("/date", day="2030-01-02").marked == ["day"]
    done = visitor.fill("/date", day="2031-01-01")
    assert "the deadline has passed for 4 outcomes" in done.text
    assert 'href="/date"' not in done.html
    assert "Nothing was stored" in visitor.send(stale, "/date", day="2031-01-01").text
    assert [line.user for line in site.events("date-confirmed")] == ["coordinator"]


def test_a_page_of_results_says_what_it_expired(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 0.01})
    visitor = site.visitor("statistician")
    assert "deadline has passed" not in visitor.unblind().text
    site.clock.advance(0.015)
    assert "the deadline has passed for 4 outcomes" in visitor.get("/evidence").text


def test_someone_whose_withdrawal_is_taken_back_is_listed_for_collection(site, coordinator):
    person = site.arms[0].treated
    site.trial.withdraw(person, "Left")
    assert person not in coordinator.get("/outcomes").text
    page = coordinator.fill("/participant/reinstate", person, reason="Came back")
    assert "first value stays missing, and the new one is a correction" in page.text
    assert f"Missing Enter late the outcome of {person}" in coordinator.get("/outcomes").text
    coordinator.fill("/participant/correct", person, value="2", reason="Came back")
    assert (len(site.events("corrected")), site.trial.status().late) == (1, ())
