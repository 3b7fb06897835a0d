"""Which value means what is declared, and said back."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.trials import enroll, evidence, pool, protocol, quiet

import pairtrial as pt

pytestmark = quiet
WIDE = {"treated": "t", "control": "c", "better": "higher"}
TIMES = {"pair": "pair", "arm": "arm", "treated": "T", "outcome": "days", "type": "time-to-event"}


def survival(column, codes):
    return {"pair": [1, 1, 2, 2], "arm": [*"TCTC"], "days": [300, 40, 200, 90], column: codes}


@pytest.mark.parametrize("column", ["CNSR", "censored", "os_cens", "isCensored", "alive"])
def test_a_column_named_for_censoring_needs_its_coding_declared(column):
    data, settings = survival(column, [1, 0, 1, 0]), TIMES | {"event": column, "better": "higher"}
    with pytest.raises(pt.InputError, match="`event_value=`"):
        pt.analyze(data, **settings)
    for declared in ({"event_value": 0}, {"values": [1, 0]}):
        result = pt.analyze(data, **settings, **declared)
        assert result.classical.wins == 2
        assert f'{column}: "0" is the event (2)' in result.notes[1]
    outcome = {"type": "time-to-event", "event": column, "horizon": 9}
    with pytest.raises(pt.InputError, match="`event_value=`"):
        pt.Trial.create(None, protocol(outcome=outcome), pool())


def test_every_other_code_is_censored_but_stray_text_is_not():
    settings = TIMES | {"event": "CNSR", "better": "higher"}
    with pytest.raises(pt.InputError, match="name that one with `event_value=`"):
        pt.analyze(survival("CNSR", [1, 0, 2, 0]), values=[1, 0], **settings)
    assert pt.analyze(survival("CNSR", [1, 0, 2, 0]), event_value=0, **settings).classical.wins == 2
    with pytest.raises(pt.InputError, match='CNSR is "O"'):
        pt.analyze(survival("CNSR", ["1", "O", "2", "0"]), event_value=0, **settings)
    words = survival("CNSR", ["moved", "death", "study end", "Death"])
    assert pt.analyze(words, event_value="death", **settings).classical.wins == 2


@pytest.mark.parametrize("value", [0, 2, "death"])
def test_a_named_event_is_written_so_that_it_reads_back(value):
    outcome = {"type": "time-to-event", "event": "e", "horizon": 9, "event_value": value}
    spec = protocol(outcome=outcome).outcome
    for ended in (pt.Outcome(3.0, True), pt.Outcome(3.0, False)):
        assert spec.parse(*spec.cells(ended)) == ended


def test_a_blank_can_be_declared_to_mean_no():
    flags = {"t": ["Y", "", "Y"], "c": [None, "", "missing"]}
    result = pt.analyze(flags, type="binary", values=["N", "Y"], blank="N", **WIDE)
    assert (result.classical.wins, result.classical.losses, len(result.missing)) == (1, 0, 1)
    with pytest.raises(pt.InputError, match="not one of the values"):
        pt.analyze(flags, type="binary", values=["N", "Y"], blank="no", **WIDE)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 50_000)] * 2, st.integers(1, 99)), min_size=1))
def test_equal_changes_tie_whatever_the_baselines_and_the_least_real_gap_does_not(tenths):
    t = [(first + change) / 10 - first / 10 for first, _, change in tenths]
    c = [(second + change) / 10 - second / 10 for _, second, change in tenths]
    tied = pt.analyze({"t": t, "c": c}, **WIDE)
    assert (tied.classical.ties, tied.e_value) == (len(t), 1)
    assert pt.analyze({"t": [y + 1e-6 for y in t], "c": c}, **WIDE).classical.wins == len(t)


def test_long_numbers_that_were_measured_do_not_tie():
    assert pt.analyze({"t": [170_000_000_002], "c": [170_000_000_001]}, **WIDE).classical.wins == 1


def test_the_outcomes_baseline_is_a_covariate_and_never_taken_for_the_outcome():
    plan, people = protocol(outcome={"name": "x"}), pool() | {"arm": [*"TC"] * 50}
    trial = pt.Trial.create(None, plan, people, seed=1)
    (arms,) = enroll(trial, 1)
    trial.record({arms.treated: 108.4 - 108.1, arms.control: 82.7 - 82.4})
    assert evidence(trial).effect.estimate == 0
    assert "outcomes are normal" in " ".join(pt.plan(plan, people, runs=1).assumptions)
    with pytest.raises(pt.InputError, match="cannot be the outcome too"):
        pt.replay(plan, people, arm="arm", treated="T")
