"""A program written for 0.1.0 must run unchanged."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
def test_a_program_from_the_first_manual_runs(tmp_path, monkeypatch):
    program = Path(__file__).with_name("users_program.py").resolve()
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program), run_name="__main__")
    assert {"plan.html", "study.trial", "final.trial"} <= {file.name for file in tmp_path.iterdir()}
