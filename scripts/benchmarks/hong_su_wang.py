"""The MDD and Bierens-type tests: against plain transcriptions, at scale, and in the tables."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np

from mcsim.methods._weights import draw_multipliers
from mcsim.methods.mdd import bierens_test, mdd_test, study
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process

dgp = import_module("mcsim.designs.hong_su_wang.dgp")
plain = import_module("tests.methods.mdd.plain")

_SLOPE_NULL: dict[str, Any] = {"support": (-1, 1), "knots": [0], "anchor": (0, 0), "at": 0}
_PENALTIES = ["N^(1/4)", "N^(1/3)", "N^(1/2)"]
_PLAIN_DRAWS = 9


def measurements() -> Iterator[Measurement]:
    """CPU time and memory. A plain test's time is scaled up from a few draws."""
    yield from _against_plain("MDD test, Design 1, n = 500", *_mdd_times())
    yield from _against_plain("Bierens-type test, 11,433 rows", *_bierens_times())
    seconds, megabytes = in_fresh_process(partial(_linearity, 10_000), partial(_linearity, 50))
    yield "MDD test, Design 3, n = 10,000", seconds, "s"
    yield "MDD test, Design 3, n = 10,000, peak memory", megabytes, "MB"
    yield "Methods of Tables 1 to 5, scaled up from 10 replications", _tables(10) * 50, "s"


def _against_plain(what: str, fast: float, slow: float) -> Iterator[Measurement]:
    yield what, 1e3 * fast, "ms"
    yield f"{what}, plain", 1e3 * slow, "ms"
    yield f"{what}, speed-up", slow / fast, "x"


def _mdd_times() -> tuple[float, float]:
    rng = np.random.default_rng(1)
    y, x, z = dgp.design1(rng, n=500).values()
    fast = cpu_seconds(lambda: mdd_test(y, x, z, **_SLOPE_NULL, slope=0, bound=15, rng=1))
    sieve = plain.Sieve((-1, 1), [-1, -1, -1, 0, 1, 1, 1])
    problem = (
        plain.Criterion(y, x, z, 1, sieve),
        sieve,
        15,
        [(0, 0, 0), (0, 1, 0)],
        500 ** (1 / 3),
    )
    multipliers = draw_multipliers(rng, "two_point", _PLAIN_DRAWS, 500)
    starts = [[0.0], [-0.8], [-1.2], [-3.0], [1.5]]
    return fast, _whole_test(partial(plain.mdd_minima, *problem, multipliers, starts))


def _bierens_times() -> tuple[float, float]:
    rng = np.random.default_rng(1)
    y, x, z = (values.ravel() for values in dgp.engel(rng, n=3811).values())
    fast = cpu_seconds(
        lambda: bierens_test(y, x, z, support=(7, 14), knots=[9.9, 10.5], bound=15, rng=1)
    )
    sieve = plain.Sieve((7, 14), [7, 7, 7, 9.9, 10.5, 14, 14, 14])
    multipliers = draw_multipliers(rng, "two_point", _PLAIN_DRAWS, y.size)
    problem: tuple[Any, ...] = (y, x, z, sieve, 15, [], y.size ** (1 / 3))
    return fast, _whole_test(partial(plain.bierens_minima, *problem, multipliers))


def _whole_test(few_draws: partial[Any]) -> float:
    return cpu_seconds(few_draws, repeats=1, warm_up=False) * 201 / (_PLAIN_DRAWS + 1)


def _linearity(n: int) -> None:
    mdd_test(**dgp.design3(np.random.default_rng(1), n=n), form="linear", bound=15, rng=1)


def _tables(replications: int) -> float:
    slopes = _crossed(
        slope=[0, 1.3, -1.3, 1.9, -1.9, 3.1, -3.1],
        bound=[5, 15],
        mu=[0, *_PENALTIES],
        multiplier=["two_point", "normal"],
    )
    lines = _crossed(mu=_PENALTIES, criterion=["printed", "demeaned"])

    def run() -> None:
        rng = np.random.default_rng(1)
        for _, design, n in product(range(replications), (dgp.design1, dgp.design2), (250, 500)):
            study.mdd(design(rng, n=n), rng, **slopes, **_SLOPE_NULL, curtail=0.1)
        for _, n, gamma in product(range(replications), (250, 500, 1000), (0, 0.2, 0.5, 1)):
            sample = dgp.design3(rng, n=n, gamma=gamma)
            study.mdd(sample, rng, **lines, form="linear", support=(-1, 1), curtail=0.05)

    return cpu_seconds(run)


def _crossed(**axes: list[Any]) -> dict[str, Any]:
    """Every combination of the axes, as the side-by-side lists of a shared call."""
    pinned = {"height": None, "slope": None, "bound": 15, "multiplier": "two_point"}
    axes = {name: [value] for name, value in pinned.items()} | {"criterion": ["printed"]} | axes
    return dict(zip(axes, zip(*product(*axes.values()), strict=True), strict=True))
