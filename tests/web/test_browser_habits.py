"""What only a browser does: the Tab key, printing, the Back button and an impatient click."""

import io
import time

import pytest
from flask import request
from playwright.sync_api import expect
from pypdf import PdfReader
from support.browser import browsing, look, needs_chromium, press, sign_in
from support.console import PASSWORD, Site, serving
from support.trials import quiet

pytestmark = [pytest.mark.slow, needs_chromium, quiet]
FOCUSED = """() => {
    const element = document.activeElement;
    return [(element.labels?.[0] ?? element).textContent, getComputedStyle(element).outlineStyle];
}"""


def tab_to(page, words, key):
    """Reach a control as someone without a mouse does, who must see where they are."""
    for _ in range(40):
        page.keyboard.press("Tab")
        name, outline = page.evaluate(FOCUSED)
        if name.startswith(words):
            assert outline != "none"
            return page.keyboard.press(key)
    raise AssertionError(f"Tab never reaches {words}.")


def test_a_pair_is_randomized_by_keyboard_alone_and_its_slips_are_printed(tmp_path):
    site = Site(tmp_path)
    gone, stays = site.open.members
    with serving(site.app) as url, browsing(url) as page:
        page.goto("/")
        expect(page.get_by_label("User name")).to_be_focused()
        with page.expect_navigation():
            page.keyboard.type("coordinator")
            page.keyboard.press("Tab")
            page.keyboard.type(PASSWORD + "\n")
        with page.expect_navigation():
            tab_to(page, "Consent for P0003", "Enter")
        for person in (gone, stays):
            tab_to(page, f"{person} is eligible", "Space")
        for button in ("Continue", "Randomize"):
            with page.expect_navigation():
                tab_to(page, button, "Enter")
        assert site.events("randomized")[-1].user == "coordinator"
        fresh = page.pdf()
        site.trial.withdraw(gone, "Moved")
        page.reload()
        look(page, "withdrawn-slip")
        later = page.pdf()

    for pdf, withdrawn in ((fresh, None), (later, gone)):
        sheets = [
            " ".join(each.extract_text().split()) for each in PdfReader(io.BytesIO(pdf)).pages
        ]
        for person, other, sheet in zip((gone, stays), (stays, gone), sheets, strict=True):
            treated = site.trial.participant(person).arm == "treated"
            arms = ("Treatment", "Control") if treated else ("Control", "Treatment")
            for words in (person, arms[0], "allocation number 3", "Checked by"):
                assert words in sheet
            for words in (other, arms[1], "Sign out", "is randomized"):
                assert words not in sheet
            assert ("Do not dispense" in sheet) == (person == withdrawn)


def test_back_after_an_upload_never_ends_on_the_browsers_error_page(tmp_path):
    site = Site(tmp_path)
    rows = "".join(f"\n{person},missing" for person in site.arms[0].members)
    with serving(site.app) as url, browsing(url) as page:
        sign_in(page, "coordinator")
        page.goto("/upload/outcomes")
        for content in ("id,y\nnobody,1", f"id,y{rows}"):
            file = {"name": "week.csv", "mimeType": "text/csv", "buffer": content.encode()}
            page.get_by_label("File", exact=True).set_input_files(file)
            press(page, "Preview")
        press(page, "Preview again")
        look(page, "preview")
        page.get_by_label("one reason for all").fill("Moved away")
        press(page, "Store 2 outcomes")
        while page.url != url:
            assert page.go_back().ok
    assert len(site.events("recorded")) == 2


def test_a_second_click_on_unmask_over_a_slow_link_still_shows_the_arm(tmp_path):
    site, delayed = Site(tmp_path, conduct={"masked": True}), []
    person = site.trial.arms("P0001")[0].treated

    @site.app.after_request
    def slow_link(response):
        """The page that answers the first click is still on its way at the second."""
        if request.method == "GET" and len(site.events("unmasked")) > 1 and not delayed:
            delayed.append(request.path)
            time.sleep(1)
        return response

    with serving(site.app) as url, browsing(url) as page:
        sign_in(page, "coordinator")
        page.goto(f"/participant/unmask?id={person}")
        page.get_by_label("Reason").fill("A bleed")
        page.get_by_label("I understand").check()
        twice = "button => { button.click(); setTimeout(() => button.click(), 400); }"
        page.get_by_role("button", name="Unmask").evaluate(twice)
        expect(page.get_by_text(f"{person} has the treatment")).to_be_visible()
        page.reload()
        expect(page.get_by_text(f"{person} has the treatment")).to_be_visible()
    assert [line.user for line in site.events("unmasked")].count("coordinator") == 1
