"""Speed and memory of MDep and its rivals."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module

import numpy as np

from designs.tsyawo_soale.dgp import fish_market, illustration
from mcsim.methods.linear import esc6
from mcsim.methods.mdep import mdep
from mcsim.methods.mdep._estimator import Variance
from scripts.benchmarks.measure import Measurement, cpu_seconds, in_fresh_process

_SAMPLES = 4


def measurements() -> Iterator[Measurement]:
    """Each figure, with what it measures and its unit."""
    yield from _mdep_against_local_searches()
    yield from _esc6_against_its_definition()
    for what, call in {
        "MDep with errors, Example 2.1, n = 5,000": partial(_fit, 2.1, 5_000, "sandwich"),
        "MDep estimate, scalar instrument, n = 50,000": partial(_fit, 2.3, 50_000, "none"),
        "MDep estimate, five dummy instruments, n = 50,000": partial(_fit, None, 50_000, "none"),
        "MDep with errors, scalar instrument, n = 50,000": partial(_fit, 2.3, 50_000, "sandwich"),
    }.items():
        seconds, megabytes = in_fresh_process(call, partial(_fit, 2.1, 200, "sandwich"))
        yield what, seconds, "CPU s"
        yield f"{what}, peak memory", megabytes, "MB"


def _mdep_against_local_searches() -> Iterator[Measurement]:
    import dcor

    plain = import_module("tests.methods.mdep.plain")
    samples = [illustration(np.random.default_rng(seed)) for seed in range(_SAMPLES)]

    def with_numpy() -> None:
        for s in samples:
            objective = partial(plain.objective, plain.weights(s["z"], "v"))
            theta = plain.nelder_mead(objective, s["y"], s["x"])
            plain.covariance(s["z"], s["y"] - s["x"] @ theta, s["x"])

    def with_dcor() -> None:
        for s in samples:
            plain.nelder_mead(partial(dcor.distance_covariance_sqr, y=s["z"]), s["y"], s["x"])

    fast = cpu_seconds(lambda: [mdep(s["y"], s["x"], s["z"]) for s in samples]) / _SAMPLES
    yield "MDep, global with errors, two instruments, n = 500", 1000 * fast, "CPU ms"
    for name, search in {"plain NumPy, with errors": with_numpy, "dcor": with_dcor}.items():
        slow = cpu_seconds(search, repeats=2, warm_up=False) / _SAMPLES
        yield f"One Nelder-Mead run on {name}", 1000 * slow, "CPU ms"
        yield f"MDep's speed-up over {name}", slow / fast, "times"


def _esc6_against_its_definition() -> Iterator[Measurement]:
    plain = import_module("tests.methods.linear.plain")
    y, x, z = illustration(np.random.default_rng(1), n=250).values()
    fast = cpu_seconds(partial(esc6, y, x, z))
    slow = cpu_seconds(lambda: plain.tsls(y, x, plain.angular_kernel(z) @ x), 1, warm_up=False)
    yield "ESC6, two instruments, n = 250", 1000 * fast, "CPU ms"
    yield "ESC6 in plain NumPy", 1000 * slow, "CPU ms"
    yield "ESC6's speed-up over plain NumPy", slow / fast, "times"


def _fit(example: float | None, n: int, variance: Variance) -> None:
    """Fit a sample from one of the examples, or for None from the fish market."""
    rng = np.random.default_rng(1)
    s = fish_market(rng, n=n) if example is None else illustration(rng, example=example, n=n)
    mdep(s["y"], s["x"], s["z"], variance=variance)
