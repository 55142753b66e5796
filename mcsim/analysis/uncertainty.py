"""From what a measure function returns to a value with its Monte Carlo standard error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import NormalDist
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
    """A measure in one cell, and the number of replications that it rests on.

    Attributes
    ----------
    is_rate, is_share
        Whether it is a binomial proportion, and whether it is any share of the replications.
    out_of
        The replications that were run, of which `count` could be used.
    tallies, remarks
        Counts to show beside it by a word, such as ``empty``, and sentences on what was assumed.
    """

    value: float
    se: float
    count: int
    is_rate: bool = False
    is_share: bool = False
    out_of: int = 0
    tallies: Mapping[str, int] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    @property
    def counts(self) -> list[str]:
        """What there is to say of its replications, such as "950 of 1000" and "12 empty"."""
        texts = []
        if self.count < self.out_of:
            texts.append(f"{self.count} of {self.out_of}")
        for word, count in self.tallies.items():
            texts.append(f"{count} {word}")
        return texts

    @property
    def note(self) -> str:
        """Its counts and remarks as sentences; empty if there is nothing to say."""
        counts = [f"Replications: {', '.join(self.counts)}."] if self.counts else []
        return " ".join([*counts, *self.remarks])

    @property
    def effective_count(self) -> float:
        """For a share, the number of independent trials that would give its standard error."""
        if 0 < self.value < 1 and self.se > 0:
            return self.value * (1 - self.value) / self.se**2
        return self.count

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A Monte Carlo interval. That of a share is Wilson's, which has a width at 0 and 1 too.

        Examples
        --------
        >>> round(Estimate(0.0, 0.0, 100, is_share=True).interval()[1], 3)
        0.037
        """
        z = NormalDist().inv_cdf((1 + confidence) / 2)
        if not self.is_share:
            return self.value - z * self.se, self.value + z * self.se
        pull = z**2 / self.effective_count
        centre = (self.value + pull / 2) / (1 + pull)
        reach = math.sqrt(pull * self.value * (1 - self.value) + pull**2 / 4) / (1 + pull)
        return min(self.value, centre - reach), max(self.value, centre + reach)


NO_ESTIMATE = Estimate(math.nan, math.nan, 0)


def estimate(measure: OnReplications, count: int) -> Estimate:
    """Apply a measure to `count` replications."""
    if count == 0:
        return NO_ESTIMATE
    with np.errstate(all="ignore"):
        returned = measure(slice(None))
        if isinstance(returned, tuple):
            value, se = returned
            if se < 0:
                raise InputError(
                    f"it returned the pair ({value:g}, {se:g}), which must be a number and its "
                    "standard error; give each number a measure of its own"
                )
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


def ratio(first: OnReplications, second: OnReplications, *, complement: bool) -> OnReplications:
    """One measure over another on the same replications, or one less each if `complement`."""

    def paired(index: Any) -> Any:
        one, other = first(index), second(index)
        are_means = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
        if not are_means:
            one, other = np.float64(_value(one)), np.float64(_value(other))
        if complement:
            one, other = 1.0 - one, 1.0 - other
        if not are_means:
            return one / other
        value = one.mean() / other.mean()
        influence = (one - value * other) / other.mean()  # the delta method
        return value, influence.std() / math.sqrt(max(1, len(one) - 1))

    return paired


def _mean(values: NDArray[Any], count: int) -> Estimate:
    if values.shape != (count,):
        raise InputError(
            f"it returned shape {values.shape}, but must return a number, a pair of a number "
            "and its standard error, or one value per replication"
        )
    value = float(values.mean())
    if values.dtype == bool:
        se = math.sqrt(value * (1 - value) / count)
        return Estimate(value, se, count, is_rate=True, is_share=True)
    if count == 1:
        return Estimate(value, math.nan, count)
    # An output such as `converged` is stored as 0 and 1.
    is_share = 0 < value < 1 and bool(((values == 0) | (values == 1)).all())
    return Estimate(value, float(values.std(ddof=1)) / math.sqrt(count), count, is_share=is_share)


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
