"""What surrounds a method: a terminal that closes, its own process pool, another platform."""

import io
import os
import pty
import runpy
import subprocess
import sys
import sysconfig
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.cli.main import main
from tests.framework.helpers import (
    ROOT,
    add_method,
    append,
    environment,
    finish,
    logged_calls,
    start,
    wait_until,
)

STORE = "results/study.zarr"
SMALL = ("design.n=30", "design.mean=0")

TALKER = """
import sys
def other(sample, rng):
    print("iteration done")
    print("a remark", file=sys.stderr, flush=True)
    sys.stdout.buffer.write(b"bytes")
    sys.stdout.buffer.flush()
    while not os.path.exists("closed"):
        time.sleep(0.01)
    return {"x": 1}
"""


@pytest.mark.parametrize(
    ("opened", "keys"),
    [
        (pty.openpty, ["cluster=serial"]),
        (pty.openpty, ["cluster.workers=1"]),
        (os.pipe, ["cluster=serial", "timeout=100"]),
    ],
)
def test_a_method_that_prints_outlives_its_terminal(opened, keys):
    add_method(TALKER)
    ours, theirs = opened()
    process = subprocess.Popen(
        [sys.executable, "-m", "mcsim", "run", "study.yaml", *SMALL, *keys],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=environment(TERM="xterm"),
    )
    os.close(theirs)
    shown = b""
    while b"bytes" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    Path("closed").touch()
    assert process.wait(120) == 0
    assert (mcsim.load(STORE)["status"] == 1).all()


POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
@dataclass
class Doubled:
    value: float
def double(value):
    return Doubled(2 * value)
def other(sample, rng):
    with ProcessPoolExecutor(1, multiprocessing.get_context("{method}")) as pool:
        doubled = pool.submit(double, sample[0]).result()
    return {{"first": sample[0], "doubled": doubled.value}}
"""


def assert_doubled(results):
    pooled = results.sel({"method": "other"})
    assert (pooled["status"] == 1).all()
    np.testing.assert_array_equal(pooled["doubled"], 2 * pooled["first"])


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("fork", ["cluster.workers=1"]),
        ("spawn", ["cluster.workers=1"]),
        ("spawn", ["cluster=serial"]),
        ("fork", ["cluster=serial", "timeout=100"]),
    ],
)
def test_a_method_may_use_a_process_pool(method, keys, cli, folder, monkeypatch):
    add_method(POOL.format(method=method))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    finished = cli("run", str(folder / "study.yaml"), *SMALL, "replications=1", *keys)
    assert finished.status == 0, finished.err
    assert_doubled(mcsim.load(STORE))


def test_a_scripts_method_may_use_a_pool_on_a_worker_that_is_a_daemon():
    from distributed import Client, LocalCluster

    script = {"__name__": "__main__"}
    exec(POOL.format(method="spawn"), script)
    study = mcsim.Study(lambda rng: rng.normal(size=3), {"other": script["other"]}, name="pool")
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=1, dashboard_address=None, **loopback) as cluster,
        Client(cluster) as client,
    ):
        assert_doubled(mcsim.run(study, client=client, replications=1))
        is_daemon = client.run(lambda: __import__("multiprocessing").current_process().daemon)
    assert list(is_daemon.values()) == [True]


def test_a_pool_and_a_call_that_holds_the_gil_end_with_a_killed_driver():
    import psutil

    append("my_study.py", POOL.format(method="fork").replace("def other", "def unused"))
    add_method(
        "import ctypes\ndef other(sample, rng):\n    pool = ProcessPoolExecutor(1)\n"
        "    open('calls.log', 'w').write(str(pool.submit(os.getpid).result()))\n"
        "    ctypes.PyDLL(None).sleep(200)"
    )
    driver = start("run", "study.yaml", "cluster.workers=1")
    wait_until(logged_calls)
    family = psutil.Process(driver.pid).children(recursive=True)
    assert int(logged_calls()[0]) in [member.pid for member in family]
    driver.kill()
    finish(driver)  # waits for all that hold the driver's pipes, and 180 s at most


def test_a_timeout_needs_no_descriptor_to_be_passed(run, monkeypatch):
    class AsOnWindows(subprocess.Popen):
        def __init__(self, *arguments, **options):
            assert not {"pass_fds", "preexec_fn"} & options.keys()
            super().__init__(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", AsOnWindows)
    add_method(
        "def other(sample, rng):\n    time.sleep(99 * (sample[0] > 1.8))\n    return {'x': 1}"
    )
    assert "timeout: no result after 0.5 s" in run("timeout=0.5", *SMALL, "replications=60").err


def test_redirected_output_is_utf8_whatever_the_platforms_encoding(run):
    Path("study.yaml").write_text(
        Path("study.yaml").read_text().replace("  t:\n", '  "\\u03c1\\u00e9":\n')
    )
    run()
    written = io.BytesIO()
    with redirect_stdout(io.TextIOWrapper(written, "cp1252")):
        assert main(["show", STORE, "--format", "csv"]) == 0
        assert "\u03c1\u00e9" in written.getvalue().decode("utf-8")


def test_apples_accelerate_gets_one_thread(run):
    add_method(
        "def other(sample, rng):\n    return {'x': int(os.environ['VECLIB_MAXIMUM_THREADS'])}"
    )
    run(*SMALL)
    assert (mcsim.load(STORE)["x"].sel({"method": "other"}) == 1).all()


def test_the_launcher_knows_windows(monkeypatch, folder):
    launcher = runpy.run_path(str(ROOT / "scripts" / "environment.py"))
    monkeypatch.setenv("MCSIM_VENV", str(folder / "venv"))
    monkeypatch.setattr(sysconfig, "get_platform", lambda: "win-arm64")
    with pytest.raises(SystemExit, match="x64 build of Python"):
        launcher["prepare"]()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        python = launcher["python_in"](folder)
    assert python == folder / "Scripts" / "python.exe"


def test_a_full_disk_under_a_method_is_not_its_failure(cli, run):
    add_method(
        "def other(sample, rng):\n    if os.path.exists('full'): raise OSError(28, 'No space')\n"
        "    return {'x': 1}"
    )
    run("replications=5")
    Path("full").touch()
    finished = cli("run", "study.yaml", "cluster=serial")
    assert (finished.status, "No space" in finished.err) == (1, True)
    assert not (mcsim.load(STORE)["status"] == 3).any()


def test_a_damaged_cache_of_a_users_kernel_is_not_its_failure(folder):
    add_method(
        "import numba\n@numba.njit(cache=True)\ndef one(): return 1\n"
        "def other(sample, rng): return {'x': one()}"
    )
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = ("run", "study.yaml", "cluster=serial")
    assert finish(start(*command, "replications=1", **cache)).status == 0
    [index] = Path("cache").rglob("*.nbi")
    index.write_bytes(b"")
    finished = finish(start(*command, **cache))
    assert (finished.status, "numba's cache is full or damaged" in finished.err) == (1, True)
    assert not (mcsim.load(STORE)["status"] == 3).any()
