"""Sample moments and their variances, by atom and by cube: (6.3) to (6.5).

Each weighted moment is divided by sqrt(n) times its standard deviation. The paper's D is then the
identity, as in (7.7), and sqrt(n) times a mean is a plain sum over rows.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._conditioning import CubeInstruments
from mcsim.methods.moment_inequality._cubes import Cubes, Indices

# A standard deviation below this share of the largest value is only rounding error.
_CONSTANT = 1e-13


class SampleMoments(NamedTuple):
    """The scaled moments of one sample.

    Attributes
    ----------
    values : shape (n, k)
        Zero outside the kernel window.
    atom_sums, atom_products : shapes (atoms, k) and (atoms, k, k)
        Sums of the values and of their outer products; of those, only the lower triangle.
    means, variances : shape (cubes, k)
        sqrt(n) times (6.3), and the diagonal of (6.4).
    """

    values: Array
    atom_sums: Array
    atom_products: Array
    means: Array
    variances: Array


def sample_moments(moments: Array, instruments: CubeInstruments) -> SampleMoments:
    """Weight, scale and sum the moments, shape (n, k)."""
    kernel_weights, atom, cubes = instruments
    values = np.empty(moments.shape)
    constant = standardise(moments, kernel_weights, values)
    if constant >= 0:
        raise InputError(
            f"column {constant} of the moments is a non-zero constant, so it has no variance "
            "to studentise by; check its sign directly and leave it out"
        )
    return sum_moments(values, atom, cubes)


@kernel(reorder=True)
def standardise(moments: Array, kernel_weights: Array, values: Array) -> int:
    """Fill values (n, k). Return the first column that is a non-zero constant, or else -1."""
    n, k = moments.shape
    for j in range(k):
        largest = 0.0
        for i in range(n):
            values[i, j] = kernel_weights[i] * moments[i, j]
            largest = max(largest, abs(values[i, j]))
        if largest == 0:
            continue
        # Measuring in units of the largest value keeps the squares from overflowing.
        total, squares = 0.0, 0.0
        for i in range(n):
            values[i, j] /= largest
            total += values[i, j]
        for i in range(n):
            deviation = values[i, j] - total / n
            squares += deviation * deviation
        if squares < n * _CONSTANT * _CONSTANT:
            return j
        for i in range(n):
            values[i, j] /= math.sqrt(squares)
    return -1


@kernel
def sum_moments(values: Array, atom: Indices, cubes: Cubes) -> SampleMoments:
    """Sum standardised values (n, k) by atom, and then by cube."""
    n, k = values.shape
    starts, runs, weights, atoms = cubes
    sums, products = np.zeros((atoms, k)), np.zeros((atoms, k, k))
    for j in range(k):
        for i in range(n):
            sums[atom[i], j] += values[i, j]
        for other in range(j + 1):
            for i in range(n):
                products[atom[i], j, other] += values[i, j] * values[i, other]

    means, variances = np.empty((len(weights), k)), np.empty((len(weights), k))
    for g in range(len(weights)):
        for j in range(k):
            total, squares = 0.0, 0.0
            for run in range(starts[g], starts[g + 1]):
                for a in range(runs[run, 0], runs[run, 1]):
                    total += sums[a, j]
                    squares += products[a, j, j]
            means[g, j] = total
            variances[g, j] = squares - total * total / n
    return SampleMoments(values, sums, products, means, variances)


@kernel
def studentise(
    sample: SampleMoments,
    epsilon: float,
    inequalities: int,
    kappa: float,
    size: float,
    by_cube: bool,
) -> tuple[Array, Array, Array]:
    """The scales, 1 / sd of (6.5); the t-ratios; and the GMS shifts in the units of the means.

    All arrays have shape (cubes, k). An inequality is slack where its t-ratio exceeds kappa
    (7.11), and is shifted by `size` standard deviations: the cube's (7.12), or the whole sample's.
    """
    means, variances = sample.means, sample.variances
    scales, ratios, shifts = np.empty(means.shape), np.empty(means.shape), np.empty(means.shape)
    for g in range(means.shape[0]):
        for j in range(means.shape[1]):
            sd = math.sqrt(variances[g, j] + epsilon)
            scales[g, j] = 1 / sd
            ratios[g, j] = means[g, j] / sd
            slack = j < inequalities and ratios[g, j] > kappa
            shifts[g, j] = size * (sd if by_cube else 1.0) if slack else 0.0
    return scales, ratios, shifts
