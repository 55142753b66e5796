"""Nonparametric quantile IV (2.21): a step function for a criterion, and its optimiser.

The paper names no optimiser. This one is deterministic and does not depend on the basis: a linear
IV start, Gauss-Newton at three falling bandwidths, and exact line searches. It finds a good local
minimum, which need not be the global one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import sqrt
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice, check_number, warn
from mcsim.methods._linalg import invert
from mcsim.methods._sieves import interpolate
from mcsim.methods.psmd._bases import SieveData, Specification
from mcsim.methods.psmd._criterion import Criterion, Restriction
from mcsim.methods.psmd._polish import distance_at, polish, principal_axes
from mcsim.methods.psmd._smooth import SmoothedProblem, minimise_smoothed

Polish: TypeAlias = Literal["axes", "pairs", "none"]

_MAD_TO_SD = 1.4826
_MASS_POINT_SHARE, _MASS_POINT_ROWS = 0.02, 5


@dataclass(frozen=True, eq=False)
class QuantileCriterion(Criterion):
    """The criterion whose residual is 1{y <= h(x)} - quantile."""

    quantile: float
    polish: Polish
    scale: float  # a robust standard deviation of the least-squares residuals
    shift: float  # their quantile

    @cached_property
    def bandwidth(self) -> float:
        """The last and narrowest bandwidth of the smoothed criterion."""
        return float(4 * self.scale * self.y.size ** (-1 / 3))

    def residual(self, coefficients: Array) -> Array:
        return (self.y <= coefficients @ self.basis.values).astype(np.float64) - self.quantile

    @cached_property
    def _problem(self) -> SmoothedProblem:
        tilt = np.zeros(len(self.penalty))
        design = self.basis.values
        return SmoothedProblem(self.y, design, self.instruments, self.penalty, tilt, self.quantile)

    @cached_property
    def _unrestricted(self) -> tuple[Array, Array]:
        return self._search(self._problem)

    @property
    def coefficients(self) -> Array:
        return self._unrestricted[0]

    @cached_property
    def inverse_curvature(self) -> Array:
        return invert(self._unrestricted[1])

    @property
    def is_optimal(self) -> bool:
        return True

    def minimise_subject_to(self, restriction: Restriction, target: Array) -> Array:
        lift, free, _ = restriction.frame
        anchor = target @ lift
        if not len(free):
            return anchor
        t, _ = self._search(self._restricted_problem(restriction, target))
        return anchor + t @ free

    def reweighted_rises(
        self, restriction: Restriction, target: Array, draws: Iterable[Array]
    ) -> Iterator[float]:
        """What the restriction adds to the distance, under each draw of weights (n,).

        The two problems are set up once, and only their instruments change.
        """
        instruments = np.empty_like(self.instruments)
        problems = self._restricted_problem(restriction, target), self._problem
        held, free = (problem._replace(instruments=instruments) for problem in problems)
        for weights in draws:
            np.multiply(self.instruments, weights, out=instruments)
            yield self._least_distance(held) - self._least_distance(free)

    def pilot_se(self, gradient: Array) -> float:
        return sqrt(gradient @ self.inverse_curvature @ gradient)

    def _restricted_problem(self, restriction: Restriction, target: Array) -> SmoothedProblem:
        lift, free, design = restriction.frame
        anchor, pull = target @ lift, free @ self.penalty
        y = self.y - anchor @ self.basis.values
        return SmoothedProblem(
            y, design, self.instruments, pull @ free.T, pull @ anchor, self.quantile
        )

    def _least_distance(self, problem: SmoothedProblem) -> float:
        t = self._search(problem)[0] if len(problem.design) else np.empty(0)
        return distance_at(problem, t)

    def _search(self, problem: SmoothedProblem) -> tuple[Array, Array]:
        """The minimiser (m,) of a problem, and the curvature (m, m) of its smoothed version."""
        precision = self.quantile * (1 - self.quantile) / self.scale**2
        t, curvature = minimise_smoothed(problem, self.shift, precision, self.bandwidth)
        if self.polish != "none":
            directions, changes = np.empty(curvature.shape), np.empty(problem.design.shape)
            principal_axes(problem.design, curvature.copy(), directions, changes)
            if self.polish == "pairs":
                directions, changes = _with_diagonals(directions), _with_diagonals(changes)
            polish(problem, directions, changes, t)
        return t, curvature


def _with_diagonals(axes: Array) -> Array:
    """The rows, then for each pair of them their sum and their difference over root 2."""
    diagonals = []
    for first, second in combinations(axes, 2):
        diagonals.append((first + second) / sqrt(2))
        diagonals.append((first - second) / sqrt(2))
    return np.array([*axes, *diagonals])


def quantile_criterion(
    data: SieveData, spec: Specification, quantile: float, polish: Polish
) -> QuantileCriterion:
    """Build and minimise the criterion; see `npqiv` for the options."""
    quantile = check_number("quantile", quantile, above=0, below=1)
    check_choice("polish", polish, get_args(Polish))
    basis, rows, penalty = data.matrices(spec)
    residuals = np.sort(data.y - (basis.values @ data.y) @ basis.values)
    middle = (data.n - 1) / 2
    deviations = np.sort(np.abs(residuals - interpolate(residuals, middle)))
    scale = _MAD_TO_SD * interpolate(deviations, middle)
    if scale <= 1e-12 * np.abs(data.y).max():
        raise InputError(
            "half or more of the least-squares residuals of y are equal, so y has no spread "
            "around the curve; quantile IV needs a continuous outcome"
        )
    _warn_of_mass_point(data.y)
    instruments = rows / sqrt(quantile * (1 - quantile))
    shift = interpolate(residuals, quantile * (data.n - 1))
    criterion = QuantileCriterion(
        data.y, basis, instruments, penalty, quantile, polish, scale, shift
    )
    criterion.check_identified()
    return criterion


def _warn_of_mass_point(y: Array) -> None:
    ordered = np.sort(y)
    run = max(_MASS_POINT_ROWS, int(_MASS_POINT_SHARE * y.size))
    repeated = ordered[run - 1 :][ordered[run - 1 :] == ordered[: 1 - run]]
    if repeated.size:
        values, counts = np.unique(repeated, return_counts=True)
        warn(
            f"y has a mass point: {counts.max() + run - 1} of its {y.size} values equal "
            f"{values[counts.argmax()]:g}, but quantile IV assumes a continuous outcome"
        )
