"""From what a measure function returns to a value with its Monte Carlo standard error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError

# Applies a measure to the replications that an index picks.
OnReplications = Callable[[Any], Any]

_RESAMPLES = 200
_LARGEST_RESAMPLE = 20_000


@dataclass(frozen=True)
class Estimate:
    """A measure in one cell, and the number of replications that it rests on."""

    value: float
    se: float
    count: int
    is_rate: bool = False


NO_ESTIMATE = Estimate(math.nan, math.nan, 0)


def estimate(measure: OnReplications, count: int) -> Estimate:
    """Apply a measure to `count` replications."""
    if count == 0:
        return NO_ESTIMATE
    with np.errstate(all="ignore"):
        returned = measure(slice(None))
        if isinstance(returned, tuple):
            value, se = returned
            if count == 1:
                se = math.nan
            return Estimate(float(value), float(se), count)
        if np.ndim(returned) == 0:
            return Estimate(float(returned), _bootstrap(measure, count), count)
        return _mean(np.asarray(returned), count)


def difference(first: OnReplications, second: OnReplications) -> OnReplications:
    """One measure less another on the same replications, so that shared noise cancels."""

    def paired(index: Any) -> Any:
        one, other = first(index), second(index)
        if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
            return one.astype(float) - other
        return _value(one) - _value(other)

    return paired


def _mean(values: NDArray[Any], count: int) -> Estimate:
    if values.shape != (count,):
        raise InputError(
            f"it returned shape {values.shape}, but must return a number, a pair of a number "
            "and its standard error, or one value per replication"
        )
    value = float(values.mean())
    if values.dtype == bool:
        return Estimate(value, math.sqrt(value * (1 - value) / count), count, is_rate=True)
    if count == 1:
        return Estimate(value, math.nan, count)
    return Estimate(value, float(values.std(ddof=1)) / math.sqrt(count), count)


def _bootstrap(measure: OnReplications, count: int) -> float:
    """Resample replications. In a long run, smaller resamples scaled by root n do as well."""
    if count < 2:
        return math.nan
    resamples = _resamples(count)
    values = [_value(measure(resample)) for resample in resamples]
    return float(np.std(values, ddof=1)) * math.sqrt(resamples.shape[1] / count)


@lru_cache(maxsize=1)
def _resamples(count: int) -> NDArray[np.int64]:
    rng = np.random.default_rng(0)  # fixed, so that one store always gives one table
    return rng.integers(count, size=(_RESAMPLES, min(count, _LARGEST_RESAMPLE)))


def _value(returned: Any) -> float:
    """The measure itself, whichever of the three forms its function returns."""
    if isinstance(returned, tuple):
        return float(returned[0])
    if isinstance(returned, np.ndarray):
        return float(returned.mean())
    return float(returned)
