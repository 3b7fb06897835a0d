"""Small live trials whose evidence can be worked out by hand."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pairtrial import Protocol, Trial
from pairtrial.design.evidence.bets import PairedBet

quiet = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")


class HalfStake:
    """A win by 1 or more multiplies wealth by 1.5, and such a loss by 0.5. Eight wins reject."""

    def __init__(self, context):
        pass

    def bet(self, x):
        return PairedBet((1.0,), (0.5,))

    def learn(self, observation, bet):
        pass


HALF_STAKE = {"half": HalfStake}


@dataclass
class Clock:
    now: datetime = datetime(2030, 1, 1, tzinfo=UTC)

    def __call__(self):
        return self.now

    def advance(self, days):
        self.now += timedelta(days)


def protocol(**changes):
    settings = {
        "id": "id",
        "budget": 30,
        "outcome": {"name": "y", "better": "higher", "gamma": 0.5},
        "covariates": {"numeric": ["x"], "categorical": ["site"]},
    }
    return Protocol.from_dict(settings).replace(**changes)


def pool(size=100, prefix="a", seed=0):
    rng = np.random.default_rng(seed)
    return {
        "id": [f"{prefix}{i:03d}" for i in range(size)],
        "x": rng.random(size).round(4).tolist(),
        "site": rng.choice(["north", "south"], size).tolist(),
    }


def simple_trial(path=None, *, people=None, seed=1, clock=None, **changes):
    """Random enrollment and the fixed bet of `HalfStake`."""
    plan = protocol(design={"enrollment": "random", "test": "custom:half"}).replace(**changes)
    people = pool() if people is None else people
    return Trial.create(path, plan, people, seed=seed, components=HALF_STAKE, clock=clock)


def enroll(trial, count):
    return trial.randomize_all([pair.id for pair in trial.propose(count)])


def results(allocations, differences):
    """Outcomes that give each pair its difference. One number serves for all."""
    differences = np.broadcast_to(differences, len(allocations)).tolist()
    outcomes = {}
    for arms, difference in zip(allocations, differences, strict=True):
        outcomes |= {arms.treated: difference, arms.control: 0.0}
    return outcomes


def planted(people, allocations, gain=1.0):
    """Noisy outcomes, with a gain for the treated whose x is above 0.6."""
    x, outcomes = dict(zip(people["id"], people["x"], strict=True)), {}
    for arms in allocations:
        for person in (arms.treated, arms.control):
            noise = np.random.default_rng(list(person.encode())).normal(0, 0.3)
            outcomes[person] = (
                x[person] + noise + gain * (person == arms.treated and x[person] > 0.6)
            )
    return outcomes


def evidence(trial):
    return trial.status(unblind=True)


def stored_bets(trial):
    state = trial._handle.read()
    return list(zip(state.bets, state.harm_bets, strict=True))
