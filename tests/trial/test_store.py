import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from support import workers
from support.trials import HALF_STAKE, enroll, pool, protocol, quiet, results, simple_trial

from pairtrial import InputError, PairtrialError, Trial, TrialError
from pairtrial.trial.log import events, ledger
from pairtrial.trial.log.store import FORMAT

pytestmark = quiet


@pytest.fixture
def path(tmp_path):
    """A trial of 8 wins: proposals are events 3 to 10, coins 11 to 18, the decision 35."""
    trial = simple_trial(tmp_path / "a #1?.trial", stop="budget")
    trial.record(results(enroll(trial, 8), 1))
    trial.propose(2)
    return trial.path


def edit(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def rehash(path):
    with closing(sqlite3.connect(path)) as db, db:
        head = ""
        for row in db.execute("SELECT * FROM events ORDER BY number").fetchall():
            head = ledger.link(head, *row[:-1])
            db.execute("UPDATE events SET hash = ? WHERE number = ?", (head, row[0]))
        db.execute("UPDATE head SET number = ?, hash = ?", (row[0], head))


def test_a_trial_is_one_file_that_nothing_overwrites(path):
    before, trial = path.read_bytes(), Trial.open(path)
    for attempt in (simple_trial, trial.backup):
        with pytest.raises(InputError, match="never overwritten"):
            attempt(path)
    with pytest.raises(InputError, match="never overwritten"):
        trial.report(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_start_that_fails_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="also in row"):
        simple_trial(tmp_path / "t", people={**pool(2), "id": ["a", "a"]})
    with pytest.raises(InputError, match="folder"):
        simple_trial(tmp_path / "nowhere" / "t")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [None, b"", b"id,x\n1,2\n" * 200, "sqlite"])
