"""No stall is silent or endless. The driver runs in this process, with its patience shortened."""

import os
import pickle
import platform
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client

import mcsim
from mcsim.engine import asking, dask_executor, health, local_workers, supply
from mcsim.engine.health import ClusterHealth
from mcsim.engine.worker import Envelope
from tests.framework.clusters import Cluster
from tests.framework.helpers import (
    add_method,
    assert_same_stores,
    finish,
    logged_calls,
    start,
    wait_until,
)

STORE = "results/study.zarr"
SMALL = ("design.n=30", "design.mean=0")

# Misbehaves once, and only on a worker: each of those has the variable.
ONCE = """
import ctypes, signal
def other(sample, rng):
    if "NUMBA_NUM_THREADS" in os.environ or "DASK_TEMPORARY_DIRECTORY" in os.environ:
        try:
            os.mkdir("{folder}/happened")
        except FileExistsError:
            pass
        else:
            time.sleep(1.5)
            {act}
    return {{"x": sample[0]}}
"""
FREEZE = "os.kill(os.getpid(), signal.SIGSTOP)"

HOARD = """
import builtins, psutil
KEPT = []
def other(sample, rng):
    kept = {where}
    while "HOARD" in os.environ and psutil.Process().memory_info().rss < 0.85 * 600e6:
        kept.append(np.ones(500_000))
    time.sleep(0.02)
    return {{"x": sample[0]}}
"""
BEYOND_REACH = "vars(builtins).setdefault('KEPT', [])"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(health, "_SILENT_SECONDS", 10)
    monkeypatch.setattr(supply.WorkerSupply, "patience", 3)


@pytest.fixture
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def assert_as_in_a_serial_run(run, *keys):
    run("out=serial", *keys)
    assert_same_stores(STORE, "serial/study.zarr")


def assert_resumable(finished, run, *keys):
    assert finished.status == 1
    assert finished.err.endswith("the same command resumes\n")
    run(*keys)
    assert_as_in_a_serial_run(run, *keys)


def entry(last_seen, status="running"):
    return {"last_seen": last_seen, "status": status, "nthreads": 2}


def test_a_silent_worker_is_frozen_unless_its_witness_speaks():
    watched = ClusterHealth()
    for second in range(20):
        watched.update({"well": entry(second), "frozen": entry(0), "busy": entry(0)}, 1.0)
        watched.hear({"worker": "busy", "in_long_call": True})
    assert watched.able == ["well", "busy"]
    watched.update({"frozen": entry(21)}, 1.0)
    assert watched.able == ["frozen"]


def test_a_paused_worker_is_no_stall_while_it_runs_a_task():
    watched = ClusterHealth()
    for second in range(40):
        watched.update({"paused": entry(second, "paused")}, 1.0)
        if second < 20:
            watched.hear({"worker": "paused", "running": ["key"], "stuck": 0})
            assert not watched.is_stalled
    assert watched.is_stalled


@pytest.mark.slow
@pytest.mark.parametrize("timeout", ["null", "5"])
def test_a_frozen_local_process_is_replaced(timeout, run, folder):
    """With a timeout it is the worker's child that freezes, which is no timeout of the method."""
    add_method(ONCE.format(folder=folder, act=FREEZE))
    run("cluster=local", "cluster.workers=1", f"timeout={timeout}", *SMALL)
    assert Path("happened").exists()
    assert_as_in_a_serial_run(run, *SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("act", [FREEZE, "os.killpg(0, signal.SIGSTOP)"])
def test_a_frozen_workers_tasks_move_and_it_is_left_as_it_is(act, cluster, run, folder):
    add_method(ONCE.format(folder=folder, act=act))
    workers = [cluster.add_worker(), cluster.add_worker()]
    assert "has not answered" in run(*cluster.keys, "cluster.workers=2", *SMALL).err
    assert_as_in_a_serial_run(run, *SMALL)
    for worker in workers:
        os.killpg(worker.pid, signal.SIGCONT)
    with Client(cluster.address) as client:
        assert set(client.run(os.getpid).values()) == {worker.pid for worker in workers}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("act", "reason"), [(FREEZE, "has not answered for 10 s"), ("os._exit(1)", "no worker is left")]
)
def test_the_only_worker_freezes_or_vanishes(act, reason, cluster, cli, run, folder):
    add_method(ONCE.format(folder=folder, act=act))
    cluster.add_worker()
    finished = cli("run", "study.yaml", *cluster.keys, *SMALL)
    assert reason in finished.err.splitlines()[-1]
    assert_resumable(finished, run, *SMALL)


