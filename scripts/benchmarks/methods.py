"""The built-in methods at their defaults, as `mcsim.apply` runs them, on two sizes of data."""

import warnings
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import mcsim
from designs.tsyawo_soale.dgp import illustration
from mcsim.methods.mdep import mdep
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process

_ROWS = (1_000, 20_000)
_PERIODS = 50
_INSTRUMENTED = {"y": "y", "x": "x", "z": "z"}
_COLUMNS = {
    "mdd": _INSTRUMENTED,
    "monotonicity": {"y": "y", "x": "z", "unit": "unit", "time": "time"},
    "npiv": _INSTRUMENTED,
    "npqiv": _INSTRUMENTED,
    "mdep": _INSTRUMENTED,
    "moment_inequality": {"y": "y", "x": "z"},
}
_SAMPLES = 4


def measurements() -> Iterator[Measurement]:
    """The memory is that of a whole process, with its imports."""
    for method in _COLUMNS:
        for rows in _ROWS:
            warm_up = partial(_apply, method, _ROWS[0])
            seconds, megabytes = in_fresh_process(partial(_apply, method, rows), warm_up)
            yield f"`{method}`, {rows:,} rows", seconds, "CPU s"
        yield f"`{method}`, {rows:,} rows, peak memory", megabytes, "MB"
    yield from _mdep_beside_dcor()


def _apply(method: str, rows: int) -> None:
    z, u, v = np.random.default_rng(1).normal(size=(3, rows))
    x = z + v + u / 2
    unit, time = np.divmod(np.arange(rows), _PERIODS)
    data = {"y": x + u, "x": x, "z": z, "unit": unit, "time": time}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcsim.McsimWarning)  # about the data, not their cost
        mcsim.apply(method, data, **_COLUMNS[method])


def _mdep_beside_dcor() -> Iterator[Measurement]:
    """A global search with standard errors, against one local search on dcor's objective."""
    import dcor

    plain: Any = import_module("tests.methods.mdep.plain")
    samples = [illustration(np.random.default_rng(seed)) for seed in range(_SAMPLES)]

    def with_mcsim() -> None:
        for sample in samples:
            mdep(sample["y"], sample["x"], sample["z"])

    def with_dcor() -> None:
        for sample in samples:
            objective = partial(dcor.distance_covariance_sqr, y=sample["z"])
            plain.nelder_mead(objective, sample["y"], sample["x"])

    yield "MDep, 500 rows, two instruments", cpu_seconds(with_mcsim) / _SAMPLES, "CPU s"
    yield "One Nelder-Mead search on dcor", cpu_seconds(with_dcor, 1) / _SAMPLES, "CPU s"
