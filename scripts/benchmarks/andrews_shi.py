"""Andrews and Shi's test: against plain NumPy, on larger samples, and over Tables A1 to A4."""

import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mcsim
from designs.andrews_shi.dgp import quantile_selection
from mcsim.methods.moment_inequality import moment_inequality_test
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process
from tests.methods.moment_inequality import plain

_DRAWS = 5001
_PUBLISHED_REPLICATIONS = 5000
_SHORT_RUN, _LONG_RUN = 10, 510


def measurements() -> Iterator[Measurement]:
    """What was measured, the figure, and its unit."""
    sample = quantile_selection(np.random.default_rng(1))
    fast = cpu_seconds(partial(_test, sample), repeats=50)
    slow = cpu_seconds(partial(_plain_test, sample), repeats=10)
    yield "moment inequality test, n = 250", 1000 * fast, "CPU ms"
    yield "the same in plain NumPy", 1000 * slow, "CPU ms"
    yield "plain over fast", slow / fast, "times"

    for what, call in {
        "n = 2,500": partial(_test_at, 2500),
        "n = 2,500, bootstrap": partial(_test_at, 2500, simulation="bootstrap"),
        "n = 2,500, QLR": partial(_test_at, 2500, aggregate="qlr"),
        "n = 100,000 without z (25,440 cubes)": partial(_test_at, 100_000, z=None, z0=None),
    }.items():
        warm_up = partial(_test_at, 2500, **call.keywords)
        seconds, megabytes = in_fresh_process(call, warm_up)
        yield f"moment inequality test, {what}", 1000 * seconds, "CPU ms"
        yield f"moment inequality test, {what}, peak memory", megabytes, "MB"

    short = cpu_seconds(partial(_run_studies, _SHORT_RUN), repeats=1)
    long = cpu_seconds(partial(_run_studies, _LONG_RUN), repeats=1, warm_up=False)
    each = (long - short) / (_LONG_RUN - _SHORT_RUN)
    projected = short + each * (_PUBLISHED_REPLICATIONS - _SHORT_RUN)
    yield f"simulating Tables A1 to A4, projected from {_LONG_RUN} replications", projected, "CPU s"


def _test(sample: dict[str, Any], **options: Any) -> None:
    data = {name: sample[name] for name in ("moments", "x", "z", "z0")}
    moment_inequality_test(**data | {"simulation": "gaussian"} | options, draws=_DRAWS, rng=1)


def _test_at(n: int, **options: Any) -> None:
    _test(quantile_selection(np.random.default_rng(1), n=n), **options)


def _plain_test(sample: dict[str, Any]) -> None:
    reference: Any = plain  # it has no annotations
    weights = reference.kernel_weights(sample["z"][:, None], sample["z0"])
    test = reference.Test(sample["moments"], sample["x"][:, None], weights)
    reference.critical_value(test.gaussian(np.random.default_rng(1), _DRAWS)[0], 0.05)


def _run_studies(replications: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        for study in ("andrews_shi_selection", "andrews_shi_treatment"):
            mcsim.run(study, replications=replications, cluster="serial", out=out, progress=False)
