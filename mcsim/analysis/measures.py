"""The built-in measures. They are plain functions, exactly as a user's own are.

Each takes one cell's outputs by name, as arrays over the replications that have them all, and
returns one of three things: a value per replication, whose mean is the measure; a pair of the
measure and its standard error; or the measure alone, whose standard error is then bootstrapped.
A keyword-only parameter is an option, which an output of the same name does not fill.

This module has those of an estimator, and lists them all with those in `of_tests` and
`of_intervals`.

References
----------
Morris, White and Crowther (2019), Statistics in Medicine 38(11), for the names.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis import of_intervals, of_tests
from mcsim.analysis.derived import Array, Derived, Flags, NotApplicableError, derived_by
from mcsim.outcome import FAILED

QUARTILES = (0.25, 0.5, 0.75)


def mean(estimate: Array) -> Array:
    """The mean of an output."""
    return estimate


def bias(estimate: Array, truth: float) -> Array:
    """The mean error."""
    return estimate - truth


def _errors_and_truths(estimate: Array, truth: float) -> Derived:
    truths = np.broadcast_to(truth, estimate.shape)
    if len(truths) and truths[~np.isnan(truths)].sum() == 0:
        remark = "There is no relative bias where the truth is 0."
        return Derived([estimate * np.nan, truths], [remark])
    return Derived([estimate - truth, truths])


@derived_by(_errors_and_truths)
def relative_bias(errors: Array, truths: Array, /) -> Array:
    """The mean error over the mean truth, as values whose spread is that of the delta method."""
    ratio = errors.mean() / truths.mean()
    values: Array = ratio + (errors - ratio * truths) / truths.mean()
    return values


def median(estimate: Array) -> tuple[float, float]:
    """The median of an output."""
    return _sample_quantile(estimate, 0.5)


def _chosen_output(estimate: Array | None = None, *, of: Array | None = None) -> Derived:
    values = estimate if of is None else of
    if not isinstance(values, np.ndarray):
        raise NotApplicableError("it needs the output estimate, or another one named by of")
    return Derived([values])


@derived_by(_chosen_output)
def quantile(values: Array, /, *, at: float) -> tuple[float, float]:
    """A quantile of an output. It has no standard error if under four replications lie beyond."""
    value, se = _sample_quantile(values, at)
    if min(at, 1 - at) * len(values) < 4:
        se = math.nan
    return value, se


@derived_by(_chosen_output)
def iqr(values: Array, /) -> float:
    """The distance between the quartiles of an output."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    return float(upper - lower)


def median_bias(estimate: Array, truth: float) -> tuple[float, float]:
    """The median error."""
    return median(estimate - truth)


def median_absolute_error(estimate: Array, truth: float) -> tuple[float, float]:
    """The median size of the error."""
    return median(np.abs(estimate - truth))


def empirical_se(estimate: Array) -> tuple[float, float]:
    """The standard deviation of the estimates. Its standard error does not assume normality."""
    count = len(estimate)
    return _root_of_mean((estimate - estimate.mean()) ** 2 * np.divide(count, count - 1))


def model_se(se: Array) -> tuple[float, float]:
    """The root mean square of the standard errors that the method reports."""
    return _root_of_mean(se**2)


def se_ratio(estimate: Array, se: Array) -> tuple[float, float]:
    """`model_se` over `empirical_se`, with its standard error by the delta method."""
    reported = se**2
    actual = (estimate - estimate.mean()) ** 2 * np.divide(len(se), len(se) - 1)
    ratio = np.sqrt(reported.mean() / actual.mean())
    influence = ratio / 2 * (reported / reported.mean() - actual / actual.mean())
    return float(ratio), float(influence.std() / math.sqrt(len(se)))


def mse(estimate: Array, truth: float) -> Array:
    """The mean squared error."""
    return (estimate - truth) ** 2


def rmse(estimate: Array, truth: float) -> tuple[float, float]:
    """The root mean squared error."""
    return _root_of_mean((estimate - truth) ** 2)


def failure_rate(status: NDArray[np.int8]) -> Flags:
    """The share of the replications run so far that failed."""
    return np.equal(status, FAILED)


BUILT_IN: dict[str, Callable[..., Any]] = {
    measure.__name__: measure
    for measure in (
        of_tests.rejection_frequency,
        of_tests.exceedance_frequency,
        of_tests.size_corrected_power,
        of_tests.warp_speed_rejection,
        mean,
        median,
        quantile,
        iqr,
        bias,
        relative_bias,
        median_bias,
        empirical_se,
        model_se,
        se_ratio,
        mse,
        rmse,
        median_absolute_error,
        of_intervals.coverage,
        of_intervals.bias_eliminated_coverage,
        of_intervals.interval_length,
        failure_rate,
    )
}

# Those that are a share of the replications, although they do not return a flag for each.
SHARES = (
    of_tests.size_corrected_power,
    of_tests.warp_speed_rejection,
    of_intervals.bias_eliminated_coverage,
)


# Those that take the spread of the estimates for that of their errors.
SPREADS = (empirical_se, se_ratio)


def _sample_quantile(values: Array, at: float) -> tuple[float, float]:
    """A quantile and its standard error.

    That is the slope of the quantile function, estimated between the order statistics that bound a
    95% interval, times the standard error of a sample proportion.
    """
    spread = math.sqrt(at * (1 - at) / len(values))
    reach = min(at, 1 - at, 1.96 * spread)
    low, middle, high = np.quantile(values, [at - reach, at, min(1.0, at + reach)])
    return float(middle), float((high - low) / (2 * reach) * spread)


def _root_of_mean(squares: Array) -> tuple[float, float]:
    """The root of a mean, and its standard error by the delta method."""
    root = math.sqrt(squares.mean())
    if root == 0:
        return 0.0, 0.0
    return root, float(squares.std() / math.sqrt(len(squares)) / (2 * root))
