"""The default cluster, with real worker processes."""

import os
import pty
import re
import select
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import mcsim
from tests.framework.helpers import (
    add_method,
    assert_same_stores,
    environment,
    finish,
    logged_calls,
    start,
    wait_until,
)

STORE = "results/study.zarr"

THREADS = """
import numba, threadpoolctl
def other(sample, rng):
    pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return {"threads": max([numba.get_num_threads(), *pools])}
"""


def test_two_runs_at_once_with_one_and_two_workers_equal_a_serial_run(run, folder):
    runs = {
        count: start(
            *("run", "study.yaml", f"cluster.workers={count}", f"out=w{count}"),
            CALL_LOG=f"w{count}.log",
            CALL_SECONDS="0.02",
        )
        for count in (1, 2)
    }
    serial = run()
    for count, process in runs.items():
        finished = finish(process)
        assert (finished.status, finished.out) == (0, serial.out)
        assert len(finished.err.splitlines()) <= 3, finished.err
        workers = set(logged_calls(f"w{count}.log"))
        assert len(workers) == count
        assert str(process.pid) not in workers
        assert 160 < len(logged_calls(f"w{count}.log")) < 180  # a few are checked for randomness
        assert_same_stores(STORE, f"w{count}/study.zarr")
    expected = {"study.yaml", "my_study.py", "results", "w1", "w2", "w1.log", "w2.log"}
    assert {path.name for path in folder.iterdir()} == expected


def test_a_live_run_is_private_locked_and_readable(refused, cli):
    process = start(
        "run", "study.yaml", "cluster.dashboard=true", "replications=9999", CALL_SECONDS="0.01"
    )
    try:
        link = next(line for line in process.stderr if "Dashboard" in line).split()[-1]
        assert link.startswith("http://127.0.0.1:")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert direct.open(link, timeout=60).status == 200
        wait_until(lambda: "replications" in cli("show", STORE).out.lower())

        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        sockets = [each for member in family for each in member.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        assert "another run is writing" in refused("run", "study.yaml", "replications=9999")
        assert "another run is writing" in refused("run", "study.yaml", "overwrite=true")
        results = mcsim.load(STORE)
        counts = mcsim.measure(results, "mean")["count"]
        done = (results["status"] == 1).sum("replication").values.ravel()
        assert list(counts) == list(done[done > 0])
        assert 0 < counts.sum() < 9999
    finally:
        process.kill()
        finish(process)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Linux only")
def test_the_default_cluster_respects_cpu_affinity():
    command = [sys.executable, "-m", "mcsim", "run", "study.yaml", "dry_run=true"]
    one_core = [min(os.sched_getaffinity(0))]
    shown = subprocess.check_output(
        command, env=environment(), text=True, preexec_fn=lambda: os.sched_setaffinity(0, one_core)
    )
    assert "on 1 worker" in shown


SCRIPT = """
import mcsim, my_study
print("top of the script")
my_study.standard_error = lambda sample: 123.0  # workers must see memory, not the file
def design(rng, *, n):
    return rng.normal(size=n)
study = mcsim.Study(design, {"t": {"_target_": my_study.t_test, "mu0": 0}}, sweep={"design.n": [5]})
print(mcsim.run(study, "cluster.workers=1", replications=5)["se"].mean().item())
"""


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py"], env=environment(), text=True)
    assert printed == "top of the script\n123.0\n"


def test_a_users_own_threaded_client_gets_one_thread_per_task_and_stays_open(monkeypatch):
    from distributed import Client, LocalCluster

    add_method(THREADS)
    add_method(
        "import warnings\ndef noisy(sample, rng):\n    time.sleep(0.005)\n"
        "    if sample[0] > 0: warnings.warn('large')\n    return {'first': sample[0]}",
        "noisy",
    )
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=3, dashboard_address=None, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        results = mcsim.run("study.yaml", client=client)
        assert client.submit(sum, [1, 2]).result() == 3
        wait_until(lambda: not any(client.has_what().values()))
    assert (results["threads"].sel({"method": "other"}) == 1).all()
    noisy = results.sel({"method": "noisy"})
    np.testing.assert_array_equal(noisy["warning"] == "UserWarning: large", noisy["first"] > 0)
    assert (results["status"].sel({"method": "t"}) == 1).all()


def test_a_terminal_gets_a_bar_with_the_time_left_and_a_line_on_compiling():
    add_method(
        "import numba\n@numba.njit\ndef one(): return 1\n"
        "def other(sample, rng): return {'x': one()}"
    )
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "mcsim", "run", "study.yaml", "cluster.workers=1"],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=environment(CALL_SECONDS="0.01", TERM="xterm"),
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while select.select([ours], [], [], 120)[0] and (more := os.read(ours, 4096)):
            shown += more
    os.close(ours)
    assert process.wait(60) == 0
    assert re.search(r"\d+/160.*about [\d.]+ s left", shown.decode())
    assert shown.count(b"Compiling kernels") == 1
