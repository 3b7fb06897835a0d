import math

import pytest

from pairtrial.outcomes.continuous import Continuous
from pairtrial.outcomes.time_to_event import TimeToEvent
from pairtrial.outcomes.values import MISSING, WORST, Outcome

TIMES = TimeToEvent(
    name="t", type="time-to-event", event="e", horizon=10, better="higher", gamma=0.1
)


def lead(spec, treated, control):
    first, second = spec.compare(0, treated, control), spec.compare(1, control, treated)
    assert (first and first.difference) == (second and second.difference)
    return first and first.difference


@pytest.mark.parametrize(
    ("treated", "control", "expected"),
    [
        ((5, True), (3, True), 1),
        ((3, True), (3, True), 0),
        ((3, False), (3, True), 1),
        ((2, False), (3, True), None),
        ((10, False), (12, False), 0),
        ((9, False), (10, False), None),
        ((11, True), (12, True), 0),
        ((10, True), (11, True), -1),
        ((4, False), (11, True), None),
    ],
)
def test_the_first_event_by_the_horizon_loses(treated, control, expected):
    assert lead(TIMES, Outcome(*treated), Outcome(*control)) == expected
    sooner = TIMES.model_copy(update={"better": "lower"})
    assert lead(sooner, Outcome(*treated), Outcome(*control)) == (expected and -expected)


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_worst_outcome_loses_to_any_other_and_ties_with_itself(better):
    spec = Continuous(name="y", better=better, gamma=1)
    assert lead(spec, WORST, Outcome(-1e9)) == lead(spec, WORST, Outcome(1e9)) == -math.inf
    assert lead(spec, WORST, WORST) == 0
    assert lead(spec, WORST, MISSING) is None


def test_on_a_bounded_scale_the_worst_outcome_is_the_bad_end():
    spec = Continuous(name="y", better="lower", gamma=1, bounds=(0, 10))
    assert lead(spec, WORST, Outcome(3)) == -7
