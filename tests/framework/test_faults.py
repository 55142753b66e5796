"""After any fault, the finished arrays equal those of an undisturbed run."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import mcsim
from tests.framework.helpers import (
    add_method,
    assert_same_stores,
    environment,
    finish,
    logged_calls,
    on_ctrl_c,
    start,
    wait_until,
)

STORE = "results/study.zarr"
SLOW = {"CALL_LOG": "calls.log", "CALL_SECONDS": "0.02"}

# Imports once, and forks a driver per line of input: twenty cold starts would take a minute.
FORKING_DRIVERS = """
import os, sys
import mcsim.workflow.run, mcsim.report.measure_tables
from mcsim.cli.main import main
for line in sys.stdin:
    if os.fork() == 0:
        print(os.getpid(), flush=True)
        sys.stdout = open(os.devnull, "w")
        os._exit(main(line.split()))
    print(os.wait()[1], flush=True)
"""


def assert_resumes_to_an_undisturbed_run(run, *overrides):
    run(*overrides)
    run(*overrides, "out=undisturbed")
    assert_same_stores(STORE, "undisturbed/study.zarr")
    assert [path.name for path in Path("results").iterdir()] == ["study.zarr"]


def stored_replications():
    try:
        return int((mcsim.load(STORE)["status"] != 0).sum())
    except mcsim.InputError:
        return 0


def assert_all_end(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    wait_until(lambda: not any(map(alive, processes)), seconds=30)


def test_the_driver_is_killed_twenty_times_also_while_it_creates_and_extends_the_store(run):
    drivers = subprocess.Popen(
        [sys.executable, "-c", FORKING_DRIVERS],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment(CALL_SECONDS="0.004", CALL_LOG="calls.log"),
    )
    chance, stored = random.Random(0), 0
    with drivers:
        for kill in range(20):
            grid = [f"replications={200 + 10 * kill}", f"design.n=range(10,{12 + kill // 5})"]
            signs = partial(signs_of_life, also_building=kill % 2 == 0)
            before = signs()
            print("run study.yaml cluster=serial", *grid, file=drivers.stdin, flush=True)
            driver = int(drivers.stdout.readline())
            wait_until(lambda signs=signs, before=before: signs() - before)
            time.sleep(chance.uniform(0, 0.5 if kill % 2 else 0.02))
            os.kill(driver, signal.SIGKILL)
            assert int(drivers.stdout.readline()) == signal.SIGKILL
            if Path(STORE).exists():
                assert stored <= (stored := int((mcsim.load(STORE)["status"] != 0).sum()))
    assert stored > 0
    assert_resumes_to_an_undisturbed_run(run, *grid)


def signs_of_life(also_building):
    """Changes when a method is called, or also when a new layout of the store is being built."""
    signs = {len(logged_calls())}
    with suppress(FileNotFoundError):
        signs.add(also_building and Path("results/.study.zarr.new/t").stat().st_ctime_ns)
    return signs


def test_a_killed_driver_leaves_no_worker_and_no_lock(run):
    driver = start(
        "run", "study.yaml", "cluster.workers=2", "timeout=60", "replications=400", **SLOW
    )
    wait_until(lambda: len(set(logged_calls())) == 2 and stored_replications())
    family = psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    assert len(family) >= 4
    assert_all_end(family)
    finish(driver)
    assert_resumes_to_an_undisturbed_run(run, "replications=400")


def test_ctrl_c_stops_also_a_hanging_call_and_says_how_to_resume(run):
    add_method(
        "def other(sample, rng):\n"
        "    while os.path.exists('hang'): open('hung', 'w')\n"
        "    return {'x': 1}"
    )
    with on_ctrl_c(signal.SIG_IGN):  # as when the tests run in the background
        driver = start("run", "study.yaml", "cluster.workers=2", "replications=400", **SLOW)
    wait_until(stored_replications)
    Path("hang").touch()
    wait_until(Path("hung").exists)
    family = psutil.Process(driver.pid).children(recursive=True)
    os.killpg(driver.pid, signal.SIGINT)
    finished = finish(driver)
    assert finished.status == 1
    assert "the same command resumes" in finished.err
    assert "Traceback" not in finished.err
    assert_all_end(family)
    Path("hang").unlink()
    assert_resumes_to_an_undisturbed_run(run, "replications=400")


def test_a_worker_is_killed_in_the_middle_of_a_block(run):
    driver = start("run", "study.yaml", "cluster.workers=2", **SLOW)
    calls = wait_until(lambda: len(logged_calls()) > 30 and logged_calls())
    os.kill(int(calls[-1]), signal.SIGKILL)
    finished = finish(driver)
    assert finished.status == 0
    assert "A worker died" in finished.err
    assert "Traceback" not in finished.err
    run("out=undisturbed")
    assert_same_stores(STORE, "undisturbed/study.zarr")


def test_a_crash_costs_that_replication_of_that_method_only():
    add_method("def first(sample, rng):\n    return {'first': sample[0]}", "first")
    add_method(
        "import ctypes\ndef other(sample, rng):\n"
        "    return {'x': len(ctypes.string_at(0)) if sample[0] > 1.8 else 1}"
    )
    one_cell = ("design.n=30", "design.mean=0", "replications=60")
    finished = finish(start("run", "study.yaml", "cluster.workers=1", *one_cell))
    assert finished.status == 0, finished.err
    results = mcsim.load(STORE)
    crashes = results["first"].sel({"method": "first"}) > 1.8
    errors = results["error"].sel({"method": "other"})
    assert crashes.any()
    np.testing.assert_array_equal(errors == "crashed with signal SIGSEGV", crashes)
    assert (results["status"] != 1).sum() == crashes.sum()


def test_the_disk_fills_up(run):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000))

    command = [
        sys.executable,
        "-m",
        "mcsim",
        "run",
        "study.yaml",
        "cluster=serial",
        "replications=4000",
    ]
    full = subprocess.run(
        command, capture_output=True, text=True, env=environment(), preexec_fn=limit_file_size
    )
    assert full.returncode == 1
    assert "cannot write results/study.zarr: File too large" in full.stderr
    assert "Traceback" not in full.stderr
    assert 0 < stored_replications() < 16_000
    assert_resumes_to_an_undisturbed_run(run, "replications=4000")
