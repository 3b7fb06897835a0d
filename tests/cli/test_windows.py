"""What differs on Windows, as far as it can be shown elsewhere."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace

import click
import pytest
from support.trials import enroll, pool, protocol, quiet

from pairtrial import Trial, TrialError
from pairtrial.cli import main
from pairtrial.trial.log import store

pytestmark = quiet


def started(path, ids):
    plan = protocol(design={"enrollment": "random"})
    return Trial.create(path, plan, pool(2) | {"id": ids})


def test_a_note_is_logged_as_typed(tmp_path, monkeypatch):
    trial = started(tmp_path / "a.trial", ["a", "b"])
    enroll(trial, 1)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["pairtrial", "note", str(trial.path), "a", "~/day, $HOME"])
    main(standalone_mode=False)
    assert trial.participant("a").notes[0].text == "~/day, $HOME"


def test_an_id_that_the_terminal_cannot_show_does_not_stop_randomize(tmp_path):
    trial = started(tmp_path / "a.trial", ["Ł1", "é2"])
    trial.propose()
    command = [sys.executable, "-m", "pairtrial", "randomize", trial.path, "--all"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0, done.stderr
    assert {"\\u01411", "é2"} <= set(done.stdout.decode("cp1252").split())


def test_a_shares_server_is_in_the_path_where_sqlite_takes_it(tmp_path):
    share, drive = PureWindowsPath(r"\\host\trials\a #1.trial"), PureWindowsPath(r"C:\é\a.trial")
    assert store.address_of(share, "rw") == "file:////host/trials/a%20%231.trial?mode=rw"
    assert store.address_of(drive, "rw") == "file:///C:/%C3%A9/a.trial?mode=rw"
    with closing(sqlite3.connect(store.address_of(tmp_path / "50% #.db", "rwc"), uri=True)) as db:
        db.execute("CREATE TABLE t (x)")
    assert (tmp_path / "50% #.db").exists()


@pytest.mark.parametrize(
    ("code", "said"),
    [(sqlite3.SQLITE_IOERR_LOCK, "cannot lock"), (sqlite3.SQLITE_NOMEM, "could not be used")],
)
def test_a_sound_file_is_not_called_damaged_nor_its_disk_full(tmp_path, monkeypatch, code, said):
    def fail(*_):
        error = sqlite3.OperationalError("fault")
        error.sqlite_errorcode = code
        raise error

    trial = started(tmp_path / "a.trial", ["a", "b"])
    monkeypatch.setattr(store, "_connect", fail)
    with pytest.raises(TrialError, match=said) as error:
        trial.status()
    assert not {"damaged", "full"} & set(error.value.message.split())
