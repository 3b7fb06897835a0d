"""A live trial that meets a simulation's people, coins and mishaps is that simulated trial."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import pytest
from support.trials import Clock, quiet

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.run import run_trial

pytestmark = quiet
SIZE, BUDGET, A_DAY = 400, 40, 4
HELPS = pt.Scenario(
    "helps",
    lambda rng, n: {"x": rng.random(n), "site": rng.choice(["A", "B"], n)},
    lambda people: 4.0 * (people["x"] > 0.4),
    gamma=1,
    pool_size=SIZE,
)
HARMS = replace(HELPS, effect=lambda people: -2.0)
FUTILITY = {"monitoring": {"futility": "stop"}}


@dataclass(frozen=True)
class Case:
    """A round is a batch from a pool, or a day of a stream. Outcomes take ``delay`` rounds."""

    settings: dict = field(default_factory=dict)
    scenario: pt.Scenario = HELPS
    batch: int = 3
    delay: int = 0
    refusal: float = 0.0
    dropout: float = 0.0
    seed: int = 3

    @property
    def protocol(self):
        return self.scenario.protocol(budget=BUDGET).replace(**self.settings)


def simulated(case):
    arrivals = 7 * A_DAY if case.protocol.recruitment else 0
    conditions = Conditions(case.batch, case.delay, case.refusal, case.dropout, arrivals=arrivals)
    how = {"conditions": conditions, "score_final": False, "watch_harm": True}
    run = run_trial(case.scenario, case.protocol, case.seed, 0, **how)
    return {
        "members": run.members,
        "missing": int(np.isnan(run.differences).sum()),
        "rejected_at": run.crossed_at,
        "e_value": pytest.approx(math.exp(run.log_wealth[-1]), rel=1e-12),
        "harm": run.harm_signal,
        "rules": [(a.rule, a.frozen_at, a.confirmed, a.why_not) for a in run.attempts],
    }


class Fate:
    """The people of the simulation's first run, and what it has in store for them."""

    def __init__(self, case):
        self.case, self.seeds, self.asked = case, Seeds(case.seed), count()
        self.world = case.scenario.world(self.seeds.rng("world"))
        self.columns = self.world.columns.decode(self.world.partners.x)
        self.columns[case.protocol.id] = [f"{row:03}" for row in range(SIZE)]

    def people(self, start, stop):
        return {name: list(values[start:stop]) for name, values in self.columns.items()}

    def refusers(self, pair):
        draws = self.seeds.rng("consent", next(self.asked)).random(2)
        return [p for p, draw in zip(pair.members, draws, strict=True) if draw < self.case.refusal]

    def outcome(self, person, treated):
        leaves = self.seeds.rng("dropout", int(person)).random() < self.case.dropout
        return "missing" if leaves else self.world.outcome(int(person), treated)


