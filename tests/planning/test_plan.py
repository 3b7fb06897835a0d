import json
import re
import tomllib

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from scipy import stats

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.cli import main
from pairtrial.data.people import People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.display import advice
from pairtrial.planning import fixed
from pairtrial.planning.beliefs import PlantedPool, Responders, Untreated
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.recorded import Recorded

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


def planted(protocol, effect):
    people = Recorded(protocol, POOL, None).people
    partners = PoolPartners.among(people, protocol.matching)
    beliefs = Responders.stated(1, people, False), Untreated("", spread=1)
    return PlantedPool(protocol, people, partners, *beliefs, effect)


def test_the_t_test_is_scipys_at_every_size():
    differences = np.random.default_rng(1).normal(0.3, 1, 60)
    differences[7] = np.nan
    p = [
        stats.ttest_1samp(differences[:n], 0, alternative="greater", nan_policy="omit").pvalue
        for n in range(2, 61)
    ]
    found = fixed.fixed_trials(differences, 0.1, 70).rejected
    assert found[1:60].tolist() == [value < 0.1 for value in p]
    assert 0 < found.sum() < 69


@pytest.mark.slow
def test_the_t_tests_power_is_the_noncentral_t_formulas():
    source = planted(PROTOCOL.replace(design={"adjust": False}), 0.9)
    runs = (fixed.plain_trials(source, Conditions(), Seeds(0, run), [8]) for run in range(600))
    power = pt.Rate.of(one_look[0].rejected for one_look, _ in runs)
    expected = stats.nct.sf(stats.t.isf(0.05, 7), 7, 0.9 / 2**0.5 * 8**0.5)
    assert abs(power.mean - expected) < 3 * power.se


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "published"), [(0.025, 2.040), (0.05, 1.751), (0.005, 2.621)])
def test_the_five_look_boundary_is_the_published_one(alpha, published):
    # Jennison and Turnbull (2000), table 2.3, which is for two sides.
    assert fixed.obrien_fleming(alpha) == pytest.approx(published, abs=1e-3)


@pytest.mark.slow
def test_the_five_look_test_keeps_its_level_and_stops_at_a_look():
    rng = np.random.default_rng(0)
    trials = [fixed.sequential_trials(rng.normal(size=50), 0.1, 50, 3) for _ in range(2000)]
    assert np.mean([each.rejected[-1] for each in trials]) == pytest.approx(0.1, abs=0.02)
    assert {each.pairs[-1] for each in trials} <= {13, 23, 33, 43, 50}


@pytest.mark.slow
def test_power_at_a_smaller_budget_is_that_of_the_smaller_trial():
    """Pair by pair, since a last batch that is cut short is chosen a little differently."""
    beliefs = {"responders": "age < 45", "effect": 4, "history": "before", "runs": 3, "delay": 3}
    whole = pt.plan(PROTOCOL, POOL, **beliefs).forecasts[0]
    assert len({size.power.mean for size in whole.sizes}) > 1
    for size in whole.sizes[1:4]:
        cut = pt.plan(PROTOCOL.replace(budget=size.budget), POOL, **beliefs, power=0)
        assert (cut.forecasts[0].power, cut.forecasts[0].pairs) == (size.power, size.pairs)
        assert whole.power_by_budget[size.budget - 1] == size.power.mean


@pytest.mark.slow
def test_it_looks_past_the_budget_and_names_the_cheapest_design():
    protocol = PROTOCOL.replace(budget=10, design={"enrollment": "random", "test": "predictive"})
    plan = pt.plan(protocol, POOL, responders=1, effect=1.1, spread=1, runs=30)
    own, t_test, _ = plan.forecasts
    assert 10 < t_test.budget_for_power < 20
    assert own.sizes[-1].budget == 40
    assert "a plain trial is cheaper" in advice.advice(plan, list(plan.forecasts))[0]
    assert (plan.everyone, plan.pairs_without_effect.mean) == ((), 10)


def test_a_belief_in_a_subgroup_comes_with_the_case_in_which_all_respond_alike():
    plan = pt.plan(PROTOCOL.replace(budget=15), POOL, responders=0.5, effect=8, spread=1, runs=2)
    assert [(f.design, f.effect, f.power.mean) for f in plan.everyone] == [
        (design, 4, 1) for design in ("protocol", "t-test", "obrien-fleming")
    ]


@pytest.mark.parametrize("outcome", [BINARY, TIMES])
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_planted_effect_is_a_benefit_for_every_type_and_direction(outcome, better):
    protocol = PROTOCOL.replace(budget=60, outcome={**outcome, "better": better})
    plan = pt.plan(protocol, POOL, responders="100%", effect=0.5, rate=0.5, runs=2)
    assert [forecast.power.mean for forecast in plan.forecasts] == [1, 1, 1, 1]


