"""Values that may be typos are questioned, and do not vouch for each other."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from support.console import Site
from support.trials import enroll, pool, quiet, simple_trial

from pairtrial import PairtrialWarning
from pairtrial.basics.strays import fences
from pairtrial.cli import main, recording

pytestmark = quiet
TIMES = {"type": "time-to-event", "event": "died", "horizon": 30, "gamma": 0.1}
USUAL = list(range(110, 158, 4))


def questioned(trial, values):
    """Record these for the next people, and give those that were questioned."""
    people = [person for arms in enroll(trial, len(values)) for person in arms.members]
    outcomes = dict(zip(people, values, strict=False))
    odd = trial.record(outcomes).implausible
    return [value for person, value in outcomes.items() if person in odd]


@pytest.mark.parametrize("typos", [[1300, 1310], [1300, 13], [1300, 1300, 13_000]])
def test_typos_in_one_file_do_not_hide_each_other(typos):
    assert questioned(simple_trial(), USUAL + typos) == typos


def test_a_stray_value_that_was_stored_does_not_hide_the_next():
    trial = simple_trial()
    assert questioned(trial, USUAL) == []
    for typo in (1400, 1300, 400):
        assert questioned(trial, [typo, 160]) == [typo]


def test_a_stray_baseline_value_does_not_hide_the_next():
    trial = simple_trial(people=pool(30))
    for name in ("first", "second"):
        with pytest.warns(PairtrialWarning, match=f"Far from everyone else: {name}"):
            trial.add({"id": [name], "x": [40], "site": ["north"]})


@settings(derandomize=True, max_examples=60)
@given(st.lists(st.integers(0, 100), min_size=10, max_size=40), st.integers(400, 10**9))
def test_two_strays_never_widen_the_fences_to_take_themselves_in(values, stray):
    assert fences([*values, stray, stray + 1], 1)[1] <= 200


@pytest.mark.parametrize(
    ("times", "odd"),
    [
        ([20261224], [20261224]),
        ([45], []),
        (list(range(20261201, 20261213)), list(range(20261201, 20261213))),
        ([*range(180, 191), 1850], [1850]),
    ],
)
def test_a_time_far_beyond_the_horizon_is_questioned(times, odd):
    found = questioned(simple_trial(outcome=TIMES), [(time, 1) for time in times])
    assert [time for time, _ in found] == odd


def test_a_terminal_asks_before_it_stores(tmp_path, monkeypatch):
    terminal = SimpleNamespace(isatty=lambda: True)
    monkeypatch.setattr(recording, "sys", SimpleNamespace(stdin=terminal))
    trial = simple_trial(tmp_path / "t", outcome=TIMES)
    (arms,) = enroll(trial, 1)
    words = ["record", str(trial.path), "--id", arms.treated, "--value", "20261224", "--event", "1"]
    for answer, awaited in (("n", 2), ("y", 1)):
        asked = CliRunner().invoke(main, words, input=answer).stderr
        assert "horizon of 30, and so counts as no event. Is it right?" in asked
        assert trial.status().outcomes_awaited == awaited


def test_the_console_asks_before_it_stores(tmp_path):
    site = Site(tmp_path, outcome=TIMES)
    typed = {"value": "20261224", "event": "1"}
    page = site.visitor("assessor").fill("/participant/record", site.arms[0].treated, **typed)
    assert "counts as no event" in page.text
    assert (page.marked, site.events("recorded")) == (["checked"], [])
