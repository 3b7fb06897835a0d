"""Whole reports of rehearsed trials."""

import csv
import re
from base64 import b64decode
from io import StringIO
from xml.etree import ElementTree

import pytest
from support.reports import Page, Study
from support.trials import Clock, enroll, pool, protocol, results, simple_trial

from pairtrial import Outcome, Protocol, Trial
from pairtrial.basics.writing import unguard
from pairtrial.display.log_tables import direction
from pairtrial.outcomes.values import MISSING, WORST

pytestmark = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """A trial in which a little of everything happens, with its page."""
    study = Study(effect=6, budget=60)
    trial = study.trial
    trial.decline(trial.propose(1)[0].members[0], "moved away")
    first, second = study.randomize(2)
    trial.record({first.treated: 9, first.control: 0, second.treated: "missing", second.control: 1})
    trial.correct({first.treated: 8}, "typo")
    trial.acting_as("grace").status(unblind=True)
    trial.correct({first.control: -1}, "lab rerun")
    trial.note(first.treated, "rash", serious=True)
    trial.note(first.treated, "nausea")
    trial.note(second.control, "too young", kind="ineligible")
    trial.pause("supply")
    trial.resume()
    study.run()
    trial.confirm(35, "age < 45")
    study.run()
    trial.confirm(5, "age >= 45")
    study.run()
    return trial, Page(study.page(tmp_path_factory.mktemp("report")))


def test_the_report_agrees_with_the_status_and_names_the_head_of_the_log(eventful):
    trial, page = eventful
    assert trial.verify().head in page.text
    status = trial.status(unblind=True)
    assert f"threshold of 20 at pair {status.decision.pairs}," in page.text
    assert f"unadjusted effect is {status.effect.estimate:.3g}" in page.text
    assert page.row("At the decision")[:2] == [
        str(status.decision.pairs),
        f"{status.decision.e_value:.3g}",
    ]
    assert "This is a rehearsal" in page.text


def test_the_page_stands_alone(eventful):
    page = eventful[1]
    assert page.tags.count("svg") == 6
    assert {"script", "link", "img", "image"}.isdisjoint(page.tags)
    assert len(page.ids) == len(set(page.ids))
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    inner = {link.removeprefix("#") for link in links if not link.startswith("data:")}
    assert inner <= set(page.ids)


def test_the_sections_are_in_a_papers_order(eventful):
    order = "participants baseline effect region confirmation safety evidence methods appendix"
    wanted = [*order.split(), "conduct", "protocol"]
    assert [name for name in eventful[1].ids if name in wanted] == wanted


def test_every_table_and_figure_is_numbered_and_can_be_saved(eventful):
    page = eventful[1]
    names = [value for name, value in page.attributes if name == "download"]
    saved = [b64decode(v.split(",")[1]) for _, v in page.attributes if str(v).startswith("data:")]
    files = dict(zip(names, saved, strict=True))
    tables = [f"table-{n + 1}.csv" for n in range(page.tags.count("table"))]
    figures = [f"figure-{n + 1}.svg" for n in range(page.tags.count("svg"))]
    assert sorted(names, key=lambda name: name[0]) == figures + tables
    rows = [row for name in tables for row in csv.reader(StringIO(files[name].decode("utf-8-sig")))]
    assert [list(map(unguard, row)) for row in rows] == page.rows
    for name in figures:
        assert ElementTree.fromstring(files[name]).tag == "{http://www.w3.org/2000/svg}svg"


def test_the_flow_accounts_for_everyone(eventful):
    trial, page = eventful
    status = trial.status()
    pairs, later = status.pairs_randomized, sum(a.pairs_randomized for a in status.confirmations)
    for box in (
        f"Not in the main trial (n = {400 - 2 * pairs}) Not chosen (n = "
        f"{399 - 2 * (pairs + later)}) Declined, or left before a coin (n = 1) Randomized in a "
        f"confirmation (n = {2 * later})",
        f"Primary outcome recorded (n = {pairs - 1}) Missing (n = 1)",
        f"Analyzed (n = {pairs - 1}) Left out: no outcome (n = 1)",
        f"Analyzed (n = {pairs - 1}) Left out: the partner has no outcome (n = 1)",
    ):
        assert box in page.text


