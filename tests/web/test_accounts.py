import json
import os
import socket

import pytest
from click.testing import CliRunner
from support.console import PASSWORD, Visitor
from support.trials import quiet, simple_trial

from pairtrial import InputError, TrialError
from pairtrial.cli import console, main
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = quiet
NEW = "another long password"


def run(*words, stdin=None):
    return CliRunner().invoke(main, list(map(str, words)), input=stdin, catch_exceptions=False)


def test_with_no_account_the_first_page_is_the_form_and_names_the_command(tmp_path):
    visitor = Visitor(create_app(simple_trial(tmp_path / "study.trial")))
    page = visitor.get("/")
    assert page.field("password")["type"] == "password"
    assert "pairtrial user add study.trial NAME --role" in page.text
    assert visitor.sign_in("admin", "admin").status == 422


def test_passwords_are_hashed_in_a_private_file_of_their_own(site):
    assert PASSWORD.encode() not in site.accounts.path.read_bytes()
    assert site.accounts.session_key() not in site.path.read_bytes()
    assert os.name != "posix" or site.accounts.path.stat().st_mode & 0o777 == 0o600


def test_a_name_is_one_account_in_any_case(site):
    assert site.visitor().sign_in(" Coordinator ").path == "/"
    with pytest.raises(InputError, match="already an account"):
        site.accounts.add("MONITOR", "statistician", PASSWORD)


def test_a_file_that_holds_something_else_is_left_alone(tmp_path):
    accounts = Accounts(tmp_path / "study.trial")
    accounts.path.write_text("my notes " * 100, encoding="utf-8")
    with pytest.raises(TrialError, match="cannot be used"):
        accounts.add("ana", "monitor", PASSWORD)
    assert accounts.path.read_text(encoding="utf-8") == "my notes " * 100


def test_failing_and_being_throttled_look_alike_whether_or_not_the_account_exists(site):
    site.accounts.set_enabled("monitor", False)
    seen = []
    for name in ("coordinator", "monitor", "nobody"):
        pages = [site.visitor().sign_in(name, "a wrong guess") for _ in range(6)]
        seen.append([(page.status, page.text) for page in pages])
        assert pages[0].field("username")["value"] == name
        assert "a wrong guess" not in pages[0].html
    assert seen[0] == seen[1] == seen[2]
    assert [status for status, _ in seen[0]] == [422] * 5 + [429]


@pytest.mark.parametrize("relief", ["time", "reset", "another address"])
def test_a_throttled_name_refuses_even_the_right_password_until(site, relief):
    for _ in range(5):
        site.visitor().sign_in("monitor", "a wrong guess")
    assert site.visitor().sign_in("monitor").status == 429
    if relief == "time":
        site.clock.advance(16 / 1440)
    elif relief == "reset":
        site.accounts.reset("monitor", PASSWORD)
    site.visitor("monitor", "127.0.0.2" if relief == "another address" else "127.0.0.1")


def test_guesses_spread_over_names_or_addresses_are_throttled_too(site):
    for i in range(30):
        site.visitor().sign_in(f"name{i}", "a wrong guess")
        site.visitor(address=f"127.0.1.{i}").sign_in("monitor", "a wrong guess")
    assert site.visitor().sign_in("coordinator").status == 429
    assert site.visitor(address="127.0.2.1").sign_in("monitor").status == 429


def test_a_session_ends_after_half_an_hour_idle(site, coordinator):
    form = coordinator.get("/")
    site.clock.advance(31 / 1440)
    page = coordinator.send(form, "/propose", count="1")
    assert (page.path, len(site.events("proposed"))) == ("/sign-in", 3)
    assert "What you typed is kept" in page.text


def test_a_busy_session_ends_after_twelve_hours(site, coordinator):
    paths = []
    for _ in range(25):
        site.clock.advance(29 / 1440)
        paths.append(coordinator.get("/password").path)
    assert paths == ["/password"] * 24 + ["/sign-in"]


