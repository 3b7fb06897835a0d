import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from pairtrial.data.people import People
from pairtrial.design.enrollment.offer import Offer
from pairtrial.design.matching.distance import DISTANT
from pairtrial.design.matching.partners import PoolPartners, have_partners
from pairtrial.protocol import MatchingSpec


def people_of(numeric, categorical=None, ids=None):
    size = len(next(iter((numeric or categorical).values())))
    return People.from_arrays(ids or [f"{i:05}" for i in range(size)], numeric, categorical or {})


def pair_up(people, seed=0, **spec):
    people = people.sorted()
    partners = PoolPartners(people.columns, people.x, MatchingSpec(**spec))
    rng, matches = np.random.default_rng(seed), []
    while match := Offer(partners, rng, [], False).anyone():
        partners.take(match)
        matches.append(match)
    return [(people.ids[m.anchor], people.ids[m.partner]) for m in matches], partners


def test_redundant_and_constant_columns_are_named_and_change_no_pair():
    rng = np.random.default_rng(0)
    plain = {"age": rng.uniform(20, 80, 40), "bmi": rng.normal(25, 4, 40)}
    padded = people_of({**plain, "age_months": 12 * plain["age"]}, {"site": ["A"] * 40})
    pairs, partners = pair_up(padded)
    assert pairs == pair_up(people_of(plain))[0]
    notes = " ".join(partners.metric.notes)
    assert "age_months is redundant: in this pool it follows from age." in notes
    assert "site never varies" in notes


def test_more_covariates_than_people_still_pair():
    rng = np.random.default_rng(0)
    pairs, partners = pair_up(people_of({f"x{j}": rng.random(4) for j in range(6)}))
    assert len(pairs) == 2
    assert sum("redundant" in note for note in partners.metric.notes) == 3


@pytest.mark.parametrize("unit", [1000, 1e-6, 0.37])
def test_a_change_of_units_changes_no_pair(unit):
    rng = np.random.default_rng(1)
    income, flag = rng.normal(50_000, 9000, 200).round(-3), rng.integers(2, size=200)
    pairs = pair_up(people_of({"income": income, "flag": flag}))[0]
    assert pairs == pair_up(people_of({"income": income * unit, "flag": flag}))[0]
    assert np.mean([flag[int(a)] == flag[int(b)] for a, b in pairs]) > 0.9


def test_the_codes_of_a_category_carry_no_distance():
    codes = np.array([1, 2, 99, 1, 2, 99, 99])

    def distances(labels):
        people = people_of({"age": np.arange(7.0)}, {"race": labels.astype(str)})
        partners = PoolPartners(people.columns, people.x, MatchingSpec())
        found = {
            (m.anchor, m.partner): m.distance for a in range(7) for m in partners.matches(a, 6)
        }
        assert len(found) == 7 * 6
        return found

    assert distances(codes) == distances(np.array([{1: 99, 2: 1, 99: 2}[c] for c in codes]))


def test_exact_matching_and_calipers_leave_people_unmatched_with_the_reason():
    people = people_of({"age": [30, 60, 40, 42]}, {"site": list("AABB")}, list("abcd"))
    pairs, partners = pair_up(people, exact=["site"], calipers={"age": 5})
    assert [set(pair) for pair in pairs] == [{"c", "d"}]
    reason = "nobody with the same site is left within the caliper (age ± 5)"
    assert partners.unmatched() == {0: reason, 1: reason}


def test_a_caliper_includes_its_end():
    assert len(pair_up(people_of({"dose": [0.1, 0.4]}), calipers={"dose": 0.3})[0]) == 1


def test_a_blank_is_counted_and_meets_a_caliper_only_with_another_blank():
    people = people_of({"age": [np.nan, 0.0, np.nan, 50.0]}, ids=list("abcd"))
    pairs, partners = pair_up(people, calipers={"age": 5})
    assert [set(pair) for pair in pairs] == [{"a", "c"}]
    assert partners.metric.notes[0].startswith("age is blank for 2 of 4 people")


def test_identical_people_pair_alike_in_any_file_order():
    def pairs(ids):
        return pair_up(people_of({"age": [50] * 6}, {"sex": ["f"] * 6}, ids))[0]

    assert pairs(list("abcdef")) == pairs(list("fedcba"))


def test_the_partner_is_the_nearest_by_scipys_standardized_distance():
    x = np.random.default_rng(2).random((1500, 3)) * [1, 50, 1e4]
    people = people_of(dict(zip("abc", x.T, strict=True)))
    partners = PoolPartners(people.columns, people.x, MatchingSpec())
    expected = cdist(x[:200], x, "seuclidean", V=x.var(axis=0)).argsort(axis=1)[:, 1]
    found = [partners.matches(row, 3)[0].partner for row in range(200)]
    # Our scale trims the outer hundredths, which can swap two partners that are nearly tied.
    assert np.mean(found == expected) >= 0.98


def test_only_a_pair_of_strangers_is_distant():
    people = people_of({"age": [30, 31, 32, 33, 34, 90]})
    partners = PoolPartners(people.columns, people.x, MatchingSpec())
    assert partners.matches(0, 1)[0].distance < DISTANT < partners.matches(5, 1)[0].distance


def test_fifty_thousand_people_need_no_matrix_of_pairs():
    rng = np.random.default_rng(0)
    people = people_of({f"x{j}": rng.random(50_000) for j in range(5)})
    pair_up(people_of({"x": [1, 2]}))
    tracemalloc.start()
    partners = PoolPartners(people.columns, people.x, MatchingSpec())
    assert len(partners.matches(7, 3)) == 3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 20), st.sampled_from("AB")), max_size=14))
def test_everyone_is_paired_once_within_the_limits_or_has_a_reason(rows):
    ages, sites = [age for age, _ in rows], [site for _, site in rows]
    people = People.from_arrays([f"{i:02}" for i in range(len(rows))], {"age": ages}, {"s": sites})
    pairs, partners = pair_up(people, exact=["s"], calipers={"age": 3})

    def allowed(a, b):
        return sites[a] == sites[b] and abs(ages[a] - ages[b]) <= 3

    left = list(partners.unmatched())
    assert sorted([int(i) for pair in pairs for i in pair] + left) == list(range(len(rows)))
    assert all(allowed(int(a), int(b)) for a, b in pairs)
    assert not any(allowed(a, b) for a in left for b in left if a != b)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2, 9, np.nan]), st.sampled_from("ab"), st.sampled_from("XY")),
        min_size=1,
        max_size=7,
    ),
    st.sampled_from([[], ["sex"], ["age", "sex"]]),
    st.booleans(),
    st.booleans(),
)
def test_who_has_a_partner_agrees_with_trying_every_pair(rows, exact, caliper, at_sites):
    def fit(first, second):
        gap = abs(np.nan_to_num(first[0], nan=99) - np.nan_to_num(second[0], nan=99))
        return (
            gap <= (0 if "age" in exact else 1 if caliper else 99)
            and ("sex" not in exact or first[1] == second[1])
            and (not at_sites or first[2] == second[2])
        )

    ages, sexes, sites = map(list, zip(*rows, strict=True))
    people = people_of({"age": ages}, {"sex": sexes})
    people = People(people.ids, people.columns, people.x, sites if at_sites else [])
    spec = MatchingSpec(exact=exact, calipers={"age": 1} if caliper and "age" not in exact else {})
    expected = [sum(fit(row, other) for other in rows) > 1 for row in rows]
    assert have_partners(people, spec).tolist() == expected
