"""The demo's trial from sign-in to report, on the real server and in a real browser."""

import csv

import pytest
from playwright.sync_api import expect
from support.browser import browsing, follow, needs_chromium, press
from support.console import running

from pairtrial import Trial

pytestmark = [pytest.mark.slow, needs_chromium]


@pytest.fixture
def demo(tmp_path):
    with running("demo", "--serve", "-o", tmp_path) as printed:
        yield printed


@pytest.fixture
def page(demo):
    with browsing(demo["url"]) as page:
        yield page


def sign_in(page, demo, role):
    page.goto("/")
    expect(page.get_by_label("User name")).to_be_focused()
    page.keyboard.type(role)
    page.keyboard.press("Tab")
    page.keyboard.type(next(a["password"] for a in demo["accounts"] if a["name"] == role))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Today")).to_be_visible()


def coordinate(page, trial, folder):
    page.get_by_label("Number of pairs").fill("2")
    with page.expect_navigation():
        page.get_by_role("button", name="Get more pairs").dblclick()
    expect(page.get_by_text("2 new pairs to contact")).to_be_visible()
    assert trial.status().pairs_open == 6

    follow(page, "Consent for")
    follow(page, "Decline")
    page.get_by_role("checkbox").first.press("Space")
    page.get_by_label("Reason").fill("<b>x</b> =1+1")
    press(page, "Decline")

    follow(page, "Consent for")
    press(page, "Continue")
    expect(page.get_by_role("alert")).to_be_focused()
    for box in page.get_by_label("is eligible and has consented").all():
        box.press("Space")
    press(page, "Continue")
    press(page, "Randomize")
    page.reload()
    expect(page.get_by_role("button", name="Print")).to_be_visible()
    assert trial.status().pairs_randomized == 26

    follow(page, "Outcomes")
    follow(page, "Enter the outcome of")
    page.get_by_label("Disease progression after a year (points)").fill("14200")
    press(page, "Save the outcome")
    expect(page.get_by_role("alert")).to_contain_text("far from all the others")
    page.get_by_label("Disease progression after a year (points)").fill("142")
    press(page, "Save the outcome")

    awaited = [person for pair in trial.pairs() for person in pair.awaited]
    no_ldl = [person for pair in trial.pairs(outcome="ldl") for person in pair.awaited]
    rows = [(person, 150 if person in awaited else "", 110) for person in no_ldl]
    with (folder / "week.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("patient", "progression", "ldl"), *rows])
    follow(page, "Upload outcomes")
    page.get_by_label("File", exact=True).set_input_files(folder / "week.csv")
    press(page, "Preview")
    assert trial.status().outcomes_awaited == len(awaited)
    press(page, f"Store {len(awaited) + len(no_ldl)} outcomes")
    expect(page.get_by_text("No outcome is awaited")).to_be_visible()

    follow(page, "Participants")
    page.get_by_label("Id, or part of one").fill(awaited[0])
    press(page, "Find")
    follow(page, "Correct the outcome")
    page.get_by_label("Disease progression after a year (points)").fill("151")
    page.get_by_label("Reason for the change").fill("Checked against the chart")
    press(page, "Save the correction")
    follow(page, "Add a note")
    page.get_by_label("What happened").fill("<b>x</b> =1+1")
    press(page, "Save the note")
    expect(page.get_by_text("<b>x</b> =1+1")).to_be_visible()
    assert page.goto("/evidence").status == 403


def conclude(page):
    follow(page, "Manage")
    follow(page, "Close the trial")
    page.get_by_label("Reason").fill("The rehearsal is over")
    page.get_by_label("cannot be undone").press("Space")
    press(page, "Close the trial")

    follow(page, "Results")
    page.get_by_label("I mean to see the results").press("Space")
    press(page, "Unblind")
    expect(page.get_by_text("p-value", exact=True).first).to_be_visible()
    expect(page.locator("svg.plot path").first).to_have_css("fill", "rgb(255, 255, 255)")
    follow(page, "Region")
    expect(page.get_by_text("The region as a rule")).to_be_visible()
    follow(page, "Report and exports")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the tables").press("Enter")
    assert download.value.suggested_filename == "study-tables.zip"
    follow(page, "Open the report")
    expect(page.locator("main")).to_contain_text("Checked against the chart")


def test_a_trial_goes_from_sign_in_to_report_by_keyboard(page, demo, tmp_path):
    trial = Trial.open(tmp_path / "study.trial")
    sign_in(page, demo, "coordinator")
    coordinate(page, trial, tmp_path)
    press(page, "Sign out")

    page.set_viewport_size({"width": 360, "height": 740})
    sign_in(page, demo, "statistician")
    for path in ("/pairs", "/outcomes", "/progress", "/audit", "/verify", "/"):
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    conclude(page)
    assert trial.verify().ok
    assert trial.status().state == "closed"
    assert {line.user for line in trial.log()} == {"demo", "coordinator", "statistician"}
