import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support.data import public_file
from support.trials import enroll, evidence, pool, protocol, quiet

import pairtrial as pt
from pairtrial.data.outcome_columns import outcome_column
from pairtrial.data.tables.read import read_table
from pairtrial.outcomes.values import WORST
from pairtrial.trial.commands import enrolling

pytestmark = quiet
GRADES = ["none", "mild", "moderate", "severe", "bedridden"]
ORDINAL = {"type": "ordinal", "values": GRADES, "better": "lower", "gamma": 0.2}
SPEC = protocol(outcome=ORDINAL).outcome
WIDE = {"treated": "t", "control": "c", "better": "lower"}
DRUG, PLACEBO = ["mild", "none", "severe", "mild"], ["severe", "mild", "moderate", "mild"]


def tally(result):
    return result.classical.wins, result.classical.losses, result.classical.ties


def test_the_better_grade_wins_by_one_and_worst_loses_to_every_grade():
    ranked = [*map(SPEC.parse, GRADES), WORST]
    for (i, first), (j, second) in itertools.product(enumerate(ranked), repeat=2):
        assert SPEC.compare(0, first, second).difference == np.sign(j - i)


def test_over_all_coin_patterns_the_mean_e_value_is_one():
    pairs = [(0, 4), (2, 1), (3, 3), (1, 0), (4, 2), (2, 3), (0, 1)]
    e_values = []
    for coins in itertools.product([0, 1], repeat=len(pairs)):
        tossed = list(zip(pairs, coins, strict=True))
        data = {"t": [GRADES[p[c]] for p, c in tossed], "c": [GRADES[p[1 - c]] for p, c in tossed]}
        e_values.append(pt.analyze(data, type="ordinal", values=GRADES, **WIDE).e_value)
    assert np.mean(e_values) == pytest.approx(1)
    assert max(e_values) > 2


@pytest.mark.parametrize("test", ["paired", "predictive"])
def test_over_all_coin_patterns_a_live_trials_mean_e_value_is_one(test, monkeypatch):
    people = pool(8)
    grade = dict(zip(people["id"], [*GRADES, "worst", "mild", "none"], strict=True))
    plan = protocol(budget=4, outcome=ORDINAL, design={"enrollment": "random", "test": test})
    e_values = []
    for coins in itertools.product([0, 1], repeat=4):
        tosses = iter(coins)
        monkeypatch.setattr(enrolling, "_toss", lambda *_, tosses=tosses: next(tosses))
        trial = pt.Trial.create(None, plan, people, seed=1)
        enroll(trial, 4)
        trial.record(grade)
        e_values.append(evidence(trial).e_value)
    assert np.mean(e_values) == pytest.approx(1)
    assert len(set(e_values)) > 1


def test_a_simulated_effect_is_the_chance_of_a_win_less_that_of_a_loss():
    outcome = SPEC.simulate(np.repeat([[0.3], [0.55]], 20_000, axis=1), np.random.default_rng(0), 0)
    pairs = [(outcome(i, True), outcome(i + 1, False)) for i in range(0, 20_000, 2)]
    effect = np.mean([SPEC.compare(0, *pair).difference for pair in pairs])
    assert effect == pytest.approx(-0.25, abs=0.025)
    assert {SPEC.format(pair[0]) for pair in pairs} == set(GRADES)


@pytest.mark.parametrize("kind", ["continuous", "ordinal"])
def test_ordered_categories_bring_their_own_order(kind):
    data = {"t": DRUG, "c": PLACEBO}
    declared = pt.analyze(data, type="ordinal", values=GRADES, **WIDE)
    assert tally(declared) == (2, 1, 1)
    for frame in (
        pd.DataFrame(data, dtype=pd.CategoricalDtype(GRADES, ordered=True)),
        pl.DataFrame(data).cast(pl.Enum(GRADES)),
    ):
        assert pt.analyze(frame, type=kind, **WIDE) == declared
    assert '"moderate" (1), "mild" (4), "none" (1)' in declared.notes[1]


def test_numbers_are_ordered_by_size_and_words_are_never_guessed():
    numbered = {"t": ["9", "2", "worst", "2.0"], "c": ["10", "10", "10", "2"]}
    assert tally(pt.analyze(numbered, type="ordinal", **WIDE)) == (2, 1, 1)
    for words in (
        {"t": DRUG, "c": PLACEBO},
        pd.DataFrame({"t": DRUG, "c": PLACEBO}, dtype="category"),
    ):
        with pytest.raises(pt.InputError, match="List the grades from low to high"):
            pt.analyze(words, type="ordinal", **WIDE)


@pytest.mark.parametrize("values", [None, ["a"], ["a", "b", "A"]])
def test_a_protocol_needs_two_or_more_different_grades(values):
    with pytest.raises(pt.InputError, match="values"):
        protocol(outcome=ORDINAL | {"values": values})


def test_a_trial_of_grades_is_planned_run_reported_and_exported(tmp_path):
    plan = protocol(budget=12, stop="budget", outcome=ORDINAL)
    assert '"moderate" or a higher' in " ".join(pt.plan(plan, pool(), runs=2).assumptions)
    trial = pt.Trial.create(None, plan, pool(), seed=1)
    for arms in enroll(trial, 12):
        trial.record({arms.treated: "Mild", arms.control: "severe"})
    assert evidence(trial).effect.estimate == 1
    assert "y: severe" in trial.report(tmp_path / "report.html").read_text(encoding="utf-8")
    trial.export(tmp_path)
    assert len(trial.record(tmp_path / "outcomes.csv").unchanged) == 24


@pytest.mark.public_data
def test_the_stroke_trials_grades_give_its_published_shares():
    table = read_table(
        public_file("trials/ist_subset.csv"), pt.ReadOptions(missing_codes=[0, 8, 9])
    )
    spec = protocol(outcome=ORDINAL | {"name": "OCCODE", "values": [1, 2, 3, 4]}).outcome
    grades = pd.Series([outcome.value for outcome in outcome_column(table, spec)]).dropna()
    dead_or_dependent = (grades <= 1).groupby(pd.Series(table.labels("RXASP"))).mean()
    assert dead_or_dependent.round(3).to_dict() == {"N": 0.635, "Y": 0.622}
