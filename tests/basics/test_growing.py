import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial.basics.growing import History, extended


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.booleans(), st.integers(0, 20)), max_size=40), st.slices(12))
def test_histories_that_are_copied_and_grow_apart_act_as_lists(steps, part):
    versions = [(History("start"), ["start"])]
    for number, (copying, which) in enumerate(steps):
        history, plain = versions[which % len(versions)]
        if copying:
            versions.append((history.copy(), plain.copy()))
        else:
            history.append(number)
            plain.append(number)
    for history, plain in versions:
        assert (list(history), len(history), history[-1]) == (plain, len(plain), plain[-1])
        assert (history[part], list(reversed(history))) == (plain[part], plain[::-1])
        with pytest.raises(IndexError):
            history[len(plain)]


def test_an_extended_mapping_is_the_union_and_leaves_the_earlier_ones_alone():
    versions = [({"0": -1}, {"0": -1})]
    for number in range(700):
        # Every third key is one that was given before, as when a person is screened again.
        more = {str(number if number % 3 else number // 2): number}
        known, plain = versions[-1]
        versions.append((extended(known, more), plain | more))
    assert all(dict(known) == plain for known, plain in versions)
