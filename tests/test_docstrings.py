"""Every public function and method explains itself, and its example runs."""

import doctest
import inspect
import re

import matplotlib
import pytest
from matplotlib import pyplot
from support import reference
from support.paper_files import write_ihdp, write_proact
from support.trials import quiet

import pairtrial as pt
from pairtrial import extend, paper

# A user's own classes implement these, or are handed them. docs/extending.md runs examples.
HOOKS = ("EffectModel", "EnrollmentRule", "Offer", "SequentialTest")


def public():
    found = {"pairtrial.Plan.plot_power": pt.Plan.plot_power}
    for name, thing in reference.exported():
        members = reference.members(thing) if inspect.isclass(thing) else ()
        found |= {name: thing} | {f"{name}.{member}": value for member, value in members}
    return {name: thing for name, thing in found.items() if inspect.isroutine(thing)}


@pytest.mark.parametrize("name", public())
def test_a_docstring_gives_every_argument_and_the_result(name):
    text, signature = inspect.getdoc(public()[name]), inspect.signature(public()[name])
    described = re.findall(r"^    (\w+): ", text.partition("Args:")[2].split("\n\n")[0], re.M)
    assert set(described) == set(signature.parameters) - {"self"}
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert "Example:" in text or name.split(".")[-2] in HOOKS


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("name", [name for name in public() if name.split(".")[-2] not in HOOKS])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(paper.reproduction, "QUICK_RUNS", 1)
    matplotlib.use("agg")
    write_ihdp(tmp_path)
    (tmp_path / "proact").mkdir()
    write_proact(tmp_path / "proact")
    text = f"{inspect.getdoc(pt.Trial)}\n\n{inspect.getdoc(public()[name])}"
    test = doctest.DocTestParser().get_doctest(
        text, {"extend": extend, "paper": paper}, name, "", 0
    )
    failed, _ = doctest.DocTestRunner(verbose=False).run(test)
    pyplot.close("all")
    assert not failed
