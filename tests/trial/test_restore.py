import itertools
import os
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.trials import (
    HALF_STAKE,
    Clock,
    enroll,
    evidence,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
)

from pairtrial import InputError, PairtrialWarning, Trial, TrialError
from pairtrial.cli import main
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.course import Course
from pairtrial.design.method import Method
from pairtrial.outcomes.values import PairOutcome

pytestmark = quiet


def restored(folder, clock=None):
    return Trial.open(folder / "backup", components=HALF_STAKE, clock=clock).restore(folder / "t")


def crash(path):
    """Leave the journal of a write that had reached the file, and then lose the file."""
    db = sqlite3.connect(path, isolation_level=None)
    db.execute("PRAGMA cache_size = 1")
    db.execute("BEGIN")
    db.execute("UPDATE events SET data = hex(randomblob(20000))")
    journal = Path(f"{path}-journal").read_bytes()
    db.close()
    Path(f"{path}-journal").write_bytes(journal)
    path.write_bytes(b"\0" * 100)


def test_after_a_crash_nothing_is_lost_and_nobody_is_allocated_twice(tmp_path):
    trial = simple_trial(tmp_path / "t", seed=None, stop="budget", budget=12)
    before, (standing, released) = enroll(trial, 3), trial.propose(2)
    trial.backup(tmp_path / "backup")
    trial.release(released.id, "Away")
    slips = [*enroll(trial, 4), trial.randomize(standing.id)]
    crash(trial.path)

    again = restored(tmp_path)
    assert (again.status().state, again.propose()) == ("paused", [])
    assert (tmp_path / "t.damaged").exists()
    for slip in slips:
        entered = again.reenter(slip.treated, slip.control, pair=slip.pair)
        assert (entered.pair, entered.treated, entered.number) == (
            slip.pair,
            slip.treated,
            slip.number,
        )
    assert again.reenter(slips[0].treated, slips[0].control).number == slips[0].number
    with pytest.raises(TrialError, match="already has an allocation"):
        again.reenter(slips[0].control, slips[0].treated)
    with pytest.raises(TrialError, match="higher number"):
        again.resume()
    again.resume("The last slip is number 8")
    with pytest.raises(TrialError, match="only after a restore"):
        again.forfeit()
    again.propose(9)
    everyone = [*before, *slips, *again.randomize_all()]
    assert len({person for arms in everyone for person in arms.members}) == 24
    assert len({arms.pair for arms in everyone}) == 12
    again.record(results(everyone, 1))
    assert evidence(again).e_value == pytest.approx(1.5**12)
    assert again.verify()


def test_a_trial_that_is_intact_is_never_set_back(tmp_path):
    trial = simple_trial(tmp_path / "t")
    trial.backup(tmp_path / "backup")
    enroll(trial, 1)
    with pytest.raises(TrialError, match="would lose them"):
        restored(tmp_path)
    with pytest.raises(InputError, match="another trial"):
        Trial.open(tmp_path / "backup").restore(simple_trial(tmp_path / "other", seed=2).path)
    assert trial.status().pairs_randomized == 1


def lost_four(folder, **changes):
    trial = simple_trial(folder / "t", **changes)
    trial.backup(folder / "backup")
    slips = enroll(trial, 4)
    trial.path.unlink()
    return restored(folder), slips


def test_the_anchor_does_not_follow_from_the_arms(tmp_path):
    again, (slip, *_) = lost_four(tmp_path)
    low, high = sorted(slip.members)
    assert again.reenter(high, low).members == (low, high)


def test_a_forfeit_spends_budget_takes_the_worst_factor_and_is_reported(tmp_path):
    again, (first, lost, _, last) = lost_four(tmp_path, budget=5)
    again.reenter(first.treated, first.control)
    again.forfeit(lost.members)
    again.forfeit()
    assert again.reenter(last.treated, last.control).number == 4
    again.resume("All four are in")
    again.record(results([first, last], 1))
    assert evidence(again).e_value == pytest.approx(1.5**2 * 0.4**2)
    again.correct({first.treated: -1}, "Typo")
    assert evidence(again).e_value == pytest.approx(0.5 * 1.5 * 0.4**2)
    assert len(again.propose(5)) == 1
    with pytest.raises(TrialError, match="stays out"):
        again.decline(lost.treated, "Back", undo=True)
    page = again.report(tmp_path / "r.html").read_text("utf-8")
    assert "For 2 that could not be recovered" in page
    assert "That guards only the test" in page
    assert again.verify()


def test_losing_exactly_the_losers_keeps_alpha_over_all_coins():
    def rejects(coins, forfeits):
        course = Course(Method.of(protocol(budget=10, alpha=0.2)))
        for coin in coins:
            outcome = PairOutcome(0, (coin, 0), coin)
            if coin > 0:
                course.take(Outlook(PairedBet((1.0,), (0.97,))), outcome, outcome, reentered=True)
            elif forfeits:
                course.forfeit(course.pairs)
        return course.rejected_at is not None

    patterns = list(itertools.product((-1, 1), repeat=10))
    assert np.mean([rejects(coins, True) for coins in patterns]) <= 0.2
    assert np.mean([rejects(coins, False) for coins in patterns]) > 0.8


def test_a_confirmation_keeps_its_order_and_ends_at_a_forfeit(tmp_path):
    trial = simple_trial(tmp_path / "t", outcome={"bounds": [-1, 1]})
    trial.confirm(20, "everyone", end_enrollment=True)
    before = enroll(trial, 1)
    trial.backup(tmp_path / "backup")
    first, second, third = enroll(trial, 3)
    trial.path.unlink()
    again = restored(tmp_path)
    assert again.reenter(first.treated, first.control).members == first.members
    again.forfeit(second.members)
    again.reenter(third.treated, third.control)
    again.resume("All are in")
    again.record(results([*before, first, third], 1))
    assert (again.status().state, again.status().confirmations[0].pairs_analyzed) == (
        "follow-up",
        2,
    )


