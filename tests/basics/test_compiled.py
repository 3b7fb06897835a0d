"""A cached loop is never stale, and a bad cache costs only a recompile."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pairtrial

pytestmark = pytest.mark.slow
LOOP = """
from pairtrial.basics.compiled import compiled
from pairtrial.helper import scaled

@compiled
def loop(value):
    return scaled(value)
"""
HELPER = """
from pairtrial import (
    constants,
)
from pairtrial.basics.compiled import inlined

@inlined
def scaled(value):
    return constants.FACTOR * value
"""
RUN = "from pairtrial.loop import loop; print(loop(7), sum(loop.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    source, copy = Path(pairtrial.__file__).parent, tmp_path / "pairtrial"
    shutil.copytree(source / "basics", copy / "basics")
    shutil.copy(source / "errors.py", copy)
    files = {"__init__": "", "loop": LOOP, "helper": HELPER, "constants": "FACTOR = 2"}
    for name, text in files.items():
        (copy / f"{name}.py").write_text(text, encoding="utf-8")
    return copy


def run(package, before=""):
    """The loop's result, and whether it came from the cache."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": "cache"}
    command = [sys.executable, "-c", before + RUN]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return tuple(map(int, done.stdout.split()))


def test_a_constant_changed_two_files_away_recompiles_the_loop(package):
    assert [run(package), run(package)] == [(14, 0), (14, 1)]
    (package / "constants.py").write_text("FACTOR = 3", encoding="utf-8")
    assert [run(package), run(package)] == [(21, 0), (21, 1)]


def test_a_damaged_entry_is_replaced_and_an_unwritable_one_passed_over(package):
    run(package)
    (entry,) = (path for path in (package.parent / "cache").rglob("*") if path.is_file())
    whole = entry.read_bytes()
    for damaged in (b"", whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        entry.write_bytes(damaged)
        assert run(package) == (14, 0)
    assert run(package) == (14, 1)
    entry.unlink()
    entry.mkdir()
    assert run(package) == (14, 0)


def test_loops_run_without_numbas_private_parts(package):
    before = (
        "import numba; numba.core.caching.FunctionCache = None; "
        "from pairtrial.basics import compiled; compiled._HELPER_OPTIONS['_since_removed'] = 1; "
    )
    assert [run(package, before), run(package, before)] == [(14, 0), (14, 0)]
