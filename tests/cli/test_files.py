import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.files import save

from pairtrial.cli import main
from pairtrial.data.covariates import read_people
from pairtrial.protocol import Protocol

POOL = "id;âge;race;zip;cd4;gym___0;gym___1;born\n" + "".join(
    f"p{i};{30 + i},5;{(1, 2, 99)[i % 3]};0{2100 + i};{i * 7 or 'NA'};{i % 2};0;1990-01-{i + 10}\n"
    for i in range(12)
)
INIT = "init pool.csv --id id --outcome y --better lower --gamma 0.2 --budget 5"


@pytest.fixture(autouse=True)
def pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path, POOL, encoding="cp1252")


def run(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


def test_inspect_says_how_a_file_was_read_and_what_needs_settling():
    shown = run("inspect pool.csv").stdout
    assert "12 rows, 8 columns" in shown
    assert "semicolon-separated text in cp1252" in shown
    assert 'pool.csv row 2: cd4 is "NA"' in shown
    columns = json.loads(run("inspect pool.csv --missing-code NA --json").stdout)["columns"]
    cd4 = next(column for column in columns if column["name"] == "cd4")
    assert [cd4[key] for key in ("kind", "missing", "highest", "problem")] == [
        "numeric",
        1,
        77,
        None,
    ]


def test_inspect_sends_no_control_character_to_the_terminal(tmp_path):
    save(tmp_path, "a\x1b[2J,b\n\x1b]0;x\x07,1\n")
    shown = CliRunner().invoke(main, "inspect pool.csv", color=True).stdout
    assert r"a\x1b[2J" in shown
    assert "\x07" not in shown


@pytest.mark.filterwarnings("error::pairtrial.errors.PairtrialWarning")
def test_what_init_writes_reads_the_pool_unedited(pool):
    result = run(f"{INIT} --covariates âge,race,zip,cd4,gym --json")
    assert 'Declared "NA" missing' in result.stderr
    protocol = Protocol.from_toml("protocol.toml")
    assert protocol.covariates.numeric == ("âge", "cd4")
    assert protocol.covariates.categorical == ("race", "zip", "gym___0", "gym___1")
    assert json.loads(result.stdout)["numeric"] == ["âge", "cd4"]
    assert (protocol.input.encoding, protocol.input.missing_codes) == ("cp1252", ("NA",))
    assert len(read_people(pool, protocol)) == 12


def test_every_example_that_init_writes_is_valid_once_uncommented(pool):
    run(f"{INIT} --covariates âge,race")
    text = Path("protocol.toml").read_text(encoding="utf-8")
    examples = re.findall(r"^# (\w+ = .*)$", text, re.MULTILINE)
    settings = {key: value for line in examples for key, value in tomllib.loads(line).items()}
    assert (settings["masked"], settings["wait_days"]) == (True, 28)


def test_init_leaves_out_the_papers_designs(pool):
    run(f"{INIT} --covariates âge,race")
    text = Path("protocol.toml").read_text(encoding="utf-8")
    assert not re.search(r"\[design\]|robustcal|predictive|growth", text)


def test_kinds_can_be_overridden_and_are_shown():
    shown = run(f"{INIT} --covariates race,âge --numeric race --categorical born").stdout
    assert "numeric      race, âge\ncategorical  born" in shown


def test_names_that_need_quoting_survive(tmp_path):
    save(tmp_path, 'id,"dose, ""mg"" \\ #"\na,1.5\nb,2.5\n')
    run([*INIT.split(), "--covariates", '"dose, ""mg"" \\ #"'])
    assert Protocol.from_toml("protocol.toml").covariates.numeric == ('dose, "mg" \\ #',)


@pytest.mark.parametrize(
    ("flags", "field", "value"),
    [
        ("--type binary --values no,yes", "values", ("no", "yes")),
        ("--type time-to-event --event died --horizon 90", "horizon", 90),
    ],
)
def test_other_outcome_types_are_declared(flags, field, value):
    run(f"{INIT} --covariates race {flags}")
    assert getattr(Protocol.from_toml("protocol.toml").outcome, field) == value


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--covariates rase", 'Did you mean "race"'),
        ("--covariates born", "holds dates"),
        ("--covariates race --type binary", "--values"),
        ("--covariates race --encoding klingon", "not an encoding"),
        ("--covariates race,id", "named twice"),
        ("--numeric race --categorical race", "cannot be both"),
        ("--covariates race -o pool.csv --force", "is the pool"),
        ("", "--covariates"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(tmp_path, flags, cause):
    result = run(f"{INIT} {flags}")
    assert result.exit_code != 0
    assert cause in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["pool.csv"]


def test_a_protocol_is_replaced_only_by_force(tmp_path):
    earlier = save(tmp_path, "mine", "protocol.toml")
    assert "--force" in run(f"{INIT} --covariates race").stderr
    assert earlier.read_text("utf-8") == "mine"
    run(f"{INIT} --covariates race --force")
    assert Protocol.from_toml(earlier).budget == 5


def test_inspect_and_init_suggest_a_scale_for_a_skewed_column(tmp_path):
    rng, file, output = np.random.default_rng(0), tmp_path / "pool.csv", tmp_path / "p.toml"
    columns = (
        range(200),
        rng.normal(60, 9, 200),
        rng.lognormal(7, 1, 200),
        rng.geometric(0.3, 200) - 1,
    )
    np.savetxt(file, np.transpose(columns), "%g", ",", header="id,age,cost,falls", comments="")
    shown = CliRunner().invoke(main, ["inspect", str(file)]).output.partition("Skewed")[2]
    assert re.findall(r"(\w+): --scale (\w+)", shown) == [("cost", "log"), ("falls", "log1p")]
    init = (
        f"init {file} --id id --covariates age --outcome cost --better lower --gamma 99 --budget 50"
    )
    words = [*init.split(), "-o", str(output), "--force"]
    assert "--scale log" in CliRunner().invoke(main, words).output
    assert Protocol.from_toml(output).outcome.scale is None
    assert "skewed" not in CliRunner().invoke(main, [*words, "--scale", "log"]).output
    assert (Protocol.from_toml(output).outcome.scale, Protocol.from_toml(output).stop) == (
        "log",
        "average",
    )