SITES = {"conduct": {"site": "site"}, "outcome": {"bounds": [-1, 1]}}


@pytest.mark.parametrize("lost", ["the confirmation", "its draw", "one site's slips"])
def test_a_restore_cannot_put_the_site_that_gains_first(tmp_path, lost):
    trial = simple_trial(tmp_path / "t", people=pool(200), budget=1, **SITES)
    trial.record(results(enroll(trial, 1), 0))
    steps = {
        "the confirmation": lambda: trial.confirm(30, "everyone"),
        "its draw": lambda: enroll(trial.acting_as(None, "north"), 30),
        "one site's slips": lambda: enroll(trial, 30),
    }
    done = []
    for name, step in steps.items():
        if name == lost:
            trial.backup(tmp_path / "backup")
        done.append(step())
    _, north, south = done
    trial.path.unlink()
    again = restored(tmp_path)
    if lost == "the confirmation":
        with pytest.raises(TrialError, match="enter it again with `confirm`"):
            again.reenter(north[0].treated, north[0].control)
        again.confirm(30, "everyone")
    for slip in north:
        again.reenter(slip.treated, slip.control)
    for slip in south:
        again.forfeit(slip.members) if lost == "one site's slips" else again.reenter(
            slip.treated, slip.control
        )
    again.resume("All are in")
    again.record(results(north, 1))
    status = evidence(again)
    assert (status.confirmations[0].confirmed, status.people_free) == (False, 138)
    assert again.verify()


def test_tossing_in_a_backup_gets_a_warning_until_it_is_restored(tmp_path):
    trial = simple_trial(tmp_path / "t")
    trial.propose()
    trial.backup(tmp_path / "backup")
    again = restored(tmp_path)
    again.resume("Nothing was lost")
    with warnings.catch_warnings(action="error"):
        again.randomize("P0001")
        with pytest.raises(PairtrialWarning, match="is a backup"):
            Trial.open(tmp_path / "backup").randomize("P0001")


def test_no_deadline_passes_while_lost_facts_are_entered(tmp_path):
    clock = Clock()
    trial = simple_trial(tmp_path / "t", clock=clock, outcome={"deadline_days": 5})
    pairs = enroll(trial, 1)
    trial.backup(tmp_path / "backup")
    clock.advance(9)
    assert len(restored(tmp_path, clock).record(results(pairs, 1)).stored) == 2


def test_the_commands_restore_step_by_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial = Trial.create("t", protocol(), pool())
    trial.backup("backup")
    (slip,) = enroll(trial, 1)
    crash(trial.path)
    steps = ["backup -o t", f"t --treated {slip.treated} --control {slip.control}", "t --lost"]
    for number, step in enumerate(steps):
        done = CliRunner().invoke(main, ["restore", *step.split()])
        assert (done.exit_code, f"up to number {number}" in done.stdout) == (0, True)
    assert CliRunner().invoke(main, ["restore", "t", "--member", "a001"]).exit_code == 2


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such permissions")
def test_copies_keep_the_trials_permissions(tmp_path):
    trial = simple_trial(tmp_path / "t")
    trial.path.chmod(0o600)
    trial.backup(tmp_path / "backup")
    assert [
        each.stat().st_mode & 0o777 for each in (tmp_path / "backup", restored(tmp_path).path)
    ] == [0o600] * 2


def test_a_read_only_archive_can_be_reported_and_exported(tmp_path):
    trial = simple_trial(tmp_path / "t")
    trial.record(results(enroll(trial, 3), 1))
    trial.path.chmod(0o444)
    content, page = trial.path.read_bytes(), trial.report(tmp_path / "r.html").read_text("utf-8")
    assert "not in its log" in page
    assert trial.verify().head in page
    assert trial.export(tmp_path / "tables")[0].exists()
    assert trial.path.read_bytes() == content


def test_a_mistyped_slip_is_mended_by_starting_again_and_one_out_of_turn_is_refused(tmp_path):
    trial = simple_trial(tmp_path / "t", seed=None, stop="budget", budget=12)
    trial.backup(tmp_path / "older")
    enroll(trial, 1)
    trial.backup(tmp_path / "backup")
    first, second = enroll(trial, 2)
    crash(trial.path)
    again = restored(tmp_path)
    with pytest.raises(InputError, match="next allocation is number 2, and not 3"):
        again.reenter(second.treated, second.control, number=second.number)
    with pytest.raises(InputError, match="`add` anyone"):
        again.reenter("stranger", first.control)
    again.reenter(first.control, first.treated, number=first.number)
    with pytest.raises(TrialError, match="restore the backup again"):
        again.reenter(first.treated, first.control)
    with pytest.raises(TrialError, match="has events that the backup lacks"):
        Trial.open(tmp_path / "older").restore(tmp_path / "t")

    again = restored(tmp_path)
    assert again.reenter(first.treated, first.control, number=2).treated == first.treated
    again.resume("The last slip seemed to be number 2")
    with pytest.raises(TrialError, match="has events that the backup lacks"):
        restored(tmp_path)
    with pytest.raises(TrialError, match="take a `backup` now"):
        again.reenter(second.treated, second.control)
    again.backup(tmp_path / "now")
    last = Trial.open(tmp_path / "now").restore(tmp_path / "t")
    assert last.reenter(second.treated, second.control, number=3).number == 3
