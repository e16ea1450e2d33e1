import _thread
import signal
import socket
import sys
import threading
import time

import joblib
import numba
import numpy as np
import pytest

import pymrct as mrct
from pymrct.simulation.compiled import _kernels
from pymrct.simulation.engine import _scenario
from pymrct.simulation.engine._parallel import Workers, generator, onlooker
from pymrct.simulation.engine._rules import rule_for

TRIALS = 10_000
"""Several chunks of the event-driven plan."""


@pytest.fixture(scope="module")
def alone(event_driven):
    return mrct.simulate(event_driven, trials=TRIALS, seed=7, jobs=1)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_every_back_end_gives_the_same_result(event_driven, alone, backend):
    with joblib.parallel_config(backend=backend):
        assert mrct.simulate(event_driven, trials=TRIALS, seed=7, jobs=2) == alone


def test_a_dask_cluster_gives_the_same_result(event_driven, alone, monkeypatch):
    distributed = pytest.importorskip("distributed")
    connect = socket.socket.connect

    def on_loopback_only(self, address):
        assert self.family == socket.AF_UNIX or address[0] == "127.0.0.1"
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", on_loopback_only)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert mrct.simulate(event_driven, trials=TRIALS, seed=7) == alone
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_results_keep_their_order_when_later_tasks_finish_first():
    second_is_done = threading.Event()

    def task(number):
        assert number or second_is_done.wait(30)
        second_is_done.set()
        return number

    results = []
    Workers(2, False).each(task, range(5), results.append, 5, "")
    assert results == [0, 1, 2, 3, 4]


def test_each_result_is_handed_over_before_the_rest_are_made():
    steps = []
    Workers(1, False).each(lambda _: steps.append("made"), range(3), lambda _: steps.append("taken"), 3, "")
    assert steps == ["made", "taken"] * 3


def test_joblibs_number_of_jobs_is_the_default():
    threads = []
    with joblib.parallel_config(n_jobs=1):
        Workers(None, False).each(lambda _: threading.current_thread(), range(4), threads.append, 4, "")
    assert set(threads) == {threading.current_thread()}
    Workers(None, False).each(lambda _: threading.current_thread(), range(4), threads.append, 4, "")
    assert len(set(threads)) > 1 or joblib.cpu_count() == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_the_workers(three_regions, monkeypatch, request, jobs):
    # A job in the background inherits a SIGINT that is ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    started, count = [], _scenario._count

    def interrupted(chunk):
        started.append(chunk)
        if len(started) == 3:
            _thread.interrupt_main()
        return count(chunk)

    monkeypatch.setattr(_scenario, "_count", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mrct.simulate(three_regions, trials=10**9, jobs=jobs, progress=True)
    so_far = len(started)
    time.sleep(0.3)
    assert len(started) <= so_far + jobs
    monkeypatch.undo()
    assert mrct.simulate(three_regions, trials=1000, seed=1, jobs=jobs).power > 0.7


def test_progress_goes_to_the_error_stream_on_request(three_regions, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    mrct.simulate(three_regions, trials=100)
    assert capsys.readouterr() == ("", "")
    mrct.simulate(three_regions, trials=100, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "Simulating" in shown.err) == ("", True)


def test_a_terminal_shows_progress_unless_the_caller_has_a_bar_of_its_own(monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert Workers.checked(1, None).progress
    assert not Workers.checked(1, False).progress
    told = []
    token = onlooker.set(lambda *news: told.append(news))
    try:
        workers = Workers.checked(1, None)
        workers.each(abs, range(4), lambda _: None, 4, "Step")
    finally:
        onlooker.reset(token)
    assert not workers.progress
    assert told == [("Step", share) for share in (0.25, 0.5, 0.75, 1)]


def test_kernels_compile_where_no_folder_can_hold_a_cache(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert _kernels.cached(lambda x: x + 1)(1) == 2
    assert _kernels._run_trials.stats.cache_path


def test_kernels_compile_outside_the_thread_that_receives_ctrl_c(monkeypatch, event_driven):
    expected, kernel, calls = mrct.simulate(event_driven, trials=5, seed=1), _kernels._run_trials, []

    def watched(rng, arms, factors, *results):
        calls.append((threading.current_thread() is threading.main_thread(), len(factors)))
        kernel(rng, arms, factors, *results)

    monkeypatch.setattr(_kernels, "_run_trials", watched)
    monkeypatch.setattr(_kernels, "_ready", threading.Event())
    assert mrct.simulate(event_driven, trials=5, seed=1, jobs=1) == expected
    assert calls == [(False, 0), (True, 5), (True, 5)]
    assert len(kernel.signatures) == 1


def survival_estimates(plan, *batches):
    """Of trials drawn from one stream, in batches of these sizes."""
    sampler, rng = _scenario.scenarios(plan, rule_for(plan))[0].sampler, generator(1)
    effects = [*plan.effects.values()]
    return np.vstack([sampler.draw(rng, np.tile(effects, (size, 1))).estimate for size in batches]).tolist()


def test_the_kernels_leave_the_stream_where_they_stopped(event_driven):
    assert survival_estimates(event_driven, 1, 2) == survival_estimates(event_driven, 3)


def test_compiling_uses_up_no_random_numbers(event_driven, monkeypatch):
    compiled = survival_estimates(event_driven, 2)
    monkeypatch.setattr(_kernels, "_ready", threading.Event())
    assert survival_estimates(event_driven, 2) == compiled
