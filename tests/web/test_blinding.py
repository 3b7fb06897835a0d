import io
import re
import sqlite3
import zipfile
from contextlib import closing

import pytest
from support.console import Site
from support.trials import HalfStake, enroll, evidence, quiet, results

from pairtrial.basics.seeds import Seeds

pytestmark = quiet
WATCHED = {"name": "z", "better": "higher", "safety": True}


def everything_seen(site, role, but=("audit.corrections",)):
    """Each page, error and download, less what differs between any two visits or files.

    The corrections page has values and reasons, but no arm to read them by.
    """
    visitor, seen = site.visitor(role), {}
    tokens = visitor.get("/password").forms[0][1]
    for endpoint, method, url in site.routes():
        if endpoint not in ("static", "account.sign_out", *but):
            response = visitor.client.open(url, method=method, data=tokens, follow_redirects=True)
            seen[method, url] = re.sub(
                r'name="(csrf_token|once)" value="[^"]*"|\b[0-9a-f]{64}\b', "", response.text
            )
    return seen


@pytest.mark.slow
def test_a_trial_that_rejects_looks_the_same_as_one_that_harms(tmp_path_factory):
    """Whatever a page held of the evidence, in any words, would differ between the two."""
    twins, rejected = [], []
    for sign, words in ((1, "it helps"), (-1, "it harms")):
        site = Site(tmp_path_factory.mktemp("twin"), stop="budget", secondary=[WATCHED])
        later = enroll(site.trial, 12)
        site.trial.record(results(site.arms, 0.0) | results(later, sign * 2.0), outcome="z")
        site.trial.record(results(site.arms, 0.0) | results(later, sign * 2.0))
        site.trial.correct({later[0].treated: sign * 3.0}, words)
        site.trial.pause(words)
        site.trial.resume(words)
        seen = evidence(site.trial)
        rejected.append((seen.rejected, seen.secondary[0].harm_signal))
        site.trial.confirm(5, f"x > {0.2 + sign / 10:.1f}", end_enrollment=True)
        twins.append(site)
    assert rejected == [(True, False), (False, True)]
    for role in ("coordinator", "monitor", "statistician"):
        assert everything_seen(twins[0], role) == everything_seen(twins[1], role), role


def with_every_coin(folder, monkeypatch, flipped):
    """A masked trial in which each person fares the same, whichever way the coins fall."""
    coin = Seeds.coin
    with monkeypatch.context() as patched:
        patched.setattr(Seeds, "coin", lambda seeds, serial: coin(seeds, serial) ^ flipped)
        further = [{"name": "liver", "better": "lower", "safety": True}]
        named = [{"name": "High", "rule": "x > 0.5"}]
        conduct = {"masked": True, "site": "site"}
        site = Site(folder, stop="budget", conduct=conduct, secondary=further, subgroups=named)
        site.clock.advance(20)
        enroll(trial := site.trial, 15)
    # These are the people who are treated when the coins are not flipped.
    lucky = [arms.control if flipped else arms.treated for arms in trial.arms()]
    members = [person for pair in trial.pairs() if pair.number for person in pair.members]
    values = {person: 2.0 * (person in lucky) for person in members[:-4]}
    trial.record(values)
    trial.record(values, outcome="liver")
    trial.record({lucky[-2]: "missing"}, reason="Sample lost")
    trial.withdraw(lucky[-1], "Moved")
    trial.correct({lucky[0]: 3.0}, "Typo")
    trial.note(lucky[0], "Rash", serious=True)
    trial.note(members[9], "Too young", kind="ineligible")
    return site


@pytest.mark.slow
def test_the_blind_see_the_same_when_every_coin_is_flipped(tmp_path_factory, monkeypatch):
    """Only the pharmacist is meant to see arms."""
    twins = [with_every_coin(tmp_path_factory.mktemp("twin"), monkeypatch, f) for f in (0, 1)]
    first, second = (site.trial.report(site.path.with_name("o.html"), open=True) for site in twins)
    assert first.read_bytes() == second.read_bytes()
    for role in ("coordinator", "assessor", "monitor", "statistician"):
        assert everything_seen(twins[0], role, ()) == everything_seen(twins[1], role, ()), role
    assert everything_seen(twins[0], "pharmacist") != everything_seen(twins[1], "pharmacist")
    seen = [evidence(site.trial) for site in twins]
    assert [(each.rejected, each.average.estimate > 0) for each in seen] == [(1, 1), (0, 0)]


