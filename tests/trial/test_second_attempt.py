"""What a trial that seeks a rule does when its first confirmation comes to nothing."""

from dataclasses import replace

import pytest
from support.reports import Page
from support.trials import HALF_STAKE, enroll, evidence, planted, pool, protocol, quiet, results

import pairtrial as pt
from pairtrial.trial.log import old_files

pytestmark = quiet
PEOPLE = pool(500)
DESIGN = {"enrollment": "random", "test": "custom:half"}


def begun(path=None, **changes):
    """A trial that has rejected, and is about to freeze its first rule."""
    plan = protocol(budget=90, stop="subgroup", design=DESIGN).replace(**changes)
    trial = pt.Trial.create(path, plan, PEOPLE, seed=1, components=HALF_STAKE)
    trial.record(results(enroll(trial, 12), [1.0, 2.0, 1.5] * 4))
    return trial


def finish(trial):
    while allocations := enroll(trial, 8):
        trial.record(planted(PEOPLE, allocations, 2))
    return evidence(trial)


def test_it_holds_for_the_first_rules_outcomes_and_then_confirms_a_second(hasty, tmp_path):
    hasty("x < 0.5", 9)
    trial = begun(tmp_path / "t")
    allocations, status = enroll(trial, 20), trial.status()
    assert (len(allocations), status.state, status.on_hold) == (9, "follow-up", True)
    assert "on hold" in status.next_steps[-1]
    trial.record(results(allocations, -0.1))
    assert (trial.status().state, trial.status().confirmations) == ("enrolling", ())
    status = finish(trial)
    first, second = status.confirmations
    assert [(a.level, a.frozen_at) for a in (first, second)] == [(0.035, 12), (0.01, 33)]
    assert (first.confirmed, second.confirmed, status.false_claim_chance) == (False, True, 0.05)
    assert (status.on_hold, status.pairs_randomized) == (False, 33 + (90 - 33) // 2)
    ordinary = {"started", "added", "proposed", "randomized", "recorded", "analyzed", "unblinded"}
    assert {line.kind for line in trial.log()} == ordinary
    assert pt.Trial.open(trial.path, components=HALF_STAKE).verify()
    text = " ".join(Page(trial.report(tmp_path / "r.html").read_text("utf-8")).text.split())
    assert "frozen after 12 pairs. Its pairs showed no benefit on average." in text
    trial.confirm(20, "x > 0.7")
    assert evidence(trial).confirmations[2].level == 0.0025


def test_a_confirmed_first_rule_ends_the_trial(hasty):
    hasty("x > 0.6", 20)
    status = finish(begun())
    assert ([a.confirmed for a in status.confirmations], status.pairs_randomized) == ([True], 32)


def test_a_rule_that_has_passed_keeps_the_trial_going_until_the_main_test_rejects(hasty):
    hasty("x > 0.6", 16)
    plan = protocol(budget=90, stop="subgroup", design=DESIGN)
    trial = pt.Trial.create(None, plan, PEOPLE, seed=1, components=HALF_STAKE)
    trial.record(results(enroll(trial, 12), [1.0, -1.0, -1.0] * 4))
    trial.record(results(enroll(trial, 16), 1.5))
    assert "needs the main test" in evidence(trial).confirmations[0].why_not
    while allocations := enroll(trial, 1):
        trial.record(results(allocations, 1))
    status = evidence(trial)
    assert [attempt.confirmed for attempt in status.confirmations] == [True]
    assert 28 < status.decision.pairs == status.pairs_randomized


def test_a_proposal_that_was_open_when_its_rule_was_given_up_can_still_be_randomized(hasty):
    hasty("x < 0.5", 30)
    trial = begun()
    allocations, (late,) = enroll(trial, 12), trial.propose(1)
    trial.record(results(allocations, [-1.0, -0.5] * 6))
    trial.record(planted(PEOPLE, enroll(trial, 30), 2))
    trial.record(results([trial.randomize(late.id)], 0))
    first, second = finish(trial).confirmations
    assert (first.pairs_analyzed, second.pairs_analyzed) == (13, second.budget)
    assert trial.verify()


def test_a_slip_from_after_the_first_rule_was_given_up_is_not_counted_for_it(hasty, tmp_path):
    hasty("x < 0.5", 9)
    trial = begun(tmp_path / "t")
    outcomes = results(enroll(trial, 9), -0.1)
    trial.backup(tmp_path / "backup")
    trial.record(outcomes)
    slips = enroll(trial, 3)
    pt.Trial.open(tmp_path / "backup").restore(tmp_path / "again")
    again = pt.Trial.open(tmp_path / "again", components=HALF_STAKE)
    for slip in slips:
        again.reenter(slip.treated, slip.control)
    again.resume("Every slip is in")
    again.record(outcomes | results(slips, 1))
    assert [(a.pairs_analyzed, a.confirmed) for a in finish(again).confirmations] == [
        (9, False),
        (28, True),
    ]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_trial_from_an_earlier_release_keeps_its_levels_and_its_one_attempt(
    hasty, monkeypatch, release
):
    method_of = old_files.method_of
    monkeypatch.setattr(old_files, "method_of", lambda s: method_of(replace(s, version=release)))
    hasty("x < 0.5", 9)
    trial = begun()
    assert finish(trial).pairs_randomized == 21
    trial.confirm(20, "x > 0.6")
    assert [a.level for a in evidence(trial).confirmations] == [0.025, 0.05 / 6]


def test_a_pause_during_the_hold_keeps_it_from_enrolling_again(hasty):
    hasty("x < 0.5", 9)
    trial = begun()
    allocations = enroll(trial, 20)
    trial.pause("A harm signal")
    trial.resume()
    assert trial.status().on_hold
    trial.pause("A harm signal")
    trial.record(results(allocations, -0.1))
    assert (trial.status().state, trial.propose()) == ("paused", [])
    trial.resume()
    assert [attempt.confirmed for attempt in finish(trial).confirmations] == [False, True]
    assert trial.verify()


def test_a_confirmation_by_hand_warns_that_it_ends_the_hold(hasty):
    hasty("x < 0.5", 9)
    enroll(trial := begun(), 20)
    with pytest.warns(pt.PairtrialWarning, match="only on hold"):
        trial.confirm(20, "x > 0.6", dry_run=True)
