"""The monitoring committee's open report, and what the closed one adds."""

import re

import pytest
from click.testing import CliRunner
from support.reports import Page, Study
from support.trials import Clock, enroll, pool, quiet, results, simple_trial

from pairtrial import TrialError
from pairtrial.cli import main

pytestmark = quiet


@pytest.fixture
def meeting():
    """Four pairs were randomized 40 days ago, and two today. One outcome is late."""
    clock, dates = Clock(), {"due_days": 20, "deadline_days": 60}
    trial = simple_trial(clock=clock, outcome=dates, conduct={"site": "site"})
    first, second, third, late = enroll(trial, 4)
    trial.record(results([first, second], 1) | {third.treated: 0, late.treated: 0})
    trial.withdraw(third.control, "Moved")
    for person, text in ((first.treated, "Rash"), (first.treated, "rash"), (late.control, "RASH.")):
        trial.note(person, text)
    trial.note(second.treated, "Stroke", serious=True)
    clock.advance(40)
    enroll(trial, 2)
    return trial


def page_of(trial, folder, **how):
    return Page(trial.report(folder / "r.html", **how).read_text("utf-8"))


def test_the_open_report_logs_nothing_and_pools_the_arms(meeting, tmp_path):
    before, page = meeting.log(), page_of(meeting, tmp_path, open=True)
    assert meeting.log() == before
    assert not re.findall(r"(?i)treated|control|e-value|reject|\ba\d{3}\b|P\d{4}", page.text)
    assert page.row("y") == ["6", "1", "5", "1", "75%"]
    assert (page.row("Rash"), page.row("Stroke")) == (["2 (17%)", "0"], ["1 (8%)", "1"])
    assert page.row("Withdrew: Moved") == ["1"]
    assert sum(int(page.row(site)[2]) for site in ("north", "south")) == 6
    assert (
        "The last 41 days brought 6 pairs. At that pace the budget would last about 23" in page.text
    )


def test_the_open_report_takes_a_data_cut_and_is_not_for_one_site(meeting, tmp_path):
    page = page_of(meeting, tmp_path, open=True, as_of="2030-01-10")
    assert page.row("y") == ["6", "1", "1", "0", "86%"]
    with pytest.raises(TrialError):
        meeting.acting_as("ann", site="north").report(tmp_path / "s.html", open=True)


def test_the_closed_report_counts_people_by_term_and_arm(meeting, tmp_path):
    page = page_of(meeting, tmp_path)
    assert page.row("Rash") == ["1 (17%)", "1 (17%)", "0", "0"]
    assert page.row("Stroke") == ["1 (17%)", "0 (0%)", "1", "0"]
    assert page.text.index("Stroke") < page.text.index("Rash")


def test_an_awaited_pair_hides_no_later_event_from_the_committee(tmp_path):
    times = {"type": "time-to-event", "event": "died", "horizon": 99, "gamma": 0.1}
    trial = simple_trial(outcome=times)
    trial.record({enroll(trial, 4)[-1].treated: (3, 1)})
    assert page_of(trial, tmp_path).row("y: events") == ["1 (25%)", "0 (0%)"]


def test_many_terms_go_in_the_appendix(tmp_path):
    trial = simple_trial()
    (arms,) = enroll(trial, 1)
    for letter in "abcdefghijklmn":
        trial.note(arms.treated, f"Term {letter}")
    body, appendix = page_of(trial, tmp_path).text.rsplit("Appendix", 1)
    assert ("Term l" in body, "Term n" in body, "Term n 1 (100%)" in appendix) == (
        True,
        False,
        True,
    )


def test_the_forecast_is_the_one_that_the_trial_gives_up_on(tmp_path):
    study, shown = Study(effect=-1, monitoring={"futility": "stop"}), []
    for _ in range(2):
        study.record(study.randomize(3))
        shown += re.findall(r"within the budget is now (\d+)%", study.text(tmp_path))
    course = study.trial._handle.read().course
    assert int(shown[0]) > int(shown[1]) == round(100 * course.chance_of_rejecting)


def test_the_command_gives_the_open_report_a_name_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial = simple_trial(tmp_path / "t")
    done = CliRunner().invoke(main, ["report", "t", "--open"], catch_exceptions=False)
    assert "Wrote open-report.html. It shows no arm" in done.output
    assert "unblinded" not in {line.kind for line in trial.log()}


def test_the_reason_for_an_emergency_names_nobody_until_a_masked_trial_is_closed(tmp_path):
    trial = simple_trial(conduct={"masked": True})
    person = enroll(trial, 2)[0].members[0]
    trial.note(person, "Stroke", serious=True)
    trial.arms(person, emergency=f"Stroke in {person}")
    assert re.findall(r"Stroke in (\S+)", page_of(trial, tmp_path).text) == ["…"]
    trial.close()
    assert f"Stroke in {person}" in page_of(trial, tmp_path).text


def test_a_missing_outcome_has_the_reason_that_now_holds(tmp_path):
    trial = simple_trial(people=pool(4), covariates={"categorical": []})
    one, two, three, four = pool(4)["id"]
    trial.withdraw(one, "Wrong id")
    trial.withdraw(one, "A slip", undo=True)
    enroll(trial, 2)
    trial.record({two: 1})
    trial.correct([two], "Another's value", undo=True)
    trial.withdraw([three, four], "Wrong id")
    trial.withdraw([three, four], "A slip", undo=True)
    trial.withdraw([one, two, three], "Moved")
    page = page_of(trial, tmp_path, open=True)
    assert (page.row("Withdrew: Moved"), page.row("A withdrawal")) == (["3"], ["1"])


def test_the_report_says_that_a_confirmation_is_outside_the_harm_signal(tmp_path):
    trial = simple_trial()
    trial.confirm(10, "everyone", end_enrollment=True)
    pairs = enroll(trial, 10)
    trial.record(results(pairs, -1) | {pairs[0].treated: "missing"}, reason="Too ill")
    page = page_of(trial, tmp_path)
    assert "It leaves out the 10 pairs randomized after the main trial" in page.text
    assert "None in the main trial" in page.text
    assert page.row("Too ill") == ["1", "0"]


def test_a_report_that_logs_nothing_still_sees_whose_wait_is_over(tmp_path):
    clock = Clock()
    trial = simple_trial(people=pool(3), clock=clock, recruitment={"wait_days": 5})
    clock.advance(10)
    assert "Their wait ran out (n = 3)" in page_of(trial, tmp_path, open=True).text
    assert "Their wait ran out (n = 3)" in page_of(trial, tmp_path, as_of="2030-01-09").text
    assert "Still waiting (n = 3)" in page_of(trial, tmp_path, open=True, as_of="2030-01-02").text
