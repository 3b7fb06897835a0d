from datetime import date

import pytest
from support.trials import (
    Clock,
    enroll,
    evidence,
    planted,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
    stored_bets,
)

from pairtrial import InputError, PairtrialWarning, Trial, TrialError

pytestmark = quiet


def test_a_pair_waits_for_its_second_consent():
    trial = simple_trial(clock=Clock())
    half, whole = trial.propose(2)
    trial.consent([half.members[0], *whole.members], date(2029, 12, 1))
    with pytest.raises(TrialError, match=half.members[1]):
        trial.randomize(half.id)
    assert [arms.pair for arms in trial.randomize_all()] == [whole.id]
    trial.consent(half.members[1])
    assert trial.pairs()[0].consented == ("2029-12-01", "2030-01-01")
    assert trial.randomize(half.id).number == 2


@pytest.mark.parametrize("day", ["03/04/2029", "2029-02-30", "2030-01-03", "2029-12-011", 20291201])
def test_a_day_of_consent_is_never_guessed(day):
    with pytest.raises(InputError):
        simple_trial(clock=Clock()).consent("a000", day)


def test_a_release_retires_nobody_and_frees_the_place():
    trial = simple_trial(people=pool(2), budget=1)
    (pair,) = trial.propose()
    trial.release(pair.id, "Too soon")
    (again,) = enroll(trial, 1)
    assert set(again.members) == set(pair.members)
    with pytest.raises(TrialError, match="Only an open"):
        trial.release(again.pair, "Too late")


def test_a_withdrawal_keeps_what_was_recorded_and_ends_all_contact():
    clock = Clock()
    trial = simple_trial(clock=clock, outcome={"deadline_days": 5})
    late, done = enroll(trial, 2)
    trial.record(results([done], 1))
    clock.advance(6)
    (proposed,), (waiting,) = trial.propose(), enroll(trial, 1)
    gone = [*late.members, done.treated, waiting.treated, proposed.members[0]]
    assert trial.withdraw(gone, "Left").returned == proposed.members[1:]
    status = trial.status()
    assert (status.late, status.pairs_open, status.outcomes_awaited) == ((), 0, 1)
    assert evidence(trial).e_value == 1.5
    with pytest.raises(TrialError, match="withdrew"):
        trial.decline(proposed.members[0], "Back", undo=True)
    trial.withdraw(proposed.members[0], "Back", undo=True)
    assert trial.participant(proposed.members[0]).status == "free"


def test_a_decline_taken_back_keeps_the_wait_that_was_left():
    clock = Clock()
    trial = Trial.create(None, protocol(recruitment={"wait_days": 10}), pool(1), clock=clock)
    until = trial.participant("a000").until
    trial.decline("a000", "Wrong person")
    clock.advance(5)
    trial.add(pool(1, "b"))
    trial.decline("a000", "Mistake", undo=True)
    first = trial.status().waiting[0]
    assert (first.id, first.until) == ("a000", until)


def test_taking_back_the_losses_cannot_make_a_rejection():
    trial = simple_trial()
    pairs = enroll(trial, 20)
    trial.record(results(pairs, [-1] * 10 + [1] * 10))
    losers = [arms.treated for arms in pairs[:10]]
    trial.correct(losers, "Someone else's", undo=True)
    assert (trial.status().outcomes_awaited, trial.status().pairs_missing) == (10, 0)
    trial.record(dict.fromkeys(losers, 1) | results(enroll(trial, 1), 1))
    status = evidence(trial)
    assert (status.rejected, status.crossing_by_correction, status.p_value) == (False, True, 1)


def test_an_outcome_taken_back_before_its_partners_still_counts_as_first_recorded():
    trial = simple_trial()
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: -1})
    trial.correct(arms.treated, "Someone else's", undo=True)
    trial.record(results([arms], 1))
    assert (evidence(trial).e_value, trial._handle.read().course.first.e_value) == (1.5, 0.5)


def test_losers_corrected_to_missing_before_their_partners_are_in_still_count():
    trial = simple_trial()
    pairs = enroll(trial, 16)
    trial.record({arms.treated: -1 for arms in pairs[::2]})
    trial.correct({arms.treated: "missing" for arms in pairs[::2]}, "Doubtful")
    trial.record(results(pairs[1::2], 1))
    trial.record({arms.control: 0 for arms in pairs[::2]})
    assert (evidence(trial).rejected, evidence(trial).p_value) == (False, 1)


