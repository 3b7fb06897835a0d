"""A snapshot saves time, and can change nothing else."""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support.snapshots import check_snapshots, covered, whole
from support.trials import (
    HALF_STAKE,
    Clock,
    enroll,
    evidence,
    planted,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
)

from pairtrial import Trial, TrialError
from pairtrial.trial.log import packing, snapshot, transitions
from pairtrial.trial.log.store import Store

pytestmark = [quiet, pytest.mark.usefixtures("frequent_snapshots")]
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def path(tmp_path):
    """A trial of 8 wins. Its snapshot stands for 34 of its 37 events."""
    trial = simple_trial(tmp_path / "t", stop="budget")
    trial.record(results(enroll(trial, 8), 1))
    trial.propose(2)
    assert covered(trial.path) == 34
    return trial.path


def edit(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def forge(path, change):
    """What someone could do who may write to the file, and knows how a snapshot is sealed."""
    state = whole(path).copy()
    change(state)
    snapshot.save(Store(path), state, snapshot.Covered())


def test_only_the_events_after_the_snapshot_are_replayed(path, monkeypatch):
    apply, replayed = transitions.apply, []
    monkeypatch.setattr(transitions, "apply", lambda s, e: (replayed.append(e.number), apply(s, e)))
    assert Trial.open(path).status().pairs_open == 2
    assert replayed == [35, 36, 37]


def test_a_trial_goes_on_to_the_same_log_with_and_without_one(tmp_path):
    people, clock = pool(200), Clock()
    settings = protocol(stop="budget", outcome={"missing": "guarded"})
    trial = Trial.create(tmp_path / "with", settings, people, seed=2, clock=clock)
    trial.record(first := planted(people, enroll(trial, 12), gain=2))
    shutil.copy(trial.path, tmp_path / "without")
    edit(tmp_path / "without", "DROP TABLE snapshot")
    assert covered(trial.path) > covered(tmp_path / "without") == 0

    def carried_on(name):
        trial = Trial.open(tmp_path / name, clock=clock)
        trial.correct({next(iter(first)): "missing"}, "source")
        trial.record(planted(people, enroll(trial, 6), gain=2))
        return trial.status(unblind=True), trial.verify()

    assert (answers := carried_on("with")) == carried_on("without")
    assert answers[1].ok


@pytest.mark.parametrize("name", sorted(file.name for file in FIXTURES.glob("*.trial")))
def test_a_snapshot_and_the_tail_are_the_whole_log_in_old_files(name):
    check_snapshots(Store(FIXTURES / name), range(10, 10_000, 37))


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({"stop": "subgroup", "budget": 60, "outcome": {"missing": "guarded"}}, None),
        ({"stop": "average", "outcome": {"missing": "worst-case", "bounds": [-9, 9]}}, None),
        ({"design": {"enrollment": "random", "test": "predictive"}}, None),
        ({"recruitment": {"wait_days": 9, "least_share": 1}, "conduct": {"site": "site"}}, None),
        ({"outcome": {"type": "binary", "values": [0, 1]}}, [0, 1]),
        ({"outcome": {"type": "ordinal", "values": ["a", "b", "c"]}}, "abc"),
        (
            {"outcome": {"type": "time-to-event", "event": "died", "horizon": 5}},
            [(1, True), (2, False), (5, False)],
        ),
    ],
)
def test_a_snapshot_and_the_tail_are_the_whole_log_in_every_kind_of_trial(settings, values):
    people = pool(200)
    trial = Trial.create(None, protocol(**settings), people, seed=2)
    for _ in range(4):
        if not (outcomes := planted(people, enroll(trial, 9), gain=2)):
            break
        if values:
            outcomes = {p: values[int(50 * y) % len(values)] for p, y in outcomes.items()}
        first, second, *_, last = outcomes
        trial.record(outcomes | {first: "missing"})
        trial.correct({first: outcomes[first], second: outcomes[last], last: "missing"}, "source")
    check_snapshots(trial._handle.ledger.store, range(10, 1000, 23))


@pytest.mark.parametrize(
    "script",
    [
        "DROP TABLE snapshot",
        "DELETE FROM snapshot",
        "ALTER TABLE snapshot RENAME COLUMN seal TO other",
        "UPDATE snapshot SET source = x'00'",
        "UPDATE snapshot SET events = events - 1",
        "UPDATE snapshot SET events = 1 << 60",
        "UPDATE snapshot SET events = 'many'",
        "UPDATE snapshot SET state = NULL",
        "UPDATE snapshot SET state = substr(state, 1, 500)",
        "UPDATE snapshot SET state = CAST(replace(state, 'P0001', 'P0009') AS BLOB)",
        "ATTACH '{other}' AS other; DELETE FROM main.snapshot;"
        "INSERT INTO main.snapshot SELECT * FROM other.snapshot",
    ],
)
def test_a_damaged_or_foreign_snapshot_is_passed_over_and_then_replaced(path, script):
    other = simple_trial(path.with_name("other"), stop="budget")
    other.record(results(enroll(other, 8), -1))
    before = Trial.open(path).pairs(), Trial.open(path).verify()
    edit(path, script.format(other=other.path))
    assert covered(path) == 0
    assert (Trial.open(path).pairs(), Trial.open(path).verify()) == before
    assert evidence(Trial.open(path)).e_value == pytest.approx(1.5**8)
    assert covered(path) == 38


