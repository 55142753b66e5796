"""Penalised sieve minimum distance: against the plain transcription, and at large n."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from designs.chen_pouzo.dgp import sine
from mcsim.methods import psmd
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process

# Column I of Table 6.2.
_OPTIONS: dict[str, Any] = {
    "dim": 5,
    "instruments": "polynomial",
    "instrument_dim": 7,
    "penalty": 2e-4,
    "penalty_interval": (-1, 1),
}
_CALLS = 50  # one fast call is too short to time


def _sample(n: int) -> list[Any]:
    return list(sine(np.random.default_rng(1), n=n).values())


def _t_test(sample: list[Any]) -> object:
    return psmd.npiv(*sample, **_OPTIONS).t_test(psmd.value(0))


def _sqlr_test(sample: list[Any]) -> object:
    return psmd.npqiv(*sample, **_OPTIONS).sqlr_test(psmd.value(0))


def _plain_t_test(sample: list[Any]) -> object:
    model = import_module("tests.methods.psmd.plain").Mean(*sample, **_OPTIONS)
    return model.variances(model.row(0.0))


def _plain_sqlr_test(sample: list[Any]) -> object:
    model = import_module("tests.methods.psmd.plain").Quantile(*sample, **_OPTIONS)
    return model.sqlr(model.row(0.0), np.zeros(1))


def _repeat(test: Any, sample: list[Any]) -> None:
    for _ in range(_CALLS):
        test(sample)


def _draw_and_test(test: Any, n: int) -> None:
    test(_sample(n))


def measurements() -> Iterator[Measurement]:
    """An n x n matrix at n = 100,000 would take 80 GB, so the peak memory rules one out."""
    sample = _sample(750)
    for name, fast, plain in (
        ("NPIV fit and t test", _t_test, _plain_t_test),
        ("NPQIV fit and SQLR test", _sqlr_test, _plain_sqlr_test),
    ):
        quick = cpu_seconds(partial(_repeat, fast, sample)) / _CALLS
        slow = cpu_seconds(partial(plain, sample))
        yield f"{name}, n = 750", 1000 * quick, "CPU ms"
        yield f"{name}, n = 750, plain", 1000 * slow, "CPU ms"
        yield f"{name}, n = 750, plain over fast", slow / quick, "times"
        for n in (7_500, 100_000):
            seconds, megabytes = in_fresh_process(
                partial(_draw_and_test, fast, n), partial(_draw_and_test, fast, 750)
            )
            yield f"{name}, n = {n:,}", 1000 * seconds, "CPU ms"
            yield f"{name}, n = {n:,}, peak memory of the process", megabytes, "MB"

    fit = psmd.npqiv(*sample, **_OPTIONS)
    bootstrap = partial(fit.sqlr_test, psmd.value(0), null_value=0.2, draws=450, rng=1)
    yield "NPQIV bootstrap SQLR test, n = 750, 450 draws", 1000 * cpu_seconds(bootstrap), "CPU ms"
    yield "NPQIV band at 25 points, n = 750", 1000 * cpu_seconds(fit.band), "CPU ms"
