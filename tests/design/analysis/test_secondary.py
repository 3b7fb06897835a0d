import itertools

import numpy as np
import pytest
from support.trials import protocol

from pairtrial.design.analysis.adjusting import adjustments
from pairtrial.design.analysis.secondary import SecondarySet, harm_wealth, holm
from pairtrial.outcomes.values import Arms

GRADES = {"type": "ordinal", "values": [0, 1, 2, 3]}
TIMES = {"type": "time-to-event", "event": "e", "horizon": 9}


def spec_of(**settings):
    return protocol(secondary=[{"name": "z", "better": "lower", **settings}]).secondary[0]


def test_holm_passes_what_the_closure_of_bonferroni_tests_does():
    for p in np.random.default_rng(0).uniform(0, 0.07, (200, 4)).tolist():
        groups = [g for size in range(1, 5) for g in itertools.combinations(range(4), size)]
        kept = [g for g in groups if min(p[i] for i in g) > 0.05 / len(g)]
        assert holm(p, 0.05) == [not any(i in g for g in kept) for i in range(4)]


@pytest.mark.parametrize(
    ("settings", "people"),
    [
        ({}, [1, 40, 2, 3, "worst", 5, 7, "missing", 0, 0.5]),
        ({"scale": "log1p"}, [1, 40, 2, 3, 0, 5, 7, 7, 0, 1]),
        ({"type": "binary", "values": [0, 1]}, [1, 0, 1, 0, 0, 0, 0, 1, 1, 0]),
        (GRADES, [1, 3, 2, 0, "worst", 3, 1, 1, 0, 2]),
        (TIMES, [(1, 1), (9, 0), (2, 0), (5, 1), (3, 1), (4, 1), (9, 0), (8, 1), (6, 0), (1, 0)]),
    ],
)
def test_the_watch_for_harm_is_a_fair_game_over_all_coins(settings, people):
    spec = spec_of(**settings)
    outcomes = [spec.parse(each) for each in people]
    both_ways = [(Arms(a, b), Arms(b, a)) for a, b in zip(outcomes[::2], outcomes[1::2])]  # noqa: B905
    ends = [
        harm_wealth(SecondarySet("z", spec, pairs), 0.05).e_value
        for pairs in itertools.product(*both_ways)
    ]
    assert np.mean(ends) == pytest.approx(1)
    assert max(ends) > 1.2


def test_an_adjustment_reads_no_outcome_of_its_own_pair_or_a_later_one():
    spec, rng = spec_of(), np.random.default_rng(0)
    x = rng.normal(size=(2, 30, 2))
    y = 3 * x[..., 0] + rng.normal(size=(2, 30))

    def found(y):
        return adjustments(spec, [Arms(*map(spec.parse, both)) for both in y.T.tolist()], *x)

    other = np.hstack([y[:, :20], rng.normal(size=(2, 10))])
    assert found(y)[:21].tolist() == found(other)[:21].tolist()
    assert np.corrcoef(found(y)[10:], (y[1] - y[0])[10:])[0, 1] > 0.8
