"""Dates in the console: their zone and form, and putting them right."""

import re

from support.console import Site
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
        "changed the day to 30 Dec 2029" in coordinator.send(stale, REDATE, day="2029-12-31").text
    )
    assert site.trial.participant(person).consented == "2029-12-30"
