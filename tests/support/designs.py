"""Small pools and observed pairs, for tests of enrollment rules and sequential tests."""

import numpy as np

from pairtrial.basics.seeds import Seeds
from pairtrial.data.people import People
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.matching.partners import FixedPartners
from pairtrial.design.records import Observation
from pairtrial.design.space import Space
from pairtrial.outcomes.values import PairOutcome
from pairtrial.protocol import Protocol


def mixed_people(size=300, seed=0):
    """Two numbers and two categories, with blanks in one of each."""
    rng = np.random.default_rng(seed)
    income = np.where(rng.random(size) < 0.1, np.nan, rng.lognormal(10, 1, size))
    return People.from_arrays(
        [str(i) for i in range(size)],
        {"age": rng.uniform(20, 80, size), "income": income},
        {"sex": rng.choice(["f", "m"], size), "site": rng.choice(["A", "B", "C", ""], size)},
    )


def protocol_for(people, outcome=None, **design):
    columns = people.columns
    return Protocol.from_dict(
        {
            "id": "id",
            "budget": 1000,
            "outcome": {"name": "y", "better": "higher", "gamma": 0.5, **(outcome or {})},
            "covariates": {"numeric": columns.numeric, "categorical": columns.categorical},
            "design": design,
        }
    )


def context_for(people, outcome=None, components=None, seed=0, **design):
    space = Space(people.columns, people.x)
    return Context(protocol_for(people, outcome, **design), space, Seeds(seed), components)


def engine_for(people, outcome=None, components=None, seed=0, **design):
    return Engine(context_for(people, outcome, components, seed, **design))


def twins(people):
    return FixedPartners(np.vstack([people.x, people.x]))


def observed(x, treated, scores):
    """A pair from its anchor's and its partner's scores."""
    lead = 0.0 if scores[0] == scores[1] else float(scores[0] - scores[1])
    return Observation(
        x, PairOutcome(treated, tuple(map(float, scores)), -lead if treated else lead)
    )


def young(x):
    return x[:, 0] < 40


def pairs_of(people, count, effect=1.0, noise=0.2, seed=0):
    """Pairs of twins, in whom the treatment adds ``effect`` under the age of 40."""
    rng = np.random.default_rng(seed)
    pairs = []
    for row in rng.integers(len(people), size=count):
        x, treated = people.x[[row, row]], int(rng.random() < 0.5)
        scores = x[:, 0] / 100 + rng.normal(0, noise, 2)
        scores[treated] += effect * young(x)[0]
        pairs.append(observed(x, treated, scores))
    return pairs


def taught(learner, pairs):
    for pair in pairs:
        learner.learn(pair)
    return learner