@pytest.mark.slow
def test_a_long_replication_that_holds_the_gil_is_no_stall(cluster, run, folder, monkeypatch):
    monkeypatch.setattr(health, "_SILENT_SECONDS", 18)  # the witness has to import Dask
    add_method(ONCE.format(folder=folder, act="ctypes.PyDLL(None).sleep(28)"))
    cluster.add_worker(CALL_LOG=str(folder / "calls.log"))
    assert "The worker" not in run(*cluster.keys, *SMALL).err
    assert 40 <= len(logged_calls()) < 46  # no task ran twice; a few calls check the randomness


@pytest.mark.slow
def test_a_call_that_takes_far_longer_than_the_rest_is_remarked_on(run, monkeypatch):
    monkeypatch.setattr(dask_executor, "_LONG_WAIT", 3)
    monkeypatch.setattr(dask_executor, "_LONG_WAIT_IN_TASKS", 0)
    add_method(
        "CALLS = []\ndef other(sample, rng):\n    CALLS.append(1)\n"
        "    time.sleep(7 * (len(CALLS) == 30))\n    return {'x': 1}"
    )
    assert "If a call may hang" in run("cluster=local", "cluster.workers=1", *SMALL).err


@pytest.mark.slow
def test_a_paused_workers_tasks_move(cluster, run):
    add_method(HOARD.format(where=BEYOND_REACH))
    cluster.add_worker("--memory-limit=600MB", HOARD="yes")
    cluster.add_worker(CALL_SECONDS="0.2")
    run(*cluster.keys, "cluster.workers=2", *SMALL)
    assert_as_in_a_serial_run(run, *SMALL)
    with Client(cluster.address) as client:
        pause = client.run(lambda dask_worker: dask_worker.memory_manager.memory_pause_fraction)
        states = client.run(lambda dask_worker: dask_worker.status.name)
    assert set(pause.values()) == {0.8}
    assert sorted(states.values()) == ["paused", "running"]


@pytest.mark.slow
def test_memory_is_named_when_the_only_worker_stays_paused(cluster, cli, run):
    add_method(HOARD.format(where=BEYOND_REACH))
    cluster.add_worker("--memory-limit=600MB", HOARD="yes")
    finished = cli("run", "study.yaml", *cluster.keys)
    assert "paused for lack of memory, with 5" in finished.err.splitlines()[-1]
    assert_resumable(finished, run)


@pytest.mark.slow
def test_a_worker_that_the_study_has_filled_is_emptied_and_goes_on(cluster, run):
    add_method(HOARD.format(where="KEPT"))
    cluster.add_worker("--memory-limit=600MB", HOARD="yes")
    run(*cluster.keys)
    assert_as_in_a_serial_run(run)


@pytest.mark.slow
def test_a_leak_in_a_child_process_is_survived(cluster, run):
    add_method(
        "KEPT = []\ndef other(sample, rng):\n    time.sleep(0.03)\n"
        "    if 'LEAK' in os.environ: KEPT.append(np.ones(2_000_000))\n    return {'x': sample[0]}"
    )
    cluster.add_worker("--memory-limit=400MB", LEAK="yes")
    run(*cluster.keys, *SMALL, "timeout=60")
    assert_as_in_a_serial_run(run, *SMALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hang", "keys", "status"),
    [
        ("while True: pass", [], 0),
        ("time.sleep(1e6)", ["timeout=999"], 0),
        ("time.sleep(1e6)", [], 1),
    ],
)
def test_a_call_left_hanging_by_a_killed_driver(hang, keys, status, cluster, cli, folder):
    """It is ended if that can be done, and otherwise the next run names its worker."""
    add_method(ONCE.format(folder=folder, act=hang))
    cluster.add_worker()
    driver = start("run", "study.yaml", *cluster.keys, *SMALL, *keys)
    wait_until(Path("happened").exists)
    driver.kill()
    finish(driver)
    finished = cli("run", "study.yaml", *cluster.keys, *SMALL, *keys)
    assert finished.status == status
    assert ("is stuck in a call" in finished.err.splitlines()[-1]) == bool(status)


