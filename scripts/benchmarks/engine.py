"""The engine on a t-test study, against a plain loop, joblib and one Dask task per replication."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import mcsim
from mcsim.config import read_cluster
from mcsim.engine.clusters import connect
from mcsim.report.progress import Progress
from scripts.benchmarks import t_test
from scripts.benchmarks.measure import Measurement, cpu_seconds

_PLAIN, _USUAL, _VECTORISED, _PARALLEL, _TASKS = 100_000, 10_000, 2_000_000, 400_000, 2_000


def measurements() -> Iterator[Measurement]:
    """Per replication, with errors captured and every result stored and read back."""
    loop = 1e6 * cpu_seconds(partial(_plain_loop, t_test.t_test, _PLAIN)) / _PLAIN
    plain = _microseconds(t_test.normal, t_test.t_test, _PLAIN)
    vectorised = _microseconds(t_test.normals, t_test.t_tests, _VECTORISED)
    nothing = _microseconds(t_test.no_sample, t_test.constants, _PLAIN)
    yield "Plain Python loop, one generator, nothing stored", loop, "CPU µs"
    yield "mcsim in process", plain, "CPU µs"
    yield "mcsim's own cost: the difference", plain - loop, "CPU µs"
    yield "mcsim's own cost: with functions that do nothing", nothing, "CPU µs"
    yield "mcsim in process, vectorised", vectorised, "CPU µs"
    yield "Vectorised against the plain loop", loop / vectorised, "x"
    usual = 1e6 * cpu_seconds(partial(_plain_loop, t_test.usual_t_test, _USUAL)) / _USUAL
    yield "Plain Python loop with `scipy.stats.t.sf` for the p-value", usual, "CPU µs"
    yield "Vectorised against that loop", usual / vectorised, "x"
    yield from _on_two_workers()


def _on_two_workers() -> Iterator[Measurement]:
    """Wall time, on workers that are already running."""
    from joblib import Parallel, delayed

    with connect(read_cluster({"workers": 2}), Progress(enabled=False)) as client:
        run = partial(_run, t_test.normal, t_test.t_test, client=client)
        yield "mcsim, two workers", _wall(run, _PARALLEL), "µs"

        def a_task_each(count: int) -> None:
            client.gather(client.map(t_test.one_replication, range(count), pure=False))

        yield "One Dask task per replication, two workers", _wall(a_task_each, _TASKS), "µs"
    with Parallel(n_jobs=2) as parallel:

        def with_joblib(count: int) -> None:
            parallel(delayed(t_test.one_replication)(at) for at in range(count))

        yield "joblib, two workers, a seed per replication", _wall(with_joblib, _PLAIN), "µs"


def _plain_loop(test: Any, count: int) -> list[Any]:
    rng = np.random.default_rng(1)
    return [test(t_test.normal(rng), rng) for _ in range(count)]


def _run(design: Any, method: Any, replications: int, **where: Any) -> None:
    study = mcsim.Study(design, {"t": method}, replications=replications)
    with tempfile.TemporaryDirectory() as out:
        mcsim.run(study, out=out, progress=False, **where)


def _microseconds(design: Any, method: Any, count: int) -> float:
    return 1e6 * cpu_seconds(partial(_run, design, method, count, cluster="serial")) / count


def _wall(call: Callable[[int], None], count: int) -> float:
    call(100)
    started = time.perf_counter()
    call(count)
    return 1e6 * (time.perf_counter() - started) / count
