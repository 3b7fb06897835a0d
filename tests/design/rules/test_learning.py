import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial.data.people import People
from pairtrial.design.records import Region
from pairtrial.design.rules.learning import learn_likely_rule, learn_rule, likely_rules
from pairtrial.design.rules.rule import Rule

rng = np.random.default_rng(0)
SIZE = 3000
POOL = People.from_arrays(
    [""] * SIZE,
    {
        "a": rng.random(SIZE),
        "b": rng.random(SIZE),
        "cd40": rng.lognormal(5.8, 0.4, SIZE).round(),
        "age": np.where(rng.random(SIZE) < 0.1, np.nan, rng.integers(18, 80, SIZE)),
        "constant": np.ones(SIZE),
        "empty": np.full(SIZE, np.nan),
    },
    {"site": rng.choice(list("ABCDE"), SIZE), "sex": rng.choice(["f", "m", ""], SIZE)},
)


def learned(inside, people=POOL):
    return learn_rule(people.columns, people.x, Region(inside * 1.0, inside))


@pytest.mark.parametrize(
    "text",
    [
        "cd40 < 260 and age >= 35",
        "30 <= age < 50",
        "age < 40 or age is blank",
        "age is blank",
        'site in ["A", "C"] and sex == "f"',
        'site != "E"',
        "(a >= 0.7 and b >= 0.7) or (a < 0.25 and b < 0.25)",
        "everyone",
        "nobody",
    ],
)
def test_a_region_drawn_by_a_short_rule_gives_that_rule_back(text):
    result = learned(Rule.parse(text, POOL.columns).holds(POOL.x))
    assert str(result.rule) == text
    assert result.agreement == 1


def test_a_slanted_region_is_kept_at_some_cost_in_purity():
    inside = POOL.x[:, 1] > POOL.x[:, 0] + 0.5
    result = learned(inside)
    holds = result.rule.holds(POOL.x)
    assert result.kept == (holds & inside).sum() / inside.sum() > 0.95
    assert result.purity == (holds & inside).sum() / holds.sum() > 0.65
    assert result.agreement == (holds == inside).mean()
    assert len(str(result.rule)) < 100


def test_a_region_with_no_pattern_is_not_given_one():
    assert str(learned(np.random.default_rng(1).random(SIZE) < 0.5).rule) == "everyone"


def test_likely_responders_have_a_rule_of_their_own_when_the_region_is_everyone():
    region = Region(np.where(POOL.x[:, 0] < 0.3, 0.8, 0.2), np.ones(SIZE, dtype=bool))
    assert str(learn_rule(POOL.columns, POOL.x, region).rule) == "everyone"
    assert str(learn_likely_rule(POOL.columns, POOL.x, region).rule) == "a < 0.3"


def test_a_small_region_in_a_large_pool_is_found():
    x = np.random.default_rng(0).random((200_000, 2))
    pool = People.from_arrays([""] * len(x), {"a": x[:, 0], "b": x[:, 1]}, {})
    result = learned(x[:, 0] < 0.002, pool)
    assert result.kept == 1
    assert result.purity > 0.5


numbers = st.floats(-1e100, 1e100) | st.just(np.nan) | st.sampled_from([0.0, 1.0])
rows = st.tuples(numbers, st.sampled_from(["", "x", 'y"']), st.booleans())


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(st.lists(rows, min_size=1, max_size=25))
def test_any_pool_gets_a_rule_that_reads_back(people):
    values, labels, inside = zip(*people, strict=True)
    pool = People.from_arrays([""] * len(people), {"a b": values}, {"in": labels})
    result = learned(np.array(inside), pool)
    again = Rule.parse(str(result.rule), pool.columns)
    assert again.holds(pool.x).tolist() == result.rule.holds(pool.x).tolist()
    assert result.kept is None or result.kept > 0


@pytest.mark.filterwarnings("error")
def test_there_is_no_rule_and_no_warning_when_nobody_may_respond():
    assert likely_rules(POOL.columns, POOL.x, np.zeros(SIZE)) == []
