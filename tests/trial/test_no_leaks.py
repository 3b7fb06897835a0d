"""Ways in which the arms, a later pair or a second look could reach a decision, and must not."""

import numpy as np
import pytest
from support.designs import engine_for, mixed_people, observed, pairs_of
from support.trials import enroll, evidence, pool, protocol, quiet, results, simple_trial

from pairtrial import Trial, replay
from pairtrial.design.effects.effect_model import Draws
from pairtrial.design.evidence.bets import PairedBet, PredictiveBet
from pairtrial.display.sheets import studies
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenario import Scenario

pytestmark = quiet


class Fixed:
    """A test that always makes the same bet."""

    def __init__(self, bet):
        self._bet = bet

    def bet(self, x):
        return self._bet

    def learn(self, observation, bet):
        pass


class ChangesInPlace:
    """An effect model that expects the last difference again, and keeps no copy of itself."""

    def __init__(self, context):
        self.last = 0.0

    def updated(self, data):
        self.last = data.values[-1]
        return self

    def draws(self):
        one, last = np.ones(1), np.float32(self.last)
        return Draws(one, one, one < 0, one, lambda ranks, _: np.full((1, ranks.shape[1]), last))

    careful_draws = draws


OWN = {"enrollment": "random", "test": "custom:own"}
FOR_BENEFIT = {"own": lambda _: Fixed(PairedBet((1.0,), (0.5,)))}
FOR_HARM = {"own": lambda _: Fixed(PredictiveBet(0.5, (-0.5,), (1, -1)))}


def finished_trial(arms, outcomes):
    """Everyone is alike, so every choice of a partner is a tie."""
    ids = [f"{i:03d}" for i in range(len(arms))]
    return {"id": ids, "x": [1] * len(ids), "site": ["a"] * len(ids), "arm": arms, "y": outcomes}


def test_a_replay_does_not_read_the_arms_from_the_order_of_the_ids():
    rng, plan, rejections = np.random.default_rng(0), protocol(budget=20, design=OWN), 0
    for seed in range(10):
        arms, outcomes = rng.integers(2, size=200), rng.normal(size=200)
        order = np.lexsort((-outcomes, -arms))
        data = finished_trial(arms[order].tolist(), outcomes[order].tolist())
        found = replay(plan, data, arm="arm", treated=1, seed=seed, components=FOR_BENEFIT)
        rejections += found.rejected
    # At a true rate of 0.05, four or more in ten come once in a thousand.
    assert rejections < 4


@pytest.mark.parametrize(("rule", "stated"), [("neutral", True), ("worst-case", False)])
def test_a_replay_states_what_it_assumes_of_missing_outcomes(rule, stated):
    plan = protocol(design=OWN, outcome={"missing": rule})
    data = finished_trial([0, 1] * 30, [0, 1, 0, None] * 15)
    found = replay(plan, data, arm="arm", treated=1, components=FOR_BENEFIT)
    assert ("whose outcome is missing" in studies.replay_conditions(found)) == stated


def test_a_users_predictive_test_is_never_read_as_benefit():
    plan = protocol(design=OWN)
    trial = Trial.create(None, plan, pool(), seed=1, components=FOR_HARM)
    trial.record(results(enroll(trial, 10), -1))
    assert "at alpha 0.05: the arms differ" in evidence(trial).findings[0]

    data = finished_trial([0, 1] * 50, [0, -1] * 50)
    found = replay(plan, data, arm="arm", treated=1, components=FOR_HARM)
    assert (found.rejected, found._analysis.directional) == (True, False)


def test_an_effect_model_that_changes_in_place_carries_nothing_from_enrollment_to_a_bet():
    people = mixed_people(60)

    def first_bet(later):
        engine = engine_for(people, None, {"own": ChangesInPlace}, effect_model="custom:own")
        engine.learn(observed(people.x[2:4], 0, (later, 0.0)))
        engine.screen(people.x)
        return engine.bet(people.x[:2])

    assert first_bet(1.0) == first_bet(-1.0)


