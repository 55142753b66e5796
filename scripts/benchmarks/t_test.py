"""A t-test study, in the plain and the vectorised form, and one that does nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

import mcsim

Array = NDArray[np.float64]


def normal(rng: np.random.Generator, *, n: int = 30, mean: float = 0.0) -> Array:
    return rng.normal(mean, 1.0, n)


def t_test(sample: Array, rng: np.random.Generator) -> dict[str, Any]:
    estimate, se = sample.mean(), sample.std(ddof=1) / np.sqrt(len(sample))
    pvalue = 2 * special.stdtr(len(sample) - 1, -abs(estimate / se))
    return {"estimate": estimate, "se": se, "pvalue": pvalue}


@mcsim.vectorised
def normals(rng: np.random.Generator, *, size: int, n: int = 30, mean: float = 0.0) -> Array:
    return rng.normal(mean, 1.0, (size, n))


@mcsim.vectorised
def t_tests(samples: Array, rng: np.random.Generator) -> dict[str, Any]:
    n = samples.shape[1]
    estimate, se = samples.mean(axis=1), samples.std(axis=1, ddof=1) / np.sqrt(n)
    return {"estimate": estimate, "se": se, "pvalue": 2 * special.stdtr(n - 1, -abs(estimate / se))}


def no_sample(rng: np.random.Generator) -> None:
    return None


def constants(sample: None, rng: np.random.Generator) -> dict[str, float]:
    return {"estimate": 0.0, "se": 1.0, "pvalue": 0.5}


def one_replication(replication: int) -> dict[str, Any]:
    """What a task runs when a study is parallelised by hand."""
    rng = np.random.default_rng([1, replication])
    return t_test(normal(rng), rng)
