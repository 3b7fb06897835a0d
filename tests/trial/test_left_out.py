"""Confirmations that draw some of their pairs from outside the rule."""

import csv
import math

import numpy as np
import pytest
from support.reports import Page
from support.trials import HALF_STAKE, enroll, evidence, pool, protocol, quiet, simple_trial

import pairtrial as pt

pytestmark = quiet
PEOPLE, RULE = pool(400), "x > 0.7"
X = dict(zip(PEOPLE["id"], PEOPLE["x"], strict=True))


def begun(path=None, budget=48, **changes):
    trial = simple_trial(path, people=PEOPLE, confirmation={"outside": 0.25}, **changes)
    trial.confirm(budget, RULE, end_enrollment=True)
    return trial


def sides(pairs):
    return sorted(sum(X[person] > 0.7 for person in pair.members) for pair in pairs)


def value(person, treated, inside, outside):
    noise = np.random.default_rng(list(person.encode())).normal(0, 0.3)
    return noise + treated * (inside if X[person] > 0.7 else outside)


def finish(trial, inside=2.0, outside=0.0):
    seen = {}
    while allocations := enroll(trial, 16):
        for arms in allocations:
            seen |= {p: value(p, p == arms.treated, inside, outside) for p in arms.members}
        trial.record(seen)
    return evidence(trial).confirmations[0]


def test_the_number_outside_is_fixed_whoever_refuses_and_however_soon_it_is_confirmed(tmp_path):
    trial = begun(tmp_path / "t")
    for pair in trial.propose(20):
        if X[pair.members[0]] <= 0.7:
            trial.decline(pair.members[0], "No")
    early = trial.randomize_all()
    trial.record({p: value(p, p == a.treated, 2, 0) for a in early for p in a.members})
    judged = finish(trial)
    assert sides(trial.pairs()) == [0] * 12 + [2] * 36
    assert (judged.pairs_outside, judged.pairs_dropped > 0) == (12, True)
    assert judged.confirmed_at < judged.pairs_analyzed == 48
    assert pt.Trial.open(trial.path, components=HALF_STAKE).verify()
    trial.export(tmp_path / "tables")
    with (tmp_path / "tables" / "pairs.csv").open() as file:
        assert all(int(r["outside"]) == (X[r["treated"]] <= 0.7) for r in csv.DictReader(file))


@pytest.mark.parametrize("inside", [0.0, 2.0])
def test_the_pairs_outside_never_enter_the_rules_test(inside):
    helped, harmed = (finish(begun(), inside, outside) for outside in (50.0, -50.0))
    assert helped.confirmed == harmed.confirmed == bool(inside)
    assert (helped.effect, helped.confirmed_at) == (harmed.effect, harmed.confirmed_at)
    assert helped.outside.lower > 0 > harmed.outside.upper


def test_the_pools_average_weights_each_side_by_its_people(tmp_path):
    trial = begun(design={"adjust": False})
    judged, share = finish(trial, 2.0, -1.0), np.mean(np.array(PEOPLE["x"]) > 0.7)
    gaps = {True: [], False: []}
    for pair in trial.pairs():
        gaps[X[pair.treated] > 0.7].append(
            value(pair.treated, 1, 2, -1) - value(pair.control, 0, 0, 0)
        )
    inside, outside = np.mean(gaps[True]), np.mean(gaps[False])
    assert judged.outside.estimate == pytest.approx(outside)
    assert judged.difference.estimate == pytest.approx(inside - outside)
    assert judged.overall.estimate == pytest.approx(share * inside + (1 - share) * outside)
    reaches = [each.upper - each.estimate for each in (judged.inside, judged.outside)]
    widest = math.hypot(share * reaches[0], (1 - share) * reaches[1])
    assert judged.overall.upper - judged.overall.estimate == pytest.approx(widest)
    page = Page(trial.report(tmp_path / "r.html").read_text("utf-8"))
    assert page.row("Treat by the rule")[:2] == [f"{share:.0%}", f"{share * inside:.3g}"]
    assert "Treating by the rule would do more good" in page.text
    assert "Nothing is confirmed about those left out" not in page.text


def test_without_the_setting_or_anybody_outside_there_is_no_such_result():
    plain, whole = simple_trial(people=PEOPLE), simple_trial(confirmation={"outside": 0.5})
    plain.confirm(8, RULE, end_enrollment=True)
    whole.confirm(8, "everyone", end_enrollment=True)
    for trial in (plain, whole):
        assert len(enroll(trial, 9)) == 8
        (judged,) = evidence(trial).confirmations
        assert (judged.outside, judged.overall) == (None, None)


def test_too_few_pairs_outside_for_an_interval_are_remarked_on_before_the_freeze():
    trial = simple_trial(people=PEOPLE, confirmation={"outside": 0.25})
    with pytest.warns(pt.PairtrialWarning, match="draw 5 pairs from outside"):
        trial.confirm(20, RULE, dry_run=True)


def test_an_amendment_keeps_a_pair_only_on_the_side_that_it_was_drawn_from():
    trial = begun()
    pair = next(pair for pair in trial.propose(48) if X[pair.members[0]] <= 0.7)
    assert trial.amend(pair.members[0], {"x": 0.05}, "Typo").released is None
    assert trial.amend(pair.members[0], {"x": 0.95}, "Typo").released == pair.id


def test_a_lost_pair_from_outside_is_entered_again_in_its_place(tmp_path):
    trial = begun(tmp_path / "t")
    trial.propose(1)
    trial.backup(tmp_path / "backup")
    slips = trial.randomize_all() + enroll(trial, 47)
    again = pt.Trial.open(tmp_path / "backup", components=HALF_STAKE).restore(tmp_path / "again")
    for slip in slips:
        again.reenter(slip.treated, slip.control)
    again.resume("All slips are in")
    again.record({p: value(p, p == a.treated, 2, 0) for a in slips for p in a.members})
    assert evidence(again).confirmations[0].outside.pairs == 12


def test_a_stream_refuses_it():
    with pytest.raises(pt.InputError, match="outside needs a pool"):
        protocol(confirmation={"outside": 0.2}, recruitment={"wait_days": 5})


@pytest.mark.slow
def test_a_plan_sets_the_share_beside_a_trial_without_it(hasty):
    hasty("x > 0.6", 18)
    plan = protocol(budget=40, stop="subgroup", design={"enrollment": "random"})
    beliefs = {"responders": "x > 0.6", "effect": 4, "spread": 1, "runs": 1, "batch": 12}
    found = pt.plan(plan.replace(confirmation={"outside": 0.4}), PEOPLE, power=0.1, **beliefs)
    (without,) = (each for each in found.forecasts if each.design == "none-outside")
    assert (found.forecasts[0].pairs.mean, without.pairs.mean) == (40, 30)
    assert "which comes to 11 complete pairs a trial" in str(found)
    assert "Without them the trial takes 30 pairs on average, in place of 40." in str(found)
