"""What every type of outcome must do."""

import itertools
import math
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pairtrial as pt
from pairtrial.data.outcome_columns import read_outcomes
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.registry import TYPES
from pairtrial.outcomes.values import MISSING, WORST, TypeName


def protocol_of(name, better):
    outcome = {"name": "y", "type": name, "better": better, "gamma": 0.1, **TYPES[name].needs}
    return pt.Protocol(id="id", budget=9, outcome=outcome, covariates={"numeric": ["x"]})


@pytest.fixture(scope="module", params=itertools.product(TYPES, ["higher", "lower"]), ids="-".join)
def protocol(request):
    return protocol_of(*request.param)


@pytest.fixture(scope="module")
def spec(protocol):
    return protocol.outcome


def drawn(spec, people=12, seed=0, gain=0.0, leaving=0.3):
    """Each person's outcome untreated, and treated."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(0.2, 0.6, people)
    outcome = spec.simulate(np.array([levels, levels + gain]), rng, leaving)
    return [[outcome(row, arm) for row in range(people)] for arm in (False, True)]


def test_every_name_has_its_own_class(spec):
    assert set(TYPES) == set(get_args(TypeName))
    assert type(spec) is TYPES[spec.type]


def test_a_type_that_leaves_out_a_job_cannot_be_built():
    class Unfinished(OutcomeSpec):
        pass

    with pytest.raises(TypeError, match="abstract"):
        Unfinished(name="y", better="higher", gamma=0.1)


def test_what_is_written_reads_back_typed_or_from_a_table(protocol, spec):
    outcomes = [*drawn(spec)[0], MISSING, WORST]
    rows = [spec.cells(outcome) for outcome in outcomes]
    assert [spec.parse(*row) for row in rows] == list(map(spec.parse, outcomes)) == outcomes
    table = {"id": [f"p{i}" for i in range(len(rows))]}
    for j, column in enumerate(spec.columns):
        table[column] = ["" if row[j] is None else str(row[j]) for row in rows]
    assert list(read_outcomes(table, protocol).values()) == outcomes


def test_different_outcomes_are_formatted_differently(spec):
    outcomes = {*drawn(spec)[0], MISSING, WORST}
    assert len({spec.format(outcome) for outcome in outcomes}) == len(outcomes)


@pytest.mark.parametrize("typed", ["", None, "perhaps", math.inf, pt.Outcome(kind="lost")])
def test_nonsense_is_refused(spec, typed):
    with pytest.raises(pt.InputError):
        spec.parse(typed, "1" if spec.event else None)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32))
def test_a_difference_changes_sign_with_the_coin_and_keeps_its_bound(spec, seed):
    for first, second in itertools.product([*drawn(spec, 5, seed)[0], WORST], repeat=2):
        heads, tails = spec.compare(0, first, second), spec.compare(1, first, second)
        swapped = spec.compare(1, second, first)
        assert (heads is None) == (tails is None) == (swapped is None)
        if heads:
            assert heads.difference == -tails.difference == swapped.difference
            assert abs(heads.difference) <= (spec.bound or math.inf)
            assert heads.difference in (-1, 0, 1) or not spec.discrete


def test_worst_beats_nobody_and_missing_decides_nothing(spec):
    for outcome in drawn(spec, leaving=0)[0]:
        assert spec.compare(0, WORST, outcome).difference <= 0
        assert spec.compare(0, MISSING, outcome) is None


def test_equal_levels_mean_no_effect_and_a_higher_one_moves_everybody_one_way(spec):
    untreated, treated = drawn(spec, 200)
    assert untreated == treated
    untreated, treated = drawn(spec, 200, gain=0.3, leaving=0)
    both = zip(treated, untreated, strict=True)
    gains = [spec.sign * spec.compare(0, *person).difference for person in both]
    assert min(gains) >= 0 < max(gains)


def test_a_stated_mean_or_rate_is_what_is_simulated(spec):
    levels = spec.level_of(np.full((2, 4000), 0.3))
    outcome = spec.simulate(levels, np.random.default_rng(0), 0.0)
    past = [spec.past_value(outcome(row, False)) for row in range(4000)]
    assert np.mean(past) == pytest.approx(0.3, abs=0.025)


def test_the_effects_meaning_follows_the_direction(spec):
    other = protocol_of(spec.type, "lower" if spec.better == "higher" else "higher").outcome
    assert spec.effect_meaning != other.effect_meaning
    assert spec.summarize(drawn(spec)[0]).keys() == spec.summarize([]).keys() != set()
