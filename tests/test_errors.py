"""Whatever is passed at a public door, what comes back is a result or one of our own errors."""

import inspect

import numpy as np
import pytest
from support.trials import enroll, pool, protocol, quiet, results, simple_trial

import pairtrial as pt

WRONG = [None, -1, "x", [object()], {"a": object()}, object()]
PEOPLE = {**pool(12), "arm": ["t", "c"] * 6, "y": list(range(12)), "pair": np.arange(12) // 2}
SMALL = protocol(budget=2)
SCENARIO = {"name": "s", "people": lambda rng, n: {"x": rng.random(n)}, "effect": lambda p: 0.0}


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: pt.Trial("x.trial"), "Trial.open"),
        (lambda: pt.Trial(), "Trial.open"),
        (lambda: pt.Protocol(budget=-1), "budget is -1"),
        (lambda: pt.Protocol("protocol.toml"), "settings by name"),
        (lambda: pt.ReadOptions(decimal="x"), "decimal is 'x'"),
        (lambda: pt.ReadOptions(decimals=","), 'Did you mean "decimal"'),
        (lambda: setattr(SMALL, "budget", 3), "replace"),
        (lambda: SMALL.replace(input={"decimal": "x"}), "input.decimal is 'x'"),
        (lambda: pt.plan("protocol.toml", PEOPLE), "Protocol.from_toml"),
    ],
)
def test_a_likely_mistake_is_answered_with_the_next_step(call, advice):
    with pytest.raises(pt.InputError, match=advice):
        call()


def simulated(**settings):
    return pt.simulate(pt.Scenario(**settings), budget=2, runs=1)


simulated.__signature__ = inspect.signature(pt.Scenario)


def doors():
    trial = simple_trial()
    (arms,) = enroll(trial, 1)
    arm = {"arm": "arm", "treated": "t"}
    yield pt.Trial.create, {"path": None, "protocol": SMALL, "pool": PEOPLE}
    yield pt.Trial.open, {"path": "x.trial"}
    yield pt.Protocol.from_toml, {"path": "x.toml"}
    yield pt.Protocol.from_dict, {"settings": {}}
    yield pt.simulate, {"budget": 2, "runs": 1}
    yield simulated, {**SCENARIO, "gamma": 0.1}
    yield pt.plan, {"protocol": SMALL, "pool": PEOPLE, "runs": 1}
    yield pt.replay, {"protocol": SMALL, "data": PEOPLE, **arm}
    yield pt.analyze, {"data": PEOPLE, "better": "higher", "pair": "pair", "outcome": "y", **arm}
    yield pt.write_report, {"result": None, "path": "x.html"}
    usual = {
        "outcomes": results([arms], 1),
        "person": arms.treated,
        "people": pool(2, "b"),
        **dict.fromkeys(["pair", "pairs"], arms.pair),
        **{"values": {"x": 1}, "treated": arms.treated, "control": arms.control},
        "budget": 2,
        **dict.fromkeys(["reason", "text", "user"], "words"),
        **dict.fromkeys(["path", "folder"], "a/b\0"),
    }
    for name, method in inspect.getmembers(trial, inspect.ismethod):
        if not name.startswith("_") and name not in ("create", "open", "report", "pause", "close"):
            takes = inspect.signature(method).parameters
            yield method, {key: value for key, value in usual.items() if key in takes}


@pytest.mark.slow
@quiet
def test_no_wrong_argument_escapes_as_another_librarys_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    escaped = []
    for door, usual in doors():
        # Any text is taken for a cluster's address, which would be dialed.
        for name in inspect.signature(door).parameters.keys() - {"scheduler"}:
            for value in WRONG:
                try:
                    door(**{**usual, name: value})
                except pt.PairtrialError:
                    pass
                except Exception as error:
                    escaped.append(f"{door.__name__}({name}={value!r}): {error!r}")
    assert not escaped, "\n".join(escaped)
