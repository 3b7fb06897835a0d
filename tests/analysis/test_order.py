import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

from pairtrial import PairtrialWarning, analyze
from pairtrial.analysis.order import chance_of_order

LONG = {"pair": "pair", "arm": "arm", "treated": "T", "outcome": "y", "better": "higher"}
GRADES = ["none", "mild", "moderate", "severe"]
TYPES = {
    "continuous": {},
    "binary": {},
    "ordinal": {"values": GRADES},
    "time-to-event": {"event": "died", "horizon": 1.0},
}


def study(kind, seed=0, pairs=80):
    rng, size = np.random.default_rng(seed), 2 * pairs
    y = {"binary": rng.integers(2, size=size), "ordinal": rng.choice(GRADES, size)}
    return pd.DataFrame(
        {
            "pair": np.arange(size) // 2,
            "site": np.arange(size) // 2 % 3,
            "arm": ["T", "C"] * pairs,
            "y": y.get(kind, rng.exponential(size=size)),
            "died": rng.integers(2, size=size),
        }
    )


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("keys", ["arm y", "y", "site arm y", "arm died y"])
def test_a_sorted_file_gets_a_warning_and_a_note(kind, keys, ascending):
    data = study(kind, pairs=200).sort_values(keys.split(), ascending=ascending)
    with pytest.warns(PairtrialWarning, match="sorted by outcome"):
        result = analyze(data, type=kind, **TYPES[kind], **LONG)
    assert "sorted by outcome" in result.notes[0]


@pytest.mark.parametrize("kind", TYPES)
def test_an_order_that_ignores_the_outcomes_gets_none(kind):
    with warnings.catch_warnings(action="error"):
        for seed in range(5):
            data = study(kind, seed, 30).sort_values(["arm", "site"])
            assert "must not depend" in analyze(data, type=kind, **TYPES[kind], **LONG).notes[0]


@pytest.mark.parametrize("values", [range(7), [0, 0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 2, 2, 3]])
def test_the_bound_holds_over_every_shuffle_and_is_exact_for_a_sorted_one(values):
    chances = np.array([chance_of_order(order) for order in set(itertools.permutations(values))])
    assert chance_of_order(list(values)) == pytest.approx(1 / len(chances))
    for level in np.unique(chances):
        assert (chances <= level).mean() <= 2 * level * (1 + 1e-9)
