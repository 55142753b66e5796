"""Measuring CPU time and memory."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeAlias

# What was measured, the figure, and its unit.
Measurement: TypeAlias = tuple[str, float, str]


class Usage(NamedTuple):
    """What a command took: CPU time over all its processes, and the memory of the largest."""

    wall: float
    cpu: float
    megabytes: float


def cpu_seconds(call: Callable[[], object], repeats: int = 3, *, warm_up: bool = True) -> float:
    """The least CPU time of several calls, after one that pays for imports and compiling."""
    if warm_up:
        call()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def in_fresh_process(
    call: Callable[[], object], warm_up: Callable[[], object] | None = None
) -> tuple[float, float]:
    """A call's CPU seconds, and the peak megabytes of a new process that makes it.

    Both functions must be importable: module-level ones, or partials of them.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, call, warm_up).result()


def peak_megabytes() -> float:
    """The most resident memory that this process has had."""
    if sys.platform == "linux":  # where getrusage would count the parent's memory at the fork
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def _measure(
    call: Callable[[], object], warm_up: Callable[[], object] | None
) -> tuple[float, float]:
    if warm_up is not None:
        warm_up()
    return cpu_seconds(call, repeats=1, warm_up=False), peak_megabytes()


def command(*arguments: str, **variables: str) -> Usage:
    """Run mcsim as a user would, with further environment variables."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "mcsim", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **variables},
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    megabytes = usage.ru_maxrss / 1024 ** (2 if sys.platform == "darwin" else 1)
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes)