def test_corrections_are_counted_by_arm_and_direction_and_flagged_after_a_look(eventful):
    page = eventful[1]
    assert page.row("Changed for the worse") == ["1", "1"]
    assert page.row("Changed for the better") == ["0", "0"]
    assert page.row("Of all these, after unblinding") == ["0", "1"]
    assert "1 correction was made after someone had seen the evidence" in page.text
    looks = [row[1:3] for row in page.rows if row[2:3] in (["status"], ["report"])]
    assert looks == [["grace", "status"], ["ada", "report"]]


def test_missing_outcomes_are_given_by_arm_and_under_both_rules(eventful):
    page = eventful[1]
    assert "Outcomes are missing for 1 of" in page.text
    assert "treated and 0 of" in page.text
    assert page.row("Neutral rule (the protocol's)")[0] != page.row("Worst-case rule")[0]


def test_adverse_events_count_people_and_events_apart(eventful):
    page = eventful[1]
    assert [cell.split()[0] for cell in page.row("With an adverse event")] == ["1", "0"]
    assert page.row("Adverse events in all") == ["2", "0"]
    assert page.row("moved away") == ["1"]
    assert "ineligible too young" in page.text


def test_every_confirmation_is_reported_at_its_own_level(eventful):
    text = eventful[1].text
    assert "those for whom age is below 45 Confirmed" in text
    assert "Confirmation 2, of age >= 45. Not confirmed." in text
    assert "one-sided level 0.00833" in text


def test_defaults_are_marked_and_unused_settings_left_out(eventful):
    page = eventful[1]
    assert page.row("budget") == ["60", ""]
    assert page.row("alpha") == ["0.05", "default"]
    assert "design.committee" not in page.text


def test_a_trial_with_no_pairs_has_a_report(tmp_path):
    text = Study().text(tmp_path)
    assert "No result yet" in text
    assert "Randomized (n = 0, in 0 pairs)" in text


def test_a_late_pair_is_named_as_holding_back_the_rest(tmp_path):
    study = Study()
    first, _, *rest = study.randomize(4)
    study.record([first, *rest])
    text = study.text(tmp_path)
    assert "Interim report" in text
    assert "In 1 pair the evidence has not reached" in text
    assert f"pair {study.trial.pairs()[1].id} are holding back 2 later pairs" in text
    assert "Primary outcome recorded (n = 3) Awaited (n = 1)" in text


def test_a_rejection_undone_by_corrections_is_not_presented_as_a_finding(tmp_path):
    study = Study(budget=20)
    pairs = study.randomize(20)
    study.trial.record({p.treated: 3 for p in pairs} | {p.control: 0 for p in pairs})
    study.trial.correct({p.treated: -3 for p in pairs}, "sign error")
    text = study.text(tmp_path)
    assert "A correction has undone the rejection" in text
    assert "helps some" not in text


def test_a_crossing_made_by_corrections_is_a_sensitivity_result(tmp_path):
    study = Study(budget=20, outcome={"type": "binary", "values": ["n", "y"], "gamma": 0.3})
    pairs = study.randomize(20)
    study.trial.record({person: "n" for p in pairs for person in (p.treated, p.control)})
    study.trial.correct({p.treated: "y" for p in pairs}, "recheck")
    text = study.text(tmp_path)
    assert "a sensitivity result and not a rejection" in text
    assert "helps some" not in text


def test_harm_is_flagged_at_the_top_and_no_benefit_is_claimed(tmp_path):
    study = Study(effect=-6, outcome={"better": "lower"}, design={"enrollment": "random"})
    text = study.run(40).text(tmp_path)
    assert "The test did not show a benefit" in text
    assert text.index("harm signal was raised") < text.index("Evidence")


def test_a_loss_to_follow_up_is_reported(tmp_path):
    study = Study(outcome={"type": "time-to-event", "event": "died", "horizon": 9, "gamma": 0.2})
    first, second = study.randomize(2)
    study.trial.record({first.treated: (1, 0), first.control: (5, 1)})
    study.trial.record({second.treated: (12, 1), second.control: (5, 1)})
    page = Page(study.page(tmp_path))
    assert "Follow-up ended early for 1 person" in page.text
    assert page.row("Events by the horizon") == ["0 (0%)", "2 (100%)"]


