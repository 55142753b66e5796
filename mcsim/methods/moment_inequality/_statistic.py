"""From t-ratios to the CvM and KS statistics, (6.6) and (6.7), for many draws at once.

Draws run along the last axis, so that the loops over them vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel

_PIVOT_TOLERANCE = 1e-11


def correlations_of(products: Array, means: Array, scales: Array, n: int) -> Array:
    """The off-diagonal part of (6.5) as correlations, shape (cubes, k, k, draws).

    `products` has that shape too; the means and the scales, 1 / sd, have (cubes, k, draws).
    """
    covariances = products - means[:, :, None] * means[:, None] / n
    return covariances * scales[:, :, None] * scales[:, None]


@kernel
def diagonal_statistics(ratios: Array, inequalities: int, use_sum: bool, weights: Array) -> Array:
    """CvM and KS, shape (2, draws), by the Sum or Max function of ratios (cubes, k, draws)."""
    cubes, k, draws = ratios.shape
    statistics = np.zeros((2, draws))
    for g in range(cubes):
        for draw in range(draws):
            distance = 0.0
            for j in range(k):
                ratio = ratios[g, j, draw]
                square = 0.0 if j < inequalities and ratio > 0 else ratio * ratio
                distance = distance + square if use_sum else max(distance, square)
            statistics[0, draw] += weights[g] * distance
            statistics[1, draw] = max(statistics[1, draw], distance)
    return statistics


def qlr_statistics(ratios: Array, correlations: Array, inequalities: int, weights: Array) -> Array:
    """CvM and KS, shape (2, draws), by the QLR function of ratios (cubes, k, draws).

    The correlations have shape (cubes, k, k, draws), or (cubes, k, k, 1) if all draws share them.
    Only their lower triangles are read.
    """
    cubes, k, draws = ratios.shape
    distances = np.empty((cubes, draws))
    tableau, binding = np.empty((k, k + 1)), np.empty(k, np.bool_)
    _qlr_distances(ratios, correlations, inequalities, tableau, binding, distances)
    if not np.isfinite(distances).all():
        raise InputError(
            "the moments are too nearly collinear for the QLR function; raise epsilon, "
            "or use aggregate='max' or 'sum'"
        )
    return np.array([weights @ distances, distances.max(axis=0)])


@kernel
def _qlr_distances(
    ratios: Array,
    correlations: Array,
    inequalities: int,
    tableau: Array,
    binding: NDArray[np.bool_],
    distances: Array,
) -> None:
    """Fill distances (cubes, draws) with min (t - h)' R^-1 (t - h) over h in the null's cone."""
    cubes, k, draws = ratios.shape
    for g in range(cubes):
        for draw in range(draws):
            own = min(draw, correlations.shape[3] - 1)
            for j in range(k):
                for other in range(j):
                    tableau[j, other] = tableau[other, j] = correlations[g, j, other, own]
                tableau[j, j] = 1.0
                tableau[j, k] = ratios[g, j, draw]
            distance = 0.0 if _find_binding(tableau, inequalities, binding) else np.nan
            for j in range(k):
                if binding[j]:
                    distance -= tableau[j, k] * ratios[g, j, draw]
            distances[g, draw] = distance


@kernel(inline=True)
def _find_binding(tableau: Array, inequalities: int, binding: NDArray[np.bool_]) -> bool:
    """Solve h = t + R u with h, u >= 0 and h'u = 0, by principal pivots on the tableau [R, t].

    Its last column ends as u where the moment binds and as h elsewhere. Equalities always bind.
    Pivoting on the worst violation is quick; Murty's rule of the first one, which takes over
    after a while, cannot cycle. Return False if rounding defeats both.
    """
    k = len(binding)
    for j in range(k):
        binding[j] = j >= inequalities
        if binding[j]:
            _pivot(tableau, j)
    for step in range(100 * k * k):
        chosen, worst = -1, -_PIVOT_TOLERANCE
        for j in range(inequalities):
            if tableau[j, k] < worst and (chosen < 0 or step < 4 * k):
                chosen, worst = j, tableau[j, k]
        if chosen < 0:
            return True
        _pivot(tableau, chosen)
        binding[chosen] = not binding[chosen]
    return False


@kernel(inline=True)
def _pivot(tableau: Array, j: int) -> None:
    """Exchange the dependent variable of row j with the free variable of column j."""
    rows, columns = tableau.shape
    inverse = 1 / tableau[j, j] if tableau[j, j] > 0 else np.nan
    tableau[j, j] = -1.0
    for column in range(columns):
        tableau[j, column] *= -inverse
    for row in range(rows):
        if row != j:
            factor, tableau[row, j] = tableau[row, j], 0.0
            for column in range(columns):
                tableau[row, column] += factor * tableau[j, column]
