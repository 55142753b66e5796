"""Draws from the statistics' limit (7.8) under the Sum or Max function.

The process is built a block of draws at a time and never stored whole. It is single precision,
whose rounding is far below the simulation error.
Every inner loop runs over draws, without a branch, so that it vectorises.
"""

from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._cubes import Cubes, Indices
from mcsim.methods.moment_inequality._gaussian import Process
from mcsim.methods.moment_inequality._randomness import Singles

# Draws per block, few enough that a small problem stays in the first-level cache.
_BLOCK = 512
# Rows a power of two apart would crowd into the same few sets of the cache.
_PADDING = 16
# Rows of the work array. Running totals of the process over the atoms start at _TOTALS.
_ZERO, _COMMON, _ODD, _EVEN, _CUBE, _CVM, _KS, _TOTALS = range(8)


class _Moment(NamedTuple):
    """One moment in one cube: the row `high` of the work array less the row `low`.

    A ceiling of zero counts only negative values.
    """

    low: int
    high: int
    shift: float
    scale: float
    ceiling: float


@kernel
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

    The scales (1 / sd) and the GMS shifts have shape (cubes, k). Spare rows of normals are unused.
    """
    statistics = np.empty((2, normals.shape[1]), np.float32)
    first_row, loadings, centring, sums = process
    starts, runs, weights, _ = cubes
    atoms, k = sums.shape
    work = np.empty((_TOTALS + atoms * k, _BLOCK + _PADDING), np.float32)
    total_before = np.empty((atoms + 1, k), np.intp)
    for first in range(0, normals.shape[1], _BLOCK):
        size = min(_BLOCK, normals.shape[1] - first)
        _start_block(centring, normals, first, size, work)
        _running_totals(first_row, loadings, sums, normals, first, size, work, total_before)
        for g in range(len(weights)):
            start, stop = starts[g], starts[g + 1]
            last, so_far = _last_with_data(runs, start, stop, total_before), _ZERO
            for j in range(last + 1):
                low, high = _difference(runs, start, stop, total_before, j, size, work)
                ceiling = 0.0 if j < inequalities else np.inf
                moment = _Moment(low, high, shifts[g, j], scales[g, j], ceiling)
                if j == last:
                    _add_cube(work, moment, so_far, use_sum, weights[g], size)
                elif low != high:
                    so_far = _add_moment(work, moment, so_far, use_sum, size)
        for draw in range(size):
            at = np.uintp(first + draw)
            statistics[0, at], statistics[1, at] = work[_CVM, draw], work[_KS, draw]
    return statistics


@kernel(inline=True, reorder=True)
def _start_block(centring: Array, normals: Singles, first: int, size: int, work: Singles) -> None:
    """Clear the work array, and form the rank-one term's factor, which all atoms share."""
    for draw in range(size):
        work[_ZERO, draw] = work[_COMMON, draw] = work[_CVM, draw] = work[_KS, draw] = 0
    for row in range(len(centring)):
        share = np.float32(centring[row])
        for draw in range(size):
            # An unsigned index spares the check for a negative one, which stops vectorisation.
            work[_COMMON, draw] += share * normals[row, np.uintp(first + draw)]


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
def _last_with_data(runs: Indices, start: int, stop: int, total_before: Indices) -> int:
    """The last moment that has data in ``runs[start:stop]``, or -1 if none has."""
    for j in range(total_before.shape[1] - 1, -1, -1):
        for run in range(start, stop):
            if total_before[runs[run, 0], j] != total_before[runs[run, 1], j]:
                return j
    return -1


@kernel(inline=True)
def _add_moment(work: Singles, moment: _Moment, so_far: int, use_sum: bool, size: int) -> int:
    """Return a row that holds the cube's S function up to this moment.

    Two rows take turns, since a loop that may overwrite its input does not vectorise.
    """
    row = _EVEN if so_far == _ODD else _ODD
    for draw in range(size):
        work[row, draw] = _distance(work, moment, so_far, use_sum, draw)
    return row


@kernel(inline=True, reorder=True)
def _add_cube(
    work: Singles, last: _Moment, so_far: int, use_sum: bool, weight: float, size: int
) -> None:
    """Complete a cube's S function with its last moment, and add it to both statistics."""
    for draw in range(size):
        distance = _distance(work, last, so_far, use_sum, draw)
        work[_CVM, draw] += np.float32(weight) * distance
        work[_KS, draw] = max(work[_KS, draw], distance)


@kernel(inline=True)
def _distance(work: Singles, moment: _Moment, so_far: int, use_sum: bool, draw: int) -> np.float32:
    """The S function of one draw, from this moment and the earlier ones' in the row `so_far`."""
    value = work[moment.high, draw] - work[moment.low, draw] + np.float32(moment.shift)
    ratio = np.float32(moment.scale) * min(value, np.float32(moment.ceiling))
    earlier, square = work[so_far, draw], ratio * ratio
    distance: np.float32 = earlier + square if use_sum else max(earlier, square)
    return distance