def test_users_text_stays_text_everywhere(tmp_path):
    odd = "<i>$a^$</i>{{7*7}}"
    outcome = {"name": f"y{odd}", "better": "higher", "gamma": 1}
    protocol = Protocol.from_dict(
        {"id": "id", "budget": 5, "outcome": outcome, "covariates": {"categorical": [odd]}}
    )
    pool = {"id": [f"{odd}{i}" for i in range(6)], odd: [odd, odd, "b", "b", "", ""]}
    trial = Trial.create(None, protocol, pool, user=odd)
    arms = trial.randomize(trial.propose(1)[0].id)
    trial.record({arms.treated: 1, arms.control: "worst"})
    trial.correct({arms.treated: 2}, odd)
    trial.note(arms.control, odd)
    page = Page(trial.report(tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "i" not in page.tags
    assert f"trial of y{odd}" in page.text
    assert "rehearsal" not in page.text


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (Outcome(5.0), Outcome(3.0), "Changed for the better"),
        (Outcome(5.0), WORST, "Changed for the worse"),
        (Outcome(5.0), MISSING, "Changed to missing"),
        (MISSING, Outcome(5.0), "Changed from missing"),
    ],
)
def test_a_corrections_direction_respects_that_lower_is_better(old, new, expected):
    spec = Study(outcome={"better": "lower"}).trial.protocol.outcome
    assert direction(spec, old, new) == expected


@pytest.mark.parametrize("budget", [30, 40])
def test_futility_is_said_to_have_ended_enrollment_only_if_it_did(tmp_path, budget):
    clock = Clock()
    trial = simple_trial(budget=budget, monitoring={"futility": "stop"}, clock=clock)
    pairs = enroll(trial, 30)
    clock.advance(14)
    trial.record(results(pairs, -1))
    text = Page(trial.report(tmp_path / "r.html").read_text("utf-8")).text
    findings = " ".join(trial.status(unblind=True).findings)
    assert "fell below 5% on 15 Jan 2030" in text
    stopped = ["ended for futility" in text, "ends enrollment" in text, "`resume`" in findings]
    assert stopped == [budget > 30] * 3
    assert ("had ended on 1 Jan 2030, at its budget of 30 pairs" in text) == (budget == 30)


def test_earlier_patients_are_neither_passed_over_nor_exported(tmp_path):
    earlier, people = pool(50, "old"), pool(20)
    earlier["x"] = [100 + x for x in earlier["x"]]
    plan = protocol(recruitment={"wait_days": 5}, design={"enrollment": "random"})
    clock = Clock()
    trial = Trial.create(None, plan, people, reference=earlier, seed=1, clock=clock)
    clock.advance(4)
    enrolled = {person for arms in enroll(trial, 3) for person in (arms.treated, arms.control)}
    page = Page(trial.report(tmp_path / "r.html").read_text("utf-8"))
    assert "Enrolled (n = 6) Passed over (n = 14)" in page.text
    rest = [x for who, x in zip(people["id"], people["x"], strict=True) if who not in enrolled]
    compared = [row for row in page.rows if row[0] == "x"][-1]
    assert float(compared[2].split()[0]) == pytest.approx(sum(rest) / 14, abs=0.006)
    trial.export(tmp_path / "tables")
    lines = (tmp_path / "tables" / "pool.csv").read_text("utf-8").splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == people["id"]


def test_a_masked_trials_report_names_nobody_until_it_is_closed(tmp_path):
    trial = simple_trial(people=pool(prefix="who"), conduct={"masked": True})
    enroll(trial, 5)
    first, second, third, *rest = trial.arms()
    trial.record(results([second, *rest], 1))
    trial.note(first.treated, f"Rash, in {first.treated} of {first.pair}", serious=True)
    trial.note(first.control, "Too young", kind="ineligible")
    trial.correct({second.control: 0.123}, "A typo")
    trial.withdraw(third.treated, "Moved")
    text = Page(trial.report(tmp_path / "r.html").read_text("utf-8")).text
    assert not re.findall(r"who\d|P\d{4}|0\.123", text)
    trial.close()
    text = Page(trial.report(tmp_path / "r.html").read_text("utf-8")).text
    for named in (f"{first.treated} (treated)", f"{second.control} (control)", third.treated):
        assert named in text
