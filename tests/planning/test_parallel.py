import os
import socket
import sys
from dataclasses import replace

import pytest

import pairtrial as pt
from pairtrial.planning import parallel
from pairtrial.planning.parallel import run_many
from pairtrial.planning.scenarios import SCENARIOS

QUICK = {"scenario": replace(SCENARIOS["paper"], effect=lambda p: 0.15), "budget": 25, "seed": 0}


def dies_once(marker):
    def task(run):
        if run == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return run * run

    return task


@pytest.mark.slow
def test_results_depend_on_neither_the_workers_nor_the_number_of_runs():
    alone = pt.simulate(**QUICK, runs=20)
    assert pt.simulate(**QUICK, runs=20, jobs=3) == alone
    assert pt.simulate(**QUICK, runs=40, jobs=3).results[:20] == alone.results
    assert len(set(alone.results)) > 3


@pytest.mark.slow
def test_a_worker_process_that_dies_loses_nothing(tmp_path):
    assert run_many(dies_once(tmp_path / "died"), 12, jobs=2) == [i * i for i in range(12)]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interruption_reports_the_finished_runs(jobs):
    def press_ctrl_c(done, total):
        if done >= 3:
            raise KeyboardInterrupt

    with pytest.warns(pt.PairtrialWarning, match="Interrupted"):
        result = pt.simulate(**QUICK, runs=30, jobs=jobs, progress=press_ctrl_c)
    assert result.interrupted
    assert 3 <= result.runs == len(result.results) < 30


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_when_a_worker_is_killed(tmp_path):
    import distributed

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        assert pt.simulate(**QUICK, runs=6, scheduler=address) == pt.simulate(**QUICK, runs=6)
        squares = run_many(dies_once(tmp_path / "died"), 12, scheduler=address)
    assert squares == [i * i for i in range(12)]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_gets_a_clear_message(monkeypatch, listening):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listening:
            own.listen()
        with pytest.raises(pt.PairtrialError, match="No Dask scheduler answers"):
            run_many(abs, 2, scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pt.PairtrialError, match='"cluster" extra'):
        run_many(abs, 2, scheduler="unused")
