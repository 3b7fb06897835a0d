import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.trials import pool

from pairtrial import Trial
from pairtrial.basics.writing import write_csv
from pairtrial.cli import main

PROTOCOL = """
id = "id"
budget = 40
[outcome]
name = "y"
better = "higher"
gamma = 0.5
[covariates]
numeric = ["x"]
categorical = ["site"]
"""


def run(line, code=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def ask(line):
    return json.loads(run(f"{line} --json").stdout, parse_constant=pytest.fail)


def write_pool(name, people):
    write_csv(name, list(people), zip(*people.values(), strict=True))


def record_wins(allocations):
    rows = [(arms["treated"], 2 + i % 2) for i, arms in enumerate(allocations)]
    write_csv("outcomes.csv", ["id", "y"], rows + [(arms["control"], 0) for arms in allocations])
    return run("record t outcomes.csv")


@pytest.fixture(autouse=True)
def started(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("protocol.toml").write_text(PROTOCOL, encoding="utf-8")
    write_pool("pool.csv", pool(200))
    return run("start protocol.toml pool.csv -o t --seed 0")


def test_start_states_the_conditions_of_the_guarantee_and_marks_a_rehearsal(started):
    assert "whether an outcome goes missing" in started.stdout
    assert "Rehearsal" in started.stderr
    assert "Rehearsal" not in run("start protocol.toml pool.csv -o live").output
    assert ask("start protocol.toml pool.csv -o other")["unmatched"] == {}


@pytest.mark.slow
def test_a_whole_trial_from_a_pool_to_a_confirmation_and_a_report():
    write_pool("more.csv", pool(10, "b"))
    assert ask("add t more.csv") == {"added": 10, "people": 210}
    first = ask("propose t -n 21")[0]
    assert ask(f"decline t {first['members'][0]} --reason no")["returned"] == first["members"][1:]
    allocations = ask("randomize t --all")
    assert ask("randomize t p0002") == allocations[:1]
    assert [pair["treated"] for pair in ask("pairs t")] == [a["treated"] for a in allocations]
    assert "Enrollment has ended" in record_wins(allocations).stdout

    refused = run("propose t --json")
    assert (json.loads(refused.stdout), "has ended" in refused.stderr) == ([], True)
    assert "rejected" not in ask("status t")
    assert not [word for word in ("reject", "value", "benefit") if word in run("status t").stdout]
    assert ask("status t --unblind")["rejected"]
    assert "helps some of those enrolled" in run("status t --unblind").stdout

    assert ask("confirm t --budget 5 --rule 'x > 0.5'")["attempt"] == 1
    run("propose t -n 5")
    record_wins(ask("randomize t --all"))
    assert "Confirmation 1 (x > 0.5) is not confirmed" in run("status t --unblind").stdout
    assert ask("close t")["state"] == "closed"
    assert ask("screen t more.csv -o screened.csv")["ids"] == pool(10, "b")["id"]
    assert len(Path("screened.csv").read_text(encoding="utf-8").splitlines()) == 11
    assert all(Path(path).exists() for path in ask("export t -o tables"))
    run("report t -o report.html")
    checked = ask("backup t -o copy")
    assert checked["head"] in Path("report.html").read_text(encoding="utf-8")
    assert ask(f"verify copy --head {checked['head']}") == checked


def test_single_outcomes_corrections_and_notes_are_logged_under_the_users_name(monkeypatch):
    run("propose t")
    (arms,) = ask("randomize t --all")
    monkeypatch.setenv("PAIRTRIAL_USER", "nurse")
    run(f"record t --id {arms['treated']} --value -1.5")
    run(f"record t --missing {arms['control']}")
    run(f"correct t --id {arms['control']} --value 3 --reason late --user doctor")
    assert ask(f"note t {arms['treated']} rash --serious")["user"] == "nurse"
    assert (ask("pause t")["state"], ask("resume t")["state"]) == ("paused", "enrolling")
    trial = Trial.open("t")
    assert trial.status(unblind=True).effect.estimate == -4.5
    assert [line.user for line in trial.log() if line.kind == "corrected"] == ["doctor"]


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("start protocol.toml pool.csv -o t", 1, "never overwritten"),
        ("status pool.csv", 1, "not a trial file"),
        ("verify absent", 1, "no trial file"),
        ("verify t --head 0000000000", 1, "No event has the hash"),
        ("randomize t", 2, "--all"),
        ("randomize t P0001", 1, "no pair"),
        ("record t", 2, "Give one of"),
        ("record t --id a001", 2, "go together"),
        ("record t --id a001 --value 1", 1, "not been randomized"),
        ("record t pool.csv", 1, '"y"'),
        ("add t pool.csv", 1, "in the pool already"),
        ("report t -o t", 1, "trial file"),
        ("screen t -o t", 1, "trial file"),
        ("screen t pool.csv -o pool.csv", 1, "file to screen"),
        ("export t -o t", 1, "name a folder"),
        ("backup t -o pool.csv", 1, "never overwritten"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(line, code, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(line, code)
    assert message in result.stderr
    assert not result.stdout
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_id_cannot_drive_the_terminal():
    write_pool("odd.csv", {**pool(2), "id": ["\x1b[2Jred", "[b]x[/b]"]})
    run("start protocol.toml odd.csv -o odd")
    shown = run("propose odd").stdout
    assert "\\x1b[2Jred" in shown
    assert "[b]x[/b]" in shown


def test_a_mistyped_command_gets_a_suggestion():
    assert "Did you mean 'propose'?" in run("propse t", code=2).stderr


def test_a_report_is_not_written_under_the_name_of_another_format():
    before = Trial.open("t").log()
    assert "report.html" in run("report t -o report.pdf", code=1).stderr
    assert not Path("report.pdf").exists()
    assert Trial.open("t").log() == before


def test_a_budget_too_small_to_ever_confirm_gets_a_warning():
    line = "confirm t --rule 'x > 0.1' --dry-run --budget"
    assert "cannot confirm" in run(f"{line} 5").stderr
    assert "cannot confirm" not in run(f"{line} 6").stderr
