"""The built-in measures. They are plain functions, exactly as a user's own are.

Each takes one cell's outputs by name, as arrays over the replications that have them all, and
returns one of three things: a value per replication, whose mean is the measure; a pair of the
measure and its standard error; or the measure alone, whose standard error is then bootstrapped.

References
----------
Morris, White and Crowther (2019), Statistics in Medicine 38(11), for the names.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mcsim.errors import InputError
from mcsim.outcome import FAILED

Array: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


class NotApplicableError(InputError):
    """A method lacks the outputs that a measure needs."""


def rejection_frequency(
    pvalue: Array, level: float, pvalue_cut: Array | None = None, inclusive: bool = False
) -> Flags:
    """How often the p-value is below the level, or at most the level if `inclusive`."""
    check_below_cut(level, pvalue_cut, inclusive=inclusive)
    return rejects(pvalue, level, inclusive=inclusive)


def exceedance_frequency(statistic: Array, critical_value: Array) -> Flags:
    """How often the statistic is above the method's own critical value."""
    return statistic > critical_value


def size_corrected_power(
    level: float,
    pvalue: Array | None = None,
    statistic: Array | None = None,
    critical_value: Array | None = None,
    null_pvalue: Array | None = None,
    null_statistic: Array | None = None,
    null_critical_value: Array | None = None,
    null_pvalue_cut: Array | None = None,
    only_oversized: bool = False,
) -> float:
    """Power once the test's threshold is moved so that its size under the null is the level.

    The margin is statistic minus critical value, or else level minus p-value, or else the
    statistic. With `only_oversized`, a conservative test is left as it is.
    """
    margin = _margin(level, pvalue, statistic, critical_value)
    null = _margin(level, null_pvalue, null_statistic, null_critical_value)
    rank = max(1, math.ceil(round((1 - level) * len(null), 9)))
    threshold = np.partition(null, rank - 1)[rank - 1]
    if only_oversized:
        threshold = max(threshold, 0.0)
    if null_pvalue_cut is not None and critical_value is None and null_pvalue_cut.min() < 1:
        check_below_cut(level - threshold, null_pvalue_cut, inclusive=not only_oversized)
    return np.count_nonzero(margin > threshold) / len(margin)


def mean(estimate: Array) -> Array:
    """The mean of an output."""
    return estimate


def bias(estimate: Array, truth: float) -> Array:
    """The mean error."""
    return estimate - truth


def median(estimate: Array) -> tuple[float, float]:
    """The median of an output.

    Its standard error is the slope of the quantile function, estimated between the order
    statistics that bound a 95% interval, times the 1/(2 sqrt n) of a sample proportion.
    """
    spread = 0.5 / math.sqrt(len(estimate))
    reach = min(0.5, 1.96 * spread)
    low, middle, high = np.quantile(estimate, [0.5 - reach, 0.5, 0.5 + reach])
    return float(middle), float((high - low) / (2 * reach) * spread)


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


def rmse(estimate: Array, truth: float) -> tuple[float, float]:
    """The root mean squared error."""
    return _root_of_mean((estimate - truth) ** 2)


def coverage(
    truth: float,
    lower: Array | None = None,
    upper: Array | None = None,
    estimate: Array | None = None,
    se: Array | None = None,
    confidence: float | None = None,
) -> Flags:
    """How often the interval holds the truth: the method's own, or else the normal one."""
    low, high = interval(lower, upper, estimate, se, confidence)
    return (low <= truth) & (truth <= high)


def interval_length(
    lower: Array | None = None,
    upper: Array | None = None,
    estimate: Array | None = None,
    se: Array | None = None,
    confidence: float | None = None,
) -> Array:
    """The mean length of the interval that `coverage` uses."""
    low, high = interval(lower, upper, estimate, se, confidence)
    return high - low


def failure_rate(status: NDArray[np.int8]) -> Flags:
    """The share of the replications run so far that failed."""
    return np.equal(status, FAILED)


BUILT_IN: dict[str, Callable[..., Any]] = {
    measure.__name__: measure
    for measure in (
        rejection_frequency,
        exceedance_frequency,
        size_corrected_power,
        mean,
        median,
        bias,
        median_bias,
        empirical_se,
        model_se,
        rmse,
        median_absolute_error,
        coverage,
        interval_length,
        failure_rate,
    )
}


def rejects(pvalue: Array, level: float, *, inclusive: bool) -> Flags:
    """Whether a test rejects. Every rejection frequency, stored, shown or drawn, uses this."""
    if inclusive:
        return pvalue <= level
    return pvalue < level


def check_below_cut(level: float, cuts: Array | None, *, inclusive: bool = False) -> None:
    """Refuse a level at which p-values that are only lower bounds would decide."""
    if cuts is None:
        return
    cut = float(np.fmin.reduce(np.asarray(cuts), axis=None, initial=1.0))
    if cut < 1 and (level > cut + 1e-12 or (inclusive and level > cut - 1e-12)):
        raise InputError(
            f"the level {level:g} cannot be answered: the method stopped counting draws once a "
            f"p-value reached {cut:g}. Use a lower level, or run it without stopping early"
        )


def interval(
    lower: Array | None,
    upper: Array | None,
    estimate: Array | None,
    se: Array | None,
    share: float | None,
) -> tuple[Array, Array]:
    """The method's own interval, or else the normal one of the given confidence, or 95%."""
    if lower is not None and upper is not None:
        if share is not None:
            raise InputError("the method returns its own interval, which confidence cannot change")
        return lower, upper
    if estimate is None or se is None:
        raise NotApplicableError("it needs the outputs lower and upper, or estimate and se")
    half_width = ndtri((1 + (share or 0.95)) / 2) * se
    return estimate - half_width, estimate + half_width


def _margin(
    level: float, pvalue: Array | None, statistic: Array | None, critical_value: Array | None
) -> Array:
    """How far each replication is past the test's own threshold; a test rejects where it is > 0."""
    if statistic is not None and critical_value is not None:
        return statistic - critical_value
    if pvalue is not None:
        return level - pvalue
    if statistic is None:
        raise NotApplicableError("it needs the output pvalue or statistic")
    return statistic


def _root_of_mean(squares: Array) -> tuple[float, float]:
    """The root of a mean, and its standard error by the delta method."""
    root = math.sqrt(squares.mean())
    if root == 0:
        return 0.0, 0.0
    return root, float(squares.std() / math.sqrt(len(squares)) / (2 * root))
