"""Speed and memory of the monotonicity tests."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module

import numpy as np

from designs.su_hoderlein_white.dgp import panel, panel_without_error
from mcsim.methods.monotonicity import fixed_t_monotonicity_test, monotonicity_test, study
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process

_SETTINGS = [(k, reading) for k in (2, 4, 6, 8, 10) for reading in ("printed", "tables")]
_SIZES = [(n, periods) for n in (20, 40, 60) for periods in (20, 40, 60) if n + periods < 120]
_REPLICATIONS = 250


def measurements() -> Iterator[Measurement]:
    fast = cpu_seconds(partial(_replication, 2, 20, 20))
    plain = cpu_seconds(_plain_replication, repeats=1, warm_up=False)
    yield "a replication of DGP 2 at N = T = 20, ten settings", 1000 * fast, "ms"
    yield "the same, plain transcription", 1000 * plain, "ms"
    yield "plain over fast", plain / fast, "times"

    tables = _REPLICATIONS * cpu_seconds(_replication_of_every_design)
    yield "Tables 1-2 under both readings, scaled up from one replication", tables, "CPU-s"

    for what, call in {
        "test at N = 50, T = 472, d = 3, 500 draws": partial(_test, 50, 472, 3),
        "test at ten times N = T = 40: N = 100, T = 160, d = 2": partial(_test, 100, 160, 2),
        "fixed-T test at ten times N = 200: N = 2000, T = 2": partial(_fixed_t_test, 2000),
    }.items():
        seconds, megabytes = in_fresh_process(call, _load_kernels)
        yield what, seconds, "CPU-s"
        yield f"{what}, peak memory", megabytes, "MB"


def _replication(dgp: int, n: int, periods: int) -> None:
    rng = np.random.default_rng(1)
    n_bins, reading = zip(*_SETTINGS, strict=True)
    sample = panel(rng, dgp=dgp, n=n, periods=periods)
    study.monotonicity(sample, rng, n_bins=n_bins, reading=reading)


def _replication_of_every_design() -> None:
    for dgp in range(1, 9):
        for n, periods in _SIZES:
            _replication(dgp, n, periods)


def _plain_replication() -> None:
    plain = import_module("tests.methods.monotonicity.plain")  # untyped, so not imported by name
    rng = np.random.default_rng(1)
    sample = panel(rng, dgp=2, n=20, periods=20)
    settings = [(k, *plain.READINGS[reading]) for k, reading in _SETTINGS]
    plain.pvalues(sample["y"], sample["x"], settings, 200, rng)


def _test(n: int, periods: int, d: int) -> None:
    """Each unit has its own x, which is the slow case."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, periods, d))
    y = x.sum(axis=2) + rng.random((n, 1)) + rng.standard_normal((n, periods))
    monotonicity_test(y, x, resample="cells", draws=500, rng=rng)


def _fixed_t_test(n: int) -> None:
    rng = np.random.default_rng(1)
    sample = panel_without_error(rng, n=n)
    fixed_t_monotonicity_test(sample["y"], sample["x"], draws=500, rng=rng)


def _load_kernels() -> None:
    _test(10, 50, 2)
    _test(10, 50, 3)
    _fixed_t_test(50)
