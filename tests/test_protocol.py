import copy

import numpy as np
import pytest

import pairtrial as pt

LEAST = {
    "id": "patient",
    "budget": 200,
    "outcome": {"name": "y", "better": "lower", "gamma": 20},
    "covariates": {"numeric": ["age"], "categorical": ["site"]},
}
TOML = """id = "patient"
budget = 200
[outcome]
name = "y"
better = "lower"
gamma = 20
[covariates]
numeric = ["age"]
categorical = ["site"]
"""
BINARY = {"type": "binary", "values": [0, 1], "gamma": 0.1}
TIMES = {"type": "time-to-event", "event": "died", "horizon": 30, "gamma": 0.1}


def test_the_defaults_are_the_adaptive_design_at_five_percent():
    protocol = pt.Protocol.from_dict(LEAST)
    assert (protocol.alpha, protocol.min_pairs, protocol.stop) == (0.05, 0, "efficacy")
    assert (protocol.design.enrollment, protocol.design.test) == ("adaptive", "paired")
    assert protocol.to_dict() == LEAST


def test_a_protocol_cannot_be_changed_in_place():
    protocol = pt.Protocol.from_dict(LEAST)
    with pytest.raises(ValueError, match="frozen"):
        protocol.outcome.gamma = 1
    assert protocol.replace(outcome={"gamma": np.float64(1)}).outcome.better == "lower"
    assert protocol.outcome.gamma == 20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert pt.Protocol.from_toml(tmp_path / "p.toml") == pt.Protocol.from_dict(LEAST)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budjet": 3}, 'budjet is not a setting. Did you mean "budget"'),
        ({"gamma": 3}, 'Did you mean "outcome.gamma"'),
        ({"outcome": {"alpha": 0.01}}, 'Did you mean "alpha"'),
        ({"design": {"enrollment": "comittee"}}, 'Did you mean "committee"'),
        ({"budget": 0}, "budget is 0"),
        ({"budget": True}, "budget is True"),
        ({"alpha": 5}, "alpha is 5"),
        ({"outcome": {"gamma": -1}}, "outcome.gamma is -1"),
        ({"outcome": {"gamma": float("nan")}}, "outcome.gamma is nan"),
        ({"outcome": {"bounds": [5, 1]}}, "lowest, highest"),
        ({"outcome": {"type": "binary", "gamma": 0.1}}, "needs values"),
        ({"outcome": {**BINARY, "gamma": 10}}, "below 1"),
        ({"outcome": {**BINARY, "horizon": 3}}, "horizon does not apply"),
        ({"outcome": BINARY, "design": {"enrollment": "committee"}}, "label"),
        ({"outcome": TIMES, "design": {"test": "predictive"}}, "censored"),
        ({"covariates": {"numeric": ["age", "Age"]}}, '"age" is named twice'),
        ({"covariates": {"numeric": [], "categorical": []}}, "at least one"),
        ({"matching": {"exact": ["sex"]}}, 'names "sex"'),
        ({"matching": {"calipers": {"site": 1}}}, "covariates.numeric"),
        ({"min_pairs": 201}, "exceeds the budget"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pt.InputError, match=message):
        pt.Protocol.from_dict(LEAST).replace(**changes)


def test_the_direction_of_benefit_has_no_default():
    settings = copy.deepcopy(LEAST)
    del settings["outcome"]["better"]
    with pytest.raises(pt.InputError, match=r"outcome\.better is required"):
        pt.Protocol.from_dict(settings)


def test_broken_toml_names_the_file_and_line(tmp_path):
    (tmp_path / "p.toml").write_text(TOML.replace('"y"', "y"), encoding="utf-8")
    with pytest.raises(pt.InputError, match=r"p\.toml is not valid TOML.*line 4"):
        pt.Protocol.from_toml(tmp_path / "p.toml")


@pytest.mark.parametrize("part", [".a", ' . "a.\\""', ".''"])
@pytest.mark.parametrize("line", ["a{} = 1", "[a{}]", "b = {{ a{} = 1 }}"])
def test_a_key_that_is_dotted_without_end_is_refused_before_it_is_parsed(tmp_path, part, line):
    (tmp_path / "p.toml").write_text(f"# Deep\n{line.format(part * 20_000)}", encoding="utf-8")
    with pytest.raises(pt.InputError, match=r"p\.toml line 2 has a name with dozens of dots"):
        pt.Protocol.from_toml(tmp_path / "p.toml")


def test_many_dots_in_a_list_of_columns_are_no_deep_key(tmp_path):
    names = [f"visit.{i}.x" for i in range(200)]
    text = TOML.partition("[covariates]")[0] + f"[covariates]\nnumeric = {names}"
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    assert list(pt.Protocol.from_toml(tmp_path / "p.toml").covariates.numeric) == names