def test_unblinding_is_deliberate_logged_and_for_one_session(site, statistician):
    elsewhere = site.visitor("statistician")
    assert statistician.fill("/unblind").marked == ["understood"]
    assert not site.events("unblinded")

    page = statistician.unblind()
    assert "the e-value is still 1" in page.text
    looks = [(line.user, line.summary) for line in site.events("unblinded")]
    assert looks == [("statistician", f"Unblinded through {way}.") for way in ("console", "status")]
    assert elsewhere.get("/evidence").path == "/unblind"
    statistician.send(page, "/blind")
    assert statistician.get("/evidence").path == "/unblind"
    assert statistician.unblind().path == "/evidence"
    statistician.send(page, "/sign-out")
    statistician.sign_in("statistician")
    assert statistician.get("/evidence").path == "/unblind"


def test_nothing_is_shown_if_the_look_cannot_be_logged(site, statistician):
    site.path.chmod(0o444)
    assert "read-only" in statistician.unblind().text
    assert statistician.get("/evidence").path == "/unblind"


def test_each_download_is_logged_and_holds_no_secret(site, statistician):
    statistician.unblind()
    before = len(site.events("unblinded"))
    names = ("report.html", "screened.csv", "tables.zip")
    *files, packed = (statistician.client.get(f"/downloads/{name}").data for name in names)
    assert len(site.events("unblinded")) == before + 3
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        assert "pairs.csv" in archive.namelist()
        content = b"".join([*files, *map(archive.read, archive.namelist())])
    key = site.accounts.session_key()
    assert not [secret for secret in (b"scrypt", key, key.hex().encode()) if secret in content]


def test_only_an_unblinded_statistician_can_set_an_undone_rejection_aside(site, statistician):
    site.trial.record(results([*site.arms, *enroll(site.trial, 6)], 1.0))
    site.trial.correct({site.arms[0].treated: -1}, "Typo")
    tokens = statistician.get("/password").forms[0][1]
    statistician.client.post("/resume", data=tokens | {"reason": "x", "set_aside": "yes"})
    assert site.trial.status().state == "follow-up"
    statistician.send(statistician.unblind(), "/resume", reason="The rejection was a typo")
    assert site.trial.status().state == "enrolling"


def test_a_failing_model_is_reported_without_its_own_words(site, coordinator, monkeypatch):
    monkeypatch.setattr(HalfStake, "bet", lambda self, x: float("an effect of 3.2"))
    site.trial.record({site.arms[0].treated: 1})
    page = coordinator.fill("/participant/record", site.arms[0].control, value="0")
    assert "Every outcome is stored" in page.text
    assert "an effect of" not in page.text


def test_the_monitor_learns_where_a_log_was_changed_and_no_more(site):
    monitor, head = site.visitor("monitor"), site.trial.verify().head
    site.trial.record({site.arms[0].treated: 123.456})
    assert "holds the earlier head" in monitor.get("/verify", head=head).text
    assert "No event has the hash" in monitor.get("/verify", head="0" * 12).text
    assert monitor.get("/verify", head="zz").marked == ["head"]
    assert "1 event, the newest" in monitor.get("/audit", kind="recorded").text
    with closing(sqlite3.connect(site.path)) as db, db:
        db.execute("UPDATE events SET data = replace(data, '123', '321') WHERE kind = 'recorded'")
    text = monitor.get("/verify").text
    assert "The check failed. The trial's log fails its check at event 9." in text
    assert ".456" not in text


def test_a_broken_log_stops_work_without_quoting_its_fault(site, coordinator):
    with closing(sqlite3.connect(site.path)) as db, db:
        db.execute("DELETE FROM events WHERE number = 8")
    page = coordinator.get("/")
    assert (page.status, "fails its check at event 8" in page.text) == (503, True)
    assert "removed" not in page.text
    assert "The check failed" in site.visitor("monitor").get("/verify").text


def test_the_results_lead_with_a_confirmed_rule(site, statistician):
    site.trial.record(results(site.arms, 1.0))
    site.trial.confirm(35, "x > 0.1", end_enrollment=True)
    site.trial.record(results(enroll(site.trial, 34), [2.0, 2.2] * 17))
    statistician.unblind()
    for path in ("/evidence", "/region"):
        assert "Who benefits: those for whom x is above 0.1" in statistician.get(path).text


def test_the_offer_to_resume_names_what_it_sets_aside(tmp_path):
    site = Site(tmp_path, stop="average")
    pairs = [*site.arms, *enroll(site.trial, 10)]
    site.trial.record(results(pairs, [2, 2.5] * 6))
    site.trial.correct({pairs[-1].treated: -30}, "A sign was lost")
    text = site.visitor("statistician").unblind().text
    assert ("Set the rejection aside" in text, "The rejection stands" in text) == (False, True)


def test_a_trial_that_has_spent_its_budget_is_not_offered_more(tmp_path):
    site = Site(tmp_path, monitoring={"futility": "stop"}, budget=20)
    site.trial.propose(17)
    site.trial.record(results([*site.arms, *site.trial.randomize_all()], -1))
    assert evidence(site.trial).futility_signal
    assert "Resume the trial" not in site.visitor("statistician").unblind().text
