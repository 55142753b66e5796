"""Ten times the work, and what one driver can sustain; each run has two workers."""

import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import mcsim
from mcsim.config import read_cluster
from mcsim.engine import driver
from mcsim.engine.clusters import connect
from mcsim.engine.dask_executor import DaskExecutor
from mcsim.report.progress import Progress
from scripts.benchmarks import t_test
from scripts.benchmarks.measure import Measurement, peak_megabytes

_PER_CELL = 200
# Three outputs and a status take 25 bytes, so this cuts tasks at about 1,000 replications.
_SMALL_TASK_BYTES = 25_000


@dataclass(frozen=True)
class _Run:
    wall: float
    driver_cpu: float
    megabytes: float
    in_flight: list[int]


def measurements() -> Iterator[Measurement]:
    """The design and the method do nothing, so all the time is the framework's."""
    for cells, each in ((1, 10**6), (1, 10**7), (500, _PER_CELL), (5000, _PER_CELL)):
        run, what = _in_new_driver(cells, each), f"{cells:,} cell(s) of {each:,}"
        yield f"{what}: wall time per replication", 1e6 * run.wall / (cells * each), "µs"
        yield f"{what}: the driver's peak memory", run.megabytes, "MB"
        yield f"{what}: most tasks in flight", max(run.in_flight), "tasks"
    run = _in_new_driver(1, 10**6, _SMALL_TASK_BYTES)
    rate = len(run.in_flight) / run.driver_cpu
    yield "Blocks that a driver with its scheduler can send and store", rate, "per CPU s"


def _in_new_driver(*arguments: int) -> _Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_drive, *arguments).result()


def _drive(cells: int, replications: int, task_bytes: int = driver._BYTES_PER_TASK) -> _Run:
    in_flight, submit = [], DaskExecutor.submit

    def counted(executor: DaskExecutor, *arguments: Any) -> None:
        submit(executor, *arguments)
        in_flight.append(len(executor._tasks))

    study = mcsim.Study(t_test.no_sample, {"t": t_test.constants}, replications=replications)
    with (
        connect(read_cluster({"workers": 2}), Progress(enabled=False)) as client,
        tempfile.TemporaryDirectory() as out,
    ):
        mcsim.run(study, client=client, out=f"{out}/warm", progress=False, replications=100)
        with (
            patch.object(DaskExecutor, "submit", counted),
            patch.object(driver, "_BYTES_PER_TASK", task_bytes),
        ):
            wall, cpu = time.perf_counter(), time.process_time()
            sweep = {"design.cell": range(cells)}
            mcsim.run(study, client=client, out=out, progress=False, sweep=sweep)
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return _Run(wall, cpu, peak_megabytes(), in_flight)
