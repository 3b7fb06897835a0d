"""People who leave, are censored or are measured again."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from support.reports import Page
from support.trials import enroll, evidence, pool, protocol, quiet, results, simple_trial

import pairtrial as pt
from pairtrial.cli import main
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.wealth import Wealth
from pairtrial.outcomes.entries import BadValueError
from pairtrial.outcomes.values import MISSING, Arms, Lost, Outcome

pytestmark = quiet
GUARDED = {"missing": "guarded"}
TIMES = {"type": "time-to-event", "event": "died", "horizon": 100}
BET = PairedBet((1.0, 2.0), (0.2, 0.6), 0.3)


def factors(pairs, **outcome):
    """The e-value after each pair of (treated, control) outcomes."""
    trial, path = simple_trial(outcome=outcome), []
    for treated, control in pairs:
        (arms,) = enroll(trial, 1)
        trial.record({arms.treated: treated, arms.control: control})
        path.append(evidence(trial).e_value)
    return path


def test_lost_treated_people_cost_and_lost_controls_only_make_up_for_that():
    gone, pairs = "missing", [(0, "missing"), ("missing", 0), ("missing", 0), (0, "missing")]
    assert factors(pairs, **GUARDED) == pytest.approx([1, 0.75, 0.375, 0.5625])
    assert factors([(gone, gone), (gone, "worst"), ("worst", gone)], **GUARDED) == [1, 1, 1]


@pytest.mark.parametrize(
    ("treated", "control", "lean"),
    [((10, 0), (50, 1), -1), ((10, 0), (20, 0), -1), ((20, 0), (10, 0), 1), ((100, 0), (99, 0), 1)],
)
def test_whoever_left_first_loses_an_undecided_pair(treated, control, lean):
    spec = protocol(outcome=TIMES).outcome
    assert spec.result(1, spec.parse(control), spec.parse(treated)) == Lost(lean)


def test_a_guarded_pair_waits_to_learn_whether_the_partner_is_missing_too():
    trial = simple_trial(outcome=GUARDED)
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: "missing"})
    assert trial.status().pairs_analyzed == 0
    trial.record({arms.control: "missing"})
    assert (trial.status().pairs_analyzed, evidence(trial).e_value) == (1, 1)


def mean_wealth(rule, seen):
    """Over all coins of six pairs. ``seen(value, treated)`` is what is recorded of someone."""
    spec, total = protocol().outcome, 0.0
    untreated = [(-1, 1), (2, -0.5), (-2, -1), (0.5, 3), (1, -3), (-0.2, 0.4)]
    for coins in itertools.product([0, 1], repeat=6):
        wealth = Wealth(0.05, rule)
        for values, coin in zip(untreated, coins, strict=True):
            wealth.settle(
                BET, spec.result(coin, *(seen(v, i == coin) for i, v in enumerate(values)))
            )
        total += wealth.e_value / 64
    return total


def test_over_all_coins_the_guarded_rule_is_fair_under_either_condition_and_neutral_is_not():
    def harmed_leave(value, treated):
        return MISSING if treated and value < 0 else Outcome(value)

    def some_always_leave(value, _):
        return MISSING if value in (1, -0.5) else Outcome(value)

    assert mean_wealth("neutral", harmed_leave) > 1.5
    assert mean_wealth("guarded", harmed_leave) <= 1
    assert mean_wealth("guarded", some_always_leave) <= 1


def test_bets_shrink_as_more_of_the_treated_are_lost():
    def last_stake(lost):
        trial = pt.Trial.create(None, protocol(outcome=GUARDED, stop="budget"), pool(), seed=1)
        allocations = enroll(trial, 25)
        gone = {arms.treated: "missing" for arms in allocations[18 : 18 + lost]}
        trial.record(results(allocations, np.linspace(2, 3, 25)) | gone)
        return trial._handle.read().bets[-1].guarded[-1]

    assert last_stake(5) < last_stake(0) - 0.1


def test_the_weighted_effect_is_the_difference_of_kaplan_meier_curves_where_only_one_arm_dies():
    rng, spec = np.random.default_rng(0), protocol(outcome=TIMES).outcome
    times, ends = rng.integers(1, 200, 300), rng.integers(1, 160, 300).clip(0, 100)
    controls = [Outcome(float(min(t, e)), bool(t <= e)) for t, e in zip(times, ends, strict=True)]
    sample = spec.sample([Arms(Outcome(100.0, False), control) for control in controls])
    seen = stats.CensoredData.right_censored(np.minimum(times, ends), times > ends)
    assert np.mean(sample.values) == pytest.approx(stats.ecdf(seen).cdf.evaluate(100))
    assert sample.weighted


def test_a_censored_trial_calls_its_interval_approximate_and_draws_each_arms_curve(tmp_path):
    trial = simple_trial(outcome=TIMES)
    allocations = enroll(trial, 6)
    outcomes = {arms.control: (10 * i + 10, 1) for i, arms in enumerate(allocations)}
    trial.record(
        outcomes | {a.treated: (100 if i % 2 else 25, 0) for i, a in enumerate(allocations)}
    )
    effect = evidence(trial).effect
    assert (effect.method, effect.pairs, effect.estimate) == ("asymptotic", 6, pytest.approx(1))
    text = Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text
    for words in ("Kaplan–Meier", "weighted for censoring", "Guarded rule", "Worst-case rule"):
        assert words in text


def test_follow_up_to_date_warns_before_it_forfeits_pairs_and_as_interim_forfeits_none(tmp_path):
    trial = simple_trial(tmp_path / "t", outcome=TIMES)
    allocations = enroll(trial, 4)
    so_far = {person: (30, 0) for arms in allocations for person in (arms.treated, arms.control)}
    so_far[allocations[0].control] = (12, 1)
    with pytest.warns(pt.PairtrialWarning, match="3 pairs undecided for good"):
        assert len(trial.record(so_far, dry_run=True).forfeited) == 3
    receipt = trial.record(so_far, interim=True)
    assert (receipt.stored, len(receipt.still_followed)) == ((allocations[0].control,), 7)
    rows = [f"{person},{12 if event else 100},{event}" for person, (_, event) in so_far.items()]
    (tmp_path / "later.csv").write_text("\n".join(["id,y,died", *rows]))
    shown = CliRunner().invoke(
        main, ["record", str(tmp_path / "t"), str(tmp_path / "later.csv"), "--interim"]
    )
    assert "Recorded 7 outcomes" in shown.stdout
    assert (evidence(trial).pairs_missing, evidence(trial).e_value) == (0, 1.5)
    with pytest.raises(pt.InputError, match="time to event"):
        simple_trial().record({}, interim=True)


@pytest.mark.parametrize(("name", "horizon"), [("y", 365), ("months", 12)])
def test_a_deadline_before_the_horizon_gets_a_warning(name, horizon):
    with pytest.warns(pt.PairtrialWarning, match="deadline_days is 90"):
        simple_trial(outcome={**TIMES, "name": name, "horizon": horizon, "deadline_days": 90})


def test_rechecking_the_losses_lowers_no_p_value(tmp_path):
    trial = simple_trial()
    allocations = enroll(trial, 10)
    trial.record(results(allocations, [1, -1] * 5))
    trial.correct(results(allocations, 1), "rechecked")
    status = evidence(trial)
    assert (status.e_value > 20, status.rejected, status.p_value) == (
        True,
        False,
        pytest.approx(1 / 1.5),
    )
    assert "0.017" not in Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text


@pytest.mark.parametrize("rule", ["neutral", "guarded", "worst-case"])
def test_an_export_with_worst_and_missing_outcomes_recomputes_the_e_value(rule, tmp_path):
    trial = pt.Trial.create(None, protocol(outcome={"missing": rule}), pool(), seed=1)
    allocations = enroll(trial, 12)
    odd = {allocations[1].treated: "worst", allocations[2].control: "worst"}
    odd |= dict.fromkeys(
        [allocations[4].control, allocations[6].treated, allocations[7].treated], "missing"
    )
    trial.record(results(allocations, np.linspace(-1, 2, 12)) | odd)
    trial.export(tmp_path)
    pairs, bets = pd.read_csv(tmp_path / "pairs.csv"), pd.read_csv(tmp_path / "bets.csv")
    assert pairs.difference.min() == -math.inf
    assert pairs.anchor_score.dtype == float

    def wealth(test, differences):
        product = 1.0
        for pair, d in zip(pairs.pair, differences, strict=True):
            bet = bets[(bets.pair == pair) & (bets.test == test)]
            product *= 1 if np.isnan(d) else 1 + np.sign(d) * np.interp(abs(d), bet.knot, bet.stake)
        return product

    e_value = wealth("main", pairs.scored_difference)
    if rule == "guarded":
        e_value = min(e_value, wealth("guarded", pairs.floored_difference))
    elif rule == "worst-case":
        e_value *= pairs.worst_factor[pairs.result == "missing"].prod()
    assert e_value == pytest.approx(evidence(trial).e_value)


def test_analyze_takes_the_guarded_rule():
    pairs = {"treated": [2.0, 3.0, None, 2.5, 2.0], "control": [0.0, 0.0, 0.0, 0.0, 0.0]}
    how = {"treated": "treated", "control": "control", "better": "higher", "gamma": 1}
    guarded, neutral = (pt.analyze(pairs, **how, missing=r) for r in ("guarded", "neutral"))
    assert 1 < guarded.e_value < neutral.e_value / 2


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_guarded_rule_ranks_people_in_one_order(better):
    """Otherwise a harm could move someone past another, and turn a loss into a tie."""
    times = {"type": "time-to-event", "event": "e", "horizon": 10, "missing": "guarded"}
    spec = protocol(outcome={**times, "better": better}).outcome
    given = [(time, event) for time in (2, 5, 8, 10) for event in (0, 1)] + ["missing"]
    if better == "higher":
        with pytest.raises(BadValueError, match="as an event at its time"):
            spec.parse("worst")
    people = [spec.parse(each) for each in given + ["worst"] * (better == "lower")]

    def lead(first, second):
        result = spec.result(0, first, second)
        return result.difference if result else result.lean

    for a, b, c in itertools.product(people, repeat=3):
        assert not (lead(a, b) >= 0 and lead(b, c) >= 0 > lead(a, c)), (a, b, c)
