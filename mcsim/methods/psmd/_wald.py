"""Sieve Wald statistics (section 4.1) and their bootstrap (sections 5.3 and A.3)."""

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice, warn
from mcsim.methods.psmd._criterion import BootstrapPlan, Criterion
from mcsim.methods.psmd._functionals import Parameter
from mcsim.methods.psmd._mean import MeanCriterion
from mcsim.methods.psmd._sqlr import Profile

Variance: TypeAlias = Literal["V1", "V2", "slope"]
BootstrapStatistic: TypeAlias = Literal["W1", "W2", "W3"]

_VARIANCES = get_args(Variance)


def choose_variance(criterion: Criterion, variance: Variance | None) -> Variance:
    """The variance estimator asked for, if the model allows it, or else the model's default."""
    is_smooth = isinstance(criterion, MeanCriterion)
    if variance is None:
        return "V1" if is_smooth else "slope"
    check_choice("variance", variance, _VARIANCES)
    if variance == "slope" and not criterion.is_optimal:
        raise InputError("the slope variance needs a fit with weighting='optimal'")
    if variance != "slope" and not is_smooth:
        raise InputError(f"{variance} needs a smooth residual; for npqiv use variance='slope'")
    return variance


def estimate_covariance(
    criterion: Criterion, parameter: Parameter, variance: Variance
) -> tuple[Array, Array]:
    """The estimate (d,) and its covariance (d, d). The slope gives only the diagonal."""
    estimate, gradients = parameter.linearise(criterion.coefficients)
    if variance != "slope" and isinstance(criterion, MeanCriterion):
        return estimate, gradients @ criterion.covariances[variance] @ gradients.T
    profiles = (Profile(criterion, parameter.component(j)) for j in range(estimate.size))
    return estimate, np.diag([profile.slope_variance() for profile in profiles])


def standard_errors(variances: Array) -> Array:
    """Square roots, with NaN and a warning where a variance is not positive."""
    positive = variances > 0
    if not positive.all():
        _warn_not_positive()
    return np.sqrt(np.where(positive, variances, np.nan))


def standardised(difference: Array, covariance: Array) -> Array:
    """The difference (d,) over a root of its covariance: t if d = 1, and Wald as a sum of squares.

    NaN, with a warning, if the covariance is not positive definite.
    """
    try:
        return np.asarray(np.linalg.solve(np.linalg.cholesky(covariance), difference), np.float64)
    except np.linalg.LinAlgError:
        _warn_not_positive()
        return np.full(difference.size, np.nan)


def _warn_not_positive() -> None:
    warn(
        "a variance estimate is not positive, so what depends on it is NaN; "
        "V2 can be negative, unlike V1"
    )


def bootstrap_differences(
    criterion: Criterion,
    parameter: Parameter,
    statistic: BootstrapStatistic,
    bootstrap: BootstrapPlan,
) -> Iterator[tuple[Array, Array]]:
    """For each draw, the change in the estimate (d,) and the covariance (d, d) that scales it."""
    check_choice("bootstrap_statistic", statistic, get_args(BootstrapStatistic))
    if not isinstance(criterion, MeanCriterion):
        raise InputError("the bootstrap t needs a smooth residual; for npqiv bootstrap the SQLR")
    estimate, gradients = parameter.linearise(criterion.coefficients)
    fixed = gradients @ criterion.covariances["V1"] @ gradients.T
    for weights in bootstrap.draw(criterion.y.size):
        weighted = criterion.reweighted(weights)
        values, new_gradients = parameter.linearise(weighted.coefficients)
        if statistic == "W1":
            yield values - estimate, fixed
        else:
            fit, rows = (criterion, gradients) if statistic == "W2" else (weighted, new_gradients)
            sandwich = fit.sandwich((weights - 1) ** 2 * fit.squared_residuals)
            yield values - estimate, rows @ sandwich @ rows.T
