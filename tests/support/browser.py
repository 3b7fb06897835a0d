"""A real browser on a console of this machine, worked by keyboard."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from support.console import PASSWORD

# The shell is the same engine without a browser's own windows, and takes half the time.
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
SPILLS = """document.documentElement.scrollWidth > innerWidth
    || [...document.querySelectorAll('.card, figure')].some(c => c.scrollWidth > c.offsetWidth)"""
needs_chromium = pytest.mark.skipif(
    CHROMIUM is None, reason="Chromium is not on the PATH. Install it: apt-get install chromium"
)


@contextmanager
def browsing(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page, faults = browser.new_page(base_url=url), []
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        # Whatever the content security policy blocks is reported here.
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r))
        yield page
        browser.close()
    assert not faults


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name).first.press("Enter")


def follow(page, name):
    press(page, name, "link")


def look(page, name):
    """No page is wider than the screen, no table than its card, and no chart than its figure.

    With PAIRTRIAL_PICTURES set to a folder, the page is saved there at both widths.
    """
    for width in sorted((360, 1280), key=lambda width: width != page.viewport_size["width"]):
        page.set_viewport_size({"width": width, "height": 800})
        assert not page.evaluate(SPILLS), name
        if folder := os.environ.get("PAIRTRIAL_PICTURES"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)


def sign_in(page, name):
    page.context.clear_cookies()
    page.goto("/")
    page.get_by_label("User name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")
