"""The linear methods in the form that a study calls, for samples with fields y, x and z.

An estimator returns `estimate` and `se` of the coefficient at index `coefficient`, and the
`statistic` and `pvalue` of the t-test that it equals `null_value`. A test returns the last two.
"""

from typing import Any

import numpy as np

from mcsim.methods import linear
from mcsim.methods._studies import (
    coefficient_outputs,
    model_fields,
    outputs_of,
    sample_field,
)
from mcsim.methods.linear._model import Variance

__all__ = ["esc6", "kleibergen_paap", "liml", "mmd", "ols", "su_zheng", "tsls"]


def ols(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: int = 0,
    null_value: float = 0.0,
    variance: Variance = "hc3",
) -> dict[str, float]:
    """Ordinary least squares."""
    fit = linear.ols(sample_field(sample, "y"), sample_field(sample, "x"), variance=variance)
    return coefficient_outputs(fit, coefficient, null_value)


def tsls(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: int = 0,
    null_value: float = 0.0,
    variance: Variance = "hc3",
) -> dict[str, float]:
    """Two-stage least squares."""
    fit = linear.tsls(*model_fields(sample), variance=variance)
    return coefficient_outputs(fit, coefficient, null_value)


def liml(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: int = 0,
    null_value: float = 0.0,
    variance: Variance = "hc3",
) -> dict[str, float]:
    """Limited-information maximum likelihood."""
    fit = linear.liml(*model_fields(sample), variance=variance)
    return coefficient_outputs(fit, coefficient, null_value)


def mmd(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: int = 0,
    null_value: float = 0.0,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
) -> dict[str, float]:
    """The minimum mean dependence estimator."""
    fit = linear.mmd(
        *model_fields(sample), centre_x=centre_x, standardise=standardise, variance=variance
    )
    return coefficient_outputs(fit, coefficient, null_value)


def esc6(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: int = 0,
    null_value: float = 0.0,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
) -> dict[str, float]:
    """The estimator with Escanciano's projection kernel."""
    fit = linear.esc6(
        *model_fields(sample), centre_x=centre_x, standardise=standardise, variance=variance
    )
    return coefficient_outputs(fit, coefficient, null_value)


def kleibergen_paap(sample: Any, rng: np.random.Generator) -> dict[str, float]:
    """The Kleibergen-Paap F-statistic, and the p-value of the rank test."""
    test = linear.kleibergen_paap_test(sample_field(sample, "x"), sample_field(sample, "z"))
    return outputs_of(test)


def su_zheng(
    sample: Any, rng: np.random.Generator, *, standardise: bool = False, draws: int = 999
) -> dict[str, float]:
    """The Su-Zheng specification test: of 2SLS, or of OLS if the sample has no z."""
    y, x = sample_field(sample, "y"), sample_field(sample, "x")
    z = sample_field(sample, "z", required=False)
    test = linear.su_zheng_test(y, x, z, standardise=standardise, draws=draws, rng=rng)
    return outputs_of(test)
