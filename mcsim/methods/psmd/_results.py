"""What inference on a fit returns."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._summary import format_columns, format_facts, format_value

Numbers: TypeAlias = Any
"""A Python scalar for a scalar functional; an array (d,) for a vector of them."""


def unwrap(values: Any) -> Numbers:
    """A scalar for one entry, or else an array."""
    array = np.asarray(values)
    return array.item() if array.size == 1 else array


@dataclass(frozen=True, eq=False)
class SieveTest:
    """A sieve t, Wald or SQLR test that a functional takes a given value.

    Attributes
    ----------
    name
        Which test it is.
    functionals
        The name of each entry of the functional.
    null_value, estimate
        Its value under the null, and its estimate: floats, or arrays (d,) for a vector.
    statistic, pvalue
        The p-value of a t test is two-sided.
    draws
        The number of bootstrap draws behind the p-value; None if it is asymptotic.
    n
        The number of observations.
    se
        The standard errors of a t or Wald test.
    unclipped
        The SQLR before a negative value is raised to 0.
    """

    name: str
    functionals: tuple[str, ...]
    null_value: Numbers
    estimate: Numbers
    statistic: float
    pvalue: float
    draws: int | None
    n: int
    se: Numbers = None
    unclipped: float | None = None

    def __str__(self) -> str:
        nulls = zip(self.functionals, np.ravel(self.null_value), strict=True)
        facts = {
            "Null": ", ".join(f"{name} = {null:.6g}" for name, null in nulls),
            "Estimate": _listed(self.estimate),
            "Standard error": None if self.se is None else _listed(self.se),
            "Statistic": self.statistic,
            "p-value": self.pvalue,
            "Bootstrap draws": self.draws,
            "Observations": self.n,
        }
        return format_facts(self.name, facts)


@dataclass(frozen=True, eq=False)
class Intervals:
    """A confidence interval for each entry of a functional, each valid on its own.

    Attributes
    ----------
    name
        How they were made.
    functionals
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

    name: str
    functionals: tuple[str, ...]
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
        table = format_columns({"": self.functionals, **columns})
        return f"{_title(self.name, self.confidence, self.draws)}\n{table}"


@dataclass(frozen=True, eq=False)
class Band:
    """The curve with a pointwise confidence band.

    Attributes
    ----------
    name
        How it was made.
    x, estimate, lower, upper
        Arrays with one entry for each point.
    confidence
        The nominal coverage at each point.
    draws
        The number of bootstrap draws behind the critical values; None if they are asymptotic.
    """

    name: str
    x: Array
    estimate: Array
    lower: Array
    upper: Array
    confidence: float
    draws: int | None

    def __str__(self) -> str:
        names = ("x", "estimate", "lower", "upper")
        table = format_columns({name: getattr(self, name).tolist() for name in names})
        return f"{_title(self.name, self.confidence, self.draws)}\n{table}"


def _listed(values: Numbers) -> str:
    return ", ".join(map(format_value, np.ravel(values).tolist()))


def _title(name: str, confidence: float, draws: int | None) -> str:
    return f"{name}, {100 * confidence:g}%" + (f", {draws} bootstrap draws" if draws else "")
