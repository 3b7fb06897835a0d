import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairtrial import InputError
from pairtrial.data.people import UNSEEN, People
from pairtrial.design.rules.conditions import KEYWORDS, write_name, write_value
from pairtrial.design.rules.rule import Rule

PEOPLE = People.from_arrays(
    list("abcde"),
    {"age": [20, 35, 50, 65, np.nan], "CD4 (cells/µl)": [-1.5, 0, 200, 300, 400]},
    {"site": ["A", "B", 'St "Mary"', "", "A"], "or": ["1", "2", "1", "2", "01"]},
)
quick = settings(derandomize=True, max_examples=120, deadline=None, database=None)


def who(text):
    holds = Rule.parse(text, PEOPLE.columns).holds(PEOPLE.x)
    return "".join(np.array(PEOPLE.ids)[holds])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("everyone", "abcde"),
        ("nobody", ""),
        ("age < 50", "ab"),
        ("age<=50", "abc"),
        ("50 < age", "d"),
        ("age ≥ 50", "cd"),
        ("age = 35", "b"),
        ("age != 35", "acd"),
        ("20 < age <= 50", "bc"),
        ("65 > age >= 35", "bc"),
        ("age in [20, 6.5e1]", "ad"),
        ("age is blank", "e"),
        ("age IS NOT BLANK", "abcd"),
        ("not age < 50", "cde"),
        ('age < 50 and site in ["A", "B"]', "ab"),
        ("site not in ('A', 'B')", "c"),
        ("site is blank", "d"),
        ("""site == 'St "Mary"'""", "c"),
        ('site == "St ""Mary"""', "c"),
        ('"B" == site', "b"),
        ("`CD4 (cells/µl)` < −1", "a"),
        ("`or` == 1", "ac"),
        ("`or` == 01", "e"),
        ('age > 60 or age < 40 and site == "B"', "bd"),
        ('(age > 60 or age < 40) and site == "B"', "b"),
    ],
)
def test_a_rule_takes_in_whom_it_says_and_reads_back(text, expected):
    assert who(text) == expected
    assert who(str(Rule.parse(text, PEOPLE.columns))) == expected


def test_a_label_never_seen_is_none_of_those_listed():
    stranger = np.array([[30, 0, UNSEEN, 0]], dtype=float)
    assert Rule.parse('site != "A"', PEOPLE.columns).holds(stranger).all()
    assert not Rule.parse('site == "A" or site is blank', PEOPLE.columns).holds(stranger).any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("Age < 5", "Did you mean age"),
        ("weight < 5", "Choose from age, `CD4"),
        ('site == "a"', 'Did you mean "A"'),
        ("site == A", "label in quotes"),
        ("site == “A”", "straight quotes"),
        ('site == "A', "never closed"),
        ("site < 3", "no order"),
        ('age < "50"', "without quotes"),
        ("age < 1e999", "too large"),
        ("age < 1,5", "end of the rule"),
        ("age <", "at its end"),
        ("age == blank", "is blank"),
        ("age < 5 & age > 2", "in words"),
        ("(age < 5", r"closing \)"),
        ("site in []", "label in quotes"),
        ("20 < age > 50", "same way"),
        ("50 < age < 20", "holds nobody"),
        ("(" * 5000, "too deeply"),
        ("not " * 5000, "too deeply"),
        ("__import__('os')", "not a covariate"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        Rule.parse(text, PEOPLE.columns)


comparisons = st.builds(
    "age {} {}".format, st.sampled_from(["<", "<=", ">", ">=", "=="]), st.integers(15, 70)
)
expressions = st.recursive(
    comparisons,
    lambda inner: (
        inner.map("not {}".format)
        | inner.map("({})".format)
        | st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
    ),
    max_leaves=8,
)


@quick
@given(expressions)
def test_logic_and_precedence_are_pythons(text):
    rule = Rule.parse(text, PEOPLE.columns)
    assert rule.holds(PEOPLE.x).tolist() == [eval(text, {"age": age}) for age in PEOPLE.x[:, 0]]
    assert Rule.parse(str(rule), PEOPLE.columns) == rule


@quick
@given(st.text(min_size=1), st.text(min_size=1), st.floats(allow_nan=False, allow_infinity=False))
def test_any_name_label_and_number_can_be_written(name, label, cut):
    people = People.from_arrays(["a", "b"], {name: [cut, cut]}, {name + "!": [label, label + "x"]})
    text = f"{write_name(name)} == {write_value(cut)} and "
    text += f"{write_name(name + '!')} == {write_value(label)}"
    rule = Rule.parse(text, people.columns)
    assert str(rule) == text
    assert rule.holds(people.x).tolist() == [True, False]


pieces = [*sorted(KEYWORDS), "age", "site", '"A"', ">=", "==", *"5<()[],`'.-"]


@quick
@given(st.text() | st.lists(st.sampled_from(pieces), max_size=9).map(" ".join))
def test_any_text_is_a_rule_or_a_clear_error(text):
    try:
        outcome = str(Rule.parse(text, PEOPLE.columns))
    except InputError as error:
        outcome = error
    if isinstance(outcome, InputError):
        assert outcome.message.startswith("The rule")
    else:
        assert who(outcome) == who(text)
