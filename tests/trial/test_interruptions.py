"""A command that is cut off halfway can be run again, and leaves nothing hidden."""

import subprocess
import sys

import pytest
from support.console import PASSWORD, Visitor
from support.trials import pool, quiet, simple_trial

from pairtrial import InputError, Trial, TrialError
from pairtrial.trial.log import events
from pairtrial.trial.log.ledger import Writer
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = quiet
TWIN = {"id": "twin", "x": 0.5, "site": "north"}
KILLED = """
import os, sys
from pairtrial import Trial
from pairtrial.trial.log import store
store._publish = lambda *_: os._exit(9)
Trial.open(sys.argv[1]).restore(sys.argv[2])
"""


@pytest.fixture
def halfway(tmp_path, monkeypatch):
    """A trial whose disk filled between storing an arrival and proposing their pair."""
    first = {"id": ["first"], "x": [0.5], "site": ["north"]}
    trial, append = simple_trial(tmp_path / "t", people=first, recruitment={}), Writer.append

    def until_full(writer, event):
        if isinstance(event, events.Proposed):
            raise TrialError("The disk is full.")
        append(writer, event)

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "append", until_full)
        with pytest.raises(TrialError, match=r"stored as waiting.*disk is full.*enter them again"):
            trial.arrive(TWIN)
    return trial


def test_an_arrival_can_be_entered_again_with_the_same_values(halfway):
    with pytest.raises(InputError, match="in the pool already"):
        halfway.arrive(TWIN | {"x": 0.6})
    pair = halfway.arrive(TWIN).pair
    assert (set(pair.members), halfway.status().people) == ({"first", "twin"}, 2)
    assert halfway.arrive(TWIN).pair == pair
    halfway.randomize(pair.id)
    with pytest.raises(InputError, match="in the pool already"):
        halfway.arrive(TWIN)


def test_the_console_takes_that_arrival_again_too(halfway):
    Accounts(halfway.path).add("ana", "coordinator", PASSWORD)
    visitor = Visitor(create_app(halfway))
    visitor.sign_in("ana")
    typed = {"column0": "twin", "column1": "0.5", "column2": "north"}
    assert "had arrived already" in (page := visitor.fill("/arrive", **typed)).text
    assert "twin is paired" in visitor.send(page, "/arrive", **typed).text


def test_a_killed_restore_leaves_its_draft_in_sight_until_the_next_try(tmp_path):
    backup, path = tmp_path / "backup", tmp_path / "study [2].trial"
    simple_trial(people=pool(4)).backup(backup)
    assert subprocess.run([sys.executable, "-c", KILLED, backup, path]).returncode == 9
    (draft,) = set(tmp_path.iterdir()) - {backup}
    assert (draft.name.startswith(path.name), draft.suffix) == (True, ".unfinished")
    Trial.open(backup).restore(path)
    assert set(tmp_path.iterdir()) == {backup, path}
