"""A clock that is wrong costs a trial nothing, and confirming one gives nobody a choice."""

import warnings
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from support.trials import HALF_STAKE, Clock, enroll, evidence, pool, quiet, results, simple_trial

from pairtrial import InputError, PairtrialWarning, Trial, TrialError
from pairtrial.cli import main, oversight
from pairtrial.trial.log import timing

pytestmark = quiet


def following(path=None, pairs=9, deadline=90, clock=None, **changes):
    """So many pairs are in follow-up, and one more is open."""
    clock = clock or Clock()
    trial = simple_trial(path, clock=clock, outcome={"deadline_days": deadline}, **changes)
    allocations = enroll(trial, pairs)
    trial.propose()
    return trial, clock, allocations


def kinds(trial):
    return [line.kind for line in trial.log()]


def test_nothing_is_written_a_year_ahead_and_the_trial_then_rejects(tmp_path):
    trial, clock, allocations = following()
    before, someone = trial.log(), allocations[0].treated
    clock.advance(365)
    for command in (
        trial.propose,
        trial.randomize_all,
        trial.pause,
        trial.close,
        trial.screen,
        lambda: trial.record({someone: 1}),
        lambda: trial.record({someone: 1}, dry_run=True),
        lambda: trial.correct({someone: 1}, "Late"),
        lambda: trial.note(someone, "Rash"),
        lambda: trial.withdraw(someone, "Left"),
        lambda: trial.consent(someone, "2030-01-01"),
        lambda: trial.add(pool(1, "b")),
        lambda: trial.status(unblind=True),
        lambda: trial.report(tmp_path / "report.html"),
        lambda: trial.confirm(5, "x > 0", end_enrollment=True),
    ):
        with pytest.raises(TrialError, match=r"says 2031-01-01.* on 2030-01-01.*`confirm_date`"):
            command()
    assert trial.log() == before
    assert "confirm_date" in trial.status().next_steps[0]
    clock.advance(-360)
    trial.record(results(allocations, 1))
    assert (evidence(trial).rejected, evidence(trial).corrections) == (True, 0)


@pytest.mark.parametrize(
    ("deadline", "days", "awaited", "doubted"),
    [
        (30, 180, 2, False),
        (30, 180.1, 2, True),
        (100, 200, 2, False),
        (100, 200.1, 2, True),
        (30, 3000, 1, False),
        (None, 3000, 2, False),
    ],
)
def test_only_several_outcomes_after_a_long_silence_are_doubted(deadline, days, awaited, doubted):
    trial, clock, (arms,) = following(pairs=1, deadline=deadline)
    trial.record(dict.fromkeys(arms.members[awaited:], 0))
    clock.advance(days)
    assert (timing.doubt(trial._handle.read(), clock()) is not None) == doubted


def test_an_emergency_is_never_held_up_and_does_not_vouch_for_the_clock():
    trial, clock, allocations = following()
    clock.advance(365)
    assert trial.arms(allocations[0].treated, emergency="Collapsed") == allocations[:1]
    with pytest.raises(TrialError, match="Nothing is stored"):
        trial.propose()


def test_a_restore_does_not_vouch_for_the_clock(tmp_path):
    trial, clock, _ = following()
    trial.backup(tmp_path / "b")
    clock.advance(365)
    trial = Trial.open(tmp_path / "b", components=HALF_STAKE, clock=clock).restore(tmp_path / "t")
    trial.resume("No slip is left")
    with pytest.raises(TrialError, match="Nothing is stored"):
        trial.propose()


def test_a_read_only_trial_is_still_reported_years_later(tmp_path):
    trial, clock, _ = following(tmp_path / "t", pairs=2)
    trial.path.chmod(0o444)
    clock.advance(3000)
    assert trial.export(tmp_path / "tables")


def test_a_confirmed_date_expires_everything_at_once_and_for_good():
    trial, clock, allocations = following(conduct={"site": "site", "timezone": "UTC"})
    clock.advance(365)
    with pytest.raises(InputError, match=r"You gave 2030-12-31, but .* says 2031-01-01"):
        trial.confirm_date("2030-12-31")
    with pytest.raises(TrialError, match="limited to one site"):
        trial.acting_as(None, "north").confirm_date("2031-01-01")
    with pytest.warns(PairtrialWarning, match="passed for 18 outcomes"):
        assert len(trial.confirm_date("2031-01-01")) == 18
    assert kinds(trial)[-20:] == ["date-confirmed", *["expired"] * 18, "analyzed"]
    # Whoever knows that these went well cannot bring them back as first values.
    clock.advance(-360)
    assert trial.confirm_date("2030-01-06") == []
    trial.record(results(allocations, 1), reason="The clock was wrong")
    assert (evidence(trial).crossing_by_correction, evidence(trial).rejected) == (True, False)
    told = [entry.event.history() for entry in trial._handle.read().entries]
    assert [line for line in told if line and line.startswith("Confirmed")] == [
        "Confirmed the date, 365 days after the last work on the trial",
        "Confirmed the date, 360 days before the latest event",
    ]
    assert trial.verify()


