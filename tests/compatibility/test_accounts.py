"""An earlier release's accounts must sign in to every later console, with their roles."""

import hashlib
import json
import secrets
import shutil
import sqlite3
import unicodedata
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.parse import urlencode, urljoin, urlsplit
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest
from click.testing import CliRunner
from compatibility.recipes_0_2_0 import AT_ONE_SITE, PASSWORD
from support.console import Page, running

from pairtrial import Trial
from pairtrial.cli import main

pytestmark = pytest.mark.slow
ACCOUNTS = [
    {"name": "coordinator", "role": "coordinator", "enabled": True},
    {"name": "former-coordinator", "role": "coordinator", "enabled": False},
    {"name": "monitor", "role": "monitor", "enabled": True},
    {"name": "statistician", "role": "statistician", "enabled": True},
]
TABLE = """CREATE TABLE accounts (
            name TEXT PRIMARY KEY, role TEXT NOT NULL, password TEXT NOT NULL,
            enabled INTEGER NOT NULL, revision INTEGER NOT NULL)"""


def hashed(password, salt):
    typed = unicodedata.normalize("NFKC", password).encode()
    digest = hashlib.scrypt(typed, salt=salt.encode(), n=32768, r=8, p=3, maxmem=2**27)
    return f"scrypt:32768:8:3${salt}${digest.hex()}"


def write_accounts(path, stored_password, session_key):
    """The statements of 0.1.0's `user add` and `user disable`, in the same transactions."""
    path.touch(0o600)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        db.execute(f"PRAGMA application_id = {int.from_bytes(b'PTAC', 'big')}")
        db.execute("PRAGMA user_version = 1")
        db.execute(TABLE)
        db.execute("CREATE TABLE session_key (key BLOB NOT NULL)")
        db.execute("INSERT INTO session_key VALUES (?)", [session_key])
        db.execute("COMMIT")
        for account in ACCOUNTS:
            row = account["name"], account["role"], stored_password
            db.execute("INSERT INTO accounts VALUES (?, ?, ?, 1, 0)", row)
            if not account["enabled"]:
                db.execute("UPDATE accounts SET enabled = 0, revision = 1 WHERE name = ?", row[:1])


class Browser:
    """One person's visit to a running console."""

    def __init__(self, url):
        self.url, self.opener = url, build_opener(ProxyHandler({}), HTTPCookieProcessor())

    def visit(self, path, form=None):
        data = urlencode(form).encode() if form else None
        try:
            response = self.opener.open(urljoin(self.url, path), data, timeout=120)
        except HTTPError as refusal:
            response = refusal
        with response:
            request = SimpleNamespace(path=urlsplit(response.url).path)
            return Page(
                SimpleNamespace(
                    status_code=response.status, get_data=response.read, request=request
                )
            )

    def sign_in(self, name, password):
        action, preset = self.visit("/sign-in").form("/sign-in")
        return self.visit(action, preset | {"username": name, "password": password})


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0"])
def release(request):
    return request.param


@pytest.fixture(scope="module")
def path(release, tmp_path_factory):
    path = tmp_path_factory.mktemp("console") / "study.trial"
    accounts = path.with_name("study.trial.accounts")
    folder = Path(__file__).with_name(f"release-{release}")
    if release == "0.1.0":
        shutil.copy(folder / "continuous.trial", path)
        write_accounts(accounts, hashed(PASSWORD, secrets.token_hex(8)), secrets.token_bytes(32))
    else:
        shutil.copy(folder / "stream.trial", path)
        shutil.copy(folder / "stream.trial.accounts", accounts).chmod(0o600)
    return path


@pytest.fixture(scope="module")
def url(path):
    with running("serve", path) as printed:
        yield printed["url"]


def test_old_accounts_are_listed(release, path):
    listed = json.loads(CliRunner().invoke(main, ["user", "list", str(path), "--json"]).stdout)
    sites = {account["name"]: account["site"] for account in listed if account["site"]}
    assert sites == (AT_ONE_SITE if release == "0.2.0" else {})
    everywhere = [account for account in listed if not account["site"]]
    assert [{key: account[key] for key in ACCOUNTS[0]} for account in everywhere] == ACCOUNTS


@pytest.mark.parametrize(
    ("name", "answers"),
    [
        ("coordinator", {"/pairs": 200, "/manage": 403, "/audit": 403}),
        ("statistician", {"/pairs": 200, "/manage": 200, "/audit": 200}),
        ("monitor", {"/pairs": 403, "/manage": 403, "/audit": 200}),
    ],
)
def test_an_old_account_signs_in_with_its_role(url, name, answers):
    browser = Browser(url)
    assert browser.sign_in(name, PASSWORD).path != "/sign-in"
    assert {page.path: page.status for page in map(browser.visit, answers)} == answers


@pytest.mark.parametrize(
    ("name", "password"), [("former-coordinator", PASSWORD), ("coordinator", "some other words")]
)
def test_a_disabled_account_and_a_wrong_password_stay_out(url, name, password):
    browser = Browser(url)
    assert browser.sign_in(name, password).path == "/sign-in"
    assert browser.visit("/pairs").path == "/sign-in"


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
@pytest.mark.parametrize(("name", "site"), AT_ONE_SITE.items())
def test_an_old_account_keeps_to_its_site_and_only_a_pharmacist_sees_arms(url, path, name, site):
    browser = Browser(url)
    assert browser.sign_in(name, PASSWORD).path != "/sign-in"
    assert browser.visit("/dispense").status == (200 if name == "pharmacist" else 403)
    page = browser.visit("/dispense" if name == "pharmacist" else "/outcomes")
    assert {pair.site for pair in Trial.open(path).pairs() if pair.id in page.text} == {site}