def test_a_copy_of_the_cookie_is_useless_after_signing_out(site, coordinator):
    cookie, other = (
        coordinator.client.get_cookie(site.app.config["SESSION_COOKIE_NAME"]),
        site.visitor(),
    )
    other.client.set_cookie(cookie.key, cookie.value)
    assert other.get("/").path == "/"
    coordinator.send(coordinator.get("/"), "/sign-out")
    assert other.get("/").path == "/sign-in"


def test_disabling_ends_sessions_and_enabling_does_not_bring_them_back(site, coordinator):
    idle = site.visitor("coordinator")
    run("user", "disable", site.path, "coordinator")
    assert coordinator.get("/").path == "/sign-in"
    assert coordinator.sign_in("coordinator").status == 422
    run("user", "enable", site.path, "coordinator")
    assert idle.get("/").path == "/sign-in"
    assert idle.sign_in("coordinator").path == "/"


def test_a_reset_ends_sessions_and_the_old_password(site, coordinator):
    run("user", "reset", site.path, "coordinator", "--password-stdin", stdin=f"{NEW}\r\n")
    assert coordinator.get("/").path == "/sign-in"
    assert coordinator.sign_in("coordinator").status == 422
    assert coordinator.sign_in("coordinator", NEW).path == "/"


def test_people_change_their_own_password_by_giving_the_current_one(site, coordinator):
    elsewhere = site.visitor("coordinator")
    for field, typed in (("current", "wrong"), ("again", "differs")):
        fields = {"current": PASSWORD, "new": NEW, "again": NEW, field: typed}
        assert coordinator.fill("/password", **fields).marked == [field]
    assert coordinator.fill("/password", current=PASSWORD, new="x", again="x").marked == ["new"]
    assert coordinator.fill("/password", current=PASSWORD, new=NEW, again=NEW).path == "/"
    assert elsewhere.get("/").path == "/sign-in"
    assert elsewhere.sign_in("coordinator", NEW).path == "/"


def test_accounts_are_added_and_listed_without_their_secrets(site):
    run("user", "add", site.path, "Zoë", "--role", "monitor", "--password-stdin", stdin=NEW)
    listed = json.loads(run("user", "list", site.path, "--json").stdout)
    assert listed[-1] == {"name": "zoë", "role": "monitor", "enabled": True, "site": None}
    assert site.visitor().sign_in("zoe\u0308", NEW).path == "/audit"


@pytest.mark.parametrize(
    ("name", "password", "message"),
    [
        ("ana", "short", "12 to 256 characters"),
        ("ana", "a" * 20, "too easy"),
        ("a b", NEW, "cannot name an account"),
        ("monitor", NEW, "already an account"),
        ("ana", None, "--password-stdin"),
    ],
)
def test_a_bad_account_is_refused_and_nothing_changes(site, name, password, message):
    before, flag = site.accounts.all(), ["--password-stdin"] * (password is not None)
    result = run("user", "add", site.path, name, "--role", "monitor", *flag, stdin=password)
    assert (result.exit_code, site.accounts.all()) == (1, before)
    assert message in result.stderr


def test_a_mistyped_trial_gains_no_accounts(tmp_path):
    result = run("user", "add", tmp_path / "x", "a", "--role", "monitor", "--password-stdin")
    assert "no trial file" in result.stderr
    assert not list(tmp_path.iterdir())


def test_serving_explains_a_port_in_use_a_bad_proxy_and_a_missing_extra(site, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in run("serve", site.path, "--port", taken.getsockname()[1]).stderr
    assert "IP address" in run("serve", site.path, "--port", 0, "--tls-proxy", "proxy").stderr
    monkeypatch.setattr(console, "find_spec", lambda name: None)
    for words in (["serve", site.path], ["user", "list", site.path], ["demo", "--serve"]):
        assert "pip install '.[web]'" in run(*words).stderr
