"""Warp speed against a full bootstrap, and how often solve and choose find a known answer."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import mcsim
from scripts.benchmarks.measure import Measurement
from scripts.benchmarks.t_test import Array

SEEDS = 100
EFFECTS = (0.2, 0.5, 0.8)


def regression(rng: np.random.Generator, *, slope: float, n: int = 200) -> tuple[Array, Array]:
    x = rng.standard_normal((n, 4))
    y = slope * x[:, 0] + np.hypot(1, x[:, 0]) * rng.standard_normal(n)
    return y, np.column_stack([x, np.ones(n)])


def robust_t(y: Array, x: Array, null: float) -> tuple[Array, Array]:
    """The first coefficients of a stack of regressions, and their robust |t| against a value."""
    weights = np.linalg.solve(x.mT @ x, x.mT)
    coefficients = weights @ y[..., None]
    residuals = y - (x @ coefficients)[..., 0]
    se = np.linalg.norm(weights[..., 0, :] * residuals, axis=-1)
    return coefficients[..., 0, 0], np.abs(coefficients[..., 0, 0] - null) / se


def pairs_bootstrap(sample: Any, rng: np.random.Generator, *, draws: int) -> dict[str, Any]:
    """All draws are computed in one vectorised call."""
    y, x = sample
    estimate, statistic = robust_t(y, x, 0.0)
    rows = rng.integers(len(y), size=(draws, len(y)))
    _, drawn = robust_t(y[rows], x[rows], float(estimate))
    pvalue = np.mean(drawn >= statistic)
    return {"statistic": statistic, "bootstrap_statistic": drawn[0], "pvalue": pvalue}


@mcsim.vectorised
def two_samples(rng: np.random.Generator, *, size: int, effect: float, n: int = 10) -> Array:
    return rng.standard_normal((size, 2, n)) + np.array([[effect], [0]])


@mcsim.vectorised
def two_sample_t(samples: Array, rng: np.random.Generator) -> dict[str, Any]:
    n = samples.shape[2]
    se = np.sqrt(samples.var(axis=2, ddof=1).sum(axis=1) / n)
    t = np.diff(samples.mean(axis=2))[:, 0] / se
    return {"pvalue": 2 * special.stdtr(2 * n - 2, -abs(t))}


def exact_sample_size(effect: float, power: float) -> int:
    """The least n per group at which the 5% test has the power, from the noncentral t."""
    n = np.arange(2, 1001)
    critical, shift = stats.t.isf(0.025, 2 * n - 2), effect * np.sqrt(n / 2)
    powers = stats.nct.sf(critical, 2 * n - 2, shift) + stats.nct.sf(critical, 2 * n - 2, -shift)
    return int(n[np.argmax(powers >= power)])


@mcsim.vectorised
def normals(rng: np.random.Generator, *, size: int, mean: float, sd: float) -> Array:
    return sd * rng.normal(mean, 1, (size, 40))


@mcsim.vectorised
def z_test(samples: Array, rng: np.random.Generator, *, used: int, inflate: float) -> Any:
    """Exact at inflate = 1 if sd = 1, and most powerful with all 40 observations."""
    return {"pvalue": special.ndtr(-inflate * samples[:, :used].sum(axis=1) / np.sqrt(used))}


def warp_speed() -> Iterator[Measurement]:
    """Each run is timed whole: simulating, storing and measuring."""
    seconds = {}
    for draws, measure in ((1, "warp_speed_rejection"), (999, "rejection_frequency")):
        methods = {"pairs": partial(pairs_bootstrap, draws=draws)}
        sweep = {"design.slope": [0, 0.3]}
        study = mcsim.Study(regression, methods, sweep=sweep, replications=2000, levels=[0.05])
        with tempfile.TemporaryDirectory() as out:
            keys: dict[str, Any] = {"cluster": "serial", "out": out, "progress": False}
            mcsim.run(study, replications=1, **keys)  # pays for imports
            started = time.process_time()
            frame = mcsim.measure(mcsim.run(study, overwrite=True, **keys), measure)
            seconds[draws] = time.process_time() - started
        for what, row in zip(("size", "power"), frame.itertuples(), strict=True):
            yield f"pairs bootstrap, {draws} draw(s): {what}", row.value, f"se {row.se:.3f}"
        yield f"pairs bootstrap, {draws} draw(s): 4,000 replications", seconds[draws], "CPU s"
    yield "warp speed against 999 draws", seconds[999] / seconds[1], "times faster"


def solving(seeds: int = SEEDS) -> Iterator[Measurement]:
    """The sample size of the two-sample t test with a power of 0.8."""
    study = mcsim.Study(two_samples, {"t": two_sample_t}, sweep={"design.effect": EFFECTS})
    exact = np.array([exact_sample_size(effect, 0.8) for effect in EFFECTS])
    frames = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as out:
            keys: dict[str, Any] = {"cluster": "serial", "out": out, "progress": False}
            keys |= {"between": (10, 1000), "target": 0.8, "precision": 0.004, "seed": seed}
            frames.append(mcsim.solve(study, "design.n", **keys))
    for at, (effect, n) in enumerate(zip(EFFECTS, exact, strict=True)):
        rows = [frame.iloc[at] for frame in frames]
        covered = sum(row["lower"] <= n <= row["upper"] for row in rows)
        mean = float(np.mean([row["value"] for row in rows]))
        yield f"solve, effect {effect}: mean answer, where {n} is exact", mean, "per group"
        yield f"solve, effect {effect}: intervals that cover {n}", covered, f"of {seeds}"
    most = max(frame["replications"].max() for frame in frames)
    yield "solve: most spent in a cell, where the precision needs 10,000", most, "replications"


def choosing(seeds: int = SEEDS) -> Iterator[Measurement]:
    """The best setting that keeps its size uses all 40 observations, and does not inflate."""
    sweep: dict[str, Any] = {"design.mean": [0, 0.3, 0.4], "design.sd": [0.8, 1]}
    sweep |= {"methods.z.used": [25, 36, 38, 39, 40], "methods.z.inflate": [0.85, 1, 1.25]}
    study = mcsim.Study(normals, {"z": z_test}, sweep=sweep, replications=2000)
    kept = 0
    errors = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as out, warnings.catch_warnings():
            warnings.simplefilter("ignore", mcsim.McsimWarning)
            results = mcsim.run(study, cluster="serial", out=out, progress=False, seed=seed)
            frame = mcsim.choose(results, over=["used", "inflate"], under_null={"mean": 0})
        verdicts = frame.set_index(["used", "inflate"])["verdict"]
        kept += verdicts[40, 1] in ("chosen", "as_good")
        winner = frame[frame["verdict"] == "chosen"].iloc[0]
        critical = special.ndtri(0.95) / winner["inflate"] / np.array([[0.8], [1]])
        power = special.ndtr(np.sqrt(winner["used"]) * np.array([0.3, 0.4]) - critical).mean()
        errors.append(winner["power"] - power)
    yield "choose: the best of 15 settings is chosen or as_good", kept, f"of {seeds}"
    yield (
        "choose: bias of the winner's power",
        float(np.mean(errors)),
        f"se {stats.sem(errors):.2g}",
    )


def measurements() -> Iterator[Measurement]:
    """All three."""
    yield from warp_speed()
    yield from solving()
    yield from choosing()
