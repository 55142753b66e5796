"""Polynomial and spline sieves in one variable, both as B-splines.

A polynomial is a spline without interior knots. Its basis is then Bernstein's, which is well
conditioned whatever the location and scale of the variable.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel


@dataclass(frozen=True)
class Sieve:
    """B-splines of one degree. The end pieces extend beyond the support.

    Attributes
    ----------
    support
        The lower and upper boundary knot.
    interior
        The interior knots, strictly increasing and strictly inside the support.
    degree
        1 for linear pieces, 2 for quadratic, 3 for cubic.

    Examples
    --------
    >>> Sieve((-1.0, 1.0), (0.0,), 2).basis([0.0]).T
    array([[0. , 0.5, 0.5, 0. ]])
    """

    support: tuple[float, float]
    interior: tuple[float, ...]
    degree: int

    def __post_init__(self) -> None:
        breaks = (self.support[0], *self.interior, self.support[1])
        if not all(breaks[j] < breaks[j + 1] for j in range(len(breaks) - 1)):
            raise InputError(
                f"the knots {list(self.interior)} must be distinct, increasing and strictly "
                f"inside the support {list(self.support)}, which must have positive length"
            )

    @property
    def dim(self) -> int:
        """The number of basis functions, the constant included."""
        return len(self.interior) + self.degree + 1

    @property
    def knots(self) -> Array:
        """All knots, each boundary repeated degree + 1 times; shape (dim + degree + 1,)."""
        low, high = ([end] * (self.degree + 1) for end in self.support)
        return np.array([*low, *self.interior, *high], dtype=np.float64)

    def basis(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The basis functions, or a derivative of them, at n points; shape (dim, n)."""
        points = np.array(x, dtype=np.float64).reshape(-1)
        values = np.zeros((self.dim + self.degree, points.size))
        if derivative <= self.degree:
            _fill_basis(self.knots, self.degree, derivative, points, values)
        return values[: self.dim]

    def quadrature(self, interval: tuple[float, float], order: int) -> tuple[Array, Array]:
        """Gauss-Legendre nodes and weights, `order` of them on each piece within the interval."""
        low, high = interval
        breaks = np.array([low, *(knot for knot in self.interior if low < knot < high), high])
        half_widths = np.diff(breaks)[:, None] / 2
        nodes, weights = _gauss_legendre(order)
        points = breaks[:-1, None] + half_widths * (nodes + 1)
        return points.ravel(), (half_widths * weights).ravel()

    def gram(
        self, derivatives: Iterable[int], interval: tuple[float, float] | None = None
    ) -> Array:
        """The exact integral of p^(j) p^(j)', summed over the derivatives j; shape (dim, dim)."""
        nodes, weights = self.quadrature(interval or self.support, self.degree + 1)
        total = np.zeros((self.dim, self.dim))
        for derivative in derivatives:
            values = self.basis(nodes, derivative)
            total += (values * weights) @ values.T
        return total


def quantile_knots(x: Array, count: int) -> tuple[float, ...]:
    """The sample quantiles j / (count + 1) for j = 1..count, linearly interpolated."""
    positions = np.arange(1, count + 1) * (x.size - 1) / (count + 1)
    return tuple(np.interp(positions, np.arange(x.size), np.sort(x, axis=None)).tolist())


@cache
def _gauss_legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes, weights


@kernel
def _fill_basis(knots: Array, degree: int, derivative: int, x: Array, values: Array) -> None:
    """Cox-de Boor recursion in place, whose last `derivative` steps differentiate.

    knots (dim + degree + 1,), x (n,); values (dim + degree, n) is zero on entry and holds the
    result in its first dim rows.
    """
    _mark_pieces(knots, degree, x, values)
    for k in range(1, degree + 1):
        for j in range(knots.size - 1 - k):
            start, end = knots[j], knots[j + k + 1]
            rise = _reciprocal(knots[j + k] - start)
            fall = _reciprocal(end - knots[j + 1])
            row, following = values[j], values[j + 1]
            if k > degree - derivative:
                for i in range(x.size):
                    row[i] = k * (rise * row[i] - fall * following[i])
            else:
                for i in range(x.size):
                    row[i] = (x[i] - start) * rise * row[i] + (end - x[i]) * fall * following[i]


@kernel
def _mark_pieces(knots: Array, degree: int, x: Array, values: Array) -> None:
    """Splines of degree 0: values[j, i] = 1 if x[i] is in piece j, the end pieces unbounded."""
    last = knots.size - degree - 2
    for j in range(degree, last + 1):
        low = -np.inf if j == degree else knots[j]
        high = np.inf if j == last else knots[j + 1]
        for i in range(x.size):
            values[j, i] = 1.0 if low <= x[i] < high else 0.0


@kernel
def _reciprocal(width: float) -> float:
    return 1.0 / width if width > 0.0 else 0.0
