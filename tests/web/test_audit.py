"""The audit trail, and what the console does about a file that fails its check."""

import csv
import io
import shutil
import sqlite3
from contextlib import closing

import pytest
from support.console import PASSWORD
from support.trials import quiet

from pairtrial.web.pages import account

pytestmark = quiet


def test_the_download_holds_the_events_that_the_filter_shows(site):
    monitor = site.visitor("monitor")
    page = monitor.get("/audit", kind="randomized", q="P0002")
    (link,) = (attrs["href"] for _, attrs in page.elements if "audit.csv" in attrs.get("href", ""))
    (row,) = csv.DictReader(io.StringIO(monitor.get(link).html))
    assert row["summary"].startswith("P0002 was randomized")
    assert len(monitor.get("/audit.csv").html.splitlines()) == 1 + len(site.events())


def test_the_trail_says_what_was_seen_and_not_through_which_command(site, statistician):
    statistician.unblind()
    site.trial.screen()
    for text in (statistician.get(path).text for path in ("/audit", "/audit.csv")):
        assert "Unblinded: saw who is likely to respond." in text
        assert "through" not in text


def test_failed_sign_ins_are_logged_without_what_might_be_a_password(site, monkeypatch):
    monkeypatch.setattr(account, "_MOST_FAILURES_LOGGED", 2)
    for name in ("Monitor", PASSWORD, "assessor"):
        site.visitor(address="127.0.0.9").sign_in(name, "a wrong guess")
    assert [line.summary for line in site.events("sign-in-failed")] == [
        "A sign-in as monitor failed, from 127.0.0.9.",
        "A sign-in as an unknown name failed, from 127.0.0.9.",
    ]
    assert not [word for word in (b"horse", b"guess") if word in site.path.read_bytes()]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE events SET user = 'nobody' WHERE number = 3",
        "UPDATE chunks SET data = zeroblob(length(data)) WHERE position = 1",
    ],
)
@pytest.mark.parametrize("verified", [True, False])
def test_a_file_that_fails_takes_nothing_and_warns_everyone_until_it_is_replaced(
    site, coordinator, damage, verified
):
    monitor, person = site.visitor("monitor"), site.arms[0].treated
    form = coordinator.get("/participant/record", id=person)
    sound = shutil.copy(site.path, site.path.with_name("sound"))
    with closing(sqlite3.connect(site.path)) as db, db:
        db.execute(damage)
    damaged = site.path.read_bytes()
    if verified:
        assert "The check failed" in monitor.get("/verify").text
    refused = coordinator.send(form, "/record", value="4")
    assert (refused.status, refused.field("value")["value"]) == (422, "4")
    assert "Nothing can be stored" in site.visitor("pharmacist").get("/").text
    assert site.path.read_bytes() == damaged

    shutil.move(sound, site.path)
    page = coordinator.send(refused, "/record")
    assert ("Recorded for" in page.text, "Nothing can be stored" in page.text) == (True, False)


def test_a_mistyped_head_stops_nobody(site, coordinator):
    assert "The check failed" in site.visitor("monitor").get("/verify", head="0" * 8).text
    coordinator.fill("/participant/record", site.arms[0].treated, value="4")
    assert site.events("recorded")
