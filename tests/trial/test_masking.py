import warnings

import pytest
from support.trials import enroll, evidence, quiet, results, simple_trial

from pairtrial import InputError, PairtrialWarning, TrialError


def test_only_arms_gives_what_randomize_would_and_is_logged():
    plain, masked = simple_trial(), simple_trial(conduct={"masked": True})
    expected, hidden = enroll(plain, 4), enroll(masked, 4)
    assert {(each.treated, each.control) for each in (*hidden, *masked.pairs())} == {(None, None)}
    assert masked.participant(expected[0].treated).arm is None
    assert masked.arms() == expected
    assert masked.arms([expected[2].control, "p0001"]) == [expected[0], expected[2]]
    assert [line.kind for line in masked.log()].count("unmasked") == 2


def test_no_arm_is_shown_if_the_look_cannot_be_logged(tmp_path):
    trial = simple_trial(tmp_path / "t", conduct={"masked": True})
    enroll(trial, 1)
    trial.path.chmod(0o444)
    with pytest.raises(TrialError, match="read-only"):
        trial.arms()


def test_an_emergency_needs_a_reason_and_one_person_and_is_counted(tmp_path):
    trial = simple_trial(conduct={"masked": True})
    first, partner = enroll(trial, 2)[0].members
    for ids, reason in ((first, " "), (None, "Bleeding")):
        with pytest.raises(InputError):
            trial.arms(ids, emergency=reason)
    with pytest.warns(PairtrialWarning, match=partner):
        trial.arms(first, emergency="Bleeding")
    assert "Emergency unmaskings: 1" in trial.report(tmp_path / "r.html").read_text("utf-8")
    assert "redcap_allocations.csv" not in [path.name for path in trial.export(tmp_path)]


def test_whoever_has_seen_the_evidence_is_warned_before_the_coin():
    trial = simple_trial()
    evidence(trial.acting_as("stan"))
    (pair,) = trial.propose()
    # As an error, the warning shows that it comes first.
    with warnings.catch_warnings(action="error"), pytest.raises(PairtrialWarning, match="stan has"):
        trial.acting_as("stan").randomize(pair.id)
    assert trial.acting_as("ana").randomize(pair.id).number == 1


@quiet
def test_short_of_min_pairs_a_rejection_cuts_no_batch():
    def seen(difference):
        trial = simple_trial(min_pairs=12)
        trial.record(results(enroll(trial, 9), difference))
        pairs = trial.propose(8)
        before = trial.status()
        return trial, (before, [trial.randomize(pair.id) for pair in pairs])

    (won, its_view), (_, other_view) = seen(1), seen(-1)
    assert its_view == other_view
    assert (won.status().state, won.status().pairs_randomized) == ("follow-up", 17)
