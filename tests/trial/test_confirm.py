import pytest
from support.trials import enroll, evidence, planted, pool, protocol, quiet, results, simple_trial

from pairtrial import InputError, PairtrialWarning, Trial, TrialError

pytestmark = quiet
PEOPLE = pool(500)
X = dict(zip(PEOPLE["id"], PEOPLE["x"], strict=True))


def after_rejection(**changes):
    trial = simple_trial(people=PEOPLE, **changes)
    trial.record(results(enroll(trial, 8), 1))
    return trial


def test_a_confirmation_enrolls_inside_its_rule_and_is_judged_on_its_own_pairs():
    trial = after_rejection()
    main = evidence(trial)
    frozen = trial.confirm(60, "x > 0.6")
    assert (frozen.attempt, trial.status().state) == (1, "enrolling")
    while allocations := enroll(trial, 10):
        assert all(min(X[arms.treated], X[arms.control]) > 0.6 for arms in allocations)
        trial.record(planted(PEOPLE, allocations, gain=2))
    status = evidence(trial)
    (attempt,) = status.confirmations
    assert (attempt.confirmed, attempt.sampling, attempt.rule) == (True, "uniform", frozen.rule)
    assert attempt.effect.pairs == attempt.pairs_randomized < 60
    assert 0 < attempt.effect.lower < attempt.effect.estimate < attempt.clipping.plain_mean
    assert status.false_claim_chance == pytest.approx(0.075)
    assert (status.e_value, status.effect, status.pairs_analyzed) == (main.e_value, main.effect, 8)
    assert {line.stage for line in trial.log()[-20:]} == {1}
    assert "0.6" not in repr(trial.status()) + repr(trial.log())
    assert trial.verify()


def test_a_rule_where_few_gain_and_most_lose_fails_and_every_attempt_is_reported(tmp_path):
    trial = after_rejection()
    trial.confirm(50, "x < 0.5")
    trial.record(results(enroll(trial, 99), ([1] * 3 + [-1] * 7) * 5))
    trial.confirm(5, 'site == "north"')
    first, second = evidence(trial).confirmations
    assert (first.pairs_analyzed, first.confirmed, second.pairs_analyzed) == (50, False, 0)
    assert first.level + second.level < trial.protocol.alpha
    page = trial.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Attempt 1" in page
    assert "Attempt 2" in page


def test_corrections_can_undo_a_confirmation_but_not_make_one():
    good, bad = [1.0, 1.2] * 25, [1.0, -1.2] * 25
    found = []
    for first, corrected in ((good, bad), (bad, good)):
        trial = after_rejection()
        trial.confirm(51, "x > 0.5")
        *allocations, last = enroll(trial, 51)
        trial.record(results(allocations, first))
        trial.correct(results(allocations, corrected), "rechecked")
        trial.record(results([last], 1))
        found += evidence(trial).confirmations
    assert [(a.confirmed, a.undone) for a in found] == [(True, True), (False, False)]


def test_ending_the_main_trial_for_a_confirmation_must_be_meant():
    trial = simple_trial(people=PEOPLE)
    in_follow_up, _ = enroll(trial, 2), trial.propose(2)
    with pytest.raises(TrialError, match="still enrolling"):
        trial.confirm(10, "x > 0.6")
    trial.confirm(10, "x > 0.6", end_enrollment=True)
    trial.record(results(in_follow_up + enroll(trial, 3), 1))
    status = evidence(trial)
    assert (status.pairs_open, status.confirmations[0].pairs_analyzed) == (0, 3)
    assert status.e_value == pytest.approx(1.5**2)
    assert status.false_claim_chance == pytest.approx(0.075)


@pytest.mark.parametrize(
    ("rule", "message"),
    [("x > 5", "Fewer than two"), ("height > 1", "not a covariate"), ("x >", "at its end")],
)
def test_a_rule_that_cannot_be_used_spends_no_attempt(rule, message):
    trial = after_rejection()
    with pytest.raises(InputError, match=message):
        trial.confirm(10, rule)
    assert trial.status().confirmations == ()


def test_seeing_the_learned_rule_is_unblinding():
    trial = Trial.create(None, protocol(budget=60, stop="budget"), PEOPLE, seed=1)
    trial.record(planted(PEOPLE, enroll(trial, 60), gain=2))
    shown = trial.confirm(20, dry_run=True)
    assert shown.rule.startswith("x >")
    assert 0.3 < shown.people / trial.status().people_free < 0.5
    assert (trial.log()[-1].kind, trial.status().confirmations) == ("unblinded", ())
    assert trial.confirm(20) == shown


