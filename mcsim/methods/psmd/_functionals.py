"""Functionals phi(h), and what they become on a sieve: functions of its coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, as_floats, check_count, check_number
from mcsim.methods.psmd._bases import Basis, SieveFunction

Weight: TypeAlias = Callable[[Array], ArrayLike]
FunctionalName: TypeAlias = Literal[
    "value", "derivative", "exp_value", "weighted_derivative", "quadratic"
]
OVER_AN_INTERVAL = ("weighted_derivative", "quadratic")

_NODES = 32  # per piece of the sieve: exact for it, and ample for a smooth weight
_STEP = 6e-6  # the cube root of machine precision suits a central difference
_LEAST_SPREAD = 1e-8  # of a curve's size, so that a flat one still gets a step


@dataclass(frozen=True, eq=False)
class Linear:
    """d indices ``rows @ b``, some exponentiated. Fixing them restricts b linearly."""

    names: tuple[str, ...]
    rows: Array  # (d, k)
    exponentiated: tuple[bool, ...]

    def linearise(self, coefficients: Array) -> tuple[Array, Array]:
        """The values (d,) and their gradients (d, k)."""
        values = self.rows.dot(coefficients)
        if not any(self.exponentiated):
            return values, self.rows
        if all(self.exponentiated):
            growth = np.exp(values)
            return growth, self.rows * growth[:, None]
        growth = np.exp(values * self.exponentiated)
        return np.where(self.exponentiated, growth, values), self.rows * growth[:, None]

    def to_index(self, values: Array) -> Array | None:
        """The indices (d,) that give these values, if there are any."""
        if not any(self.exponentiated):
            return values
        positive = np.where(self.exponentiated, values, 1.0)
        if (positive <= 0).any():
            return None
        return np.where(self.exponentiated, np.log(positive), values)

    def component(self, j: int) -> "Linear":
        """The j-th entry alone."""
        return Linear(self.names[j : j + 1], self.rows[j : j + 1], self.exponentiated[j : j + 1])


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """d smooth functions of b; `linearise` gives their values (d,) and gradients (d, k)."""

    names: tuple[str, ...]
    linearise: Callable[[Array], tuple[Array, Array]]

    def component(self, j: int) -> "Nonlinear":
        """The j-th entry alone."""

        def linearise(coefficients: Array) -> tuple[Array, Array]:
            values, gradients = self.linearise(coefficients)
            return values[j : j + 1], gradients[j : j + 1]

        return Nonlinear(self.names[j : j + 1], linearise)


Parameter: TypeAlias = Linear | Nonlinear


@dataclass(frozen=True)
class Functional:
    """A feature of the curve h to estimate or test.

    Make one with `value`, `derivative`, `exp_value`, `weighted_derivative` or `quadratic`.
    Wherever one is wanted, a list stands for the vector of its entries, and a function of
    your own is also taken: it receives the curve as ``h(x, derivative=0)``, returns one or
    more numbers, and is differentiated numerically.
    """

    names: tuple[str, ...]
    _bind: Callable[[tuple[str, ...], Basis], Parameter] = field(repr=False)


FunctionalLike: TypeAlias = (
    Functional | Callable[[SieveFunction], ArrayLike] | Sequence["FunctionalLike"]
)


def value(at: ArrayLike) -> Functional:
    """h(at), at one point or several.

    Examples
    --------
    >>> value([0, 0.5]).names
    ('h(0)', 'h(0.5)')
    """
    return _pointwise("h({:g})", at, 0, exponentiated=False)


def derivative(at: ArrayLike, *, order: int = 1) -> Functional:
    """The derivative of h of the given order, at one point or several."""
    order = check_count("order", order, 0)
    return _pointwise("h" + "'" * order + "({:g})", at, order, exponentiated=False)


def exp_value(at: ArrayLike) -> Functional:
    """exp(h(at)), at one point or several."""
    return _pointwise("exp h({:g})", at, 0, exponentiated=True)


def weighted_derivative(lower: float, upper: float, *, weight: Weight | None = None) -> Functional:
    """The integral of weight(x) h'(x) from lower to upper.

    The weight is a smooth function of an array, by default the uniform density.
    """
    interval = _check_limits(lower, upper)
    name = f"integral of w h' over [{lower:g}, {upper:g}]"
    return Functional((name,), partial(_bind_weighted_derivative, interval, weight))


def quadratic(lower: float, upper: float, *, weight: Weight | None = None) -> Functional:
    """The integral of weight(x) h(x)^2 from lower to upper.

    The weight is a smooth function of an array, by default the uniform density.
    """
    interval = _check_limits(lower, upper)
    name = f"integral of w h^2 over [{lower:g}, {upper:g}]"
    return Functional((name,), partial(_bind_quadratic, interval, weight))


def bind(functional: FunctionalLike, curve: SieveFunction) -> Parameter:
    """The functional as a function of the coefficients of a fitted curve."""
    if isinstance(functional, Functional):
        return functional._bind(functional.names, curve.basis)
    if callable(functional):
        return _bind_function(functional, curve)
    if isinstance(functional, list | tuple) and functional:
        return _stack([bind(entry, curve) for entry in functional])
    raise InputError(
        "expected a functional such as value(0.5), a function of the curve, or a list of these, "
        f"not {functional!r}"
    )


def check_full_rank(parameter: Parameter, gradients: Array) -> None:
    """Refuse restrictions (d, k) of which one is void or follows from the others."""
    if len(gradients) == 1 and 0 < gradients[0].dot(gradients[0]) < np.inf:
        return
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(gradients / np.where(lengths > 0, lengths, 1.0), tol=1e-8)
    if rank < len(gradients):
        raise InputError(
            f"the gradient of {', '.join(parameter.names)} has rank {rank}, not {len(gradients)}, "
            f"in a sieve of {gradients.shape[1]} functions; drop what is redundant or raise dim"
        )


def _pointwise(label: str, at: ArrayLike, order: int, *, exponentiated: bool) -> Functional:
    points = as_floats("at", at).ravel()
    if not points.size:
        raise InputError("at must hold at least one point")
    names = tuple(label.format(point) for point in points)
    return Functional(names, partial(_bind_pointwise, points, order, exponentiated))


def _bind_pointwise(
    points: Array, order: int, exponentiated: bool, names: tuple[str, ...], basis: Basis
) -> Linear:
    return Linear(names, basis.at(points, order).T, (exponentiated,) * points.size)


def _check_limits(lower: float, upper: float) -> tuple[float, float]:
    lower = check_number("lower", lower)
    return lower, check_number("upper", upper, above=lower)


def _quadrature(
    basis: Basis, interval: tuple[float, float], weight: Weight | None
) -> tuple[Array, Array]:
    nodes, masses = basis.sieve.quadrature(interval, _NODES)
    if weight is None:
        return nodes, masses / (interval[1] - interval[0])
    density = as_floats("the weight", weight(nodes))
    if density.shape not in ((), nodes.shape):
        raise InputError("the weight must return one number for each point that it is given")
    return nodes, masses * density


def _bind_weighted_derivative(
    interval: tuple[float, float], weight: Weight | None, names: tuple[str, ...], basis: Basis
) -> Linear:
    nodes, masses = _quadrature(basis, interval, weight)
    return Linear(names, (basis.at(nodes, 1) @ masses)[None], (False,))


def _bind_quadratic(
    interval: tuple[float, float], weight: Weight | None, names: tuple[str, ...], basis: Basis
) -> Nonlinear:
    nodes, masses = _quadrature(basis, interval, weight)
    values = basis.at(nodes)
    form = (values * masses) @ values.T

    def linearise(coefficients: Array) -> tuple[Array, Array]:
        half_gradient = coefficients[None] @ form
        return half_gradient @ coefficients, 2 * half_gradient

    return Nonlinear(names, linearise)


def _bind_function(
    function: Callable[[SieveFunction], ArrayLike], curve: SieveFunction
) -> Nonlinear:
    def evaluate(coefficients: Array) -> Array:
        return np.array(
            function(SieveFunction(curve.basis, coefficients)), dtype=np.float64
        ).ravel()

    step = _difference_step(curve)
    nudges = step * np.eye(curve.coefficients.size)

    def linearise(coefficients: Array) -> tuple[Array, Array]:
        rises = [
            evaluate(coefficients + nudge) - evaluate(coefficients - nudge) for nudge in nudges
        ]
        return evaluate(coefficients), np.array(rises).T / (2 * step)

    name = getattr(function, "__name__", "phi").replace("<lambda>", "phi")
    count = as_floats(f"the result of {name}", function(curve)).size
    if count == 0:
        raise InputError(f"{name} must return at least one number")
    if count == 1:
        return Nonlinear((f"{name}(h)",), linearise)
    return Nonlinear(tuple(f"{name}(h)[{j}]" for j in range(count)), linearise)


def _difference_step(curve: SieveFunction) -> float:
    """The step in a coefficient that balances the two errors of a central difference.

    A functional bends on the scale of the curve's spread, but is rounded on that of its size.
    """
    heights = curve.coefficients @ curve.basis.values
    if not heights.any():
        return _STEP
    spread = max(heights.std() / np.sqrt(np.mean(heights**2)), _LEAST_SPREAD)
    return float(_STEP * np.linalg.norm(curve.coefficients) * spread ** (2 / 3))


def _stack(parts: list[Parameter]) -> Parameter:
    names = tuple(chain.from_iterable(part.names for part in parts))
    linear = [part for part in parts if isinstance(part, Linear)]
    if len(linear) == len(parts):
        rows = np.vstack([part.rows for part in linear])
        exponentiated = tuple(chain.from_iterable(part.exponentiated for part in linear))
        return Linear(names, rows, exponentiated)

    def linearise(coefficients: Array) -> tuple[Array, Array]:
        values, gradients = zip(*(part.linearise(coefficients) for part in parts), strict=True)
        return np.concatenate(values), np.vstack(gradients)

    return Nonlinear(names, linearise)
