"""A masked trial at two sites, from its first arrival to its report, in a real browser."""

import pytest
from playwright.sync_api import expect
from support.browser import browsing, follow, look, needs_chromium, press, sign_in
from support.console import PASSWORD, serving
from support.trials import protocol

from pairtrial import Trial
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = [pytest.mark.slow, needs_chromium]
STAFF = {
    "nora": ("coordinator", "north"),
    "sam": ("coordinator", "south"),
    "asa": ("assessor", "north"),
    "pia": ("pharmacist", "north"),
    "mona": ("monitor", None),
    "stan": ("statistician", None),
}
PLAN = protocol(
    title="Knee pain at two clinics",
    covariates={"categorical": []},
    outcome={"label": "Walking distance", "unit": "m", "due_days": 28, "deadline_days": 42},
    recruitment={"least_share": 1},
    conduct={"site": "site", "masked": True},
)


def arrive(page, person, x):
    page.goto("/arrive")
    page.get_by_label("id").last.fill(person)
    page.get_by_label("x", exact=True).fill(x)
    look(page, "arrive")
    press(page, "Enter")


def act(page, person, link, button, reason):
    page.goto(f"/participant?id={person}")
    follow(page, link)
    page.get_by_label("Reason").fill(reason)
    press(page, button)


def consent_and_randomize(page, pair):
    for _ in range(2):
        page.goto(f"/pairs/{pair}")
        look(page, "consent")
        page.get_by_label("is eligible and has consented").first.press("Space")
        press(page, "Continue")
    look(page, "randomize")
    press(page, "Randomize")
    expect(page.get_by_text("Masked. The pharmacist has the arm.")).to_have_count(2)
    look(page, "masked-slips")
    assert page.go_back().ok


def enroll_north(page):
    sign_in(page, "nora")
    arrive(page, "N1", "5")
    look(page, "today")
    act(page, "N1", "Decline", "Decline", "Wrong person")
    act(page, "N1", "Take back the decline", "Take it back", "They are willing")
    follow(page, "Amend")
    page.get_by_label("x", exact=True).fill("50")
    page.get_by_label("Reason").fill("A zero was dropped")
    look(page, "amend")
    press(page, "Amend")
    arrive(page, "N2", "50")
    follow(page, "Release")
    page.get_by_label("Reason").fill("No room this week")
    press(page, "Release")
    press(page, "Get more pairs")
    consent_and_randomize(page, "P0002")


def enter(page, person, value):
    page.goto(f"/participant/record?id={person}")
    page.get_by_label("Walking distance (m)").fill(value)
    look(page, "outcome")
    press(page, "Save the outcome")


def test_a_masked_trial_at_two_sites_goes_from_arrival_to_report(tmp_path):
    trial = Trial.create(tmp_path / "t", PLAN, None)
    for name, (role, site) in STAFF.items():
        Accounts(trial.path).add(name, role, PASSWORD, site)
    with serving(create_app(trial)) as url, browsing(url) as page:
        enroll_north(page)
        sign_in(page, "sam")
        assert page.goto("/participant?id=N1").status == 404
        arrive(page, "S1", "50")
        arrive(page, "S2", "50")
        consent_and_randomize(page, "P0003")
        act(page, "S1", "Withdraw", "Withdraw", "Moved abroad")
        act(page, "S1", "Take back the withdrawal", "Take it back", "It was S2")
        act(page, "S2", "Withdraw", "Withdraw", "Moved abroad")

        sign_in(page, "pia")
        look(page, "dispense")
        follow(page, "Slip for N1")
        arm = "Treatment" if trial.arms("N1")[0].treated == "N1" else "Control"
        expect(page.locator(".arm")).to_have_text(arm)
        look(page, "slip")

        sign_in(page, "asa")
        look(page, "outcomes")
        enter(page, "N1", "310")
        act(page, "N1", "Take it back", "Take it back", "It was N2's")
        enter(page, "N2", "310")
        enter(page, "N1", "355")

        sign_in(page, "nora")
        page.goto("/participant/note?id=N1")
        page.get_by_label("What happened").fill("Admitted with a bleed")
        page.get_by_label("This is a serious").press("Space")
        press(page, "Save the note")
        follow(page, "Unmask in an emergency")
        page.get_by_label("Reason").fill("The surgeon must know")
        page.get_by_label("reveals the arm of their partner N2").press("Space")
        look(page, "unmask")
        press(page, "Unmask")
        expect(page.get_by_text(f"N1 has the {arm.lower()}")).to_be_visible()
        look(page, "unmasked")
        follow(page, "Back to the participant")
        look(page, "participant")

        sign_in(page, "mona")
        expect(page.locator(".badge.serious")).to_have_count(1)
        look(page, "audit")
        follow(page, "Corrections")
        expect(page.get_by_text("x: 5 → 50")).to_be_visible()
        look(page, "corrections")

        sign_in(page, "stan")
        follow(page, "Progress")
        look(page, "progress")
        follow(page, "Results")
        page.get_by_label("I mean to see the results").press("Space")
        press(page, "Unblind")
        look(page, "evidence")
        page.set_viewport_size({"width": 360, "height": 800})
        page.locator("svg.plot").first.click()
        assert page.locator("svg.plot").first.bounding_box()["width"] > 500
        page.goto("/report")
        look(page, "report")
        for said in ("Emergency unmaskings: 1", "Recruitment by site", "Withdrew: Moved abroad"):
            expect(page.locator("main")).to_contain_text(said)
    assert trial.verify()