def test_pairs_are_tested_in_the_order_drawn_whichever_is_randomized_first():
    trial = after_rejection()
    trial.confirm(20, "x > 0.5")
    first, second, *rest = trial.propose(12)
    trial.record(results(trial.randomize_all([pair.id for pair in reversed(rest)]), 1))
    assert evidence(trial).confirmations[0].pairs_analyzed == 0
    assert f"Pair {first.id} holds back 10" in trial.status().next_steps[0]
    trial.decline(first.members[0], "No")
    trial.record(results([trial.randomize(second.id)], 1))
    order = trial._handle.read().stages[1].order
    assert order == [pair.id for pair in (second, *rest)]
    assert evidence(trial).confirmations[0].pairs_analyzed == 11
    assert trial.verify()


def test_declines_are_made_up_for_by_a_new_draw():
    trial = after_rejection()
    trial.confirm(6, "x > 0.5")
    for pair in trial.propose(4):
        trial.decline(pair.members[1], "No")
    assert len(enroll(trial, 9)) == 6


def test_a_harm_among_the_pairs_in_follow_up_takes_a_confirmation_away():
    trial = after_rejection()
    trial.confirm(40, "x > 0.5")
    *allocations, last = enroll(trial, 40)
    trial.record(results(allocations, [1.0, 1.2, 0.8] * 13))
    assert evidence(trial).confirmations[0].confirmed
    trial.record(results([last], -100))
    status = evidence(trial)
    assert (status.confirmations[0].confirmed, status.confirmations[0].undone) == (False, False)
    assert "the plain mean" in status.findings[-1]


def test_a_control_who_did_far_better_than_the_limits_is_warned_of():
    trial = after_rejection()
    trial.confirm(40, "x > 0.5")
    allocations = enroll(trial, 40)
    trial.record(results(allocations, 1) | {allocations[-1].control: 20})
    assert "Clipping hides how well 1 control did" in evidence(trial).findings[-1]


def test_only_those_who_were_free_at_the_first_draw_are_drawn_or_covered(tmp_path):
    trial = after_rejection()
    enrolled = {person for pair in trial.pairs() for person in pair.members}
    absent, *inside = (person for person in X if X[person] > 0.95 and person not in enrolled)
    outside = next(person for person in X if X[person] < 0.5 and person not in enrolled)
    trial.decline(absent, "By mistake")
    trial.confirm(40, "x > 0.95")
    trial.record(results(enroll(trial, 1), 1))
    with pytest.warns(PairtrialWarning, match="cannot enter"):
        trial.add(pool(30, "b") | {"x": [0.99] * 30})
    trial.decline(absent, "It was a mistake", undo=True)
    trial.amend(outside, {"x": 0.99}, "Mistyped")
    while allocations := enroll(trial, 40):
        trial.record(results(allocations, 0))
    assert {person for pair in trial.pairs() for person in pair.members} - enrolled <= set(inside)
    status = evidence(trial)
    assert (status.state, "ran out" in status.confirmations[0].why_not) == ("follow-up", True)
    page = trial.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"covers {len(inside)} of the 482 who were free" in page
    assert "not about the 30 people added since" in page
    assert trial.verify()


def test_people_added_before_the_first_draw_can_be_drawn():
    trial = after_rejection()
    trial.confirm(20, "x > 0.97")
    trial.add(pool(60, "b") | {"x": [0.99] * 60})
    assert any(arms.treated.startswith("b") for arms in enroll(trial, 20))


@pytest.mark.parametrize("matching", [{"exact": ["site"]}, {"calipers": {"x": 0.5}}])
def test_people_who_have_no_possible_partner_are_not_covered(matching, tmp_path):
    people = pool(100)
    for row in range(60, 100):
        people["site"][row], people["x"][row] = f"alone {row}", float(row)
    trial = simple_trial(people=people, matching=matching)
    trial.confirm(25, "x >= 0", end_enrollment=True)
    trial.record(results(enroll(trial, 25), [1.0, 1.2, 0.8, 1.1, 0.9] * 5))
    assert "inside the rule who could be paired is above 0" in evidence(trial).findings[-1]
    page = trial.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The rule covers 60 of the 100" in page
    assert "not about 40 more who met it" in page


def test_a_claim_about_a_time_stops_where_follow_up_did():
    """Most are lost early in both arms alike, and the treatment could harm them all after that."""
    outcome = {"type": "time-to-event", "event": "died", "horizon": 10, "gamma": 0.2}
    trial = Trial.create(None, protocol(outcome=outcome), PEOPLE, seed=1)
    trial.confirm(60, "x >= 0", end_enrollment=True)
    for_arm = {"treated": (10, 0), "control": (5, 1)}
    people = [(getattr(arms, arm), arm) for arms in enroll(trial, 60) for arm in for_arm]
    trial.record({person: (1, 0) if X[person] < 0.6 else for_arm[arm] for person, arm in people})
    finding = evidence(trial).findings[-1]
    assert "was confirmed" in finding
    assert "only about the time for which both members of a pair were followed" in finding
