"""What the tests and their confidence sets return."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._summary import format_facts


@dataclass(frozen=True)
class RestrictionTest:
    """A test that some function g in the identified set meets the null hypothesis.

    Attributes
    ----------
    method, null
        The test's name and its null hypothesis, in words.
    statistic
        The least value of the criterion; infinite if no g meets the null within the bound.
    pvalue
        The share of the draws whose value is at least the statistic.
    n, periods, factors
        The size of the panel as tested, and its number of factors. Pooled rows are 1 period.
    draws, mu
        The number of bootstrap draws, and the weight of their penalty.
    norm, bound_active
        The Sobolev norm of the g that attains the statistic, and whether the bound holds it.
    phi, phi_bound_active
        The factors' first T - R periods at that minimum, shape (T - R, R), and whether their
        box holds them. Neither they nor g are consistent estimates.
    """

    method: str
    null: str
    statistic: float
    pvalue: float
    n: int
    periods: int
    factors: int
    draws: int
    mu: float
    norm: float
    bound_active: bool
    phi: Array
    phi_bound_active: bool

    def __str__(self) -> str:
        norm = f"{self.norm:.4g}" + (" (at the bound)" if self.bound_active else "")
        facts = {
            "Null": self.null,
            "Statistic": self.statistic,
            "p-value": self.pvalue,
            "Sample": describe_sample(self.n, self.periods, self.factors),
            "Bootstrap": f"{self.draws} draws, mu = {self.mu:.4g}",
            "Norm of g": norm if math.isfinite(self.statistic) else None,
            "phi": "at the edge of its box" if self.phi_bound_active else None,
        }
        return format_facts(self.method, facts)


@dataclass(frozen=True)
class ConfidenceSet:
    """The values on a grid that a test does not reject. It can be empty, or in pieces.

    Attributes
    ----------
    method, parameter, model
        The test's name, what the set is for, and what is assumed of g, in words.
    lower, upper
        The least and greatest accepted value; NaN if the set is empty.
    grid, pvalues, accepted
        The values tested in increasing order, their p-values, and whether each is in the set.
    pvalue_cut
        P-values at or above this are only lower bounds; 1 if every draw was counted.
    """

    method: str
    parameter: str
    model: str
    confidence: float
    lower: float
    upper: float
    grid: Array = field(repr=False)
    pvalues: Array = field(repr=False)
    accepted: NDArray[np.bool_] = field(repr=False)
    pvalue_cut: float
    n: int
    periods: int
    factors: int
    draws: int

    @property
    def is_empty(self) -> bool:
        """Whether every value is rejected."""
        return not self.accepted.any()

    @property
    def touches_edge(self) -> bool:
        """Whether an end of the grid is accepted, so that the set may go on beyond it."""
        return bool(self.accepted[0] or self.accepted[-1])

    @property
    def pieces(self) -> list[tuple[float, float]]:
        """The first and last value of each run of accepted values."""
        changes = np.flatnonzero(np.diff(self.accepted, prepend=False, append=False))
        firsts, lasts = self.grid[changes[::2]], self.grid[changes[1::2] - 1]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    def __str__(self) -> str:
        pieces = " and ".join(f"[{first:.6g}, {last:.6g}]" for first, last in self.pieces)
        facts = {
            "Model": self.model,
            f"{100 * self.confidence:g}% set": pieces or "empty: every value is rejected",
            "Grid": f"{self.grid.size} values from {self.grid[0]:.6g} to {self.grid[-1]:.6g}",
            "Sample": describe_sample(self.n, self.periods, self.factors),
            "Bootstrap": f"{self.draws} draws",
            "Note": "the set reaches the end of the grid" if self.touches_edge else None,
        }
        return format_facts(f"Confidence set for {self.parameter} by the {self.method}", facts)


def describe_sample(n: int, periods: int, factors: int) -> str:
    """The size of the data in words."""
    if periods == 1:
        return f"{n} rows"
    return f"{n} units, {periods} periods, {factors} factor{'' if factors == 1 else 's'}"
