import itertools
import json

import pytest
from support.trials import (
    HALF_STAKE,
    Clock,
    HalfStake,
    enroll,
    evidence,
    planted,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
)

from pairtrial import InputError, PairtrialWarning, Trial, TrialError
from pairtrial.basics.jsonable import jsonable
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.trial.commands import enrolling

pytestmark = quiet


def default_trial(seed=1, **changes):
    return Trial.create(None, protocol(**changes), pool(200), seed=seed)


def test_one_file_ten_files_and_a_repeat_give_one_e_value():
    differences = [1.2, -0.3, 0.8, 2.0, 0.1, -1.1, 0.9, 1.4, 0.0, 0.7]
    whole, split = default_trial(), default_trial()
    outcomes = results(enroll(whole, 10), differences)
    whole.record(outcomes)
    for arms in reversed(enroll(split, 10)):
        split.record({person: outcomes[person] for person in (arms.control, arms.treated)})
    before = whole.verify()
    assert whole.record(outcomes).stored == ()
    assert whole.verify() == before
    assert evidence(whole).e_value == evidence(split).e_value != 1


def test_a_different_value_is_refused_with_every_bad_row_and_no_good_one():
    trial = simple_trial()
    first, second = enroll(trial, 2)
    trial.record(results([first], 1))
    with pytest.raises(InputError, match="`correct`") as refusal:
        trial.record({second.treated: 1, first.treated: 2, first.control: 3})
    assert len(refusal.value.problems) == 2
    assert trial.participant(second.treated).outcome is None


@pytest.mark.parametrize("value", [float("nan"), float("inf"), "high", 11, None])
def test_an_impossible_outcome_is_refused(value):
    trial = simple_trial(outcome={"bounds": [0, 10]})
    (arms,) = enroll(trial, 1)
    with pytest.raises(InputError, match=arms.treated):
        trial.record({arms.control: 1, arms.treated: value})
    assert trial.status().outcomes_awaited == 2


def test_an_outcome_needs_a_coin_and_a_correction_needs_an_outcome():
    trial = simple_trial()
    (arms,), (pair,) = enroll(trial, 1), trial.propose()
    with pytest.raises(InputError, match="not been randomized"):
        trial.record({pair.members[0]: 1})
    with pytest.raises(InputError, match="no outcome to correct"):
        trial.correct({arms.treated: 1}, "typo")


def test_a_dry_run_warns_of_an_implausible_value_and_stores_nothing():
    trial = simple_trial()
    *earlier, last = enroll(trial, 7)
    trial.record(results(earlier, [1, -1] * 3))
    with pytest.warns(PairtrialWarning, match="far from all the others"):
        receipt = trial.record({last.treated: 100, last.control: 2}, dry_run=True)
    assert receipt.implausible == (last.treated,)
    assert trial.status().outcomes_awaited == 2


def test_eight_wins_reported_before_eight_earlier_losses_do_not_reject():
    trial = simple_trial()
    allocations = enroll(trial, 16)
    trial.record(results(allocations[8:], 1))
    status = evidence(trial)
    assert (status.pairs_analyzed, status.e_value) == (0, 1)
    assert (status.blocking, status.pairs_held_back) == ("P0001", 8)
    assert allocations[0].treated in status.next_steps[0]
    trial.record(results(allocations[:8], -1))
    assert not evidence(trial).rejected
    assert evidence(trial).e_value == pytest.approx(0.75**8)


def test_pairs_enter_in_the_order_randomized_not_the_order_proposed():
    trial = simple_trial()
    early, late = trial.propose(2)
    trial.record(results([trial.randomize(late.id)], 1))
    trial.randomize(early.id)
    assert (trial.status().pairs_analyzed, trial.status().blocking) == (1, None)


def test_the_crossing_ends_enrollment_and_the_decision_stands():
    trial = simple_trial()
    allocations, (pair,) = enroll(trial, 12), trial.propose()
    trial.record(results(allocations[:8], 1))
    assert (trial.status().state, trial.status().pairs_open) == ("follow-up", 0)
    with pytest.raises(TrialError, match="withdrawn"):
        trial.randomize(pair.id)
    trial.record(results(allocations[8:], -1))
    status = evidence(trial)
    assert (status.rejected, status.crossing_undone) == (True, False)
    assert (status.decision.pairs, len(status.decision.in_follow_up)) == (8, 4)
    assert status.decision.e_value == pytest.approx(1.5**8)
    assert status.e_value == pytest.approx(1.5**8 * 0.5**4)
    assert status.p_value == pytest.approx(1.5**-8)


