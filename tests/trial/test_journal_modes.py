"""A database viewer may switch a trial file to write-ahead logging, and stay connected."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support.trials import HALF_STAKE, pool, quiet, simple_trial

from pairtrial import InputError, Trial, TrialError

pytestmark = quiet


def switched(path):
    db = sqlite3.connect(path)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("SELECT count(*) FROM events").fetchall()
    return closing(db)


def test_a_trial_grows_and_is_backed_up_while_a_viewer_is_connected(tmp_path):
    trial = simple_trial(tmp_path / "t")
    with switched(trial.path):
        assert trial.add(pool(2000, "b")) == 2000
        assert trial.verify()
        trial.backup(tmp_path / "backup")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backup", "t"]
    with closing(sqlite3.connect(tmp_path / "backup")) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    for name in ("t", "backup"):
        assert Trial.open(tmp_path / name, components=HALF_STAKE).status().people == 2100


def test_a_switched_file_that_is_cut_is_still_called_damaged(tmp_path):
    path = simple_trial(tmp_path / "t").path
    with switched(path):
        pass
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(TrialError, match="damaged"):
        Trial.open(path)


@pytest.mark.parametrize("left", [None, b""], ids=["lost", "emptied"])
def test_restore_keeps_a_log_that_was_left_behind_out_of_the_way(tmp_path, left):
    trial, path = simple_trial(tmp_path / "first"), tmp_path / "t"
    trial.backup(tmp_path / "backup")
    with switched(trial.path):
        trial.add(pool(500, "b"))
        for ending in ("-wal", "-shm"):
            shutil.copy(f"{trial.path}{ending}", f"{path}{ending}")
    log = Path(f"{path}-wal").read_bytes()
    with pytest.raises(InputError, match="t-wal is left from an earlier trial"):
        simple_trial(path)
    if left is not None:
        path.write_bytes(left)
    restored = Trial.open(tmp_path / "backup", components=HALF_STAKE).restore(path)
    assert restored.verify()
    assert restored.status().people == 100
    assert not list(tmp_path.glob("t-*"))
    assert (tmp_path / "t.damaged-wal").read_bytes() == log
    assert (tmp_path / "t.damaged-shm").exists()
