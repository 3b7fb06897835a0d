import json
import tomllib

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from scipy import stats

import pairtrial as pt
from pairtrial.cli import main
from pairtrial.data.people import People
from pairtrial.planning.beliefs import Responders
from pairtrial.planning.fixed import t_test_rejects

pytestmark = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
RNG = np.random.default_rng(0)
POOL = {
    "id": [f"p{i}" for i in range(400)],
    "age": RNG.uniform(20, 80, 400),
    "site": RNG.choice(["A", "B", "<b>C</b>"], 400),
    "before": RNG.normal(50, 1, 400),
}
TOML = """id = "id"
budget = 40
outcome = { name = "y", better = "lower", gamma = 1 }
covariates = { numeric = ["age"], categorical = ["site"] }
"""
PROTOCOL = pt.Protocol.from_dict(tomllib.loads(TOML))
BINARY = {"type": "binary", "values": ["no", "yes"], "gamma": 0.1}
TIMES = {"type": "time-to-event", "event": "e", "horizon": 9, "gamma": 0.1}


def test_the_t_test_is_scipys_at_every_size():
    differences = np.random.default_rng(1).normal(0.3, 1, 60)
    differences[7] = np.nan
    p = [
        stats.ttest_1samp(differences[:n], 0, alternative="greater", nan_policy="omit").pvalue
        for n in range(2, 61)
    ]
    found = t_test_rejects(differences, 0.1, 70)
    assert found[1:60].tolist() == [value < 0.1 for value in p]
    assert 0 < found.sum() < 69


def test_the_t_tests_power_is_the_noncentral_t_formulas():
    # The cheapest design, since only the t-test beside it is read.
    protocol = PROTOCOL.replace(budget=8, design={"enrollment": "random", "test": "predictive"})
    plan = pt.plan(protocol, POOL, responders=1, effect=0.9, spread=1, runs=200)
    expected = stats.nct.sf(stats.t.isf(0.05, 7), 7, 0.9 / 2**0.5 * 8**0.5)
    fixed = plan.forecasts[-1]
    assert abs(fixed.power.mean - expected) < 3 * fixed.power.se


def test_power_at_a_smaller_budget_is_that_of_the_smaller_trial():
    beliefs = {"responders": "age < 45", "effect": 4, "history": "before", "runs": 3, "batch": 3}
    whole = pt.plan(PROTOCOL, POOL, **beliefs, delay=1).forecasts[0]
    enough = whole.budget_for_power
    for budget, reached in ((enough, True), (enough - 1, False)):
        cut = pt.plan(PROTOCOL.replace(budget=budget), POOL, **beliefs, delay=1).forecasts[0]
        assert cut.power.mean == whole.power_by_budget[budget - 1]
        assert (cut.power.mean >= 0.8) == reached


@pytest.mark.parametrize("outcome", [BINARY, TIMES])
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_planted_effect_is_a_benefit_for_every_type_and_direction(outcome, better):
    protocol = PROTOCOL.replace(budget=60, outcome={**outcome, "better": better})
    plan = pt.plan(protocol, POOL, responders="100%", effect=0.5, rate=0.5, runs=2)
    assert [forecast.power.mean for forecast in plan.forecasts] == [1, 1, 1]


def test_with_dropout_both_missing_rules_are_shown():
    plan = pt.plan(PROTOCOL, POOL, responders=1, effect=6, dropout=0.15, runs=4)
    neutral, worst = plan.forecasts[:2]
    assert (neutral.design, worst.design) == ("protocol", "other-missing-rule")
    assert neutral.pairs.mean < worst.pairs.mean


@pytest.mark.parametrize("unrelated", [False, True])
def test_a_share_marks_that_many_people_and_other_people_in_each_run(unrelated):
    people = People.from_arrays(POOL["id"], {"age": POOL["age"]}, {})
    who = Responders.stated("15%", people, unrelated)
    draws = np.array([who.draw(people, np.random.default_rng(i)) for i in range(1, 9)])
    assert (draws.sum(axis=1) == 60).all()
    assert len(np.unique(draws, axis=0)) > 1
    assert all((np.ptp(POOL["age"][chosen]) > 30) == unrelated for chosen in draws)


@pytest.mark.parametrize(
    ("settings", "responders", "message"),
    [
        ({}, "age < 22", "too few responders"),
        ({"matching": {"calipers": {"age": 0.001}}}, 0.5, "runs out of partners"),
    ],
)
def test_a_thin_pool_gets_a_warning(settings, responders, message):
    with pytest.warns(pt.PairtrialWarning, match=message):
        pt.plan(PROTOCOL.replace(**settings), POOL, responders=responders, runs=1)


def test_distant_partners_get_a_warning():
    wide = {f"x{j}": RNG.random(80) for j in range(60)}
    protocol = PROTOCOL.replace(covariates={"numeric": list(wide), "categorical": []})
    assert "too few close partners" in " ".join(pt.plan(protocol, wide, runs=1).warnings)


@pytest.mark.parametrize(
    ("beliefs", "message"),
    [
        ({"responders": "__import__('os')"}, "rule"),
        ({"responders": "age > 500"}, "fits nobody"),
        ({"responders": 15}, "such as 0.15"),
        ({"effect": -2}, "positive number"),
        ({"rate": 0.3}, "not a rate"),
        ({"history": "befor"}, "before"),
        ({"dropout": 20}, "dropout is 20"),
    ],
)
def test_a_belief_that_cannot_be_used_is_named(beliefs, message):
    with pytest.raises(pt.InputError, match=message):
        pt.plan(PROTOCOL, POOL, **beliefs)


def test_the_command_gives_a_table_json_and_a_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame(POOL).write_csv("pool.csv")
    (tmp_path / "p.toml").write_text(TOML, encoding="utf-8")
    command = ["plan", "p.toml", "pool.csv", "--runs", "2", "--jobs", "1", "--effect", "9"]
    command += ["--responders", 'site == "<b>C</b>"']
    shown = CliRunner().invoke(main, [*command, "-o", "plan.html"])
    assert "fixed-size t-test" in shown.stdout
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert "&lt;b&gt;C" in page
    assert "<b>C" not in page
    printed = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    assert [f["design"] for f in printed["forecasts"]] == ["protocol", "random", "t-test"]
    assert len(printed["forecasts"][0]["power_by_budget"]) == 40