def test_a_correction_made_after_a_coin_does_not_reach_its_bet():
    def bets(meddled):
        people = pool()
        trial = Trial.create(None, protocol(stop="budget"), people, seed=3)
        *first, last = enroll(trial, 7)
        trial.record(planted(people, first))
        if meddled:
            trial.correct([arms.treated for arms in first[:3]], "Doubtful", undo=True)
        trial.record(planted(people, [last]))
        trial.record(planted(people, enroll(trial, 1)))
        return stored_bets(trial)

    plain, meddled = bets(False), bets(True)
    assert plain[:7] == meddled[:7]
    assert plain[7] != meddled[7]


def test_a_correction_can_insist_on_the_value_that_it_replaces():
    trial = simple_trial()
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: 2})
    with pytest.raises(InputError, match="from 1 to 2"):
        trial.correct({arms.treated: 3}, "Typo", replacing={arms.treated: 1})


@pytest.mark.parametrize("together", [False, True])
def test_a_dropped_digit_is_questioned(together):
    trial = simple_trial()
    typo, *others = (person for arms in enroll(trial, 7) for person in arms.members)
    usual = dict(zip(others, range(300, 445, 12), strict=True))
    trial.record({} if together else usual)
    assert trial.record(usual | {typo: 41}).implausible == (typo,)


def test_an_amendment_never_reaches_the_bet_of_a_pair_already_randomized(tmp_path):
    def bets(amended):
        people = pool(30)
        trial = Trial.create(tmp_path / str(amended), protocol(stop="budget"), people, seed=3)
        pairs = enroll(trial, 8)
        free = [person for person in people["id"] if trial.participant(person).status == "free"]
        for person in free * amended:
            trial.amend(person, {"x": 40, "site": "east"}, "Misread")
        trial.add(pool(2, "b"))
        fresh = Trial.open(trial.path)
        assert fresh.participant(free[0]) == trial.participant(free[0])
        assert (fresh.participant(free[0]).baseline == {"x": 40, "site": "east"}) == amended
        trial.record(planted(people, pairs[:4]))
        fresh.record(planted(people, pairs[4:]))
        assert fresh.verify()
        return stored_bets(fresh)

    assert bets(True) == bets(False)


def test_an_amendment_releases_only_a_proposal_that_no_longer_fits():
    trial = simple_trial(matching={"calipers": {"x": 0.3}}, conduct={"site": "site"})
    near, far, moved = trial.propose(3)
    x = trial.participant(near.members[1]).baseline["x"]
    other = {"north": "south", "south": "north"}[moved.site]
    assert trial.amend(near.members[0], {"X": x}, "Misread").released is None
    assert trial.amend(far.members[0], {"x": 2}, "Misread").released == far.id
    assert trial.amend(moved.members[0], {"site": other}, "Misfiled").released == moved.id
    assert moved.members[0] in trial.acting_as("ana", other).find("")
    trial.randomize(near.id)
    with pytest.raises(TrialError, match="stays as it was"):
        trial.amend(near.members[0], {"x": 0}, "Too late")
    for values, said in (({"y": 1}, "not one of"), ({"x": "tall"}, "tall")):
        with pytest.raises(InputError, match=said):
            trial.amend(far.members[0], values, "Misread")


@pytest.mark.parametrize("missing", ["neutral", "guarded"])
def test_taking_back_only_the_withdrawals_of_those_who_do_well_cannot_make_a_rejection(missing):
    trial = simple_trial(outcome={"missing": missing})
    pairs = enroll(trial, 9)
    treated = [arms.treated for arms in pairs]
    trial.withdraw(treated, "Left")
    with pytest.warns(PairtrialWarning, match="first value stays missing.* is a correction"):
        trial.withdraw(treated, "Came back", undo=True)
    assert set(trial.status().late) == set(treated)
    assert set(trial.record(results(pairs, 1), reason="Came back").late) == set(treated)
    seen = evidence(trial)
    assert (seen.late, seen.crossing_by_correction, seen.rejected) == ((), True, False)


def test_only_an_outcome_that_nobody_has_given_up_on_is_collected_again():
    trial = simple_trial(clock=(clock := Clock()), outcome={"deadline_days": 5})
    people = [person for arms in enroll(trial, 2) for person in arms.members]
    measured, declared, overdue, taken_back = people
    trial.record({measured: 1, declared: "missing", taken_back: 2})
    clock.advance(6)
    trial.correct(taken_back, "Another's", undo=True)
    trial.withdraw(people, "Left")
    assert trial.status().late == ()
    trial.withdraw(people, "Mistake", undo=True)
    assert set(trial.status().late) == {overdue, taken_back}
