"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r'^```(python|sh)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
DEMO = "pairtrial demo -o demo\n"


def text_of(page):
    return page.read_text(encoding="utf-8")


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=400
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    run([sys.executable, "-m", *DEMO.split()], folder)
    return folder / "demo"


@pytest.mark.skipif(not shutil.which("bash"), reason="the examples need bash")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_a_pages_examples_run_in_order(page, demo, tmp_path):
    """Neighboring blocks in one language share a process, so that names carry over."""
    scripts = []
    for language, name, code in BLOCK.findall(text_of(page)):
        if name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        elif scripts and scripts[-1][0] == language:
            scripts[-1][1] += code
        else:
            scripts.append([language, code])
    for language, code in scripts:
        if DEMO in code:
            # The same command gives the same folder, so it runs once for all the pages.
            shutil.copytree(demo, tmp_path / "demo")
        shell = ["bash", "-e", "-o", "pipefail"] if language == "sh" else [sys.executable]
        run([*shell, "-c", code.replace(DEMO, "")], tmp_path)
    if page.name == "tutorial.md":
        report = text_of(tmp_path / "report.html")
        assert "The treatment helps some of those enrolled" in report
        assert "Confirmed: a benefit on average" in report


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *PAGES], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`(?!\])", "", text_of(page), flags=re.DOTALL)
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        headings = (
            re.findall(r"^#+ (.+)", text_of(target), re.M) if anchor and target.exists() else []
        )
        anchors = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{file}#{anchor}")
    assert not broken


def test_the_readmes_python_runs(tmp_path):
    (code,) = (
        code for kind, _, code in BLOCK.findall(text_of(ROOT / "README.md")) if kind == "python"
    )
    run([sys.executable, "-c", code], tmp_path)