def test_a_date_that_is_not_in_doubt_is_not_logged():
    trial, _, _ = following(pairs=1)
    with pytest.warns(PairtrialWarning, match="not in doubt"):
        assert trial.confirm_date("2030-01-01") == []
    assert "date-confirmed" not in kinds(trial)


def test_no_coin_is_tossed_before_the_latest_event_whatever_was_logged_since():
    trial, clock, (arms,) = following(pairs=1)
    clock.now = datetime(2001, 1, 1, tzinfo=UTC)
    trial.record(results([arms], 1))
    with pytest.raises(TrialError, match="before the trial's latest event"):
        trial.randomize("P0002")
    assert trial.randomize("P0001") == arms
    clock.now = datetime(2030, 1, 1, tzinfo=UTC) - timedelta(minutes=20)
    trial.randomize("P0002")
    assert trial.pairs()[1].randomized_at == "2030-01-01T00:00:00Z"


def test_an_event_dated_in_the_future_holds_up_coins_only_until_the_date_is_confirmed():
    stream = {"recruitment": {"wait_days": 7, "least_share": 1}}
    trial = simple_trial(people=pool(20), clock=(clock := Clock()), **stream)
    pair = trial.propose()[0]
    clock.advance(365)
    trial.add(pool(1, "future"))
    clock.advance(-365)
    with pytest.warns(PairtrialWarning, match="counted from a date that is in doubt"):
        trial.add(pool(1, "b"))
    with pytest.raises(TrialError, match="No coin"):
        trial.randomize(pair.id)
    trial.confirm_date("2030-01-01")
    assert trial.randomize(pair.id).number == 1
    assert trial.participant("future000").until == "2030-01-08T00:00:00Z"


@pytest.mark.parametrize(
    "command",
    [
        lambda trial, _: trial.propose(),
        lambda trial, arms: trial.record({arms.treated: 1}, reason="Late"),
        lambda trial, arms: trial.correct({arms.treated: 1}, "Late"),
        lambda trial, _: trial.withdraw(trial.pairs()[-1].members[0], "Left"),
        lambda trial, _: trial.status(unblind=True),
    ],
)
def test_every_command_says_what_it_expired(command):
    trial, clock, (arms,) = following(pairs=1)
    clock.advance(91)
    with pytest.warns(PairtrialWarning, match=f"2 outcomes.*: {', '.join(arms.members)}"):
        command(trial, arms)


def test_a_site_is_told_only_of_its_own_expiries():
    trial, clock, _ = following(pairs=6, conduct={"site": "site"})
    north = trial.acting_as(None, "north")
    own = {person for pair in north.pairs() for person in pair.awaited}
    clock.advance(91)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        north.propose(0)
    named = {person for person in pool()["id"] if person in str(said[0].message)}
    assert named == own
    assert len(own) < len(trial.status().late)


def test_the_command_line_asks_for_the_date_and_says_what_expired(tmp_path):
    trial, _, _ = following(tmp_path / "t", 1, clock=Clock(datetime(2001, 1, 1, tzinfo=UTC)))

    def run(command, *words):
        return CliRunner().invoke(main, [command, str(trial.path), *words])

    assert "use `confirm-date`" in run("propose").stderr
    assert "use `confirm_date`" in run("status").stdout
    assert run("confirm_date", "2001-01-02").exit_code == 1
    done = run("confirm-date", str(datetime.now(UTC).date()))
    assert (done.exit_code, "passed for 2 outcomes" in done.stderr) == (0, True)


def test_a_terminal_asks_before_a_date_makes_secondary_outcomes_missing(tmp_path, monkeypatch):
    terminal = SimpleNamespace(isatty=lambda: True)
    monkeypatch.setattr(oversight, "sys", SimpleNamespace(stdin=terminal))
    later = [{"name": "cd8", "better": "higher", "deadline_days": 90}]
    clock = Clock(datetime(2001, 1, 1, tzinfo=UTC))
    trial = simple_trial(tmp_path / "t", clock=clock, secondary=later)
    enroll(trial, 1)
    words = ["confirm-date", str(trial.path), str(datetime.now(UTC).date())]
    assert "2 outcomes will be missing" in CliRunner().invoke(main, words, input="n").stderr
    assert trial.status().secondary_awaited == {"cd8": 2}