def run_live(case):
    fate, clock, due = Fate(case), Clock(), defaultdict(dict)
    stream = case.protocol.recruitment is not None
    pool = None if stream else fate.people(0, SIZE)
    trial = pt.Trial.create(None, case.protocol, pool, seed=case.seed, clock=clock)
    arrivals = count(0, A_DAY)
    for day in range(2 * SIZE // A_DAY):
        if trial.status().state == "enrolling":
            if stream:
                trial.add(fate.people(first := next(arrivals), first + A_DAY))
            for pair in trial.propose(case.protocol.budget if stream else case.batch):
                if refusers := fate.refusers(pair):
                    trial.decline(refusers, "Did not consent")
                    continue
                arms = trial.randomize(pair.id)
                for person in pair.members:
                    due[day + case.delay][person] = fate.outcome(person, person == arms.treated)
        elif not due:
            return trial
        if day in due:
            trial.record(due.pop(day))
        clock.advance(1)
    pytest.fail("The live trial did not end.")


def live(case):
    trial = run_live(case)
    status = trial.status(unblind=True)
    assert bool(status.people_retired) == bool(case.refusal)
    return {
        "members": [tuple(map(int, pair.members)) for pair in trial.pairs()],
        "missing": status.pairs_missing,
        "rejected_at": status.decision.pairs if status.decision else None,
        "e_value": status.e_value,
        "harm": status.harm_signal,
        "rules": [(a.rule, a.frozen_at, a.confirmed, a.why_not) for a in status.confirmations],
    }


@pytest.fixture(params=["pool", "stream"])
def agreed(request):
    """Runs a case both ways, and gives what the two agree on."""

    def run(settings=None, **how):
        source = {"recruitment": {"wait_days": 10}} if request.param == "stream" else {}
        case = Case((settings or {}) | source, **how)
        found = live(case)
        assert found == simulated(case)
        return found | {"pairs": len(found["members"])}

    return run


def test_both_stop_for_efficacy(agreed):
    found = agreed(batch=1)
    assert found["rejected_at"] <= found["pairs"] < BUDGET


def test_both_follow_up_the_pairs_enrolled_while_outcomes_were_delayed(agreed):
    found = agreed(batch=2, delay=3)
    assert found["rejected_at"] < found["pairs"] < BUDGET


@pytest.mark.parametrize("delay", [0, 2])
def test_both_go_on_to_min_pairs_after_a_rejection(agreed, delay):
    found = agreed({"min_pairs": 31}, delay=delay)
    assert found["rejected_at"] < 31 <= found["pairs"] < BUDGET


@pytest.mark.parametrize(("delay", "least"), [(0, 0), (2, 0), (0, 31)])
def test_both_stop_for_futility(agreed, delay, least):
    found = agreed(FUTILITY | {"min_pairs": least}, scenario=HARMS, delay=delay)
    assert found["rejected_at"] is None
    assert least <= found["pairs"] < BUDGET


def test_both_spend_no_budget_on_refusals(agreed):
    assert agreed({"stop": "budget"}, refusal=0.2, delay=1)["pairs"] == BUDGET


@pytest.mark.parametrize("rule", ["neutral", "guarded", "worst-case"])
def test_both_count_dropouts_by_the_protocols_rule(agreed, rule):
    assert agreed({"outcome": {"missing": rule}}, dropout=0.15, delay=1)["missing"]


def test_both_count_censored_times_alike(agreed):
    times = {"outcome": "time-to-event", "baseline": 0.2, "gamma": 0.2, "censoring": 0.3}
    scenario = replace(HELPS, effect=lambda people: 0.6, **times)
    assert agreed({"outcome": {"missing": "guarded"}}, scenario=scenario, delay=1)["pairs"]


def test_both_draw_the_same_pairs_from_outside_a_rule(hasty):
    hasty("x > 0.5", 12)
    case = Case({"stop": "subgroup", "confirmation": {"outside": 0.4}}, refusal=0.1, delay=1)
    assert live(case) == simulated(case)
    judged = run_live(case).status(unblind=True).confirmations[0]
    how = {"conditions": Conditions(case.batch, case.delay, case.refusal), "score_final": False}
    sides = run_trial(case.scenario, case.protocol, case.seed, 0, **how).attempts[0].left_out
    assert judged.outside.pairs == judged.pairs_outside == round(0.4 * judged.budget)
    assert (judged.outside, judged.overall) == (sides.outside, sides.overall)


@pytest.mark.parametrize("mishap", [{"delay": 2}, {"dropout": 0.15}], ids=str)
def test_both_freeze_and_judge_the_same_rule(agreed, mishap):
    assert len(agreed({"stop": "subgroup"}, **mishap)["rules"]) == 1


def test_one_pair_at_a_time_both_replace_those_who_refuse_a_confirmation_alike():
    case = Case({"stop": "subgroup"}, batch=1, refusal=0.2)
    assert live(case) == simulated(case)


def test_both_fill_a_batch_alike_when_people_refuse_a_trial_that_seeks_a_subgroup(agreed):
    for seed in range(4):
        assert agreed({"stop": "subgroup"}, batch=7, refusal=0.2, seed=seed)["rules"]


RETRIES = {"stop": "subgroup", "budget": 90}


@pytest.mark.parametrize("mishap", [{}, {"delay": 2, "refusal": 0.05}], ids=str)
def test_both_learn_on_and_try_again_when_the_first_rule_fails(agreed, hasty, mishap):
    hasty("x < 0.4", 9)
    first, second = agreed(RETRIES, **mishap)["rules"]
    assert (first[2], second[2]) == (False, True)
    assert second[1] > first[1] + 9


def test_both_give_up_a_hopeless_rule_early(agreed, hasty):
    hasty("x < 0.4", 30)
    mixed = replace(HELPS, effect=lambda people: np.where(people["x"] > 0.4, 4.0, -2.0))
    first, second = agreed(RETRIES | {"budget": 110}, scenario=mixed, delay=1)["rules"]
    assert ("was stopped after" in first[3], second[2]) == (True, True)


@pytest.mark.parametrize("delay", [0, 2])
def test_both_try_again_when_the_first_rule_runs_out_of_people(hasty, delay):
    hasty("x < 0.04", 20)
    case = Case(RETRIES, delay=delay, refusal=0.05)
    first, second = (found := live(case))["rules"]
    assert found == simulated(case)
    assert ("ran out after" in first[3], second[2]) == (True, True)