def test_what_is_not_a_trial_is_refused_untouched(tmp_path, content):
    path = tmp_path / "t"
    if content == "sqlite":
        edit(path, "CREATE TABLE events (x)")
    elif content is not None:
        path.write_bytes(content)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"not a trial file|no trial file"):
        Trial.open(path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_newer_format_is_refused_untouched(path):
    already_open = Trial.open(path)
    edit(path, f"PRAGMA user_version = {FORMAT + 1}")
    before = path.read_bytes()
    for attempt in (lambda: Trial.open(path), already_open.randomize_all):
        with pytest.raises(TrialError, match="newer pairtrial"):
            attempt()
    assert path.read_bytes() == before


@pytest.mark.parametrize("kept", [-1, -4096, -5000, 4096, 50])
def test_a_truncated_file_gets_a_clear_message(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(PairtrialError, match=r"damaged|not a trial"):
        Trial.open(path)


def test_a_read_only_file_gives_its_arms_but_takes_nothing_and_shows_no_evidence(path):
    path.chmod(0o444)
    trial = Trial.open(path)
    assert trial.randomize("P0001").treated == trial.pairs()[0].treated
    assert trial.verify()
    for attempt in (trial.randomize_all, lambda: trial.status(unblind=True)):
        with pytest.raises(TrialError, match="read-only"):
            attempt()
    assert trial.status().pairs_open == 2


@pytest.mark.parametrize(
    ("script", "number"),
    [
        ("UPDATE events SET data = replace(data, '1.0', '2.0') WHERE number IN (19, 20)", (19, 20)),
        ("UPDATE events SET user = 'other' WHERE number = 5", (5,)),
        ("UPDATE events SET time = '2020' WHERE number >= 7", (7,)),
        ("UPDATE events SET data = x'00' WHERE number = 9", (9,)),
        ("UPDATE events SET data = cast(x'ff' AS TEXT) WHERE number = 9", (9,)),
        ("DELETE FROM events WHERE number = 12", (12,)),
        ("DELETE FROM events WHERE number >= 36", (36,)),
        ("DELETE FROM events", (1,)),
        (
            "UPDATE events SET number = -number WHERE number IN (11, 12);"
            "UPDATE events SET number = 23 + number WHERE number < 0",
            (11,),
        ),
        ("UPDATE chunks SET data = zeroblob(length(data)) WHERE name = 'x'", (2,)),
        ("DELETE FROM chunks", (2,)),
    ],
)
def test_verify_names_the_first_event_that_was_changed_removed_or_moved(path, script, number):
    trial = Trial.open(path)
    assert trial.verify().events == 37
    edit(path, script)
    checked = trial.verify()
    assert not checked
    assert checked.first_bad_event in number
    with pytest.raises(TrialError, match="fails its check"):
        Trial.open(path).propose()


@pytest.mark.parametrize(
    ("script", "number"),
    [
        ("UPDATE events SET data = replace(data, '[0.5]', '[0.4]') WHERE number = 35", 35),
        ("UPDATE events SET data = replace(data, '[0.5]', '[1.5]') WHERE number = 35", 35),
        (
            "UPDATE events SET data = (SELECT data FROM events WHERE number=11) WHERE number=12",
            12,
        ),
        (
            "UPDATE events SET data = replace(data, 'ws\":[', 'ws\":[100') WHERE number = 3",
            3,
        ),
    ],
)
def test_verify_recomputes_what_a_mended_chain_would_hide(path, script, number):
    edit(path, script)
    rehash(path)
    assert Trial.open(path).verify().first_bad_event == number


def test_a_cut_off_tail_shows_against_an_earlier_head(path):
    head = Trial.open(path).verify().head
    Trial.open(path).randomize_all()
    assert Trial.open(path).verify(head[:12])
    edit(path, "DELETE FROM events WHERE number >= 37")
    rehash(path)
    assert Trial.open(path).verify()
    assert "cut short" in Trial.open(path).verify(head).problem


def test_the_log_refuses_a_second_allocation_even_from_a_faulty_command(path):
    trial = Trial.open(path)
    arms, before = trial.randomize("P0001"), trial.verify()

    def faulty():
        with trial._handle.write() as writer:
            writer.append(events.Paused(""))
            writer.append(events.Randomized(arms.pair, arms.control, arms.treated))

    with pytest.raises(ValueError, match="not an open proposal"):
        faulty()
    assert (trial.verify(), trial.status().state) == (before, "enrolling")


def test_a_backup_is_the_same_trial_and_can_take_the_files_place(path, tmp_path):
    trial = Trial.open(path)
    assert trial.backup(tmp_path / "copy") == trial.verify()
    trial.randomize_all()
    (tmp_path / "copy").replace(path)
    assert trial.status().pairs_open == 2


def test_threads_share_one_trial_under_their_own_names(path, tmp_path):
    trial = Trial.open(path, components=HALF_STAKE)

    def work(name):
        mine = trial.acting_as(name)
        for _ in range(2):
            mine.record(results(enroll(mine, 1), 1))
        return mine.backup(tmp_path / name)

    names = [f"user{i}" for i in range(8)]
    with ThreadPoolExecutor(8) as threads:
        assert all(threads.map(work, names))
    assert trial.status().pairs_analyzed == 24
    assert sorted(line.user for line in trial.log() if line.kind == "randomized")[-16:] == sorted(
        names * 2
    )


def busy_trial(path, budget):
    plan = protocol(budget=budget, stop="budget", design={"enrollment": "random"})
    return Trial.create(path, plan, pool(2 * budget + 50))


@pytest.mark.slow
def test_a_kill_loses_nothing_that_was_acknowledged(tmp_path):
    busy_trial(tmp_path / "t", 400).propose(400)
    for delay in (0.02, 0.13):
        facts, _ = workers.kill_at_work(tmp_path / "t", delay)
        assert facts
        assert workers.lost(tmp_path / "t", facts) == []
        assert Trial.open(tmp_path / "t").verify()


@pytest.mark.slow
def test_racing_processes_agree_on_every_allocation_and_keep_the_budget(tmp_path):
    trial = busy_trial(tmp_path / "t", 25)
    facts, crashes = workers.race(tmp_path / "t", 2)
    assert (crashes, workers.lost(tmp_path / "t", facts)) == (0, [])
    assert len({person for pair in trial.pairs() for person in pair.members}) == 50
    assert trial.status().pairs_analyzed == 25
    assert trial.verify()


def test_a_file_that_cannot_grow_keeps_what_was_stored(tmp_path):
    pytest.importorskip("resource")
    trial = busy_trial(tmp_path / "t", 150)
    trial.propose(150)
    *facts, (kind, message) = workers.remaining_facts(workers.launch("overflow", tmp_path / "t"))
    assert (kind, "is full" in message) == ("refused", True)
    assert workers.lost(tmp_path / "t", facts) == []
    assert trial.status().pairs_randomized == len(facts) > 0
    assert trial.verify()


def test_the_daily_commands_load_no_model_and_no_covariate(path):
    edit(path, "DELETE FROM chunks")
    script = (
        "import sys; from pairtrial.cli import main\n"
        "for command in (['status'], ['pairs'], ['randomize', '--all']):\n"
        "    assert not main([*command, sys.argv[1]], standalone_mode=False)\n"
        "assert not {'numba', 'polars', 'scipy', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
