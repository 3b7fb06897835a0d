"""Every version must open every released format, whole."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from support.trials import enroll, protocol, quiet, results

from pairtrial import Trial
from pairtrial.basics.jsonable import jsonable
from pairtrial.protocol.design_settings import MonitoringSpec
from pairtrial.trial.log import transitions
from pairtrial.trial.log.events import CLASSES, Entry, Started
from pairtrial.trial.log.store import FORMAT

pytestmark = quiet
FIXTURES = Path(__file__).with_name("fixtures")
RELEASED = sorted(int(file.stem.removeprefix("format-")) for file in FIXTURES.glob("*[0-9].trial"))
# No file that one release wrote can hold this kind. tests/compatibility has one that two did.
NOT_IN_THE_FIXTURES = {"upgraded"}


@pytest.fixture(params=RELEASED)
def path(request, tmp_path):
    return Path(shutil.copy(FIXTURES / f"format-{request.param}.trial", tmp_path))


def reopened(path):
    """The fixture on the day of its last event, before any more deadlines pass."""
    moment = datetime.fromisoformat(Trial.open(path).log()[-1].time).astimezone(UTC)
    return Trial.open(path, clock=lambda: moment)


def test_an_old_file_gives_the_same_arms_and_evidence(path, tmp_path):
    expected = json.loads((FIXTURES / f"{path.stem}.json").read_text(encoding="utf-8"))
    trial = reopened(path)
    assert trial.verify().head == expected["head"]
    assert {pair.id: pair.treated for pair in trial.pairs(dropped=True)} == expected["treated"]
    status = jsonable(trial.status(unblind=True))
    for name, value in expected["status"].items():
        assert status[name] == (pytest.approx(value) if isinstance(value, float) else value)
    trial.export(tmp_path / "tables")
    assert "Zürich" in (tmp_path / "tables" / "pool.csv").read_text(encoding="utf-8")
    assert "Died in week 2" in trial.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_old_trial_can_be_carried_on(path):
    with closing(sqlite3.connect(path)) as db, db:
        closing_event = "SELECT number FROM events WHERE kind = 'closed'"
        db.execute(f"DELETE FROM events WHERE number >= ({closing_event})")
        db.execute("UPDATE head SET (number, hash) = (SELECT max(number), hash FROM events)")
    trial = reopened(path)
    waiting = trial.randomize(trial.pairs()[-1].id)
    trial.record(results([waiting, *enroll(trial, 2)], 1))
    assert trial.status().confirmations[-1].pairs_analyzed == 4
    assert trial.verify()


def test_a_masked_trial_in_its_confirmation_opens_and_runs_to_its_end(tmp_path):
    expected = json.loads((FIXTURES / "format-2-masked.json").read_text(encoding="utf-8"))
    trial = reopened(shutil.copy(FIXTURES / "format-2-masked.trial", tmp_path))
    assert trial.verify().head == expected["head"]
    assert {pair.treated for pair in trial.pairs()} == {None}
    assert {arms.pair: arms.treated for arms in trial.arms()}.items() <= expected["treated"].items()
    status = trial.status(unblind=True)
    assert status.e_value == pytest.approx(expected["status"]["e_value"])
    trial.propose(60)
    trial.randomize_all()
    awaited = {person for pair in trial.pairs() for person in pair.awaited}
    grades = {a.treated: "good" for a in trial.arms()} | {a.control: "fair" for a in trial.arms()}
    trial.record({person: grades[person] for person in awaited})
    (attempt,) = trial.status(unblind=True).confirmations
    assert ([attempt.rule], attempt.confirmed) == (expected["rules"], True)


def test_a_trial_whose_confirmation_ran_out_of_people_opens_with_that_verdict(tmp_path):
    expected = json.loads((FIXTURES / "format-3-ran-out.json").read_text(encoding="utf-8"))
    trial = reopened(shutil.copy(FIXTURES / "format-3-ran-out.trial", tmp_path))
    assert trial.verify().head == expected["head"]
    status = trial.status(unblind=True)
    assert status.e_value == pytest.approx(expected["status"]["e_value"])
    first, second = status.confirmations
    assert [first.rule, second.rule] == expected["rules"]
    assert (first.pairs_analyzed, first.confirmed, status.state) == (2, False, "enrolling")
    assert "ran out" in first.why_not


def test_the_fixtures_hold_every_kind_of_event_under_the_documented_hash():
    kinds = set()
    for file in FIXTURES.glob(f"format-{RELEASED[-1]}*.trial"):
        with closing(sqlite3.connect(file.as_uri() + "?mode=ro", uri=True)) as db:
            rows = db.execute("SELECT * FROM events ORDER BY number").fetchall()
        kinds |= {row[4] for row in rows}
        previous = ""
        for *columns, digest in rows:
            text = json.dumps([previous, *columns], separators=(",", ":"))
            previous = hashlib.sha256(text.encode("ascii")).hexdigest()
            assert previous == digest
    assert kinds == set(CLASSES) - NOT_IN_THE_FIXTURES


def test_a_trial_keeps_the_defaults_that_it_began_with():
    plan = protocol()
    then = plan.replace(monitoring={"harm_alpha": MonitoringSpec().harm_alpha / 2})
    event = Started(plan.to_dict(), then.model_dump(mode="json"), 0, True, {}, "0.1.0")
    assert transitions.begin(Entry(1, "", "", 0, event, "")).protocol.monitoring == then.monitoring


def format_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_an_old_file_keeps_its_format_until_it_is_written_to(path):
    before = format_of(path)
    trial = reopened(path)
    assert trial.status().pairs_randomized
    assert trial.verify()
    assert format_of(path) == before
    trial.status(unblind=True)
    assert format_of(path) == FORMAT
    assert reopened(path).verify()


def test_a_setting_that_a_trial_began_without_leaves_its_protocol_as_it_was_given():
    plan = protocol()
    then = plan.model_dump(mode="json")
    del then["monitoring"]["interval_pairs"]
    event = Started(plan.to_dict(), then, 0, True, {}, "0.1.0")
    assert transitions.begin(Entry(1, "", "", 0, event, "")).protocol.to_dict() == plan.to_dict()
