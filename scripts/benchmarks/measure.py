"""Measuring CPU time and memory."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeAlias

# What was measured, the figure, and its unit.
Measurement: TypeAlias = tuple[str, float, str]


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
