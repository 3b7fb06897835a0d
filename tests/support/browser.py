"""A real browser on a console of this machine, worked by keyboard."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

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
