"""The engine on a t-test study, against a plain loop, joblib and one Dask task per replication."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

import mcsim
from scripts.benchmarks import t_test
from scripts.benchmarks.measure import Measurement, cpu_seconds

_PLAIN, _VECTORISED, _PARALLEL, _TASKS = 100_000, 2_000_000, 400_000, 2_000


def measurements() -> Iterator[Measurement]:
    """Seconds per million replications. mcsim catches errors, and stores and reads every result."""
    loop = 1e6 * cpu_seconds(partial(_plain_loop, _PLAIN)) / _PLAIN
    yield "A plain loop with one generator, which stores nothing", loop, "CPU s"
    yield "mcsim in one process", _per_million(t_test.normal, t_test.t_test, _PLAIN), "CPU s"
    nothing = _per_million(t_test.no_sample, t_test.constants, _PLAIN)
    yield "mcsim in one process, with functions that do nothing", nothing, "CPU s"
    vectorised = _per_million(t_test.normals, t_test.t_tests, _VECTORISED)
    yield "mcsim in one process, vectorised", vectorised, "CPU s"
    yield from _on_two_workers()


def _on_two_workers() -> Iterator[Measurement]:
    """Wall time, on workers that are already running."""
    from joblib import Parallel, delayed

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        run = partial(_run, t_test.normal, t_test.t_test, client=client)
        yield "mcsim, two workers", _wall(run, _PARALLEL), "s"

        def a_task_each(count: int) -> None:
            client.gather(client.map(t_test.one_replication, range(count), pure=False))

        yield "One Dask task per replication, two workers", _wall(a_task_each, _TASKS), "s"
    with Parallel(n_jobs=2) as parallel:

        def with_joblib(count: int) -> None:
            parallel(delayed(t_test.one_replication)(at) for at in range(count))

        yield "joblib, two workers, a seed per replication", _wall(with_joblib, _PLAIN), "s"


def _plain_loop(count: int) -> list[Any]:
    rng = np.random.default_rng(1)
    return [t_test.t_test(t_test.normal(rng), rng) for _ in range(count)]


def _run(design: Any, method: Any, replications: int, **where: Any) -> None:
    study = mcsim.Study(design, {"t": method}, replications=replications)
    with tempfile.TemporaryDirectory() as out:
        mcsim.run(study, out=out, progress=False, **where)


def _per_million(design: Any, method: Any, count: int) -> float:
    return 1e6 * cpu_seconds(partial(_run, design, method, count, cluster="serial")) / count


def _wall(call: Callable[[int], None], count: int) -> float:
    call(100)
    started = time.perf_counter()
    call(count)
    return 1e6 * (time.perf_counter() - started) / count