def test_the_adjustment_is_not_fitted_on_pairs_that_only_enrollment_has_seen():
    people = mixed_people(60)
    pairs = pairs_of(people, 30, noise=0.02, effect=0)

    def bet(learned):
        engine = engine_for(people)
        for pair in pairs[:learned]:
            engine.learn(pair)
        engine.screen(people.x)
        for pair in pairs[:10]:
            engine.enter(pair, engine.bet(pair.x))
        return engine.bet(people.x[:2])

    assert bet(30) == bet(0)
    assert bet(0).adjustment != 0


def test_a_simulated_harm_signal_is_the_paired_test_with_good_and_bad_exchanged():
    scenario = Scenario("harm", lambda rng, n: {"x": rng.random(n)}, lambda _: -0.6, gamma=0.5)
    plan = scenario.protocol(
        budget=15, stop="budget", design={"enrollment": "random", "bet": "growth"}
    )
    flipped = plan.replace(outcome={"better": "lower"})
    signals = [run_trial(scenario, plan, 0, run, watch_harm=True).harm_signal for run in range(20)]
    assert signals == [run_trial(scenario, flipped, 0, run).rejected for run in range(20)]
    assert set(signals) == {False, True}


def test_a_confirmation_waits_for_earlier_pairs_however_many_later_ones_have_won():
    trial = simple_trial(people=pool(300))
    trial.confirm(80, "x > 0.1", end_enrollment=True)
    allocations = enroll(trial, 80)
    trial.record(results(allocations[40:], [1.0, 1.2] * 20))
    assert evidence(trial).confirmations[0].pairs_analyzed == 0
    trial.record(results(allocations[:40], [-1.0, -1.2] * 20))
    (attempt,) = evidence(trial).confirmations
    assert (attempt.pairs_analyzed, attempt.confirmed) == (80, False)


def test_rechecking_a_value_before_its_partners_is_in_cannot_make_a_rejection():
    trial = simple_trial()
    allocations = enroll(trial, 8)
    trial.record({arms.treated: -1 for arms in allocations})
    trial.correct({arms.treated: 1 for arms in allocations}, "rechecked")
    trial.record({arms.control: 0 for arms in allocations})
    status = evidence(trial)
    assert status.e_value == pytest.approx(1.5**8)
    assert (status.rejected, status.crossing_by_correction) == (False, True)


@pytest.mark.parametrize(
    ("rule", "treated", "factor"),
    [
        ("worst-case", (1, 0), 0.5),
        ("worst-case", (1, 1), 1.5),
        ("worst-case", (100, 0), 1.5),
        ("neutral", (1, 0), 1.5),
    ],
)
def test_leaving_early_does_not_beat_the_worst_under_the_worst_case_rule(rule, treated, factor):
    outcome = {"type": "time-to-event", "event": "relapsed", "horizon": 100, "missing": rule}
    trial = simple_trial(outcome=outcome)
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: treated, arms.control: "worst"})
    assert evidence(trial).e_value == pytest.approx(factor)


@pytest.mark.parametrize("missing", [0, 3])
def test_the_status_says_when_a_decision_rests_on_passing_over_missing_pairs(missing):
    trial = simple_trial(people=pool(300))

    def record(differences):
        allocations = enroll(trial, missing + len(differences))
        lost = {arms.treated: "missing" for arms in allocations[:missing]}
        trial.record(lost | results(allocations[missing:], differences))

    record([1] * 8)
    trial.confirm(60, "x > 0.1")
    record([1.0, 1.2] * 20)
    *test, confirmation = evidence(trial).findings
    assert ("which went missing" in test[-1 - 2 * bool(missing)]) == bool(missing)
    assert ("which went missing" in confirmation) == bool(missing)
    assert "on the clipped outcome" in confirmation
