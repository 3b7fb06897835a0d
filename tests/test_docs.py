"""The manual's examples run, and its links lead somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from support.data import public_file
from support.trials import quiet

from pairtrial.cli import main

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r'^```(python|sh)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
DEMO = "pairtrial demo -o demo\n"
# A command's words go out on one line, and its exit code comes back. Pipes and loops stay bash's.
HAND_BACK = r"""
exec 3>&1 4<&0 >.log 2>&1 </dev/null
pairtrial() {
    local code
    { printf '%s\0' "$@"; echo; } >&3
    read -r code <&4
    cat .stderr >&2
    cat .stdout
    return "$code"
}
"""


def text_of(page):
    return page.read_text(encoding="utf-8")


def run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=400)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"


def run_python(code):
    try:
        exec(compile(code, "example", "exec"), {"__name__": "__main__"})
    finally:
        pyplot.close("all")


def run_shell(code):
    """Bash runs the example, and hands each `pairtrial` command back to this process."""
    command = ["bash", "-e", "-o", "pipefail", "-c", HAND_BACK + code]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bash:
        for request in bash.stdout:
            words = request.decode().split("\0")[:-1]
            result = CliRunner().invoke(main, words, prog_name="pairtrial", catch_exceptions=False)
            Path(".stdout").write_bytes(result.stdout_bytes)
            Path(".stderr").write_bytes(result.stderr_bytes)
            bash.stdin.write(b"%d\n" % result.exit_code)
            bash.stdin.flush()
    assert bash.returncode == 0, f"{code}\n{text_of(Path('.log'))[-4000:]}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder to work in, with this Python on the PATH."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUTF8", "1")
    matplotlib.use("agg")
    return tmp_path


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Made by the installed command, in a process of its own."""
    folder = tmp_path_factory.mktemp("docs")
    run([shutil.which("pairtrial", path=Path(sys.executable).parent), *DEMO.split()[1:]], folder)
    return folder / "demo"


@pytest.mark.slow
@quiet
@pytest.mark.skipif(not shutil.which("bash"), reason="the examples need bash")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_a_pages_examples_run_in_order(page, demo, folder):
    """Neighboring blocks in one language run as one script, so that names carry over."""
    scripts = []
    for language, name, code in BLOCK.findall(text_of(page)):
        if name:
            (folder / name).write_text(code, encoding="utf-8")
        elif scripts and scripts[-1][0] == language:
            scripts[-1][1] += code
        else:
            scripts.append([language, code])
    for language, code in scripts:
        if DEMO in code:
            # The same command gives the same folder, so it runs once for all the pages.
            shutil.copytree(demo, folder / "demo")
        (run_shell if language == "sh" else run_python)(code.replace(DEMO, ""))
    if page.name == "tutorial.md":
        report = text_of(folder / "report.html")
        assert "The treatment helps those enrolled, on average" in report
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


@pytest.mark.slow
def test_the_readmes_python_runs(folder):
    (code,) = (
        code for kind, _, code in BLOCK.findall(text_of(ROOT / "README.md")) if kind == "python"
    )
    run([sys.executable, "-c", code], folder)


@pytest.mark.slow
@pytest.mark.public_data
def test_the_study_on_actg175_goes_as_its_page_says(folder, monkeypatch):
    page, script = text_of(ROOT / "docs" / "actg175.md"), ROOT / "examples" / "actg175.py"
    assert text_of(script.with_suffix(".toml")) in page
    monkeypatch.setattr(sys, "argv", [str(script), str(public_file("trials/ACTG175.txt"))])
    runpy.run_path(str(script))
    run_shell("\n".join(re.findall(r"^pairtrial .*", page, re.MULTILINE)))
    assert "about 24 more weeks" in text_of(folder / "open-report.html")
    assert "No decision yet" in text_of(folder / "closed.html")
    assert "The treatment helps those enrolled, on average" in text_of(folder / "final.html")
