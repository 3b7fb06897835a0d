"""Giving up, as the blind and the unblinded see it."""

import pytest
from support.reports import Page
from support.trials import enroll, evidence, quiet, results, simple_trial

from pairtrial import Trial, TrialError

pytestmark = quiet
STOP = {"futility": "stop"}


def run(difference, path=None, **settings):
    trial = simple_trial(path, monitoring=STOP, **settings)
    while allocations := enroll(trial, 2):
        trial.record(results(allocations, difference))
    return trial


def test_a_losing_trial_ends_early_and_says_why_only_when_unblinded(tmp_path):
    trial = run(-1, tmp_path / "t")
    status = Trial.open(tmp_path / "t").status()
    assert status.state == "follow-up"
    assert status.pairs_randomized < 15
    assert status.next_steps == run(1).status().next_steps
    assert {line.kind for line in trial.log()} == {line.kind for line in run(1).log()}
    assert trial.verify()
    assert evidence(trial).futility_signal is True
    assert "had become unlikely" in " ".join(evidence(trial).findings)
    page = trial.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert "ended for futility" in Page(page).text


def test_it_goes_on_to_the_least_size():
    assert run(-1, min_pairs=20).status().pairs_randomized == 20


def test_only_someone_who_has_looked_can_overrule_it_and_then_it_runs_to_the_budget():
    trial = run(-1)
    with pytest.raises(TrialError, match="not paused"):
        trial.resume("We would like to go on")
    evidence(trial)
    trial.resume("The board wants the safety data")
    while allocations := enroll(trial, 2):
        trial.record(results(allocations, -1))
    assert (evidence(trial).pairs_randomized, evidence(trial).futility_signal) == (30, False)
    assert trial.verify()


def test_pairs_in_follow_up_can_still_reject():
    trial = simple_trial(monitoring=STOP, budget=45)
    allocations = enroll(trial, 44)
    trial.record(results(allocations[:12], -1))
    assert trial.status().state == "follow-up"
    trial.record(results(allocations[12:], 1))
    assert (evidence(trial).rejected, evidence(trial).futility_signal) == (True, False)
