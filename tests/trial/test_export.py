import numpy as np
import pandas as pd
import pytest
from support.trials import enroll, evidence, planted, pool, protocol, quiet, results, simple_trial

from pairtrial import InputError, Trial

pytestmark = quiet
PEOPLE = pool(120)


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def exported(folder, **changes):
    plan = protocol(budget=40, stop="budget", **changes)
    trial = Trial.create(None, plan, PEOPLE, seed=2)
    allocations = enroll(trial, 40)
    outcomes = planted(PEOPLE, allocations[:-1], gain=2)
    trial.record({**outcomes, allocations[20].control: "missing"})
    trial.correct({allocations[3].treated: 0.25}, "typo")
    trial.export(folder)
    assert trial.log()[-1].summary == "Unblinded through export."
    pairs, bets = read(folder, "pairs"), read(folder, "bets")
    return trial, pairs.query("stage == 0 and analyzed == 1"), bets.query("test == 'main'")


@pytest.mark.parametrize("rule", ["neutral", "worst-case"])
def test_pandas_recomputes_the_paired_e_value_from_outcomes_and_bets(tmp_path, rule):
    trial, pairs, bets = exported(tmp_path, outcome={"missing": rule})
    value = read(tmp_path, "participants").set_index("id").value
    wealth = 1.0
    for pair in pairs.itertuples():
        bet = bets[bets.pair == pair.pair]
        d = value[pair.treated] - value[pair.control] - pair.adjustment
        if not np.isnan(d):
            wealth *= 1 + np.sign(d) * np.interp(abs(d), bet.knot, bet.stake)
        elif rule == "worst-case":
            wealth *= 1 - bet.stake.max()
        assert pair.e_value == pytest.approx(wealth)
    assert pairs.adjustment.abs().max() > 0
    assert wealth == pytest.approx(evidence(trial).e_value) == pairs.factor.prod()


def test_pandas_recomputes_the_predictive_e_value(tmp_path):
    trial, pairs, bets = exported(tmp_path, design={"test": "predictive"})
    wealth = 1.0
    for pair in pairs.query("result == 'complete'").itertuples():
        guess = bets[(bets.pair == pair.pair) & (bets.up_to >= pair.anchor_score)].guess.iloc[0]
        wealth *= 1 + pair.fraction * guess * (2 * pair.anchor_treated - 1)
    assert wealth == pytest.approx(evidence(trial).e_value)
    assert wealth != 1


@pytest.mark.parametrize(
    ("outcome", "values"),
    [
        ({}, [-0.1, "worst", "missing", 1 / 3]),
        ({"type": "binary", "values": ["no", "yes"]}, ["yes", "no", "missing", "worst"]),
        (
            {"type": "time-to-event", "event": "died", "horizon": 9},
            [(3, 1), (9, 0), "missing", "worst"],
        ),
    ],
)
def test_an_export_holds_no_formula_and_comes_back_as_input(tmp_path, outcome, values):
    ids = ["=1+1", "007", "@é", "-x"]
    trial = simple_trial(people={**pool(4), "id": ids}, outcome=outcome)
    first = enroll(trial, 2)
    trial.record(dict(zip(ids, values, strict=True)))
    trial.note("007", "=cmd()", serious=True)
    for path in trial.export(tmp_path):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-x"))]
    assert sorted(trial.record(tmp_path / "outcomes.csv").unchanged) == sorted(ids)
    assert enroll(simple_trial(people=tmp_path / "pool.csv", outcome=outcome), 2) == first


def test_an_export_replaces_an_earlier_one_but_not_the_users_own_files(tmp_path):
    trial = simple_trial()
    trial.export(tmp_path / "tables")
    trial.record(results(enroll(trial, 1), 1))
    trial.export(tmp_path / "tables")
    assert len(read(tmp_path / "tables", "pairs")) == 1
    (tmp_path / "pool.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="name another folder"):
        trial.export(tmp_path)
    assert (tmp_path / "pool.csv").read_text(encoding="utf-8") == "mine"
