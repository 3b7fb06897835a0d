"""A program written for an earlier release must run unchanged."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
@pytest.mark.parametrize("release", ["0_1_0", "0_2_0", "0_3_0"])
def test_a_program_from_an_earlier_manual_runs(release, tmp_path, monkeypatch):
    program = Path(__file__).with_name(f"users_program_{release}.py").resolve()
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program), run_name="__main__")
    assert {"plan.html", "study.trial", "final.trial"} <= {file.name for file in tmp_path.iterdir()}
