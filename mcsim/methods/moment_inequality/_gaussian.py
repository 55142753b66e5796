"""Simulation of the Gaussian process (7.2) and of the statistic's limit (7.8).

The atoms' covariance is blockdiag(C) - mu mu', with C an atom's second moments and mu the stacked
means. It is singular and may be large, but needs no factorisation. With C = L L' and L y = mu
atom by atom, and standard normal e,

    L e - mu (y'e) / (1 + sqrt(1 - y'y))

has exactly that covariance, and a cube's value is the sum over its atoms.

Draws are single precision, whose rounding is far below the simulation error.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._cubes import Cubes, Indices, sparse_product
from mcsim.methods.moment_inequality._moments import SampleMoments
from mcsim.methods.moment_inequality._randomness import Singles

# Draws per pass, few enough that the normals in use stay in the first-level cache.
_BLOCK = 512
# A pivot below this share of its diagonal entry marks a moment as collinear within an atom. At
# the root of the machine precision, a pivot that is kept cannot lift rounding error above it.
_COLLINEAR = 1e-8


class Process(NamedTuple):
    """A square root of the covariance, with one row per standard normal that a draw needs.

    Atom a owns the rows from ``first_row[a]`` to ``first_row[a + 1]``, as many as its rank.
    ``loadings`` (rows, k) is L', and ``centring`` (rows,) times the cube's sqrt(n) mu is the
    loading of the rank-one term.
    """

    first_row: Indices
    loadings: Array
    centring: Array


def gaussian_process(sample: SampleMoments) -> Process:
    """Factor the sample's covariance."""
    atoms, k = sample.atom_sums.shape
    first_row = np.zeros(atoms + 1, np.intp)
    loadings, centring = np.zeros((atoms * k, k)), np.zeros(atoms * k)
    n = len(sample.values)
    rows = _factor(sample.atom_sums, sample.atom_products, n, first_row, loadings, centring)
    return Process(first_row, loadings[:rows], centring[:rows])


def simulate_process(process: Process, cubes: Cubes, means: Array, normals: Singles) -> Array:
    """The process itself, shape (cubes, k, draws), from normals of shape (rows, draws)."""
    first_row, loadings, centring = process
    rows = np.arange(len(centring))
    by_atom = [
        sparse_product(column, rows, first_row, normals.astype(float)) for column in loadings.T
    ]
    return cubes.add_up(np.stack(by_atom, axis=1)) + means[:, :, None] * (centring @ normals)


def simulate_statistics(
    process: Process,
    cubes: Cubes,
    means: Array,
    scales: Array,
    shifts: Array,
    inequalities: int,
    use_sum: bool,
    normals: Singles,
) -> Singles:
    """CvM and KS by the Sum or Max function, shape (2, draws), from normals (rows, draws).

    These need one cube and one moment at a time, so the process is never stored.
    """
    statistics = np.zeros((2, normals.shape[1]), np.float32)
    work = np.empty((3, _BLOCK), np.float32)
    layout = cubes.starts, cubes.members, cubes.weights
    _simulate(
        *process, *layout, means, scales, shifts, inequalities, use_sum, normals, work, statistics
    )
    return statistics


@kernel
def _factor(
    sums: Array, products: Array, n: int, first_row: Indices, loadings: Array, centring: Array
) -> int:
    """Cholesky's method on each atom, skipping null pivots. Return the number of rows filled."""
    atoms, k = sums.shape
    row, length = 0, 0.0
    for a in range(atoms):
        for j in range(k):
            for other in range(j, k):
                loadings[row, other] = products[a, other, j]
            centring[row] = sums[a, j]
            for earlier in range(first_row[a], row):
                for other in range(j, k):
                    loadings[row, other] -= loadings[earlier, j] * loadings[earlier, other]
                centring[row] -= loadings[earlier, j] * centring[earlier]
            pivot = loadings[row, j]
            scale = 1 / math.sqrt(pivot) if pivot > _COLLINEAR * products[a, j, j] else 0.0
            for other in range(j, k):
                loadings[row, other] *= scale
            centring[row] *= scale
            length += centring[row] * centring[row] / n
            row += scale > 0
        first_row[a + 1] = row
    for filled in range(row):
        centring[filled] /= -n * (1 + math.sqrt(max(1 - length, 0.0)))
    return row


@kernel
def _simulate(
    first_row: Indices,
    loadings: Array,
    centring: Array,
    starts: Indices,
    members: Indices,
    weights: Array,
    means: Array,
    scales: Array,
    shifts: Array,
    inequalities: int,
    use_sum: bool,
    normals: Singles,
    work: Singles,
    statistics: Singles,
) -> None:
    """Add up statistics (2, draws), block by block; the rows of `work` are buffers."""
    common, value, distance = work[0], work[1], work[2]
    draws = normals.shape[1]
    for first in range(0, draws, _BLOCK):
        size = min(_BLOCK, draws - first)
        for draw in range(size):
            common[draw] = distance[draw] = 0
        for row in range(len(centring)):
            _add(common, np.float32(centring[row]), normals, row, first, size)
        for g in range(len(weights)):
            for j in range(means.shape[1]):
                started = False
                for member in range(starts[g], starts[g + 1]):
                    atom = members[member]
                    for row in range(first_row[atom], first_row[atom + 1]):
                        if loadings[row, j] == 0:
                            continue
                        if not started:
                            _start(value, shifts[g, j], means[g, j], common, size)
                            started = True
                        _add(value, np.float32(loadings[row, j]), normals, row, first, size)
                if started:
                    _add_violation(distance, value, scales[g, j], j < inequalities, use_sum, size)
            _add_cube(statistics, np.float32(weights[g]), distance, first, size)


@kernel(inline=True)
def _start(value: Singles, shift: float, mean: float, common: Singles, size: int) -> None:
    for draw in range(size):
        value[draw] = np.float32(shift) + np.float32(mean) * common[draw]


@kernel(inline=True, reorder=True)
def _add(
    total: Singles, loading: np.float32, normals: Singles, row: int, first: int, size: int
) -> None:
    for draw in range(size):
        # An unsigned index spares the check for a negative one, which stops vectorisation.
        total[draw] += loading * normals[row, np.uintp(first + draw)]


@kernel(inline=True)
def _add_violation(
    distance: Singles, value: Singles, scale: float, inequality: bool, use_sum: bool, size: int
) -> None:
    ceiling = np.float32(0 if inequality else np.inf)
    for draw in range(size):
        ratio = np.float32(scale) * min(value[draw], ceiling)
        square = ratio * ratio
        distance[draw] = distance[draw] + square if use_sum else max(distance[draw], square)


@kernel(inline=True, reorder=True)
def _add_cube(
    statistics: Singles, weight: np.float32, distance: Singles, first: int, size: int
) -> None:
    """Add a cube's S function to both statistics, and clear it for the next cube."""
    for draw in range(size):
        at = np.uintp(first + draw)
        statistics[0, at] += weight * distance[draw]
        statistics[1, at] = max(statistics[1, at], distance[draw])
        distance[draw] = 0
