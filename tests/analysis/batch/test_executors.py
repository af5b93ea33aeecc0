import json
import os
import threading
import time
from collections import Counter
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest

import bifkit as bk
from bifkit.analysis.batch import executors as parallel
from bifkit.cli import main

ROMAN = bk.load("roman")
PLANE = {"a": (5e-7, 1.2e-6), "r": (0.003, 0.005)}


def amplitudes(**options):
    return bk.sweep(ROMAN, PLANE, "relative_amplitude", grid=6, curves=False, **options).values


@pytest.fixture(scope="module")
def serial():
    with ThreadPoolExecutor(1) as executor:
        values = amplitudes(executor=executor)
    assert values.min() == 0 and values.max() > 0.9
    return values


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_threads_and_processes_give_the_serial_result(serial):
    for executor in ThreadPoolExecutor(3), ProcessPoolExecutor(1, mp_context=get_context("spawn")):
        with executor:
            assert np.array_equal(amplitudes(executor=executor), serial)


def test_a_short_job_stays_here_and_a_long_one_spreads(monkeypatch):
    monkeypatch.setattr(parallel, "_cores", lambda: 2)
    assert set(parallel.map_cells(lambda _: os.getpid(), range(50))) == {os.getpid()}
    monkeypatch.setattr(parallel, "_STARTUP_SECONDS", 0.0)
    done = parallel.map_cells(lambda cell: (time.sleep(0.06), cell, os.getpid())[1:], range(10))
    assert [cell for cell, _ in done] == list(range(10))
    assert done[0][1] == os.getpid() != done[-1][1]


def test_work_that_cannot_be_sent_runs_on_threads(monkeypatch):
    monkeypatch.setattr(parallel, "_STARTUP_SECONDS", 0.0)
    monkeypatch.setattr(parallel, "_cores", lambda: 2)
    lock = threading.Lock()

    def work(cell):
        time.sleep(0.06)
        with lock:
            return cell, os.getpid(), threading.get_ident()

    cells, processes, threads = zip(*parallel.map_cells(work, range(12)), strict=True)
    assert cells == tuple(range(12))
    assert set(processes) == {os.getpid()}
    assert len(set(threads) - {threading.get_ident()}) == 2


def test_a_broken_pool_is_an_error_and_the_finished_cells_are_saved(tmp_path):
    def fatal(system):
        return os._exit(1) if system.parameters["a"] == 3 else 1.0

    with parallel.Workers(1) as pool, pytest.raises(bk.BifkitError, match="the workers stopped"):
        bk.sweep(ROMAN, {"a": (1, 3)}, fatal, grid=3, save=tmp_path / "sweep.json", executor=pool)
    assert list(bk.reopen(tmp_path / "sweep.json").reasons) == ["", "", "not computed yet"]


class Lossy(Executor):
    """Fails the first few times that it is given the batch with cell 4."""

    def __init__(self, error, times):
        self.error, self.times, self.given = error, times, Counter()

    def submit(self, function, work, cells):
        self.given.update(cells)
        future = Future()
        if 4 in cells and self.given[4] <= self.times:
            future.set_exception(self.error)
        else:
            future.set_result(function(work, cells))
        return future


@pytest.mark.parametrize("count", [10, 600])
@pytest.mark.parametrize("times", [1, 2])
def test_a_result_lost_on_its_way_is_computed_again(count, times):
    executor = Lossy(ValueError("not enough values to unpack"), times)
    finished = parallel.finished_cells(lambda cell: cell**2, range(count), executor)
    assert sorted(finished) == [(cell, cell**2) for cell in range(count)]
    assert executor.given[4] == times + 1 and executor.given[9] == 1


def test_a_lasting_failure_is_an_error_with_its_cause():
    executor = Lossy(ImportError("no module on the worker"), 99)
    with pytest.raises(bk.BifkitError, match="the workers stopped: ImportError: no module on the worker"):
        parallel.map_cells(abs, range(10), executor=executor)
    assert executor.given[4] == 3


def test_work_that_the_executor_has_given_up_is_not_repeated():
    killed = pytest.importorskip("distributed").KilledWorker("batch", SimpleNamespace(address="a worker"), 3)
    for error in killed, BrokenExecutor("no pool"):
        executor = Lossy(error, 1)
        with pytest.raises(bk.BifkitError, match=f"the workers stopped: {type(error).__name__}"):
            parallel.map_cells(abs, range(10), executor=executor)
        assert executor.given[4] == 1


def test_stopping_early_leaves_no_worker_behind():
    with parallel.Workers(1) as pool:
        finished = parallel.finished_cells(lambda cell: time.sleep(60 * cell) or os.getpid(), range(20), pool)
        _, worker = next(finished)
        finished.close()
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_the_command_runs_on_a_dask_scheduler(client, serial, capsys):
    words = "sweep roman --vary a=5e-7:1.2e-6 --vary r=0.003:0.005 --measure relative_amplitude --grid 6 --json"
    assert main([*words.split(), "--scheduler", client.scheduler.address]) == 0
    assert np.array_equal(json.loads(capsys.readouterr().out)["values"], serial)


def test_basins_on_dask_equal_the_serial_ones(client):
    wells, plane = bk.parse("x' = y\ny' = x - x^3 - y"), {"x": (-2, 2), "y": (-2, 2)}
    far, near = (bk.basins(wells, plane, grid=6, executor=executor) for executor in (client.get_executor(), None))
    assert far.attractors == near.attractors and np.array_equal(far.index, near.index)


def test_a_worker_killed_midway_changes_nothing(client, serial, tmp_path):
    def fatal_once(system):
        if system.parameters["r"] > 0.004:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                (tmp_path / "killed").write_text(str(os.getpid()))
                os._exit(1)
        return bk.measures.relative_amplitude(system)

    before = set(client.run(os.getpid).values())
    result = bk.sweep(ROMAN, PLANE, fatal_once, grid=6, curves=False, executor=client.get_executor())
    assert np.array_equal(result.values, serial)
    assert int((tmp_path / "killed").read_text()) in before
