import pytest
from click.testing import CliRunner

from pairtrial import InputError, Protocol, Trial
from pairtrial import demo as rehearsal
from pairtrial.cli import main
from pairtrial.demo import half_finished


@pytest.mark.slow
def test_the_demo_replaces_an_earlier_one_and_says_that_its_benefit_is_planted(tmp_path):
    status = half_finished(tmp_path).status()
    assert (status.state, status.pairs_open, status.blocking) == ("enrolling", 4, "P0022")

    result = CliRunner().invoke(main, ["demo", "-o", str(tmp_path)], catch_exceptions=False)
    assert "planted" in result.stdout
    assert "Who benefits: those for whom bmi is at least" in result.stdout
    assert "Warning" not in result.stderr
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("planted", "Those left out", "LDL cholesterol", "Not tested", " points (90%"):
        assert words in report
    assert "a second was to be learned and tested" in report
    status = Trial.open(tmp_path / "study.trial").status(unblind=True)
    assert (status.rehearsal, status.people, status.rejected) == (True, 442, True)
    outside, ldl = status.confirmations[-1].outside, status.secondary[0].average
    assert f"Those left out: a gain of {outside.estimate:.1f} points" in result.stdout
    assert f"secondary outcome: a gain of {ldl.estimate:.1f} mg/dL" in result.stdout


@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
def test_the_demo_leaves_a_real_trial_alone_even_in_its_own_folder(tmp_path):
    path = half_finished(tmp_path).path
    path.unlink()
    Trial.create(path, Protocol.from_toml(tmp_path / "protocol.toml"), tmp_path / "pool.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"study\.trial is not the demo's"):
        half_finished(tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_demo_leaves_a_users_pool_alone(tmp_path):
    (tmp_path / "pool.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="left alone"):
        half_finished(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["pool.csv"]


def test_its_patients_are_scikit_learns_wherever_that_keeps_them(monkeypatch):
    from_files = rehearsal.diabetes()
    monkeypatch.setattr(rehearsal, "find_spec", lambda _: None)
    for found, loaded in zip(from_files, rehearsal.diabetes(), strict=True):
        assert found.tolist() == loaded.tolist()
