"""The measures of a confidence interval: the method's own, or that of its estimate and error."""

import numpy as np
import scipy  # which imports scipy.special only when it is used

from mcsim.analysis.derived import Array, Convention, Derived, Flags, NotApplicableError, derived_by
from mcsim.errors import InputError

USUAL_CONFIDENCE = 0.95
_EMPTY = Convention.of(
    "An empty set does not cover, and has length 0.", brief="some sets are empty"
)


def _limits(
    lower: Array | None = None,
    upper: Array | None = None,
    estimate: Array | None = None,
    se: Array | None = None,
    confidence: float | None = None,
    *,
    df: float | Array | None = None,
) -> Derived:
    """The ends of each interval. Those of an empty set are infinite, and the wrong way round."""
    if lower is not None and upper is not None:
        for name, option in {"confidence": confidence, "df": df}.items():
            if option is not None:
                raise InputError(f"the method returns its own interval, which {name} cannot change")
        return _own_limits(lower, upper, estimate)
    if estimate is None or se is None:
        raise NotApplicableError("it needs the outputs lower and upper, or estimate and se")
    share = (1 + (confidence or USUAL_CONFIDENCE)) / 2
    critical = scipy.special.ndtri(share) if df is None else scipy.special.stdtrit(df, share)
    return Derived([estimate - critical * se, estimate + critical * se])


def _own_limits(lower: Array, upper: Array, estimate: Array | None) -> Derived:
    empty = is_empty_set(lower, upper, estimate)
    backwards = lower > upper
    remarks: list[str] = []
    if empty.any():
        lower, upper = np.where(empty, np.inf, lower), np.where(empty, -np.inf, upper)
        remarks.append(_EMPTY)
    if backwards.any():
        remarks.append("A reversed interval, whose lower is above its upper, is taken to be empty.")
    return Derived([lower, upper], remarks, {"empty": empty, "reversed": backwards})


def is_empty_set(lower: Array, upper: Array, estimate: Array | None) -> Flags:
    """Where both ends are NaN. Beside a NaN estimate, they are those of a failed fit instead."""
    empty: Flags = np.isnan(lower) & np.isnan(upper)
    if estimate is not None:
        empty = empty & ~np.isnan(estimate)
    return empty


@derived_by(_limits)
def coverage(low: Array, high: Array, /, truth: float) -> Flags:
    """How often the interval holds the truth."""
    return (low <= truth) & (truth <= high)


@derived_by(_limits)
def bias_eliminated_coverage(
    low: Array, high: Array, /, estimate: Array, truth: float = 0.0
) -> float:
    """How often the interval holds the mean estimate, which is the truth plus the bias."""
    return float(coverage(low, high, truth + float(np.mean(estimate - truth))).mean())


@derived_by(_limits)
def interval_length(low: Array, high: Array, /) -> Array:
    """The mean length of the interval."""
    return np.maximum(high - low, 0.0)
