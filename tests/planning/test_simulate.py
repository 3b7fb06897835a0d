import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import pairtrial as pt
from pairtrial.basics.seeds import Seeds
from pairtrial.cli import main
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.run import SimulatedTrial, run_trial
from pairtrial.planning.scenarios import SCENARIOS
from pairtrial.planning.summary import Rate

QUICK = {"budget": 12, "enrollment": "random"}
OWN = pt.Scenario(
    "own",
    lambda rng, size: {"age": rng.uniform(20, 80, size), "site": rng.choice(["A", "B"], size)},
    lambda people: 3.0 * ((people["age"] < 45) & (people["site"] == "A")),
    gamma=1,
    baseline=lambda people: people["age"] / 20,
    pool_size=300,
)


@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
@pytest.mark.parametrize(
    ("design", "batch"),
    [
        ({}, 1),
        ({}, 7),
        ({"enrollment": "committee", "test": "predictive", "committee": {"initial_pairs": 9}}, 4),
    ],
)
def test_a_live_trial_fed_the_same_pool_seed_and_outcomes_is_the_simulated_one(design, batch):
    protocol = OWN.protocol(budget=40, stop="budget", design=design)
    world = OWN.world(np.random.default_rng(5))
    ids = [f"{row:03}" for row in range(OWN.pool_size)]
    pool = {protocol.id: ids, **world.columns.decode(world.partners.x)}
    simulated = SimulatedTrial(world, protocol, Seeds(11), Conditions(batch))
    run = simulated.run(score_final=False)

    live = pt.Trial.create(None, protocol, {k: list(v) for k, v in pool.items()}, seed=11)
    while proposals := live.propose(batch):
        outcomes = {}
        for arms in [live.randomize(pair.id) for pair in proposals]:
            outcomes[arms.treated] = world.outcome(int(arms.treated), True).value
            outcomes[arms.control] = world.outcome(int(arms.control), False).value
        live.record(outcomes)
    assert [tuple(map(int, pair.members)) for pair in live.pairs()] == run.members
    assert live.status(unblind=True).e_value == simulated.course.wealth.e_value
    assert len(run.members) == 40


@pytest.mark.parametrize("name", ["paper", "disc", "two-groups", "sparse", "smooth"])
def test_about_one_in_eight_responds(name):
    shares = [SCENARIOS[name].world(np.random.default_rng(i)).responders.mean() for i in range(8)]
    assert np.mean(shares) == pytest.approx(0.122, abs=0.01)


@pytest.mark.parametrize(
    ("name", "share", "mean"),
    [
        ("everyone", 1, 0.3),
        ("threshold", 0.3, 0.18),
        ("two-conditions", 0.2, 0.2),
        ("gradient", stats.norm.sf(0.2), 0.25 * stats.norm.pdf(0.6) + 0.15 * stats.norm.cdf(0.6)),
    ],
)
def test_the_modest_scenarios_are_as_the_manual_says(name, share, mean):
    scenario = SCENARIOS[f"modest-{name}"]
    effects = np.ravel(scenario.effect(scenario.people(np.random.default_rng(0), 100_000)))
    assert [(effects >= 0.2).mean(), effects.mean()] == pytest.approx([share, mean], abs=0.005)


@pytest.mark.parametrize(("hits", "runs"), [(0, 10), (7, 20), (80, 80)])
def test_a_rates_interval_is_wilsons(hits, runs):
    rate = Rate.of([True] * hits + [False] * (runs - hits))
    expected = stats.binomtest(hits, runs).proportion_ci(method="wilson")
    assert (rate.lower, rate.upper) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize("name", ["null", "harm", "null-heavy-tails"])
def test_a_null_scenario_helps_nobody(name):
    world = SCENARIOS[name].world(np.random.default_rng(0))
    gains = [world.outcome(i, True).value - world.outcome(i, False).value for i in range(2000)]
    assert max(gains) == 0
    assert (min(gains) < 0) == (name == "harm")


def test_the_papers_partner_is_a_fresh_draw_within_a_hundredth():
    anchors, partners = np.split(SCENARIOS["paper"].world(np.random.default_rng(0)).partners.x, 2)
    distances = np.linalg.norm(anchors - partners, axis=1)
    assert len(anchors) == 1000
    assert 0 < distances.min() < distances.max() <= 0.01


@pytest.mark.parametrize("outcome", ["binary", "time-to-event"])
def test_a_discrete_outcomes_mean_is_its_chance_of_success(outcome):
    scenario = replace(OWN, outcome=outcome, baseline=0.3, effect=lambda p: 0.4, gamma=0.1)
    world = replace(scenario, pool_size=5000).world(np.random.default_rng(0))
    for treated, chance in ((False, 0.3), (True, 0.7)):
        seen = [world.outcome(row, treated) for row in range(5000)]
        good = [o.value == 1 and not o.event for o in seen]
        assert np.mean(good) == pytest.approx(chance, abs=0.025)
    assert pt.simulate(scenario, runs=2).power.mean == 1


def test_late_outcomes_enter_in_the_order_randomized():
    null = SCENARIOS["null"]
    protocol = null.protocol(budget=30, design={"enrollment": "random"})
    wins_first = Conditions(5, lambda outcome: 0 if outcome.difference > 0 else 4)
    prompt, late = (
        run_trial(null, protocol, 0, 0, conditions=c) for c in (Conditions(), wins_first)
    )
    assert np.array_equal(prompt.log_wealth, late.log_wealth)


def test_refusals_cost_no_budget_and_dropouts_are_missing_pairs():
    conditions = Conditions(batch=3, delay=2, refusal=0.3, dropout=0.2)
    protocol = OWN.protocol(budget=50, stop="budget")
    run = run_trial(OWN, protocol, 0, 0, conditions=conditions, score_final=False)
    assert run.pairs == len(run.log_wealth) == 50
    assert len(set(np.ravel(run.members))) == 100
    missing = np.isnan(run.differences)
    assert 8 < missing.sum() < 30
    assert (np.diff(run.log_wealth, prepend=0)[missing] == 0).all()


def test_a_run_that_never_rejects_counts_all_its_pairs():
    result = pt.simulate("harm", runs=3, **QUICK)
    assert (result.power.mean, result.pairs.mean, result.recall) == (0, 12, None)


def test_the_command_prints_what_python_returns():
    flags = ["--scenario", "paper", "--budget", "30", "--runs", "3", "--seed", "4"]
    shown = CliRunner().invoke(main, ["simulate", *flags, "--json"])
    result, printed = pt.simulate("paper", budget=30, runs=3, seed=4), json.loads(shown.stdout)
    assert printed["pairs"] == {"mean": result.pairs.mean, "se": result.pairs.se}
    assert printed["recall"]["mean"] == result.recall.mean
    assert "3/3" in shown.stderr
    assert f"{result.pairs:.1f}" in CliRunner().invoke(main, ["simulate", *flags]).stdout


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scenario": "nope"}, "Choose from modest-everyone"),
        ({"runs": 0}, "runs is 0"),
        ({"batch": 0}, "batch is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": True}, "seed is True"),
        ({"runs": 2.5}, "runs is 2.5"),
        ({"enrollment": "custom:mine"}, 'own component "mine"'),
        ({"test": "custom:t", "components": {"t": lambda context: 1}}, "methods bet, learn"),
        ({"enrollment": "custom:e", "components": {"e": object()}}, "not an instance"),
        ({"scenario": replace(OWN, effect=lambda people: [1, 2])}, "one finite number"),
    ],
)
def test_a_bad_request_is_named(given, message):
    with pytest.raises(pt.InputError, match=message):
        pt.simulate(**given)
