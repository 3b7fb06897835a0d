import pytest
from support.console import Site

from pairtrial.trial.log import store
from pairtrial.web import accounts


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    """The real cost is a third of a second a password. The browser test pays it."""
    monkeypatch.setattr(accounts, "_HASHING", "scrypt:256:8:1")
    accounts._decoy.cache_clear()


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """That a write survives a power cut is tested with the trial's file, and not here."""
    connect = store._connect

    def unsynced(*arguments):
        db = connect(*arguments)
        db.execute("PRAGMA synchronous = OFF")
        return db

    monkeypatch.setattr(store, "_connect", unsynced)


@pytest.fixture(autouse=True)
def templates_compiled_once(monkeypatch, tmp_path_factory):
    from flask import Flask
    from jinja2 import FileSystemBytecodeCache

    cache = FileSystemBytecodeCache(str(tmp_path_factory.getbasetemp()))
    monkeypatch.setattr(Flask, "jinja_options", {"bytecode_cache": cache})


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def coordinator(site):
    return site.visitor("coordinator")


@pytest.fixture
def statistician(site):
    return site.visitor("statistician")
