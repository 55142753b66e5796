"""Draws from the statistics' limit (7.8) under the Sum or Max function.

The process is built a block of draws at a time and never stored whole. It is single precision,
whose rounding is far below the simulation error.
Every inner loop runs over draws, without a branch, so that it vectorises.
"""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._cubes import Cubes, Indices
from mcsim.methods.moment_inequality._gaussian import Process
from mcsim.methods.moment_inequality._randomness import Singles

# Draws per block, few enough that a small problem stays in the first-level cache.
_BLOCK = 512
# Rows of the work array. Running totals of the process over the atoms start at _TOTALS.
_ZERO, _COMMON, _DISTANCE, _CUBE, _TOTALS = range(5)


def simulate_limit(
    process: Process,
    cubes: Cubes,
    scales: Array,
    shifts: Array,
    inequalities: int,
    use_sum: bool,
    normals: Singles,
) -> Singles:
    """CvM and KS, shape (2, draws), from normals of shape (rows, draws).

    The scales (1 / sd) and the GMS shifts have shape (cubes, k).
    """
    statistics = np.zeros((2, normals.shape[1]), np.float32)
    layout = cubes.starts, cubes.runs, cubes.weights
    _simulate(*process, *layout, scales, shifts, inequalities, use_sum, normals, statistics)
    return statistics


@kernel
def _simulate(
    first_row: Indices,
    loadings: Array,
    centring: Array,
    sums: Array,
    starts: Indices,
    runs: Indices,
    weights: Array,
    scales: Array,
    shifts: Array,
    inequalities: int,
    use_sum: bool,
    normals: Singles,
    statistics: Singles,
) -> None:
    """Add up statistics (2, draws); the first arguments are the fields of Process and Cubes."""
    atoms, k = sums.shape
    work = np.empty((_TOTALS + atoms * k, _BLOCK), np.float32)
    total_before = np.empty((atoms + 1, k), np.intp)
    for first in range(0, normals.shape[1], _BLOCK):
        size = min(_BLOCK, normals.shape[1] - first)
        _start_block(centring, normals, first, size, work)
        _running_totals(first_row, loadings, sums, normals, first, size, work, total_before)
        for g in range(len(weights)):
            for j in range(k):
                low, high = _difference(runs, starts[g], starts[g + 1], total_before, j, size, work)
                shift, scale = shifts[g, j], scales[g, j]
                ceiling = 0.0 if j < inequalities else np.inf
                if low != high:
                    _add_violation(work, low, high, shift, scale, ceiling, use_sum, size)
            _add_cube(work, weights[g], first, size, statistics)


@kernel(inline=True, reorder=True)
def _start_block(centring: Array, normals: Singles, first: int, size: int, work: Singles) -> None:
    """Clear the work array, and form the rank-one term's factor, which all atoms share."""
    for draw in range(size):
        work[_ZERO, draw] = work[_COMMON, draw] = work[_DISTANCE, draw] = 0
    for row in range(len(centring)):
        for draw in range(size):
            # An unsigned index spares the check for a negative one, which stops vectorisation.
            work[_COMMON, draw] += np.float32(centring[row]) * normals[row, np.uintp(first + draw)]


@kernel(inline=True, reorder=True)
def _running_totals(
    first_row: Indices,
    loadings: Array,
    sums: Array,
    normals: Singles,
    first: int,
    size: int,
    work: Singles,
    total_before: Indices,
) -> None:
    """Put moment j's total over the atoms before a in the row ``total_before[a, j]`` of work.

    An atom without data for that moment adds nothing, and so takes no row.
    """
    free = _TOTALS
    for j in range(sums.shape[1]):
        latest = total_before[0, j] = _ZERO
        for a in range(sums.shape[0]):
            centre = np.float32(sums[a, j])
            for row in range(first_row[a], first_row[a + 1]):
                loading = np.float32(loadings[row, j])
                if loading == 0:
                    continue
                if latest == free:
                    for draw in range(size):
                        work[free, draw] += loading * normals[row, np.uintp(first + draw)]
                else:
                    for draw in range(size):
                        own = loading * normals[row, np.uintp(first + draw)]
                        work[free, draw] = work[latest, draw] + centre * work[_COMMON, draw] + own
                latest = free
            free += latest == free
            total_before[a + 1, j] = latest


@kernel(inline=True)
def _difference(
    runs: Indices, start: int, stop: int, total_before: Indices, j: int, size: int, work: Singles
) -> tuple[int, int]:
    """Two rows of work whose difference is moment j's sum over ``runs[start:stop]``."""
    if stop == start:
        return _ZERO, _ZERO
    if stop == start + 1:
        return total_before[runs[start, 0], j], total_before[runs[start, 1], j]
    for draw in range(size):
        work[_CUBE, draw] = 0
    for run in range(start, stop):
        low, high = total_before[runs[run, 0], j], total_before[runs[run, 1], j]
        for draw in range(size):
            work[_CUBE, draw] += work[high, draw] - work[low, draw]
    return _ZERO, _CUBE


@kernel(inline=True)
def _add_violation(
    work: Singles,
    low: int,
    high: int,
    shift: float,
    scale: float,
    ceiling: float,
    use_sum: bool,
    size: int,
) -> None:
    """Add a moment to the cube's S function; a ceiling of zero counts only negative values."""
    for draw in range(size):
        value = work[high, draw] - work[low, draw] + np.float32(shift)
        ratio = np.float32(scale) * min(value, np.float32(ceiling))
        so_far, square = work[_DISTANCE, draw], ratio * ratio
        work[_DISTANCE, draw] = so_far + square if use_sum else max(so_far, square)


@kernel(inline=True, reorder=True)
def _add_cube(work: Singles, weight: float, first: int, size: int, statistics: Singles) -> None:
    """Add a cube's S function to both statistics, and clear it for the next cube."""
    for draw in range(size):
        at = np.uintp(first + draw)
        statistics[0, at] += np.float32(weight) * work[_DISTANCE, draw]
        statistics[1, at] = max(statistics[1, at], work[_DISTANCE, draw])
        work[_DISTANCE, draw] = 0
