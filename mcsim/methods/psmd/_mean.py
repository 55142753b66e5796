"""Nonparametric IV (2.18): a quadratic criterion, and the sieve variances of its minimiser."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice, check_number
from mcsim.methods._jit import few, kernel
from mcsim.methods._linalg import combine, dot, invert, project, solve, weighted_products
from mcsim.methods.psmd._bases import SieveData, Specification
from mcsim.methods.psmd._criterion import Criterion, Restriction

Weighting: TypeAlias = Literal["identity", "optimal"]

_WEIGHTINGS = get_args(Weighting)
_VARIANCE_FLOOR = 0.1  # of the mean squared residual; a series estimate can be negative


@dataclass(frozen=True, eq=False)
class MeanCriterion(Criterion):
    """The criterion whose residual is y - h(x)."""

    projector: Array  # (J, n), the orthonormal instruments without any weights
    scores: Array  # (J, n): slopes @ scores is the projected basis over the weighting
    weighting: Weighting
    variance_ridge: float | None

    def residual(self, coefficients: Array) -> Array:
        return self.y - coefficients @ self.basis.values

    @cached_property
    def _least_squares(self) -> tuple[Array, Array, Array]:
        k, count = len(self.penalty), len(self.instruments)
        solutions, slopes = np.empty((k + 1, k)), np.empty((k, count))
        _two_stage(self.y, self.basis.values, self.instruments, self.penalty, slopes, solutions)
        return solutions[k], solutions[:k], slopes

    @property
    def coefficients(self) -> Array:
        return self._least_squares[0]

    @property
    def inverse_curvature(self) -> Array:
        return self._least_squares[1]

    @property
    def is_optimal(self) -> bool:
        return self.weighting == "optimal"

    def minimise_subject_to(self, restriction: Restriction, target: Array) -> Array:
        shortfall = target - restriction.rows @ self.coefficients
        return self.coefficients + self.shortest_move(restriction.rows, shortfall)

    def pilot_se(self, gradient: Array) -> float:
        scale = 1.0 if self.is_optimal else self.squared_residuals.mean()
        return sqrt(scale * (gradient @ self.inverse_curvature @ gradient))

    @cached_property
    def squared_residuals(self) -> Array:
        """At the minimiser; shape (n,)."""
        return self.residual(self.coefficients) ** 2

    @property
    def conditional_variance(self) -> Array:
        """The series regression of the squared residuals on the instruments; shape (n,)."""
        return (self.projector @ self.squared_residuals) @ self.projector

    @cached_property
    def influence(self) -> Array:
        """D^-1 dm/db Sigma^-1 / n of (4.6), a column for each observation; shape (k, n).

        D includes the penalty, as the estimator's own normal equations do. The D that section 6.1
        prints has a ridge on the B-spline coefficients in its place.
        """
        return self._loadings @ self.scores

    @property
    def _loadings(self) -> Array:
        """The map from the scores to `influence`; shape (k, J)."""
        _, inverse, slopes = self._least_squares
        if self.variance_ridge is not None:
            ridge = self.variance_ridge * self.basis.transform @ self.basis.transform.T
            inverse = invert(slopes @ slopes.T + ridge)
        loadings: Array = inverse.dot(slopes)
        return loadings

    def sandwich(self, variances: Array) -> Array:
        """The covariance (k, k) of the coefficients, given each residual's variance (n,)."""
        covariance = np.empty_like(self.penalty)
        weighted_products(self.influence, variances, self.influence, covariance)
        return covariance

    @cached_property
    def covariances(self) -> dict[str, Array]:
        """The covariance (k, k) of the coefficients by V1 (4.6) and by V2 (4.7)."""
        both = np.empty((2, *self.penalty.shape))
        design, instruments = self.basis.values, self.projector
        _sandwiches(
            self.y, design, self.coefficients, instruments, self._loadings, self.scores, both
        )
        return {"V1": both[0], "V2": both[1]}


def mean_criterion(
    data: SieveData, spec: Specification, weighting: Weighting, variance_ridge: float | None
) -> MeanCriterion:
    """Build and minimise the criterion; see `npiv` for the options."""
    check_choice("weighting", weighting, _WEIGHTINGS)
    if variance_ridge is not None:
        variance_ridge = check_number("variance_ridge", variance_ridge, at_least=0)
    basis, rows, penalty = data.matrices(spec)
    first = MeanCriterion(data.y, basis, rows, penalty, rows, rows, "identity", variance_ridge)
    first.check_identified()
    return first if weighting == "identity" else _weight_optimally(first)


def _weight_optimally(first: MeanCriterion) -> MeanCriterion:
    mean_square = first.squared_residuals.mean()
    if mean_square <= 1e-24 * (first.y**2).mean():
        raise InputError(
            "the sieve fits y exactly, so there is no variance to weight by; "
            "use weighting='identity'"
        )
    rows = first.projector
    variance = np.maximum(first.conditional_variance, _VARIANCE_FLOOR * mean_square)
    root = np.linalg.cholesky((rows / variance) @ rows.T)
    scores = np.linalg.solve(root, rows) / variance
    return replace(first, instruments=root.T @ rows, scores=scores, weighting="optimal")


@kernel
def _two_stage(
    y: Array, design: Array, instruments: Array, penalty: Array, slopes: Array, solutions: Array
) -> None:
    """Penalised two-stage least squares, for design (k, n) and instruments (J, n).

    Fills slopes (k, J) with ``design @ instruments.T``, and solutions (k + 1, k) with the inverse
    curvature over the coefficients.
    """
    k = len(design)
    level, curvature = np.empty(len(instruments)), np.empty((k, k))
    project(instruments, y, level)
    for a in few(k):
        project(instruments, design[a], slopes[a])
        solutions[k, a] = dot(slopes[a], level)
        for b in few(a + 1):
            curvature[a, b] = curvature[b, a] = dot(slopes[a], slopes[b]) + penalty[a, b]
            solutions[a, b] = solutions[b, a] = 1.0 if a == b else 0.0
    solve(curvature, solutions)


@kernel
def _sandwiches(
    y: Array,
    design: Array,
    coefficients: Array,
    projector: Array,
    loadings: Array,
    scores: Array,
    covariances: Array,
) -> None:
    """Fill covariances (2, k, k) with V1 (4.6) and V2 (4.7).

    design is (k, n), projector and scores (J, n), and the influence is ``loadings @ scores``.
    """
    influence, variances = np.empty(design.shape), np.empty(y.size)
    for a in range(len(design)):
        combine(loadings[a], scores, influence[a])
    combine(coefficients, design, variances)
    for i in range(y.size):
        variances[i] = (y[i] - variances[i]) * (y[i] - variances[i])
    weighted_products(influence, variances, influence, covariances[0])
    regression = np.empty(len(projector))
    project(projector, variances, regression)
    combine(regression, projector, variances)
    weighted_products(influence, variances, influence, covariances[1])


@kernel
def quadratic_form(matrix: Array, vector: Array) -> float:
    """vector @ matrix @ vector, for a small matrix."""
    total = 0.0
    for a in few(vector.size):
        for b in few(vector.size):
            total += vector[a] * matrix[a, b] * vector[b]
    return total