def test_another_release_does_not_use_it(path, monkeypatch):
    monkeypatch.setattr(snapshot, "_source", lambda: b"another")
    assert covered(path) == 0


@pytest.mark.parametrize(
    ("script", "number"),
    [
        *(
            (f"UPDATE events SET {column} = {value} WHERE number = 21", 21)
            for column in ("time", "user", "stage", "kind", "data", "hash")
            for value in (f"{column} || char(0) || 'x'", f"CAST({column} AS BLOB)")
        ),
        ("UPDATE events SET data = data || ' ' WHERE number = 34", 34),
        ("UPDATE events SET user = 'other' WHERE number = 36", 36),
        ("DELETE FROM events WHERE number = 12", 12),
        ("DELETE FROM events WHERE number >= 30", 30),
        ("DELETE FROM events WHERE number >= 35", 35),
        ("INSERT INTO events VALUES (-3, '', '', 0, '', '', '')", 1),
    ],
)
def test_every_opening_still_notices_a_change_to_any_event(path, script, number):
    edit(path, script)
    with pytest.raises(TrialError, match=f"fails its check. Event {number} "):
        Trial.open(path).status()


@pytest.mark.parametrize("number", [3, 33, 36])
def test_a_process_that_missed_a_change_does_not_seal_it(path, number):
    running = Trial.open(path, components=HALF_STAKE)
    running.status()
    edit(path, f"UPDATE events SET user = 'other' WHERE number = {number}")
    running.record(results(enroll(running, 6), 1))
    with pytest.raises(TrialError, match=f"Event {number} was changed"):
        Trial.open(path).status()


def test_verify_finds_a_forged_snapshot_and_no_export_or_restore_rests_on_one(path, tmp_path):
    def tables(name):
        Trial.open(path).export(tmp_path / name)
        return (tmp_path / name / "pairs.csv").read_bytes()

    honest = tables("honest")
    forge(path, lambda state: state.bets.reverse() or state.main.order.reverse())
    checked = Trial.open(path).backup(tmp_path / "backup")
    assert (checked.ok, checked.first_bad_event) == (False, None)
    assert "The log is intact, but the snapshot" in Trial.open(path).verify().problem
    assert Trial.open(tmp_path / "backup").restore(tmp_path / "restored").verify()
    assert tables("later") == honest
    assert Trial.open(path).verify()


def test_verify_finds_forged_evidence(path):
    forge(path, lambda state: state.course.forfeit(0))
    assert not Trial.open(path).verify()


def test_reading_writes_nothing_and_a_read_only_file_uses_its_snapshot(path):
    copy = Path(shutil.copy(path, path.with_name("copy")))
    edit(copy, "DROP TABLE snapshot")
    path.chmod(0o444)
    for file, events in ((path, 34), (copy, 0)):
        before, trial = file.read_bytes(), Trial.open(file)
        assert (trial.status().pairs_open, trial.verify().ok) == (2, True)
        assert (file.read_bytes(), covered(file)) == (before, events)
    assert sorted(file.name for file in path.parent.iterdir()) == ["copy", "t"]


def test_a_snapshot_that_cannot_be_written_loses_no_fact(path, monkeypatch):
    def full(db):
        db.execute("DROP TABLE snapshot")
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(snapshot, "discard", full)
    enroll(Trial.open(path, components=HALF_STAKE), 9)
    assert (Trial.open(path).status().pairs_randomized, covered(path)) == (17, 34)


def test_the_first_file_of_a_trial_in_memory_has_one(tmp_path):
    trial = simple_trial()
    enroll(trial, 9)
    assert trial.backup(tmp_path / "t").events == covered(tmp_path / "t")


@pytest.mark.parametrize(
    "layout",
    [
        ["records", "os", "system", {}],
        ["records", "subprocess", "Popen", {}],
        ["records", "pairtrial.trial.log.store", "Path", {}],
        ["records", "pairtrial.trial.log.store", "set_aside", {}],
        ["records", "pairtrial.trial.log.state", "State", {"copy": ["same", 1]}],
        ["records", "pairtrial.trial.log.state", "State", {"__class__": ["same", 1]}],
        ["items", "list", ["same", 10**12], ["same", 0]],
        ["numpy", "O", ["same", 0]],
    ],
)
def test_unpacking_makes_nothing_but_data(layout):
    with pytest.raises(ValueError, match=r"no class|would hide|more values|not known"):
        packing.unpack(json.dumps(layout).encode() + b"\n", [])


def test_a_pickle_is_not_read():
    with pytest.raises(ValueError, match="Expecting value"):
        packing.unpack(pickle.dumps([1], 0).replace(b"\n", b"") + b"\n", [])
