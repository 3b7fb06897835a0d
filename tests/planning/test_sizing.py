"""A budget's interval, and the verdict between designs, on runs whose true curves are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from support.trials import protocol

from pairtrial.display import advice
from pairtrial.planning.forecasts import Forecast
from pairtrial.planning.records import Ending
from pairtrial.planning.sizing import ROUNDS, Curve

PROTOCOL = protocol(budget=240)
BUDGETS = [round(240 * multiple) for multiple in ROUNDS[0]]
PLAN = SimpleNamespace(budget=240, target_power=0.8, _compared=True, _protocol=PROTOCOL)


def curve(design, needs, runs, rng):
    """A z-test of fixed size, which has a power of 0.8 at the budget that it ``needs``."""
    sums = rng.normal((ndtri(0.95) + ndtri(0.8)) / needs**0.5, 1, (runs, 240)).cumsum(axis=1)
    passed = {budget: ndtr(sums[:, budget - 1] / budget**0.5) > 0.95 for budget in BUDGETS}
    endings = {b: [Ending(each, b) for each in passed[b].tolist()] for b in BUDGETS}
    return Curve(design, design, PROTOCOL, endings)


def verdict(own, plain, runs, rng):
    curves = curve("protocol", own, runs, rng), curve("t-test", plain, runs, rng)
    return advice.advice(PLAN, [Forecast._of(each, 1.0, 0.8, True, []) for each in curves])[0]


@pytest.mark.parametrize(("runs", "narrow"), [(5, 0), (60, 80)])
def test_a_budgets_interval_holds_the_true_one(runs, narrow):
    rng = np.random.default_rng(0)
    found = [curve("protocol", 100, runs, rng).needs(0.8).budget_interval for _ in range(100)]
    assert sum(lower <= 100 <= (upper or np.inf) for lower, upper in found) >= 90
    assert sum(upper is not None and upper - lower < 100 for lower, upper in found) >= narrow


def test_no_budget_is_named_below_the_least_that_was_run():
    forecast = Forecast._of(curve("protocol", 2, 50, np.random.default_rng(0)), 1.0, 0.8, True, [])
    assert (forecast.budget_for_power, forecast.budget_interval) == (20, (1, 20))
    assert "a budget of 20 or less, " in advice.needs(PLAN, forecast)


@pytest.mark.parametrize(("runs", "most"), [(3, 0), (40, 4)])
def test_of_two_equal_designs_neither_is_called_cheaper(runs, most):
    rng = np.random.default_rng(0)
    said = [verdict(100, 100, runs, rng) for _ in range(50)]
    assert sum("fewe" in each for each in said) <= most


@pytest.mark.parametrize(
    ("own", "plain", "runs", "words"),
    [
        (60, 150, 100, "this protocol uses the fewest"),
        (60, 900, 100, "this protocol uses the fewest"),
        (150, 60, 100, "a plain trial is cheaper: "),
        (60, 150, 3, "3 runs cannot tell"),
        (100, 100, 2000, "about as many"),
        (2000, 2000, 100, "No design reached"),
    ],
)
def test_the_verdict_is_as_strong_as_the_runs(own, plain, runs, words):
    assert words in verdict(own, plain, runs, np.random.default_rng(0))
