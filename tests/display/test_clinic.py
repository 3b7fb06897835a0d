"""What a clinic is told: arrivals at sites, masked, with units, a safety outcome and subgroups."""

import warnings

import pytest
from support.reports import Page
from support.trials import enroll, quiet, simple_trial

from pairtrial import PairtrialWarning, Protocol, Trial

DIZZY = {"name": "dizzy", "type": "binary", "values": ["no", "yes"], "better": "lower"}
PRESSURE = {"name": "sbp", "label": "Pressure", "unit": "mmHg", "better": "lower", "gamma": 4}


def clinic(rule='site == "Hull"', **changes):
    protocol = Protocol(
        id="id",
        budget=30,
        outcome=PRESSURE,
        secondary=[DIZZY | {"safety": True}],
        covariates={"numeric": ["age"], "categorical": ["sex"], "describe": ["site"]},
        subgroups=[{"name": "Named", "rule": rule}],
        design={"enrollment": "random"},
        recruitment={"least_share": 1},
        conduct={"site": "site", "masked": True},
    )
    earlier = {"age": list(range(40, 80)), "sex": ["F", "M"] * 20}
    return Trial.create(None, protocol.replace(**changes), None, reference=earlier, seed=1)


def arrive(trial, pairs):
    for i in range(2 * pairs):
        site = "Hull" if i < pairs else "York"
        trial.arrive({"id": f"N{i}", "age": 50 + i // 2, "sex": "F", "site": site})
    trial.randomize_all()
    return trial.arms()


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """The closed and the open report, where the treated gain 5 and are all dizzy."""
    path = tmp_path_factory.mktemp("clinic") / "r.html"
    with warnings.catch_warnings(action="ignore", category=PairtrialWarning):
        trial = clinic(design={"adjust": False})
        for i, arms in enumerate(arrive(trial, 20)):
            people, pressures = [arms.treated, arms.control], [145 + i % 2 * 2, 151]
            trial.record({"id": people, "sbp": pressures, "dizzy": ["yes", "no"]})
    return [Page(trial.report(path, open=each).read_text("utf-8")) for each in (False, True)]


def test_the_answer_and_the_methods_give_the_unit_and_the_masking(pages):
    text = pages[0].text
    assert "the mean effect is 5 mmHg (90% interval" in text
    assert "The primary outcome was Pressure (sbp, continuous, in mmHg)" in text
    assert "The software showed arms only on request" in text


def test_a_side_effect_is_not_read_as_a_benefit(pages):
    assert pages[0].row("dizzy (lower is better)")[2] == "−1"
    assert "below 0 if they did worse" in pages[0].text
    assert "A ratio is" not in pages[0].text
    assert "A signal stays raised" in pages[0].text


def test_the_open_reports_baseline_has_no_row_for_the_earlier_patients(pages):
    assert [row for row in pages[1].rows if row[0].startswith("site:")] == [
        ["site: York", "20 (50%)"]
    ]


def test_a_subgroup_is_doubted_only_on_what_the_earlier_patients_show():
    with warnings.catch_warnings(action="error"):
        clinic('site == "Hull"')
    with pytest.warns(PairtrialWarning, match="nobody's sex is"):
        clinic('sex == "female"')


@quiet
def test_a_withdrawal_lists_each_outcome_that_it_loses():
    arrive(trial := clinic(), 2)
    with pytest.warns(PairtrialWarning, match=r"now count as missing: N0, N0 \(dizzy\)\. If one"):
        trial.withdraw("N0", "Moved")


def test_a_short_last_batch_is_not_blamed_on_other_proposals():
    trial = simple_trial(budget=5)
    enroll(trial, 3)
    with pytest.warns(PairtrialWarning, match="Only 2 of 4 .* With 2 open proposals, .* no place"):
        trial.propose(4)