def test_a_typo_that_crossed_is_kept_shown_and_can_be_resumed_from():
    trial = simple_trial()
    allocations = enroll(trial, 8)
    trial.record(results(allocations, 1))
    with pytest.raises(TrialError, match="not paused"):
        trial.resume("no correction yet")
    trial.correct({allocations[7].treated: -1}, "sign")
    status = evidence(trial)
    assert (status.rejected, status.crossing_undone, status.state) == (True, True, "follow-up")
    assert "no longer holds" in status.findings[0]
    change = trial._handle.read().corrections[0]
    assert (change.entry.event.old.value, change.entry.event.new.value) == (1, -1)
    assert (change.arm, change.after_unblinding) == ("treated", False)

    with pytest.raises(TrialError, match="needs a reason"):
        trial.resume()
    trial.resume("the crossing was a typo")
    trial.record(results(enroll(trial, 2), 1))
    assert (evidence(trial).rejected, trial.status().state) == (False, "enrolling")
    trial.record(results(enroll(trial, 1), 1))
    assert evidence(trial).decision.e_value == pytest.approx(1.5**10 * 0.5)
    assert trial.verify()


def test_rechecking_only_the_losses_cannot_make_a_rejection():
    trial = simple_trial()
    allocations = enroll(trial, 10)
    trial.record(results(allocations, [1, -1] * 5))
    evidence(trial)
    trial.correct(results(allocations, 1), "rechecked")
    trial.record(results(enroll(trial, 1), 1))
    status = evidence(trial)
    assert status.e_value == pytest.approx(1.5**11)
    assert (status.rejected, status.crossing_by_correction) == (False, True)
    assert status.state == "enrolling"
    assert all(change.after_unblinding for change in trial._handle.read().corrections)


def test_a_win_that_was_corrected_away_does_not_count_toward_a_later_crossing():
    trial = simple_trial()
    allocations = enroll(trial, 8)
    trial.record(results(allocations[:7], 1))
    trial.correct({allocations[0].treated: -1}, "sign")
    trial.record(results(allocations[7:], 1))
    assert not evidence(trial).rejected


@pytest.mark.parametrize(("rule", "factor"), [("neutral", 1.0), ("worst-case", 0.5)])
def test_one_missing_member_settles_the_pair_by_the_protocols_rule(rule, factor):
    trial = simple_trial(outcome={"missing": rule})
    first, second = enroll(trial, 2)
    trial.record({first.treated: "missing", **results([second], 1)})
    status = evidence(trial)
    assert (status.pairs_analyzed, status.pairs_missing, status.outcomes_awaited) == (2, 1, 1)
    assert status.e_value == pytest.approx(factor * 1.5)
    with pytest.raises(InputError, match="late value 1 with `correct`"):
        trial.record({first.treated: 1})
    trial.correct({first.treated: 1}, "came late")
    trial.record({first.control: 0})
    assert evidence(trial).e_value == pytest.approx(1.5**2)


def test_the_worst_outcome_is_a_loss_for_its_arm():
    trial = simple_trial()
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: "worst", arms.control: -1e6})
    status = evidence(trial)
    assert status.e_value == pytest.approx(0.5)
    json.dumps(jsonable(status), allow_nan=False)


def test_a_passed_deadline_is_logged_and_replay_never_reads_the_clock(tmp_path):
    clock = Clock()
    trial = simple_trial(tmp_path / "t", clock=clock, outcome={"deadline_days": 30})
    first, second = enroll(trial, 2)
    trial.record({first.control: 0, **results([second], 1)})
    clock.advance(30)
    assert (trial.status().overdue, trial.pairs()[0].due) == ((), "2030-01-31T00:00:00Z")
    clock.advance(0.01)
    assert (trial.status().overdue, trial.status().pairs_analyzed) == (("P0001",), 0)
    for dry_run in (True, False):
        with pytest.raises(InputError, match="deadline"):
            trial.record({first.treated: 1}, dry_run=dry_run)
    trial.propose()
    earlier = Trial.open(tmp_path / "t", clock=Clock())
    assert (earlier.status().pairs_analyzed, earlier.status().pairs_missing) == (2, 1)
    assert [line.kind for line in earlier.log()].count("expired") == 1


def test_an_outcome_is_stored_even_if_its_bet_fails(tmp_path, monkeypatch):
    trial = simple_trial(tmp_path / "t")
    allocations = enroll(trial, 8)
    with monkeypatch.context() as patch:
        patch.setattr(HalfStake, "bet", lambda self, x: 1 / 0)
        with pytest.warns(PairtrialWarning, match="Every outcome is stored.*ZeroDivision"):
            trial.record(results(allocations, 1))
    status = Trial.open(tmp_path / "t").status()
    assert (status.outcomes_awaited, status.pairs_analyzed) == (0, 0)
    assert "not yet analyzed: 8 pairs" in status.next_steps[0]
    assert Trial.open(tmp_path / "t", components=HALF_STAKE).propose() == []
    assert evidence(trial).rejected


def test_blind_views_are_the_same_whichever_way_the_outcomes_went():
    def blind(difference):
        trial = simple_trial(stop="budget", clock=Clock())
        trial.record(results(enroll(trial, 12), difference))
        assert evidence(trial).rejected == (difference > 0)
        return trial.status(), trial.pairs(), trial.log(), trial.verify().events

    assert blind(1) == blind(-1)
    assert not {"rejected", "e_value", "p_value", "effect"} & jsonable(blind(1)[0]).keys()


