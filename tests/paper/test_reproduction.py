import csv
import json

import pytest
from click.testing import CliRunner
from support.paper_files import write_ihdp, write_proact

import pairtrial as pt
from pairtrial import InputError, paper
from pairtrial.cli import main
from pairtrial.paper import designs, reproduction, series
from pairtrial.paper.designs import Designs
from pairtrial.paper.series import complete
from pairtrial.paper.tables import Row, leads
from pairtrial.planning.summary import Estimate


@pytest.fixture
def counted(monkeypatch):
    """The numbers of the runs that are really made."""
    made, real = [], series.run_trial
    monkeypatch.setattr(series, "run_trial", lambda *a, **k: made.append(a[3]) or real(*a, **k))
    return made


@pytest.fixture
def tiny(monkeypatch):
    """Every experiment, with one short run."""
    monkeypatch.setattr(reproduction, "QUICK_RUNS", 1)
    real = designs.Designs._series

    def shortened(self, *arguments):
        made = real(self, *arguments)
        made.protocol = made.protocol.replace(budget=100 if made.score_at else 12)
        return made

    monkeypatch.setattr(designs.Designs, "_series", shortened)


def finished(folder, runs=3, seed=0, progress=None, intercept=0.0):
    made = Designs(paper.synthetic(intercept), runs, 60).committee()
    complete([made], folder, seed, 1, progress)
    return made


def test_one_long_run_gives_what_simulate_gives_at_a_smaller_budget(tmp_path):
    long = Designs(paper.synthetic(0.0), 12, 150, score_at=(150,)).committee()
    complete([long], tmp_path, 0, 1, None)
    design = {"enrollment": "committee", "test": "predictive"}
    short = pt.simulate(paper.synthetic(0.0), budget=70, runs=12, **design)
    assert 0 < short.power.mean < 1
    assert (long.power(70).mean, long.stopping_time(70)) == (short.power.mean, short.pairs)


def test_an_interrupted_series_resumes_to_the_same_result(tmp_path, counted):
    def interrupt(done, total):
        if done == 23:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        finished(tmp_path, 25, progress=interrupt)
    counted.clear()
    resumed = finished(tmp_path, 25)
    assert counted == [20, 21, 22, 23, 24]
    (tmp_path / "afresh").mkdir()
    assert resumed.done == finished(tmp_path / "afresh", 25).done


def test_saved_runs_serve_only_the_same_seed_and_people(tmp_path, counted):
    finished(tmp_path)
    finished(tmp_path, runs=2)
    assert len(counted) == 3
    finished(tmp_path, seed=1)
    finished(tmp_path, intercept=0.1)
    assert len(counted) == 9


def test_a_damaged_file_is_run_again(tmp_path):
    before = finished(tmp_path).done
    (saved,) = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:20])
    assert finished(tmp_path).done == before


def test_a_finding_says_where_a_claim_holds_and_where_it_fails():
    ours = Row("A", 9, tuple(Estimate(mean, 0.01) for mean in (0.9, 0.51, 0.1)), None)
    theirs = Row("B", 9, (Estimate(0.5, 0.01),) * 3, None)
    expected = "“A” against “B”: ahead at 1; within two standard errors at 2; behind at 3."
    assert leads((0, 1))([ours, theirs], [1, 2, 3]) == (expected,)
    assert "ahead at 3" in leads((0, 1), lower=True)([ours, theirs], [1, 2, 3])[0]


@pytest.mark.slow
@pytest.mark.usefixtures("tiny")
def test_the_command_writes_a_page_and_a_file_for_each_table(tmp_path, monkeypatch):
    out, proact = tmp_path / "out", write_proact(tmp_path / "als")
    command = ["reproduce", "-o", str(out), "--quick", "--jobs", "1"]
    printed = CliRunner().invoke(main, [*command, "--ihdp", str(write_ihdp(tmp_path)), "--json"])
    result, page = json.loads(printed.stdout), (out / "index.html").read_text("utf-8")
    names = {table["name"] for table in result["tables"]}
    assert {path.stem for path in out.glob("*.csv")} == {*names, "enrolled"}
    assert {"power", "type-i-error", "ihdp-recall", "synthetic-committee-size"} <= names
    assert [experiment[:7] for experiment in result["not_run"]] == ["PRO-ACT"]
    assert all(text in page for text in ("Not run", "quick look", "in place of PRO-ACT", "<svg"))
    rows = list(csv.DictReader((out / "power.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[2]["design"], rows[2]["budget"], rows[2]["paper"]) == (
        "MPED-RobustCAL",
        "400",
        "0.61",
    )
    assert float(rows[2]["power"]) == result["tables"][0]["rows"][0]["values"][2]["mean"]

    monkeypatch.setattr(reproduction.pictures, "plot_table", lambda table: None)
    printed = CliRunner().invoke(main, [*command, "--proact", str(proact)])
    assert "Not run: IHDP" in printed.stdout
    assert "not randomized" in (out / "index.html").read_text("utf-8")
    assert ",0.81" in (out / "proact-classifier-power.csv").read_text("utf-8-sig")


def test_bad_data_are_refused_before_anything_is_written(tmp_path):
    printed = CliRunner().invoke(main, ["reproduce", "-o", str(tmp_path / "a"), "--ihdp", "no.csv"])
    assert printed.exit_code == 1
    assert "CEVAE" in printed.stderr
    assert not list(tmp_path.iterdir())


def test_a_users_files_are_left_alone(tmp_path):
    (tmp_path / "power.csv").write_text("mine", "utf-8")
    with pytest.raises(InputError, match="holds other files"):
        paper.reproduce(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        paper.reproduce(tmp_path / "power.csv")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["mine"]


def test_a_table_prints_its_figures_and_findings():
    row = Row("Ours", 3, (Estimate(0.5, 0.1),), None)
    table = paper.Table("power", "Power", "About.", "power", "budget", (200,), (row,), ("Ahead.",))
    assert "0.50 ± 0.10" in str(table)
    assert str(table).endswith("Ahead.")
