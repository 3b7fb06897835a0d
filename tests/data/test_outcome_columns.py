import contextlib
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import protocol, save, save_workbook

from pairtrial.data.outcome_columns import outcome_column, read_outcomes
from pairtrial.data.tables.read import read_table
from pairtrial.errors import InputError, PairtrialWarning
from pairtrial.outcomes.values import MISSING, WORST, Outcome

pytestmark = pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
PLAIN = protocol()
BOUNDED = protocol({"bounds": [0, 10]})
BINARY = protocol({"type": "binary", "values": ["no", "yes"]})
ZERO_ONE = protocol({"type": "binary", "values": [0, 1]})
TIMED = protocol({"type": "time-to-event", "event": "died", "horizon": 365})
ACCEPTED = [
    (PLAIN, np.float32(0.5), Outcome(0.5)),
    (PLAIN, "−3,5", Outcome(-3.5)),
    (PLAIN, " Missing", MISSING),
    (BOUNDED, 10, Outcome(10.0)),
    (BINARY, "Yes", Outcome(1.0)),
    (BINARY, "worst", WORST),
    (ZERO_ONE, 1.0, Outcome(1.0)),
    (ZERO_ONE, False, Outcome(0.0)),
    (TIMED, (30, 1), Outcome(30.0, True)),
    (TIMED, ("400", False), Outcome(400.0, False)),
]


@pytest.mark.parametrize(("plan", "value", "outcome"), ACCEPTED)
def test_a_value_means_the_same_typed_mapped_or_in_a_table(plan, value, outcome):
    assert plan.outcome.parse(value) == plan.outcome.parse(outcome) == outcome
    assert read_outcomes({7: value}, plan) == {"7": outcome}
    score, died = value if plan is TIMED else (value, None)
    columns = {"patient": [7.0], "score": [score], "died": [died]}
    assert (
        read_outcomes(columns, plan) == read_outcomes(pd.DataFrame(columns), plan) == {"7": outcome}
    )


@pytest.mark.parametrize(
    ("plan", "value", "cause"),
    [
        (PLAIN, None, "has no value"),
        (PLAIN, math.nan, "has no value"),
        (PLAIN, math.inf, "cannot be analyzed"),
        (PLAIN, 10**400, "cannot be analyzed"),
        (PLAIN, Outcome(math.nan), "cannot be analyzed"),
        (PLAIN, "1,234", "Write 1234 or 1.234"),
        (PLAIN, (3, 1), "not a number"),
        (BOUNDED, 10.5, "outside the bounds 0 to 10"),
        (BINARY, 1, 'declared values are "no" and "yes"'),
        (BINARY, Outcome(0.5), "not a binary outcome"),
        (TIMED, (-1, 1), "cannot be negative"),
        (TIMED, 30, "died is blank"),
        (TIMED, (30, 2), 'died is "2"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_impossible_value_is_refused(plan, value, cause):
    with pytest.raises(InputError, match=f"id a: .*{cause}"):
        read_outcomes({"a": value, "b": "missing"}, plan)


def test_a_blank_is_not_in_yet_while_words_and_codes_declare(tmp_path):
    path = save(tmp_path, "patient,score\na,1\nb,\nc,missing\nd,WORST\ne,NA\nstranger,\n")
    with pytest.warns(PairtrialWarning) as caught:
        found = read_outcomes(path, protocol(input={"missing_codes": ["NA"]}), known=set("abcde"))
    assert found == {"a": Outcome(1.0), "c": MISSING, "d": WORST, "e": MISSING}
    assert "skipped 2 rows with a blank outcome" in str(caught[0].message)
    assert "1 outcome as missing because of a missing code (row 6)" in str(caught[1].message)


def test_one_error_lists_strangers_bad_values_and_contradictions(tmp_path):
    path = save(tmp_path, "patient,score\n7,1\na,nan\nb,11\nc,1\nc,1.0\nc,2\n,3\n")
    with pytest.raises(InputError) as error:
        read_outcomes(path, BOUNDED, known=["007", "a", "b", "c"])
    causes = ['Did you mean "007"?', "not a number", "outside", "2 here but 1 in row 5", "is blank"]
    for problem, row, cause in zip(error.value.problems, (2, 3, 4, 7, 8), causes, strict=True):
        assert problem.startswith(f"pool.csv row {row}")
        assert cause in problem


def test_a_time_and_its_event_come_together(tmp_path):
    with pytest.raises(InputError, match=r"(?s)row 2.*died is blank.*row 3.*blank beside an event"):
        read_outcomes(save(tmp_path, "patient,score,died\na,30,\nb,,1\n"), TIMED)


def test_two_keys_for_one_person_must_agree():
    with pytest.raises(InputError, match="has 2 here but 1"):
        read_outcomes({7: 1, "7": 2}, PLAIN)


def test_a_series_indexed_by_id_is_a_mapping():
    assert read_outcomes(pd.Series([1.5], index=["a"]), PLAIN) == {"a": Outcome(1.5)}
    with pytest.raises(InputError, match="cannot be read as a table"):
        read_outcomes(pd.Series([1.5]), PLAIN, known={"0"})


def test_the_pools_sheet_and_layout_do_not_apply_but_its_decimal_mark_does(tmp_path):
    plan = protocol(input={"sheet": "Pool", "header_row": 3, "decimal": ","})
    path = save_workbook(tmp_path / "a.xlsx", {"Week 1": [["patient", "score"], ["a", "1,234"]]})
    assert read_outcomes(path, plan) == {"a": Outcome(1.234)}


def test_an_export_loaded_into_a_frame_still_matches_its_ids():
    assert list(read_outcomes({"patient": ["'=a"], "score": [1]}, PLAIN, known={"=a"})) == ["=a"]


def test_in_a_finished_study_a_blank_is_missing():
    table = read_table({"score": ["yes", None], "arm": [0, 1]})
    assert outcome_column(table, BINARY.outcome) == [Outcome(1.0), MISSING]


def test_outcomes_are_shown_in_the_users_terms():
    assert PLAIN.outcome.format(Outcome(0.1 + 0.2)) == "0.30000000000000004"
    assert BINARY.outcome.format(Outcome(1.0)) == "yes"
    assert TIMED.outcome.format(Outcome(30.0, False)) == "30 (censored)"
    assert TIMED.outcome.format(WORST) == "worst"


WORDS = st.sampled_from(["yes", "missing", "1", "0", ""]) | st.text("01,.-e −", max_size=5)
VALUES = st.one_of(WORDS, st.none(), st.booleans(), st.integers(), st.floats(), st.decimals())


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from([PLAIN, BOUNDED, BINARY, ZERO_ONE, TIMED]), VALUES, VALUES)
def test_any_value_gives_a_sound_outcome_or_one_of_our_errors(plan, value, event):
    columns = {"patient": ["a"], "score": [value], "died": [event]}
    for source in ({"a": value}, {"a": (value, event)}, columns):
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", PairtrialWarning)
            for outcome in read_outcomes(source, plan).values():
                assert outcome in (MISSING, WORST) or math.isfinite(outcome.value)
