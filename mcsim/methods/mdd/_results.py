"""The results of the MDD and Bierens-type tests, and of their confidence sets."""

import math
from dataclasses import dataclass

from mcsim.methods._inputs import Array
from mcsim.methods._results import ConfidenceSet, HypothesisTest
from mcsim.methods._summary import format_facts


@dataclass(frozen=True, eq=False, kw_only=True)
class RestrictionTest(HypothesisTest):
    """A test that some function g in the identified set meets the null hypothesis.

    Attributes
    ----------
    statistic
        The least value of the criterion; infinite if no g meets the null within the bound.
    pvalue
        The share of the draws whose value is at least the statistic.
    n, periods, factors
        The size of the panel as tested, and its number of factors. Pooled rows are 1 period.
    draws, mu
        The number of bootstrap draws, and the weight of their penalty.
    norm, bound_active
        The norm of the g that attains the statistic, and whether the bound holds it.
    bound_rule
        The bound in words, which say what that norm is.
    phi, phi_bound_active
        The factors' first T - R periods at that minimum, shape (T - R, R), and whether their
        box holds them. Neither they nor g are consistent estimates.
    """

    periods: int
    factors: int
    mu: float
    norm: float
    bound_rule: str
    bound_active: bool
    phi: Array
    phi_bound_active: bool

    def _facts(self) -> dict[str, object]:
        norm = f"{self.norm:.4g}" + (" (at the bound)" if self.bound_active else "")
        return {
            "Sample": describe_sample(self.n, self.periods, self.factors),
            "Bootstrap": f"{self.draws} draws, mu = {self.mu:.4g}",
            "Limit on g": self.bound_rule,
            "Norm of g": norm if math.isfinite(self.statistic) else None,
            "phi": "at the edge of its box" if self.phi_bound_active else None,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class RestrictionSet(ConfidenceSet):
    """The heights or slopes of g, on an increasing grid, that a test does not reject.

    Attributes
    ----------
    parameter, model
        What the set is for, and what is assumed of g, in words.
    pvalue_cut
        P-values at or above this are only lower bounds; 1 if every draw was counted.
    bound, bound_active
        The bound on the norm of g, and whether it holds g at the value with the least statistic,
        or on either side of an end of the set. A larger bound may then give another set.
    bound_rule, periods, factors
        As in `RestrictionTest`.
    """

    parameter: str
    model: str
    pvalue_cut: float
    bound: float
    bound_rule: str
    bound_active: bool
    periods: int
    factors: int

    def __str__(self) -> str:
        pieces = " and ".join(f"[{first:.6g}, {last:.6g}]" for first, last in self.pieces)
        facts = {
            "Model": self.model,
            f"{100 * self.confidence:g}% set": pieces or "empty: every value is rejected",
            "Grid": f"{self.grid.size} values from {self.grid[0]:.6g} to {self.grid[-1]:.6g}",
            "Sample": describe_sample(self.n, self.periods, self.factors),
            "Bootstrap": f"{self.draws} draws",
            "Limit on g": self.bound_rule + ("; it is active" if self.bound_active else ""),
            "Note": "the set reaches the end of the grid" if self.touches_edge else None,
        }
        return format_facts(f"Confidence set for {self.parameter} by the {self.method}", facts)


def describe_sample(n: int, periods: int, factors: int) -> str:
    """The size of the data in words."""
    if periods == 1:
        return f"{n} rows"
    noun = "factor" if factors == 1 else "factors"
    return f"{n} units, {periods} periods, {factors} {noun}"
