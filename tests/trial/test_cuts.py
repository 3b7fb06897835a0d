"""A report of the trial as it stood, and of a backup."""

from datetime import date

import pytest
from click.testing import CliRunner
from support.reports import Page
from support.trials import HALF_STAKE, Clock, enroll, quiet, results, simple_trial

from pairtrial import InputError, PairtrialWarning, Trial
from pairtrial.cli import main
from pairtrial.trial.log.cuts import state_on

pytestmark = quiet


@pytest.fixture
def running(tmp_path):
    """Six pairs on 1 Jan, of which two are in by the 6th and two more by the 11th."""
    clock = Clock()
    trial = simple_trial(tmp_path / "a.trial", clock=clock, outcome={"deadline_days": 20})
    pairs = enroll(trial, 6)
    for some in (pairs[:2], pairs[2:4]):
        clock.advance(5)
        trial.record(results(some, 1))
    return trial, clock, pairs


def text_of(trial, folder, **how):
    return Page(trial.report(folder / "r.html", **how).read_text("utf-8")).text


def test_a_cut_shows_nothing_that_came_later_and_reads_the_same_whenever_it_is_made(
    running, tmp_path
):
    trial, clock, pairs = running
    before = text_of(trial, tmp_path, as_of="2030-01-10")
    assert "as of the data cut of 10 Jan 2030" in before
    assert "In 2 pairs the evidence has not reached" in before
    trial.correct({pairs[0].treated: -5}, "a later typo")
    trial.add({"id": ["new"], "x": [9.0], "site": ["north"]})
    clock.advance(3)
    assert text_of(trial, tmp_path, as_of=date(2030, 1, 10)) == before
    assert "In 4 pairs" in text_of(trial, tmp_path)


def test_a_cut_is_logged_as_a_look_and_expires_nothing(running, tmp_path):
    trial, clock, _ = running
    clock.advance(30)
    events = len(trial.log())
    text_of(trial, tmp_path, as_of="2030-02-01")
    assert [line.summary for line in trial.log()[events:]] == [
        "Unblinded through report as of 2030-02-01."
    ]
    assert trial.status().outcomes_awaited == 4


@pytest.mark.parametrize("as_of", [None, "2030-01-08", "2030-02-01"])
def test_an_old_backup_is_reported_as_it_was_and_is_left_as_it_is(running, tmp_path, as_of):
    trial, clock, _ = running
    trial.backup(path := tmp_path / "copy.trial")
    clock.advance(30)
    backup, before = Trial.open(path, components=HALF_STAKE, clock=clock), path.read_bytes()
    with pytest.warns(PairtrialWarning, match="is a backup"):
        text = text_of(backup, tmp_path, as_of=as_of)
    assert "Interim report" in text
    seen = backup.status(unblind=True)
    assert (seen.pairs_missing, "is logged" in str(seen)) == (0, False)
    backup.export(tmp_path / "tables")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("day", "why"),
    [("2029-12-31", "began on"), ("2030-03-01", "a day that has come"), ("1/2/2030", "Write it")],
)
def test_a_day_outside_the_trial_is_refused_before_the_look_is_logged(running, tmp_path, day, why):
    trial = running[0]
    events = len(trial.log())
    with pytest.raises(InputError, match=why):
        text_of(trial, tmp_path, as_of=day)
    assert len(trial.log()) == events


def test_the_day_ends_where_the_trial_is_run():
    clock = Clock()
    trial = simple_trial(clock=clock, conduct={"timezone": "Pacific/Auckland"})
    clock.advance(0.45)
    enroll(trial, 1)
    clock.advance(0.02)
    enroll(trial, 1)
    state = trial._handle.read()
    assert [state_on(state, day).coins for day in ("2030-01-01", "2030-01-02")] == [1, 2]


def test_one_event_under_a_wrong_clock_does_not_cut_off_the_rest():
    clock = Clock()
    trial = simple_trial(clock=clock)
    clock.advance(400)
    trial.pause()
    clock.advance(-399)
    trial.confirm_date("2030-01-02")
    trial.resume()
    enroll(trial, 2)
    with pytest.warns(PairtrialWarning, match="1 event dated on the wrong side"):
        assert state_on(trial._handle.read(), "2030-01-02").coins == 2


def test_the_command_takes_the_day(tmp_path):
    clock = Clock(Clock().now.replace(year=2020))
    enroll(simple_trial(path := tmp_path / "a.trial", clock=clock), 2)
    words = ["report", str(path), "--as-of", "2020-01-01", "-o", str(tmp_path / "r.html")]
    assert CliRunner().invoke(main, words).exit_code == 0
    assert "data cut of 1 Jan 2020" in (tmp_path / "r.html").read_text("utf-8")
