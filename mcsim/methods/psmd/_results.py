"""The results of inference on a sieve fit: tests, intervals and bands."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._results import HypothesisTest
from mcsim.methods._summary import format_columns, format_value

Numbers: TypeAlias = Any
"""A Python scalar for a scalar functional; an array (d,) for a vector of them."""


def unwrap(values: Any) -> Numbers:
    """A scalar for one entry, or else an array."""
    array = np.asarray(values)
    return array.item() if array.size == 1 else array


@dataclass(frozen=True, eq=False, kw_only=True)
class SieveTest(HypothesisTest):
    """A sieve t, Wald or SQLR test that a functional takes a given value.

    Attributes
    ----------
    names
        The name of each entry of the functional.
    null_value, estimate
        Its value under the null, and its estimate: floats, or arrays (d,) for a vector.
    statistic, pvalue
        The p-value of a t test is two-sided.
    se
        The standard errors of a t or Wald test.
    unclipped
        The SQLR before a negative value is raised to 0.
    """

    names: tuple[str, ...]
    null_value: Numbers
    estimate: Numbers
    se: Numbers = None
    unclipped: float | None = None

    def _lead(self) -> dict[str, object]:
        return {
            "Estimate": _listed(self.estimate),
            "Standard error": None if self.se is None else _listed(self.se),
        }


@dataclass(frozen=True, eq=False)
class Intervals:
    """A confidence interval for each entry of a functional, each valid on its own.

    Attributes
    ----------
    method
        How they were made.
    names
        The name of each entry.
    estimate, lower, upper
        Floats, or arrays (d,) for a vector. An end that the search did not find is infinite.
    confidence
        The nominal coverage.
    draws
        The number of bootstrap draws behind the critical value; None if it is asymptotic.
    se
        The standard errors of Wald intervals.
    has_gaps
        Whether the SQLR rejects some value between the ends of its interval.
    """

    method: str
    names: tuple[str, ...]
    estimate: Numbers
    lower: Numbers
    upper: Numbers
    confidence: float
    draws: int | None
    se: Numbers = None
    has_gaps: Numbers = None

    def __str__(self) -> str:
        columns = {
            name: np.ravel(getattr(self, name)).tolist()
            for name in ("estimate", "se", "lower", "upper", "has_gaps")
            if getattr(self, name) is not None
        }
        table = format_columns({"": self.names, **columns})
        return f"{_title(self.method, self.confidence, self.draws)}\n{table}"


@dataclass(frozen=True, eq=False)
class Band:
    """The curve with a pointwise confidence band.

    Attributes
    ----------
    method
        How it was made.
    x, estimate, lower, upper
        Arrays with one entry for each point.
    confidence
        The nominal coverage at each point.
    draws
        The number of bootstrap draws behind the critical values; None if they are asymptotic.
    """

    method: str
    x: Array
    estimate: Array
    lower: Array
    upper: Array
    confidence: float
    draws: int | None

    def __str__(self) -> str:
        names = ("x", "estimate", "lower", "upper")
        table = format_columns({name: getattr(self, name).tolist() for name in names})
        return f"{_title(self.method, self.confidence, self.draws)}\n{table}"


def _listed(values: Numbers) -> str:
    return ", ".join(map(format_value, np.ravel(values).tolist()))


def _title(method: str, confidence: float, draws: int | None) -> str:
    return f"{method}, {100 * confidence:g}%" + (f", {draws} bootstrap draws" if draws else "")
