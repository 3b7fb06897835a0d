"""A trial that learns a rule, freezes it and confirms it, with no look by anyone."""

import csv
import warnings

import numpy as np
import pytest
from support.reports import Page
from support.trials import HalfStake, enroll, evidence, planted, pool, protocol, quiet

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.extend import PairedBet
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.run import SimulatedTrial
from pairtrial.trial.views.attempts import in_words

pytestmark = quiet
PEOPLE = pool(600)
X = dict(zip(PEOPLE["id"], PEOPLE["x"], strict=True))


class NoStake(HalfStake):
    def bet(self, x):
        return PairedBet()


def run(gain, path=None, batch=6):
    trial = pt.Trial.create(path, protocol(budget=80, stop="subgroup"), PEOPLE, seed=1)
    while trial.status().state == "enrolling":
        assert trial.status().confirmations == ()
        trial.record(planted(PEOPLE, enroll(trial, batch), gain))
    return trial


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.PairtrialWarning)
        trial = run(1.5, tmp_path_factory.mktemp("subgroup") / "t")
    return pt.Trial.open(trial.path), trial.log()


def test_it_ends_with_the_planted_rule_confirmed_on_pairs_that_count_in_the_main_test(finished):
    status = evidence(finished[0])
    (attempt,) = status.confirmations
    assert (status.rejected, attempt.confirmed, attempt.exceeds_gamma) == (True, True, True)
    assert float(attempt.rule.removeprefix("x >= ")) == pytest.approx(0.6, abs=0.06)
    assert attempt.pairs_analyzed == attempt.budget < status.pairs_analyzed <= 80
    assert status.pairs_analyzed == len(finished[0].pairs())
    assert status.false_claim_chance == 0.05
    assert finished[0].verify()


def test_the_blind_see_one_stage_and_no_sign_of_the_freeze(finished):
    trial, log = finished
    assert {line.stage for line in log} | {pair.stage for pair in trial.pairs()} == {0}
    ordinary = {"started", "added", "proposed", "randomized", "recorded", "analyzed"}
    assert {line.kind for line in log} == ordinary
    assert "x >" not in repr(log) + repr(trial.status())


def test_the_report_leads_with_the_answer_and_the_export_has_each_pair_once(finished, tmp_path):
    trial = finished[0]
    text = Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert text.index("Who benefits: those for whom x is at least") < text.index("helps some")
    for words in (
        "The rule covers",
        "Nothing is confirmed about those left out",
        "any false claim",
    ):
        assert words in text
    trial.export(tmp_path / "tables")
    rows = list(csv.DictReader((tmp_path / "tables" / "pairs.csv").read_text().splitlines()))
    assert [row["pair"] for row in rows] == [pair.id for pair in trial.pairs()]
    assert (
        sum(row["confirmation"] == "1" for row in rows) == evidence(trial).confirmations[0].budget
    )


def test_with_no_effect_it_ends_within_the_budget_and_claims_nothing():
    status = evidence(run(0, batch=16))
    assert (status.rejected, status.confirmations[0].confirmed) == (False, False)
    assert status.pairs_randomized <= 80


def test_asking_for_the_whole_budget_at_once_still_keeps_pairs_for_the_confirmation():
    (attempt,) = evidence(run(1.5, batch=80)).confirmations
    assert (attempt.rule, attempt.pairs_randomized) == ("everyone", 16)


def test_the_claim_needs_the_main_tests_rejection():
    never = {"never": NoStake}
    plan = protocol(budget=50, stop="subgroup", design={"test": "custom:never"})
    trial = pt.Trial.create(None, plan, PEOPLE, seed=1, components=never)
    while allocations := enroll(trial, 10):
        trial.record(planted(PEOPLE, allocations, 2))
    status = evidence(trial)
    assert (status.confirmations[0].effect.lower > 0, status.confirmations[0].confirmed) == (
        True,
        False,
    )
    assert "needs the main test to reject" in status.findings[-1]


def test_the_live_trial_is_the_simulated_one():
    scenario = pt.Scenario(
        "own", lambda rng, n: {"x": rng.random(n)}, lambda p: 3.0 * (p["x"] > 0.6), gamma=0.5
    )
    plan, world = (
        scenario.protocol(budget=60, stop="subgroup"),
        scenario.world(np.random.default_rng(0)),
    )
    people = {plan.id: [f"{row:03}" for row in range(1000)], "x": world.partners.x[:, 0].tolist()}
    simulated = SimulatedTrial(world, plan, Seeds(4), Conditions(7)).run(score_final=False)
    live = pt.Trial.create(None, plan, people, seed=4)
    while allocations := enroll(live, 7):
        outcomes = {a.treated: world.outcome(int(a.treated), True) for a in allocations}
        live.record(
            outcomes | {a.control: world.outcome(int(a.control), False) for a in allocations}
        )
    (attempt,) = evidence(live).confirmations
    assert [tuple(map(int, pair.members)) for pair in live.pairs()] == simulated.members
    assert (attempt.rule, attempt.effect) == (
        simulated.subgroup.rule,
        simulated.subgroup.verdict.effect,
    )
    assert attempt.confirmed == simulated.subgroup.confirmed


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ('age >= 30 and site in ["a < b"]', 'age is at least 30 and site is one of ["a < b"]'),
        (
            "(18 <= age < 65) or `x > y` < 2",
            "(age is at least 18 and below 65) or `x > y` is below 2",
        ),
    ],
)
def test_a_rule_is_put_in_words_with_its_names_and_labels_untouched(rule, words):
    assert in_words(rule) == words
