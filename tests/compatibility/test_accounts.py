"""The accounts that 0.1.0 wrote must sign in to every later console, with their roles."""

import hashlib
import json
import secrets
import shutil
import sqlite3
import subprocess
import sys
import unicodedata
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.parse import urlencode, urljoin, urlsplit
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest
from support.console import Page, running

# The accent is typed apart from its letter, and 0.1.0 hashed the two composed.
PASSWORD = "made-up cafe\u0301 words"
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


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("console") / "study.trial"
    shutil.copy(Path(__file__).with_name("release-0.1.0") / "continuous.trial", path)
    stored = hashed(PASSWORD, secrets.token_hex(8))
    write_accounts(path.with_name("study.trial.accounts"), stored, secrets.token_bytes(32))
    return path


@pytest.fixture(scope="module")
def url(path):
    with running("serve", path) as printed:
        yield printed["url"]


def test_old_accounts_are_listed(path):
    command = [sys.executable, "-m", "pairtrial", "user", "list", path, "--json"]
    listed = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert [{key: account[key] for key in ACCOUNTS[0]} for account in listed] == ACCOUNTS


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
