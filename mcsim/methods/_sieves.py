"""Polynomial and spline sieves in one variable, both as B-splines.

A polynomial is a spline without interior knots. Its basis is then Bernstein's, which is well
conditioned whatever the location and scale of the variable.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from operator import lt

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, kernel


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
    dim
        The number of basis functions, the constant included.
    knots
        All knots, each boundary repeated degree + 1 times; shape (dim + degree + 1,).

    Examples
    --------
    >>> Sieve((-1.0, 1.0), (0.0,), 2).basis([0.0]).T
    array([[0. , 0.5, 0.5, 0. ]])
    """

    support: tuple[float, float]
    interior: tuple[float, ...]
    degree: int
    dim: int = field(init=False, repr=False, compare=False)
    knots: Array = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        low, high = self.support
        breaks = (low, *self.interior, high)
        if not all(map(lt, breaks, breaks[1:])):
            raise InputError(
                f"the knots {list(self.interior)} must be distinct, increasing and strictly "
                f"inside the support {list(self.support)}, which must have positive length"
            )
        knots = (low,) * self.degree + breaks + (high,) * self.degree
        object.__setattr__(self, "knots", np.array(knots, np.float64))
        object.__setattr__(self, "dim", len(self.interior) + self.degree + 1)

    def basis(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The basis functions, or a derivative of them, at n points; shape (dim, n)."""
        points = np.array(x, np.float64).ravel()
        values = np.empty((self.dim, points.size))
        _fill_basis(self.knots, self.degree, derivative, points, values)
        return values

    def quadrature(self, interval: tuple[float, float], order: int) -> tuple[Array, Array]:
        """Gauss-Legendre nodes and weights, `order` of them on each piece within the interval."""
        low, high = interval
        breaks = np.array(
            [low, *(knot for knot in self.interior if low < knot < high), high], float
        )
        points, weights = np.empty((2, order * (breaks.size - 1)))
        _spread_rule(breaks, *_gauss_legendre(order), points, weights)
        return points, weights

    def gram(
        self, derivatives: Iterable[int], interval: tuple[float, float] | None = None
    ) -> Array:
        """The exact integral of p^(j) p^(j)', summed over the derivatives j; shape (dim, dim)."""
        nodes, weights = self.quadrature(interval or self.support, self.degree + 1)
        total = np.zeros((self.dim, self.dim))
        for derivative in derivatives:
            _add_products(self.knots, self.degree, derivative, nodes, weights, total)
        return total


def quantile_knots(x: Array, count: int) -> tuple[float, ...]:
    """The sample quantiles j / (count + 1) for j = 1..count, linearly interpolated."""
    ordered = np.sort(x, axis=None)
    return tuple(interpolate(ordered, j * (x.size - 1) / (count + 1)) for j in range(1, count + 1))


def interpolate(ordered: Array, position: float) -> float:
    """The entry of a sorted vector at a fractional index; `numpy.quantile` without its overhead."""
    below = int(position)
    low, high = ordered.item(below), ordered.item(min(below + 1, ordered.size - 1))
    return float(low + (position - below) * (high - low))


@cache
def _gauss_legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes, weights


@kernel
def _spread_rule(breaks: Array, nodes: Array, masses: Array, points: Array, weights: Array) -> None:
    """Copy a rule on [-1, 1] to each piece between breaks; points, weights (pieces * order,)."""
    for piece in few(breaks.size - 1):
        half_width = (breaks[piece + 1] - breaks[piece]) / 2
        for j in few(nodes.size):
            points[piece * nodes.size + j] = breaks[piece] + half_width * (nodes[j] + 1)
            weights[piece * nodes.size + j] = half_width * masses[j]


@kernel
def _add_products(
    knots: Array, degree: int, derivative: int, nodes: Array, weights: Array, total: Array
) -> None:
    """total += (values * weights) @ values.T, for the basis' derivative (dim, nodes) as values."""
    values = np.empty((len(total), nodes.size))
    _fill_basis(knots, degree, derivative, nodes, values)
    for a in few(len(values)):
        for b in few(len(values)):
            for i in few(weights.size):
                total[a, b] += values[a, i] * values[b, i] * weights[i]


@kernel
def _fill_basis(knots: Array, degree: int, derivative: int, x: Array, values: Array) -> None:
    """Cox-de Boor recursion in place, whose last `derivative` steps differentiate.

    knots (dim + degree + 1,), x (n,), values (dim, n). After step k only the rows from
    degree - k on are not zero.
    """
    dim = len(values)
    _mark_pieces(knots, degree, 1.0 if derivative <= degree else 0.0, x, values)
    zeros = np.zeros(x.size)
    for k in range(1, degree + 1):
        for j in range(degree - k, dim):
            start, end = knots[j], knots[j + k + 1]
            rise = _reciprocal(knots[j + k] - start)
            fall = _reciprocal(end - knots[j + 1])
            row, following = values[j], values[j + 1] if j + 1 < dim else zeros
            if k > degree - derivative:
                for i in range(x.size):
                    row[i] = k * (rise * row[i] - fall * following[i])
            else:
                for i in range(x.size):
                    row[i] = (x[i] - start) * rise * row[i] + (end - x[i]) * fall * following[i]


@kernel
def _mark_pieces(knots: Array, degree: int, mark: float, x: Array, values: Array) -> None:
    """Splines of degree 0: values[j, i] = mark if x[i] is in piece j, the end pieces unbounded."""
    last = len(values) - 1
    for j in range(last + 1):
        low = -np.inf if j == degree else knots[j]
        high = np.inf if j == last else knots[j + 1]
        for i in range(x.size):
            values[j, i] = mark if (low <= x[i]) & (x[i] < high) else 0.0


@kernel
def _reciprocal(width: float) -> float:
    return 1.0 / width if width > 0.0 else 0.0
