"""The share of the time for which 64 worker threads are busy, on a cluster that is started apart.

Each replication sleeps, so that two cores can stand in for a large cluster. The share is the time
spent in the method over the span from the first call's start to the last call's end.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from scripts.benchmarks.measure import Measurement, command

_WORKERS = 4
_THREADS = 64
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

_MODULE = """\
import time
import numpy as np
import mcsim

def design(rng, *, cost, cell=0):
    return cost

@mcsim.vectorised
def designs(rng, *, size, cost):
    return np.full(size, cost)

def sleep(cost, rng, *, width=0):
    outputs = {"began": time.time()}
    time.sleep(cost)
    if width:
        outputs["curve"] = rng.normal(size=width)
    return outputs | {"ended": time.time()}
"""
_STUDY = """\
design: {_target_: sleeping.design}
methods: {m: {_target_: sleeping.sleep}}
measures: {mean: {estimate: began}}
"""
_UNEVEN = ",".join([*(f"{0.002 + cell / 1e5:.5f}" for cell in range(40)), "2"])

# Each has work for 30 s or more, and the share in percent that it should reach.
CASES = {
    "Even: 20,000 of 0.1 s": (["design.cost=0.1", "replications=20000"], 92),
    "Even: 1,000 cells of 100 of 0.02 s": (
        ["design.cost=0.02", "design.cell=range(0,1000)", "replications=100"],
        92,
    ),
    "Uneven: 1,000 each in 40 cells of 2 ms and one of 2 s": (
        [f"design.cost={_UNEVEN}", "replications=1000"],
        92,
    ),
    "Vectorised design: 40,000 of 0.05 s": (
        ["design._target_=sleeping.designs", "design.cost=0.05", "replications=40000"],
        92,
    ),
    "Wide: 10,000 of 0.2 s, with 10,000 doubles each": (
        ["design.cost=0.2", "methods.m.width=10000", "replications=10000"],
        75,
    ),
}


def measurements() -> Iterator[Measurement]:
    """The busy share of each case, and the driver's CPU time over the whole command."""
    with tempfile.TemporaryDirectory() as scratch, _cluster(Path(scratch)) as address:
        study = Path(scratch, "study.yaml")
        study.write_text(_STUDY)
        Path(scratch, "sleeping.py").write_text(_MODULE)
        where = ("cluster=remote", f"cluster.address={address}", f"cluster.workers={_WORKERS}")
        for name, (keys, target) in CASES.items():
            usage = command("run", str(study), *keys, *where, f"out={scratch}", "overwrite=true")
            stored = xr.open_zarr(Path(scratch, "study.zarr"), group="m", chunks=None)
            began, ended = stored["began"].values, stored["ended"].values
            share = (ended - began).sum() / (ended.max() - began.min()) / _THREADS
            yield f"{name}; busy, against a target of {target}", 100 * share, "%"
            yield f"{name}; the driver", usage.cpu, "CPU s"


@contextmanager
def _cluster(folder: Path) -> Iterator[str]:
    with ExitStack() as stack:

        def start(*arguments: str) -> None:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *_LOOPBACK], stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

        file = folder / "scheduler.json"
        start("scheduler", "--port=0", f"--scheduler-file={file}")
        deadline = time.monotonic() + 60
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            if time.monotonic() > deadline:
                raise TimeoutError("the scheduler did not start")
            time.sleep(0.1)
        address: str = json.loads(file.read_text())["address"]
        size = (f"--nthreads={_THREADS // _WORKERS}", "--memory-limit=0")
        for _ in range(_WORKERS):
            start("worker", address, "--no-nanny", f"--local-directory={folder}", *size)
        yield address