@pytest.mark.slow
def test_nothing_is_left_on_a_worker(cluster, run):
    worker = psutil.Process(cluster.add_worker().pid)
    run(*cluster.keys, *SMALL, "timeout=60")
    assert worker.children()
    wait_until(lambda: not worker.children(), seconds=30)


def test_no_worker_ever_joins(cluster, cli):
    finished = cli("run", "study.yaml", *cluster.keys, "cluster.worker_timeout=0.5")
    assert finished.status == 1
    assert "0 of 1 worker(s) joined the scheduler within 0.5 s" in finished.err


@pytest.mark.slow
def test_a_frozen_scheduler_ends_the_run(cluster, cli, run, folder, monkeypatch):
    monkeypatch.setattr(asking, "_SCHEDULER_SECONDS", 4)
    monkeypatch.setattr(asking, "_CLOSING_SECONDS", 1)
    add_method(ONCE.format(folder=folder, act=f"os.kill({cluster.scheduler.pid}, signal.SIGSTOP)"))
    cluster.add_worker()
    finished = cli("run", "study.yaml", *cluster.keys, *SMALL)
    assert "scheduler has not answered for 4 s" in finished.err
    assert_resumable(finished, run, *SMALL)


def test_local_workers_that_cannot_start_end_the_run(cli, monkeypatch):
    start_child = local_workers.start_child
    monkeypatch.setattr(
        local_workers, "start_child", lambda _, **options: start_child("absent", **options)
    )
    finished = cli("run", "study.yaml", "cluster.workers=1")
    assert finished.status == 1
    assert "The last worker process ended with exit status 1" in finished.err


def test_closing_does_not_wait_for_a_cluster_that_never_closes(run, monkeypatch):
    from distributed import LocalCluster

    close = LocalCluster.close
    unclosed = []

    def hang(cluster):
        unclosed.append(cluster)
        time.sleep(400)  # longer than a test may take

    monkeypatch.setattr(asking, "_CLOSING_SECONDS", 0.5)
    with monkeypatch.context() as patch:
        patch.setattr(LocalCluster, "close", hang)
        before = set(psutil.Process().children())
        assert "Rejection" in run("cluster=local", "cluster.workers=1").out.title()
    assert set(psutil.Process().children()) <= before
    close(unclosed[0])


OTHER_PYTHON = "import platform\nplatform.python_version = python_version = lambda: '3.99.0'\n"


def test_a_worker_on_another_python_is_named_before_any_code_is_sent(cluster, refused, folder):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(OTHER_PYTHON)
    cluster.add_worker(PYTHONPATH=str(folder / "site"))
    said = refused("run", "study.yaml", *cluster.keys)
    assert f"has Python 3.99.0, but this is Python {platform.python_version()}" in said
    with Client(cluster.address) as client:
        assert not client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_a_late_worker_on_another_python_does_not_open_its_task(monkeypatch):
    from types import SimpleNamespace

    sealed = pickle.dumps(Envelope("key", b"no pickle", isolate=False))
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")
    late = SimpleNamespace(address="tcp://127.0.0.1:1")
    monkeypatch.setattr(sys.modules["mcsim.engine.worker"], "get_worker", lambda: late)
    with pytest.raises(mcsim.InputError, match=r"127\.0\.0\.1:1 has Python 3\.99\.0"):
        pickle.loads(sealed)