def test_harm_raises_its_own_signal_and_never_a_rejection():
    trial = default_trial(budget=60, monitoring={"futility": True})
    trial.record(results(enroll(trial, 60), [-1.0, -1.3, -0.7] * 20))
    status = evidence(trial)
    assert (status.rejected, status.harm_signal, status.futility_signal) == (False, True, True)
    assert status.effect.estimate == pytest.approx(-1)


def test_negated_outcomes_with_the_direction_flipped_agree_exactly():
    found = []
    for better, sign in (("higher", 1), ("lower", -1)):
        trial = default_trial(outcome={"better": better})
        trial.record(results(enroll(trial, 20), [sign * 1.0, sign * 1.5] * 10))
        found.append(evidence(trial))
    assert found[0].e_value == found[1].e_value > 20
    assert not found[0].harm_signal


def test_the_predictive_test_claims_only_that_the_arms_differ():
    trial = default_trial(budget=60, design={"test": "predictive"})
    trial.record(results(enroll(trial, 60), -5))
    assert "the arms differ" in evidence(trial).findings[0]


def test_binary_and_censored_outcomes_are_wins_losses_ties_or_missing():
    trial = simple_trial(outcome={"type": "binary", "values": ["no", "yes"], "better": "lower"})
    win, tie = enroll(trial, 2)
    trial.record({win.treated: "no", win.control: "yes", tie.treated: "no", tie.control: "no"})
    assert evidence(trial).e_value == pytest.approx(1.5)

    trial = simple_trial(outcome={"type": "time-to-event", "event": "died", "horizon": 100})
    loss, lost = enroll(trial, 2)
    trial.record({loss.treated: (10, 1), loss.control: (100, 0)})
    trial.record({lost.treated: (10, 0), lost.control: (20, 1)})
    assert (evidence(trial).e_value, trial.status().pairs_missing) == (pytest.approx(0.5), 1)


def test_over_all_coins_the_mean_e_value_is_one_when_nobody_is_helped(monkeypatch):
    people, e_values = pool(40), []
    for coins in itertools.product((0, 1), repeat=5):
        monkeypatch.setattr(enrolling, "_toss", lambda state, pair, c=coins: c[pair.serial])
        trial = Trial.create(None, protocol(stop="budget"), people, seed=1)
        # The first pair is late, so enrollment learns from pairs that its bet must not see.
        late, *rest = enroll(trial, 3)
        trial.record(planted(people, rest, gain=0))
        trial.record(planted(people, [*enroll(trial, 2), late], gain=0))
        e_values.append(evidence(trial).e_value)
    assert max(e_values) > 1.05
    assert sum(e_values) / len(e_values) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("pairs", [0, 1, 10])
def test_too_little_data_gives_numbers_or_a_reason_but_no_empty_interval(pairs):
    trial = default_trial()
    trial.record(results(enroll(trial, pairs), 1))
    status = evidence(trial)
    assert 0 < status.p_value <= 1 <= status.e_value
    assert (status.effect.lower, status.effect.upper) == (None, None)
    assert status.effect.note


def test_ties_after_even_wins_and_losses_change_nothing():
    trial = default_trial(budget=72, design={"adjust": False})
    allocations = enroll(trial, 72)
    trial.record(results(allocations[:12], [1, -1] * 6))
    before = evidence(trial).e_value
    trial.record(results(allocations[12:], 0))
    assert (evidence(trial).e_value, evidence(trial).rejected) == (before, False)


def test_wealth_beyond_the_largest_float_is_still_strict_json(monkeypatch):
    monkeypatch.setattr(HalfStake, "bet", lambda self, x: PairedBet((1.0,), (0.99,)))
    trial = simple_trial(people=pool(2100), budget=1050, stop="budget")
    trial.record(results(enroll(trial, 1050), 1))
    status = json.loads(json.dumps(jsonable(evidence(trial)), allow_nan=False))
    assert status["e_value"] > 1e300 > 1e-300 > status["p_value"] > 0


def test_a_resumed_trial_is_judged_by_the_corrected_evidence_alone():
    trial = simple_trial()
    allocations = enroll(trial, 12)
    trial.record(results(allocations, [1] * 8 + [-1] * 4))
    trial.correct(results(allocations, [-1] + [1] * 7 + [0] * 4), "audited")
    trial.resume("the crossing was a typo")
    trial.record(results(enroll(trial, 3), 1))
    assert evidence(trial).decision.e_value == pytest.approx(0.5 * 1.5**10)


def test_the_predictive_tests_p_value_is_not_called_one_sided():
    plan = protocol(design={"enrollment": "random", "test": "predictive"})
    assert "one-sided" not in str(evidence(Trial.create(None, plan, pool(), seed=1)))
    assert "one-sided" in str(evidence(simple_trial()))
