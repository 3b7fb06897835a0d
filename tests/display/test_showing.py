"""Results in a notebook: short, complete, and with users' text as text."""

import dataclasses
import pickle
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from support import reference
from support.trials import enroll, pool, protocol, quiet, results, simple_trial

import pairtrial as pt
from pairtrial.basics.shown import Shown
from pairtrial.cli import main

pytestmark = quiet
MARKUP = "<b>$x_{$\x1b"
PEOPLE = {**pool(400), "arm": ["t", "c"] * 200, "y": np.tile([3.0, 0.0, 2.0, 1.0], 100)}


@pytest.fixture(scope="module")
def everything():
    people = {**pool(400, "<b>"), "site": [MARKUP[:-1], "south"] * 200}
    trial = simple_trial(people=people, budget=60, stop="budget", conduct={"site": "site"})
    arms = enroll(trial, 40)
    pairs = {"t": [3, 4, 2.5, None] * 10, "c": [1, 2, 3, 1] * 10}
    return {
        "receipt": trial.record(results(arms, 1)),
        "note": trial.note(arms[0].treated, MARKUP),
        "participant": trial.participant(arms[0].treated),
        **{
            name: getattr(trial, name)()
            for name in ("pairs", "log", "screen", "pool", "verify", "status")
        },
        "evidence": trial.status(unblind=True),
        "trial": trial,
        "arms": arms,
        "none": trial.propose(0),
        "plan": pt.plan(protocol(budget=12), pool(), effect=9, runs=2),
        "simulation": pt.simulate("paper", runs=2),
        "replay": pt.replay(protocol(), PEOPLE, arm="arm", treated="t"),
        "analysis": pt.analyze(pairs, treated="t", control="c", better="higher"),
    }


def within(value):
    yield value
    parts = value if isinstance(value, list | tuple) else ()
    if dataclasses.is_dataclass(value):
        parts = [getattr(value, f.name) for f in dataclasses.fields(value) if f.name[0] != "_"]
    for part in parts[:2] if isinstance(value, list | tuple) else parts:
        yield from within(part)


def test_every_result_is_short_and_keeps_text_as_text(everything):
    for result in (each for top in everything.values() for each in within(top)):
        if isinstance(result, Shown | pt.Trial):
            assert len(repr(result)) < 1500, type(result)
            assert "<b>" not in result._repr_html_()
            assert "\x1b" not in repr(result) + str(result)


def test_every_result_is_exported_for_annotations():
    assert set(reference.results()) == {kind for _, kind in reference.exported(results=True)}


def test_results_can_be_pickled_and_lists_are_still_lists(everything):
    for name in ("pairs", "none", "screen", "plan", "analysis"):
        assert pickle.loads(pickle.dumps(everything[name])) == everything[name]
    assert everything["none"] == []


@pytest.mark.parametrize("name", ["pairs", "log", "screen", "arms", "none", "plan", "simulation"])
def test_a_table_is_the_same_in_pandas_and_polars(everything, name):
    pandas, polars = everything[name].to_pandas(), everything[name].to_polars()
    pandas = pandas.reset_index(drop=name != "screen")
    assert (list(pandas.columns), len(pandas)) == (polars.columns, len(polars))
    assert polars.columns
    assert bool(len(polars)) == (name != "none")


def test_a_plans_frame_has_its_figures(everything):
    plan = everything["plan"]
    row = plan.to_pandas().query("case == 'responders' and design == 'protocol' and budget == 12")
    power = plan.forecasts[0].power
    assert row[["power", "power_lower"]].to_numpy().tolist() == [[power.mean, power.lower]]


def test_the_command_line_prints_what_python_does(tmp_path):
    trial = simple_trial(tmp_path / "t")
    assert CliRunner().invoke(main, ["status", str(trial.path)]).stdout == f"{trial.status()}\n"


def test_showing_a_trial_is_blind_unlogged_and_cannot_fail(tmp_path):
    def shown(difference):
        trial = simple_trial(stop="budget")
        trial.record(results(enroll(trial, 10), difference))
        return repr(trial), trial._repr_html_(), len(trial.log())

    assert shown(1) == shown(-1)
    assert "10 of 30 pairs" in shown(1)[0]
    trial = simple_trial(tmp_path / "t")
    trial.path.unlink()
    assert "cannot be read" in repr(trial)


def test_a_screening_follows_the_pool_and_is_keyed_by_id():
    frame = pd.DataFrame({"id": [2, 100, 10, 1], "x": [0.1, 0.9, 0.5, 0.3], "site": "north"})
    trial = pt.Trial.create(None, protocol(), frame)
    trial.add({"id": ["z", "b"], "x": [0.2, 0.4], "site": ["north"] * 2})
    found = trial.screen().to_pandas()
    assert (found.index.name, list(found.index)) == ("id", ["2", "100", "10", "1", "z", "b"])
    assert found["probability"][:4].tolist() == pytest.approx(trial.screen(frame).probability)


def test_an_old_trial_says_that_it_lacks_its_pools_order(tmp_path):
    old = shutil.copy(Path(__file__).parents[1] / "trial/fixtures/format-1.trial", tmp_path)
    with pytest.warns(pt.PairtrialWarning, match="join the result"):
        pt.Trial.open(old, clock=lambda: datetime(2026, 2, 16, tzinfo=UTC)).screen()


@pytest.mark.parametrize("name", ["trial", "replay", "analysis", "plan", "simulation"])
def test_plots_draw_on_the_axes_that_they_are_given(everything, name):
    result = everything[name]
    plots = [getattr(result, each) for each in dir(result) if each.startswith("plot_")]
    assert plots
    for plot in plots:
        ax = Figure().subplots()
        assert plot(ax=ax) is ax
        assert ax.has_data()
        ax.figure.draw_without_rendering()


def test_a_trials_plot_is_logged_unless_it_is_refused():
    trial = simple_trial()
    with pytest.raises(pt.InputError, match="Matplotlib axes"):
        trial.plot_evidence(Figure())
    for plot in (trial.plot_evidence, trial.plot_effect, trial.plot_region):
        plot(Figure().subplots())
    assert [line.kind for line in trial.log()].count("unblinded") == 3


@pytest.mark.parametrize(
    ("name", "said"), [("simulation", "Pairs used"), ("analysis", "Sign test")]
)
def test_simulations_and_analyses_have_pages(everything, tmp_path, name, said):
    page = pt.write_report(everything[name], tmp_path / "page.html").read_text("utf-8")
    assert (said in page, "<svg" in page, "γ =" in page) == (True, True, False)
