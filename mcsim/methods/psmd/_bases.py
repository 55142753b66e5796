"""The data of one fit, and the sieves built on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import (
    Array,
    as_floats,
    as_matrix,
    as_vector,
    check_choice,
    check_count,
    check_number,
    check_same_index,
    check_same_length,
    warn,
)
from mcsim.methods._linalg import orthonormalise
from mcsim.methods._sieves import Sieve, interpolate
from mcsim.methods.psmd._first_stage import FirstStage, fit_first_stage

SieveKind: TypeAlias = Literal["spline", "polynomial"]
Combine: TypeAlias = Literal["index", "tensor"]


@dataclass(frozen=True)
class Specification:
    """The checked tuning parameters that both models share; see `specify`."""

    sieve: SieveKind
    dim: int
    instruments: SieveKind
    instrument_dim: int
    penalty: float
    penalty_derivatives: tuple[int, ...]
    penalty_interval: tuple[float, float] | None
    combine: Combine


def specify(
    sieve: SieveKind,
    dim: int,
    instruments: SieveKind,
    instrument_dim: int | None,
    penalty: float,
    penalty_derivatives: ArrayLike,
    penalty_interval: ArrayLike | None,
    combine: Combine | None,
) -> Specification:
    """Check the tuning parameters, which `npiv` describes."""
    check_choice("sieve", sieve, get_args(SieveKind))
    check_choice("instruments", instruments, get_args(SieveKind))
    if combine is None:
        combine = "index" if instrument_dim is None else "tensor"
    check_choice("combine", combine, get_args(Combine))
    dim = check_count("dim", dim)
    orders = np.ravel(penalty_derivatives).tolist()
    return Specification(
        sieve,
        dim,
        instruments,
        dim + 2 if instrument_dim is None else check_count("instrument_dim", instrument_dim),
        check_number("penalty", penalty, at_least=0),
        tuple(check_count("each of penalty_derivatives", order, 0) for order in orders),
        None if penalty_interval is None else _as_interval(penalty_interval),
        combine,
    )


def specify_from_options(options: Mapping[str, Any]) -> Specification:
    """`specify`, for a function that has borrowed the options of `npiv`."""
    return specify(
        options["sieve"],
        options["dim"],
        options["instruments"],
        options["instrument_dim"],
        options["penalty"],
        options["penalty_derivatives"],
        options["penalty_interval"],
        options["combine"],
    )


def _as_interval(interval: ArrayLike) -> tuple[float, float]:
    ends = as_floats("penalty_interval", interval)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"penalty_interval must be two increasing numbers, not {interval!r}")
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True, eq=False)
class Basis:
    """A basis of the sieve for h that is orthonormal over the sample.

    Every coefficient in this package refers to it. Its conditioning does not depend on the
    location, the scale or the tails of x.
    """

    sieve: Sieve
    transform: Array  # (k, k), from the sieve's B-splines to this basis
    values: Array  # (k, n), at the sample

    def at(self, x: Array, derivative: int = 0) -> Array:
        """The basis or its derivative at the points x (count,); shape (k, count)."""
        low, high = self.sieve.support
        if x.size == 1:  # the usual functional, for which array operations cost far more
            is_outside = not low <= x.item() <= high
        else:
            is_outside = bool(((x < low) | (x > high)).any())
        if is_outside:
            warn(
                f"the curve is evaluated outside the range of x, [{low:.6g}, {high:.6g}], "
                "where it only extends its end pieces"
            )
        rows: Array = self.transform.dot(self.sieve.basis(x, derivative))
        return rows


@dataclass(frozen=True, eq=False)
class SieveFunction:
    """A function in the sieve, called as ``h(x)`` or ``h(x, derivative=1)``."""

    basis: Basis
    coefficients: Array

    def __call__(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        points = as_floats("x", x)
        rows = self.basis.at(points.ravel(), check_count("derivative", derivative, 0))
        values: Array = (self.coefficients @ rows).reshape(points.shape)[()]
        return values


class SieveData:
    """One checked sample, which builds each basis once however many fits use it."""

    def __init__(self, y: ArrayLike, x: ArrayLike, z: ArrayLike) -> None:
        self.y, self.x, self.z = as_vector("y", y), as_vector("x", x), as_matrix("z", z)
        self.n = check_same_length(y=self.y, x=self.x, z=self.z)
        check_same_index(y=y, x=x, z=z)
        self._ordered_x = np.sort(self.x)
        self._z_columns = [(column, np.sort(column)) for column in self.z.T]
        self._bases: dict[tuple[SieveKind, int], Basis] = {}
        self._instruments: dict[tuple[SieveKind, int, Combine], Array] = {}
        self._roughness: dict[tuple[object, ...], Array] = {}

    def matrices(self, spec: Specification) -> tuple[Basis, Array, Array]:
        """The basis, the orthonormal instruments (J, n), and n lambda Pen as a form (k, k)."""
        variables = self.z.shape[1] if spec.combine == "tensor" else 1
        needed = max(spec.dim, spec.instrument_dim**variables)
        if self.n <= needed:
            raise InputError(
                f"{needed} basis functions need at least {needed + 1} observations, but there "
                f"are {self.n}; lower dim and instrument_dim"
            )
        basis = self._basis(spec.sieve, spec.dim)
        instruments = self._instrument_rows(spec)
        if len(instruments) < len(basis.values):
            raise InputError(
                f"the sieve has {len(basis.values)} functions but z gives only "
                f"{len(instruments)} independent instruments; lower dim or raise instrument_dim"
            )
        return basis, instruments, self.n * spec.penalty * self._penalty_form(basis, spec)

    def first_stage(self, spec: Specification) -> FirstStage | None:
        """The regression whose fit stands in for z, if several instruments become one index."""
        return self._first_stage if spec.combine == "index" and self.z.shape[1] > 1 else None

    @cached_property
    def _first_stage(self) -> FirstStage:
        return fit_first_stage(self.x, self.z)

    def _basis(self, kind: SieveKind, dim: int) -> Basis:
        if (kind, dim) not in self._bases:
            sieve = _build_sieve("x", self._ordered_x, kind, dim)
            values, transform = _orthonormal(sieve.basis(self.x))
            if len(values) < sieve.dim:
                raise InputError(
                    f"the values of x tell apart only {len(values)} of the sieve's {sieve.dim} "
                    "functions; lower dim"
                )
            self._bases[kind, dim] = Basis(sieve, transform, values)
        return self._bases[kind, dim]

    def _instrument_rows(self, spec: Specification) -> Array:
        kind, dim, _ = key = spec.instruments, spec.instrument_dim, spec.combine
        if key not in self._instruments:
            first = self.first_stage(spec)
            columns = [(first.fitted, np.sort(first.fitted))] if first else self._z_columns
            factors = [_build_sieve("z", ordered, kind, dim).basis(z) for z, ordered in columns]
            if not factors:
                raise InputError("z has no columns; give at least one instrument")
            products = reduce(lambda a, b: (a[:, None] * b).reshape(-1, self.n), factors)
            rows, _ = _orthonormal(products)
            if len(rows) < len(products):
                warn(f"only {len(rows)} of the {len(products)} instruments are independent")
            self._instruments[key] = rows
        return self._instruments[key]

    def _penalty_form(self, basis: Basis, spec: Specification) -> Array:
        key = (basis, spec.penalty_derivatives, spec.penalty_interval)
        if key not in self._roughness:
            low, high = spec.penalty_interval or basis.sieve.support
            if not all(low < knot < high for knot in basis.sieve.interior):
                knots = ", ".join(f"{knot:.6g}" for knot in basis.sieve.interior)
                raise InputError(
                    f"penalty_interval [{low:g}, {high:g}] must cover the knots ({knots}); "
                    "leave it out to use the range of x"
                )
            gram = basis.sieve.gram(spec.penalty_derivatives, (low, high))
            self._roughness[key] = basis.transform.dot(gram).dot(basis.transform.T)
        return self._roughness[key]


def _build_sieve(name: str, ordered: Array, kind: SieveKind, dim: int) -> Sieve:
    """A polynomial, or a cubic spline with knots at sample quantiles, of `dim` functions."""
    low, high = ordered.item(0), ordered.item(-1)
    if low == high:
        raise InputError(f"{name} is constant, so no function of it can be estimated")
    if kind == "polynomial" or dim <= 4:
        return Sieve((low, high), (), dim - 1)
    positions = (j * (ordered.size - 1) / (dim - 3) for j in range(1, dim - 3))
    knots = sorted({interpolate(ordered, position) for position in positions} - {low, high})
    if len(knots) < dim - 4:
        warn(f"{name} has tied quantiles, so its spline has {len(knots) + 4} functions, not {dim}")
    return Sieve((low, high), tuple(knots), 3)


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows with the same span, and the map to them; `rows` is overwritten."""
    transform = np.zeros((len(rows), len(rows)))
    rank = orthonormalise(rows, transform)
    return rows[:rank], transform[:rank]