def test_with_dropout_both_missing_rules_are_shown():
    plan = pt.plan(PROTOCOL, POOL, responders=1, effect=6, dropout=0.15, runs=4)
    neutral, worst, guarded = plan.forecasts[:3]
    assert neutral.pairs.mean < guarded.pairs.mean <= worst.pairs.mean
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
    assert [f["design"] for f in printed["forecasts"]] == [
        "protocol",
        "random",
        "t-test",
        "obrien-fleming",
    ]
    assert not re.search(r"± 0\.0+\b", shown.stdout + page)
    assert len(printed["forecasts"][0]["power_by_budget"]) == 40


@pytest.mark.slow
@pytest.mark.parametrize("outcome", [{}, TIMES])
def test_when_the_treated_leave_as_they_do_badly_only_the_neutral_rule_fails(outcome):
    protocol = PROTOCOL.replace(
        outcome={**outcome, "missing": "guarded", "better": "higher"}, budget=120
    )
    how = {"treated_dropout": 0.5, "leavers": "poor", "responders": 1, "power": 0}
    plan = pt.plan(protocol, POOL, **how, runs=8)
    assert plan.false_positive_rate.mean == 0
    assert plan.false_positives_by_rule["neutral"].mean >= 0.5


@pytest.mark.slow
def test_for_a_subgroup_it_gives_the_chance_of_a_confirmed_and_of_a_right_rule():
    protocol = PROTOCOL.replace(budget=60, stop="subgroup")
    plan = pt.plan(protocol, POOL, responders="age < 45", effect=5, spread=1, runs=2, power=0.1)
    assert [size.budget for size in plan.forecasts[0].sizes] == [20, 40, 60]
    assert plan.forecasts[0].sizes[-1].right.mean == 1
    assert "a right one in 100%" in advice.advice(plan, advice.cases(plan)[0][1])[2]


@pytest.mark.slow
def test_in_calendar_time_being_choosy_costs_screening_and_weeks(tmp_path):
    protocol = PROTOCOL.replace(stop="budget", recruitment={"least_share": 0.6})
    how = {"responders": "age < 35", "effect": 5, "spread": 1, "arrivals": 20, "weeks": 1}
    plan = pt.plan(protocol, POOL, **how, runs=2, power=0.1)
    own, choosy, everyone, plain, _ = plan.forecasts
    assert [f.least_share for f in (choosy, own, everyone, plain)] == [0.2, 0.6, 1, 1]
    assert choosy.screened.mean > own.screened.mean > everyone.screened.mean >= 80
    assert (plain.screened.mean, plain.weeks.mean) == (80, 5)
    assert choosy.weeks.mean > everyone.weeks.mean
    assert "Screened" in pt.write_report(plan, tmp_path / "p.html").read_text(encoding="utf-8")
    with pytest.raises(pt.InputError, match="arrivals a week, as in arrivals=20"):
        pt.plan(protocol, POOL)


@pytest.mark.parametrize("settings", [{}, {"stop": "average"}, {"stop": "budget"}])
def test_alone_the_protocol_has_the_figures_that_it_has_in_the_comparison(settings):
    how = {"responders": "age < 50", "effect": 2, "spread": 1, "batch": 4, "delay": 1, "runs": 3}
    protocol = PROTOCOL.replace(budget=30, **settings)
    whole, alone = (pt.plan(protocol, POOL, **how, compare=each) for each in (True, False))
    assert [each.design for each in alone.forecasts] == ["protocol"]
    assert alone.forecasts[0].budget_for_power is None
    assert alone.characteristics == tuple(c for c in whole.characteristics if c.case != "everyone")


@pytest.mark.slow
def test_its_table_shows_the_stop_for_futility_the_harm_signal_and_the_truth():
    protocol = PROTOCOL.replace(monitoring={"futility": "stop"}, stop="budget")
    how = {"responders": 1, "effect": 1.5, "spread": 0.7, "batch": 4, "compare": False}
    gain, harm, nobody = pt.plan(protocol, POOL, **how, runs=16).characteristics
    assert [each.truth.mean for each in (gain, harm, nobody)] == pytest.approx([1.5, -1, 0])
    assert (gain.rejection.mean, gain.futility.mean, gain.harm_signal.mean) == (1, 0, 0)
    assert harm.rejection.mean == 0 < nobody.futility.mean
    assert harm.pairs.mean < nobody.pairs.mean < gain.pairs.mean == 40
    assert abs(gain.bias.mean) < 3 * gain.bias.se < 0.2
    assert gain.coverage.upper > 0.9
    watching = pt.plan(protocol.replace(monitoring={"futility": False}), POOL, **how, runs=2)
    assert watching.characteristics[1].harm_signal.mean == 1
    assert watching.characteristics[1].pairs.mean < watching.pairs_without_effect.mean == 40


def test_ctrl_c_keeps_the_runs_that_had_finished():
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    plan = pt.plan(PROTOCOL.replace(budget=12), POOL, runs=50, progress=interrupt)
    assert (plan.interrupted, plan.runs) == (True, 2)
    assert "2 runs" in str(plan)
