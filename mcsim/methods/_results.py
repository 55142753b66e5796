"""The base classes of every test's result and of every confidence set on a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._summary import format_facts


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """The outcome of a test. Every family's tests return this, or a subclass that adds to it.

    Attributes
    ----------
    method, null
        The test's name and its null hypothesis, in words.
    statistic, pvalue
        The test rejects at any level above the p-value.
    n
        The number of rows, or of units in a panel.
    draws
        The number of bootstrap or simulation draws behind the p-value; None if it is asymptotic.
    """

    method: str
    null: str
    statistic: float
    pvalue: float
    n: int
    draws: int | None = None

    def __str__(self) -> str:
        bound = f"< {1 / self.draws:.4g}" if self.draws and self.pvalue == 0 else None
        facts = {
            "Null": self.null,
            **self._lead(),
            "Statistic": self.statistic,
            "p-value": bound or f"{self.pvalue:.4g}",
            **self._facts(),
        }
        return format_facts(self.method, facts)

    def _lead(self) -> dict[str, object]:
        """The lines between the null and the statistic."""
        return {}

    def _facts(self) -> dict[str, object]:
        """The lines below the p-value."""
        return {"Observations": self.n, "Bootstrap draws": self.draws}


@dataclass(frozen=True, eq=False, kw_only=True)
class ConfidenceSet:
    """The points of a grid that a test does not reject. It can be empty, or in pieces.

    Attributes
    ----------
    method
        The name of the test.
    grid
        Shape (points,), or (points, parameters).
    pvalue, accepted
        Each point's p-value, and whether it is in the set; shape (points,).
    confidence
        One minus the level of each test.
    n, draws
        The number of rows, or of units in a panel, and of draws behind each p-value.
    """

    method: str
    grid: Array = field(repr=False)
    pvalue: Array = field(repr=False)
    accepted: NDArray[np.bool_] = field(repr=False)
    confidence: float
    n: int
    draws: int

    @property
    def is_empty(self) -> bool:
        """Whether every point is rejected."""
        return not self.accepted.any()

    @property
    def lower(self) -> Any:
        """The least accepted value, in an array if there are several parameters; NaN if none."""
        return self._extreme(np.min)

    @property
    def upper(self) -> Any:
        """The greatest accepted value, in the form of `lower`."""
        return self._extreme(np.max)

    @property
    def has_gaps(self) -> bool:
        """Whether any rejected point lies between `lower` and `upper`."""
        inside = (self.grid >= self.lower) & (self.grid <= self.upper)
        return bool((inside.reshape(len(inside), -1).all(axis=1) & ~self.accepted).any())

    @property
    def touches_edge(self) -> bool:
        """Whether the set reaches an end of the grid, so that it may go on beyond it.

        A parameter that the grid holds fixed while it varies others has no ends.
        """
        first, last = self.grid.min(axis=0), self.grid.max(axis=0)
        has_ends = (first < last) | (first == last).all()
        return bool((((self.lower == first) | (self.upper == last)) & has_ends).any())

    @property
    def pieces(self) -> list[tuple[float, float]]:
        """The first and last value of each run of accepted values, for one parameter."""
        if self.grid.size != len(self.grid):
            raise InputError("only a set for one parameter has pieces; use grid[accepted]")
        order = np.argsort(self.grid.ravel())
        values, accepted = self.grid.ravel()[order], self.accepted[order]
        changes = np.flatnonzero(np.diff(accepted, prepend=False, append=False))
        firsts, lasts = values[changes[::2]], values[changes[1::2] - 1]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    def _extreme(self, reduce: Callable[..., Any]) -> Any:
        points = self.grid[:1] * np.nan if self.is_empty else self.grid[self.accepted]
        return float(reduce(points)) if self.grid.ndim == 1 else reduce(points, axis=0)
