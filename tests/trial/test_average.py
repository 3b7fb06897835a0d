"""A live trial that waits for its average."""

import numpy as np
import pytest
from support.reports import Page
from support.trials import enroll, evidence, pool, protocol, quiet, results, simple_trial

import pairtrial as pt

pytestmark = quiet
# Eight wins reject. A loss that large then keeps the average near 0.
REJECTS = [1, 1.2] * 4 + [-6, 1.1]


def after(differences, **changes):
    trial = simple_trial(**{"stop": "average", "budget": 40, **changes})
    allocations = enroll(trial, len(differences))
    trial.record(results(allocations, differences))
    return trial, allocations


def on_scores(**changes):
    """With the default test in place of a fixed bet."""
    return pt.Trial.create(
        None, protocol(design={"enrollment": "random"}, **changes), pool(), seed=1
    )


def report(trial, folder):
    return Page(trial.report(folder / "r.html").read_text(encoding="utf-8")).text


def test_a_rejection_does_not_end_it_and_looks_like_none_to_the_blind():
    trial, _ = after(REJECTS)
    assert evidence(trial).rejected
    assert trial.status() == after([-1] * 10)[0].status()


def test_it_ends_with_an_interval_above_zero(tmp_path):
    trial, _ = after(REJECTS)
    while trial.status().state == "enrolling":
        assert evidence(trial).average.lower <= 0
        trial.record(results(enroll(trial, 2), [1.5, 2]))
    status = evidence(trial)
    assert (status.average.lower > 0, status.pairs_randomized < 40) == (True, True)
    assert "The treatment helps those enrolled, on average" in report(trial, tmp_path)


def test_it_does_not_end_on_a_margin_that_the_pairs_in_follow_up_may_well_undo():
    def ends_after(ahead):
        trial, _ = after(
            [1] * 8 + [6, -6] * 6,
            budget=50,
            people={"id": range(200), "x": range(200), "site": ["a"] * 200},
        )
        waiting = enroll(trial, ahead) if ahead else []
        while trial.status().state == "enrolling":
            waiting += enroll(trial, 1)
            trial.record(results([waiting.pop(0)], 2.5))
        return trial.status().pairs_analyzed

    assert ends_after(0) < ends_after(3)


def test_a_correction_can_undo_the_average_and_the_trial_can_then_go_on(tmp_path):
    trial, allocations = after([2, 2.5] * 6)
    assert trial.status().state == "follow-up"
    trial.correct({allocations[-1].treated: -30}, "a sign was lost")
    assert "no longer holds on the corrected outcomes" in report(trial, tmp_path)
    assert "The plain mean points the other way" in " ".join(evidence(trial).findings)
    trial.resume(reason="undone")
    assert (trial.status().state, evidence(trial).rejected) == ("enrolling", True)
    assert trial.verify()


def test_futility_gives_up_on_an_average_that_is_out_of_reach():
    trial, _ = after([1] * 8 + [-2, -1] * 10, monitoring={"futility": "stop"})
    status = evidence(trial)
    assert (status.rejected, status.futility_signal, status.state) == (True, True, "follow-up")
    trial.resume(reason="overruled")
    assert (trial.status().state, evidence(trial).rejected) == ("enrolling", True)


def test_with_missing_pairs_the_headline_gives_the_averages_condition(tmp_path):
    trial = simple_trial(stop="average", outcome={"missing": "guarded"})
    allocations = enroll(trial, 16)
    trial.record(results(allocations, [2, 3] * 8) | {allocations[0].treated: "missing"})
    headline = report(trial, tmp_path).partition("The chance that this trial")[0]
    assert "holds only if the arms did not affect which went missing" in headline
    assert "of about −38 in the missing pairs would cancel" in headline


def test_rechecked_losses_move_neither_lower_end():
    d = np.random.default_rng(0).normal(0, 1, 40)
    trial, allocations = after(d, stop="budget")
    before = evidence(trial)
    trial.correct(results(allocations, np.abs(d)), "rechecked")
    now = evidence(trial)
    assert now.average.estimate == now.effect.estimate == pytest.approx(np.abs(d).mean())
    assert max(now.average.lower, now.effect.lower, before.average.lower) < 0


def test_analyze_needs_the_planned_budget_for_the_tighter_interval():
    pairs = {"t": np.random.default_rng(0).lognormal(0, 1, 60), "c": np.ones(60)}
    how = {"treated": "t", "control": "c", "better": "lower", "scale": "log"}
    endless, planned = (pt.analyze(pairs, **how, budget=each).average for each in (None, 60))
    assert (
        endless.lower
        < planned.lower
        < planned.estimate
        == pytest.approx(-np.log(pairs["t"]).mean())
    )


def test_a_value_without_a_logarithm_is_refused():
    trial = simple_trial(outcome={"scale": "log"})
    with pytest.raises(pt.InputError, match='"log1p" allows 0'):
        trial.record(results(enroll(trial, 1), 1))
    with pytest.raises(pt.InputError, match="lowest of the bounds is 0"):
        protocol(outcome={"scale": "log", "bounds": [0, 9]})


def test_a_simulation_counts_only_runs_that_show_the_average():
    sizes = [pt.simulate("paper", runs=3, stop=stop).pairs.mean for stop in ("efficacy", "average")]
    assert sizes[0] < sizes[1] < 50


def test_a_tipping_point_past_belief_is_not_given_as_a_number():
    pairs = {"t": [None, *np.linspace(5, 6, 30)], "c": np.ones(31)}
    with pytest.warns(UserWarning, match="missing"):
        found = pt.analyze(pairs, treated="t", control="c", better="higher", scale="log")
    assert "A 100-fold harm in the missing pairs would not cancel" in str(found)


@pytest.mark.parametrize(
    ("outcome", "good", "bad", "said"),
    [
        ({"type": "ordinal", "values": list("abc")}, "c", "a", "P(win) − P(loss) against earlier"),
        (
            {"type": "time-to-event", "event": "e", "horizon": 2},
            (2, False),
            (1, True),
            "the lead in log-rank scores",
        ),
        ({"scale": "log"}, 9.0, 1.0, "not of the mean or the total"),
    ],
    ids=["grades", "times", "logarithms"],
)
def test_a_confirmation_on_scores_names_them_and_claims_no_mean(outcome, good, bad, said, tmp_path):
    trial = on_scores(budget=10, outcome=outcome)

    def record(count):
        for arms in enroll(trial, count):
            trial.record({arms.treated: good, arms.control: bad})

    record(10)
    trial.confirm(24, rule="x > 0.1")
    record(24)
    assert evidence(trial).confirmations[0].confirmed
    for text in (" ".join(evidence(trial).findings), report(trial, tmp_path)):
        assert said in text
        assert "mean effect" not in text


def test_an_e_value_near_zero_is_not_left_to_read_as_harm():
    trial = on_scores(budget=20)
    trial.record(results(enroll(trial, 18), [-1, -1.2] * 9))
    seen = evidence(trial)
    assert seen.e_value < 0.05
    assert "no evidence of harm" in " ".join(seen.findings)
    assert "e-value" not in repr(seen)


def test_giving_up_before_a_late_rejection_is_not_put_down_to_the_average():
    trial = simple_trial(stop="average", monitoring={"futility": "stop"}, budget=45)
    allocations = enroll(trial, 44)
    trial.record(results(allocations[:12], -9))
    trial.record(results(allocations[12:], 1))
    status = evidence(trial)
    assert (status.rejected, status.futility_signal) == (True, True)
    assert "a rejection had become unlikely" in " ".join(status.findings)
    assert "out of reach" not in " ".join(status.findings)
