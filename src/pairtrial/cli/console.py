"""Commands that start the web console and keep its accounts."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pairtrial as pt
from pairtrial.cli.options import PATH, limited_to, mark_rehearsal, stacked
from pairtrial.cli.output import command, emit, note, say, show_table
from pairtrial.errors import InputError, missing_extra

if TYPE_CHECKING:
    from pairtrial.web.accounts import Account, Accounts, Role

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="The console's port. 0 takes any that is free.",
)
_trial_argument = click.argument("trial", type=PATH)
_account_arguments = stacked(_trial_argument, click.argument("name"))
_stdin_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input, unprompted."
)


def require_web() -> None:
    if not all(map(find_spec, ("flask", "flask_wtf", "waitress"))):
        raise missing_extra("web", "The console")


@command
@_trial_argument
@port_option
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="The address to listen on.",
)
@click.option(
    "--allowed-host",
    "allowed_hosts",
    multiple=True,
    metavar="NAME",
    help="A host name that people type to reach the console. May be repeated.",
)
@click.option(
    "--tls-proxy",
    metavar="ADDRESS",
    help="The IP address of the HTTPS proxy in front. Makes cookies secure.",
)
def serve(trial: Path, port: int, host: str, **given: Any) -> None:
    """Start the web console for the trial's staff."""
    require_web()
    from pairtrial.web.accounts import Accounts
    from pairtrial.web.server import Server, listen

    opened = pt.Trial.open(trial)
    with listen(host, port) as listener:
        server = Server(opened, listener, **given)
        mark_rehearsal(opened)
        if not Accounts(trial).all():
            note(f"There is no account yet. Add one: pairtrial user add {trial} NAME --role ROLE")
        emit({"url": server.url}, f"The console for {trial} is at {server.url} (Ctrl+C stops it).")
        server.run()


@click.group()
def user() -> None:
    """Add, disable and reset the console's accounts.

    They are kept in TRIAL.accounts. A change applies at once to a console that is running.
    """


@command
@_account_arguments
@click.option(
    "--role",
    type=click.Choice(["coordinator", "assessor", "pharmacist", "statistician", "monitor"]),
    required=True,
    help="What the account may see and do.",
)
@click.option("--site", metavar="NAME", help="Limit a coordinator, assessor or pharmacist to it.")
@_stdin_option
def add(trial: Path, name: str, role: "Role", site: str | None, password_stdin: bool) -> None:
    """Add an account. NAME goes in the trial's log, so give each person their own."""
    accounts = _accounts(trial)
    accounts.require_new(name)
    site = limited_to(pt.Trial.open(trial), site)._handle.site
    account = accounts.add(name, role, _password(password_stdin), site)
    emit(_fields(account), f"Added {account.name} as {role}{f' at {site}' if site else ''}.")


@command
@_account_arguments
@_stdin_option
def reset(trial: Path, name: str, password_stdin: bool) -> None:
    """Give an account a new password, and end its sessions."""
    accounts = _accounts(trial)
    accounts.require(name)
    account = accounts.reset(name, _password(password_stdin))
    still = "" if account.enabled else " The account is still disabled."
    emit(_fields(account), f"{account.name} has a new password, and is signed out.{still}")


@command
@_account_arguments
def disable(trial: Path, name: str) -> None:
    """Stop an account from signing in, and end its sessions."""
    account = _accounts(trial).set_enabled(name, False)
    emit(_fields(account), f"{account.name} is disabled, and signed out.")


@command
@_account_arguments
def enable(trial: Path, name: str) -> None:
    """Let a disabled account sign in again."""
    account = _accounts(trial).set_enabled(name, True)
    emit(_fields(account), f"{account.name} may sign in.")


@command
@_trial_argument
def list_accounts(trial: Path) -> None:
    """List the accounts."""
    emit(rows := [_fields(account) for account in _accounts(trial).all()])
    if rows:
        show_table(list(rows[0]), [list(row.values()) for row in rows], optional=["site"])
    else:
        say("There is no account yet. Add one with `pairtrial user add`.")


user.commands.update(add=add, reset=reset, disable=disable, enable=enable, list=list_accounts)


def _accounts(trial: Path) -> "Accounts":
    require_web()
    from pairtrial.web.accounts import Accounts

    # A mistyped path must not gain accounts of its own.
    pt.Trial.open(trial)
    return Accounts(trial)


def _password(from_stdin: bool) -> str:
    if from_stdin:
        # PowerShell puts a byte-order mark before what it pipes.
        return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask for the password. Use --password-stdin.")
    return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))


def _fields(account: "Account") -> dict[str, Any]:
    return {field: getattr(account, field) for field in ("name", "role", "enabled", "site")}
