"""The package has the shape that docs/architecture.md shows."""

import re
import shutil
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "pairtrial"


def test_the_manual_shows_the_layers_of_the_import_contract():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| \d \| (.*?) \|", page, re.MULTILINE)
    shown = [set(re.findall(r"`(\w+)(?:/|\.py)`", cell)) for cell in cells]
    assert shown == [set(re.findall(r"\w+", layer)) for layer in layers]


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("pairtrial", cache_dir=None)
    # The root's own imports are loaded on first use.
    modules = graph.modules - {"pairtrial"}
    imports = {name: graph.find_modules_directly_imported_by(name) & modules for name in modules}
    assert set(TopologicalSorter(imports).static_order()) == modules


def test_only_the_outcomes_folder_asks_which_type_it_has():
    name = r"""["'](continuous|binary|time-to-event|ordinal)["']"""
    asks = re.compile(rf"(==|!=|\bin\b) *[(\[]?{name}|{name} *(==|!=|:)")
    files = [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.html")]
    outside = [path for path in files if path.parent.name != "outcomes"]
    assert not [path.name for path in outside if asks.search(path.read_text(encoding="utf-8"))]


@pytest.mark.slow
def test_an_event_that_the_state_does_not_handle_fails_type_checking(tmp_path):
    copy = tmp_path / "pairtrial"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    events = copy / "trial" / "log" / "events.py"
    added = 'class Novel(_Record, kind="novel"):\n    pass\n\n\nEvent = (\n    Novel |'
    events.write_text(events.read_text("utf-8").replace("Event = (", added), "utf-8")
    files = [events, events.with_name("transitions.py")]
    command = [sys.executable, "-m", "mypy", "--follow-imports=skip", "--no-site-packages", *files]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert '"assert_never" has incompatible type "Novel"' in checked.stdout
