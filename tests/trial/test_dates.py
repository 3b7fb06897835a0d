"""Days in the trial's own time zone, and waits and consents that have run out."""

from datetime import UTC, datetime

import pytest
from click.testing import CliRunner
from support.trials import HALF_STAKE, Clock, enroll, pool, protocol, quiet, simple_trial

from pairtrial import InputError, PairtrialWarning, Trial, TrialError
from pairtrial.cli import main
from pairtrial.trial.log import events

pytestmark = quiet
STREAM = {"recruitment": {"wait_days": 7, "least_share": 1}}
EVENING = datetime(2030, 1, 1, 20, tzinfo=UTC)


def twins(prefix="a"):
    return {"id": [f"{prefix}1", f"{prefix}2"], "x": [0.5, 0.5], "site": ["north", "north"]}


@pytest.mark.parametrize(
    ("zone", "today", "tomorrow"),
    [
        ("Pacific/Auckland", "2030-01-02", "2030-01-03"),
        ("America/Los_Angeles", "2030-01-01", "2030-01-02"),
        ("UTC", "2030-01-01", "2030-01-02"),
    ],
)
def test_today_is_the_day_where_the_trial_is_run(zone, today, tomorrow):
    trial = simple_trial(clock=(clock := Clock(EVENING)), conduct={"timezone": zone})
    assert trial.consent("a000")[0].day == today
    with pytest.raises(InputError, match=f"{tomorrow} has not come yet"):
        trial.consent("a001", tomorrow)
    (arms,) = enroll(trial, 1)
    clock.advance(5)
    trial.consent(arms.treated, today)
    with pytest.raises(TrialError, match=f"randomized on {today}, so consent on {tomorrow}"):
        trial.consent(arms.control, tomorrow)


def test_without_a_time_zone_a_day_that_has_begun_somewhere_is_taken_with_a_warning():
    trial = simple_trial(clock=Clock(EVENING))
    assert trial.consent("a000")[0].day == "2030-01-01"
    with pytest.warns(PairtrialWarning, match="names no timezone"):
        assert trial.consent("a001", "2030-01-02")[0].day == "2030-01-02"


@pytest.mark.parametrize(
    "zone", ["Pacific/Aukland", "pacific/auckland", "localtime", "Pacific", "../UTC", "+13:00", ""]
)
def test_a_time_zone_must_mean_the_same_on_every_computer(zone):
    with pytest.raises(InputError, match="is not a time zone"):
        protocol(conduct={"timezone": zone})


def test_the_command_line_gives_the_local_day(tmp_path):
    late = Clock(EVENING.replace(year=2090))
    settings = {"conduct": {"timezone": "Pacific/Auckland"}, "outcome": {"due_days": 10}}
    trial = simple_trial(tmp_path / "t", people=twins(), clock=late, **settings, **STREAM)
    enroll(trial, 1)
    trial.add(pool(1, "b"))
    assert "2090-01-12" in CliRunner().invoke(main, ["pairs", str(trial.path)]).stdout
    assert "b000 (2090-01-09)" in CliRunner().invoke(main, ["status", str(trial.path)]).stdout


def test_an_arrival_dated_in_the_future_keeps_nobody_else_from_lapsing():
    trial = simple_trial(people=pool(1), clock=(clock := Clock()), **STREAM)
    clock.advance(365)
    trial.add(pool(1, "future"))
    clock.advance(-365)
    trial.add(twins("b"))
    assert [each.id for each in trial.status().waiting] == ["b1", "b2", "future000"]
    clock.advance(100)
    assert [each.id for each in trial.status().waiting] == ["future000"]
    assert trial.propose(5) == []
    assert trial.participant("b1").status == "lapsed"


def screened_again():
    trial = simple_trial(people=twins(), clock=(clock := Clock()), **STREAM)
    trial.consent(["a1", "a2"])
    clock.advance(98)
    with pytest.raises(TrialError, match="has lapsed"):
        trial.consent("a1")
    trial.add(twins())
    return trial, trial.propose()[0]


def test_someone_who_is_screened_again_must_consent_again():
    trial, pair = screened_again()
    assert trial.pairs()[0].consented == (None, None)
    for person in pair.members:
        assert trial.randomize_all() == []
        with pytest.raises(TrialError, match=f'"{person}".* consented before lapsing'):
            trial.randomize(pair.id)
        trial.consent(person)
    trial.randomize(pair.id)
    assert trial.pairs()[0].consented == ("2030-04-09", "2030-04-09")


def test_a_coin_that_an_earlier_release_tossed_on_an_old_consent_still_shows_it():
    trial, pair = screened_again()
    with trial._handle.write() as writer:
        writer.append(events.Randomized(pair.id, *pair.members))
    assert trial.pairs()[0].consented == ("2030-01-01", "2030-01-01")


def test_nobody_lapses_while_a_trial_is_restored(tmp_path):
    simple_trial(people=twins(), clock=(clock := Clock()), **STREAM).backup(tmp_path / "b")
    clock.advance(30)
    trial = Trial.open(tmp_path / "b", clock=clock, components=HALF_STAKE).restore(tmp_path / "t")
    assert trial.participant("a1").status == "free"
    with pytest.raises(InputError, match="in the pool already"):
        trial.add(twins())
